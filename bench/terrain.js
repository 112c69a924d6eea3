import { execFileSync } from "node:child_process";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { compare, geocell } from "./measure.js";

const WRITE = `import sys
import numpy as np
from osgeo import gdal
file, across, up = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
width, height, step = 3600 * across + 1, 3600 * up + 1, 1 / 3600
out = gdal.GetDriverByName("GTiff").Create(file, width, height, 1, gdal.GDT_Int16)
out.SetGeoTransform([10 - step / 2, step, 0, 45 + up + step / 2, 0, -step]); out.SetProjection("EPSG:4326")
x, random = np.arange(width) * step, np.random.default_rng(1)
for top in range(0, height, 400):
    y = np.arange(top, min(top + 400, height))[:, None] * step
    hills = sum(900 / 2 ** n * np.sin(7 * 2 ** n * x + n + np.cos(9 * y)) * np.cos(5 * 2 ** n * y - n) for n in range(6))
    out.GetRasterBand(1).WriteArray(1500 + hills + random.normal(0, 1, hills.shape), 0, top)
out = None`;

/** Rough hills at one arc second, laid out as SRTM is. */
export function hills(file, across, up) {
  execFileSync("/usr/bin/python3", ["-c", WRITE, file, across, up].map(String));
  return file;
}

/** GDAL makes the same 4096 by 4096 posts, and their overviews down to one. */
export function terrain(scratch) {
  const [small, large] = [hills(join(scratch, "1.tif"), 1, 1), hills(join(scratch, "10.tif"), 5, 2)];
  // The runs are short, and the median of five varies by a third.
  const rounds = 21;
  const [output, half] = [join(scratch, "out"), 0.5 / 4096];
  const warp = `gdalwarp -q -r bilinear -ot Float32 -ts 4096 4096 -te ${[10, 45, 11, 46].map((edge) => edge - half).join(" ")}`;
  const gdal = ["sh", "-c", `${warp} "$0" "$1" && gdaladdo -q -minsize 1 "$1"`, small, join(output, "out.tif")];
  const ours = (name, file, ...flags) => {
    const store = join(scratch, name);
    return { name, output: store, rounds, command: () => geocell("ingest", store, file, ...flags) };
  };
  compare(
    "Terrain, 3601 by 3601",
    [
      { name: "gdalwarp and gdaladdo", output, rounds, before: () => mkdirSync(output), command: () => gdal },
      ours("geocell ingest", small),
      ours("geocell ingest --jobs 1", small, "--jobs", "1"),
      { ...ours("ten times the area", large), rounds: 3 },
    ],
    scratch,
  );
}
