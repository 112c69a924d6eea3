/** Sources that GDAL writes, and what GDAL reads from tiles. */
import { openView } from "../../dist/src/versions/view.js";
import { fresh, python } from "./tools.js";

const PRELUDE = `import sys, json
import numpy as np
from numpy import sin, cos, pi, where
from osgeo import gdal, osr
gdal.UseExceptions()
given = json.loads(sys.argv[1])
def places(dataset):
    t = dataset.GetGeoTransform()
    i, j = np.meshgrid(np.arange(dataset.RasterXSize) + 0.5, np.arange(dataset.RasterYSize) + 0.5)
    return t[0] + i * t[1] + j * t[2], t[3] + i * t[4] + j * t[5]
`;

export function withGdal(script, given) {
  return python(PRELUDE + script, JSON.stringify(given));
}

const WRITE = `
for each in given:
    (west, south, east, north), (width, height) = each["box"], each["size"]
    edge = 1 if each["posts"] else 0
    dx, dy = (east - west) / (width - edge), (north - south) / (height - edge)
    memory = gdal.GetDriverByName("MEM").Create("", width, height, len(each["bands"]), gdal.GetDataTypeByName(each["type"]))
    skew = each.get("skew", 0)
    memory.SetGeoTransform([west - edge * dx / 2, dx, skew * dx, north + edge * dy / 2, skew * dy, -dy])
    x, y = places(memory)
    if each["srs"]:
        srs = osr.SpatialReference(); srs.SetFromUserInput(each["srs"]); memory.SetSpatialRef(srs)
        if not each["srs"].startswith("EPSG:4326") and each["srs"] != "EPSG:4979":
            degrees = osr.SpatialReference(); degrees.ImportFromEPSG(4326)
            for system in (srs, degrees): system.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
            points = np.array(osr.CoordinateTransformation(srs, degrees).TransformPoints(np.stack([x.ravel(), y.ravel()], 1)))
            x, y = points[:, 0].reshape(x.shape), points[:, 1].reshape(x.shape)
    if each["posts"]: memory.SetMetadataItem("AREA_OR_POINT", "Point")
    for n, formula in enumerate(each["bands"]):
        band = memory.GetRasterBand(n + 1)
        band.WriteArray(eval(formula) + 0 * x)
        if "nodata" in each: band.SetNoDataValue(float(each["nodata"]))
    exec(each.get("then", ""))
    gdal.GetDriverByName(each["driver"]).CreateCopy(each["file"], memory, options=each["options"])
print("null")`;

/**
 * Rasters whose bands are formulas of longitude x and latitude y. With `posts`, the box goes through the middles of
 * the outer pixels, as SRTM's does.
 */
export function rastersOf(...specs) {
  const all = specs.map(({ name = "source.tif", ...spec }) => ({
    file: fresh(name),
    type: "Float32",
    srs: "EPSG:4326",
    posts: false,
    driver: "GTiff",
    options: [],
    ...spec,
  }));
  withGdal(WRITE, all);
  return all.map(({ file }) => file);
}

export function rasterOf(spec) {
  return rastersOf(spec)[0];
}

/** The files of one component, such as `D001_S001_T001`, from the coarsest. */
export function rasterTiles(store, component, options = {}) {
  const tiles = [...openView(store, options).view.files("Tiles", (path) => path.includes(component))].map(
    ([path, { file }]) => {
      const [, cell, coarse, level, place] = /(\w{7})_D.*_L(C?)(\d\d)_(U\d+_R\d+)/.exec(path.replace(/.*\//, ""));
      const lod = coarse ? -level : Number(level);
      return { file, cell, lod, name: `${cell} ${lod} ${place}` };
    },
  );
  return tiles.sort((a, b) => a.lod - b.lod || (a.name < b.name ? -1 : 1));
}

/** For each file, how far its bands are from formulas at the places that GDAL gives its pixels, where `mask` holds. */
export function errorsIn(files, bands, mask = "x == x") {
  const script = `
errors = []
for file in given["files"]:
    dataset = gdal.Open(file); x, y = places(dataset); mask = eval(given["mask"])
    own = [np.abs(dataset.GetRasterBand(n + 1).ReadAsArray() - eval(formula))[mask] for n, formula in enumerate(given["bands"])]
    errors.append(max(float(np.nan_to_num(each, nan=1e9).max(initial=0)) for each in own))
print(json.dumps(errors))`;
  return withGdal(script, { files: files.map((each) => each.file ?? each), bands, mask });
}

export function worstIn(files, bands, mask) {
  if (files.length === 0) throw new Error("there are no files to compare");
  return Math.max(...errorsIn(files, bands, mask));
}

/** The spec of heights above the ellipsoid, as posts. `size` is one side or both. */
export function dem(box, size, formula, more) {
  return {
    box,
    size: Array.isArray(size) ? size : [size, size],
    bands: [formula],
    posts: true,
    srs: "EPSG:4979",
    ...more,
  };
}
