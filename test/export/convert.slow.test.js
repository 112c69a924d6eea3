import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { exportCdb, open, validate } from "../../dist/src/index.js";
import { ONE, disown, exported, findingsIn, soundStore, totalsIn } from "../repair/support.js";
import { WHOLE, at, soundCdb } from "../support/cdb.js";
import { SHARED, checkVectors, fresh, geocell, listFiles, python, run, testWith } from "../support/tools.js";
import { featuresOf } from "../support/vpf.js";

let store;
beforeAll(async () => void (store = await soundStore()), 120_000);

const extensionsIn = (cdb) =>
  new Set(listFiles(join(cdb, "Tiles")).flatMap((name) => /_D[12]0[0-4]_.*\.(?!xml)(\w+)$/.exec(name)?.[1] ?? []));
/** Volume 14 has no classes, so a GeoPackage shows no CNAM. */
const plain = async (place, hasClasses = false) =>
  (await featuresOf(place)).map(({ geometry, properties: { model, CNAM, ...own } }) =>
    JSON.stringify([geometry, Object.entries(own).sort(), model?.member, hasClasses && CNAM]),
  );

const ROWS = `import sys, json, os
from osgeo import gdal, ogr
gdal.UseExceptions()
rows = {}
for folder, _, names in os.walk(sys.argv[1] + "/Tiles"):
    for name in names:
        is_table = name.endswith(".dbf") and ("_S001_T011_" in name or "_S001_T015_" in name)
        if (name.endswith((".shp", ".gpkg")) or is_table) and os.path.getsize(os.path.join(folder, name)):
            source = ogr.Open(os.path.join(folder, name))
            layer = source.GetLayerByName(name.split(".")[0])
            def shown(row):
                shape, values = row.GetGeometryRef(), row.items()
                size = shape and round(shape.GetArea() if shape.GetDimension() == 2 else shape.Length() if shape.GetDimension() else shape.GetX(), 9)
                return [size, *(values.get(key) for key in ("SJID", "EJID", "JID", "NCS1", "AO1"))]
            rows[name.split(".")[0]] = [shown(row) for row in layer]
print(json.dumps(rows))`;

testWith("shared", "gdal")(
  "GDAL finds in GeoPackage tiles what the shapefiles have, and there and back loses nothing",
  async () => {
    const plainCdb = await exported(store);
    const foreign = fresh();
    cpSync(plainCdb, foreign, { recursive: true });
    for (const from of [plainCdb, disown(foreign)]) {
      const packed = await exported(from, { vectors: "gpkg" });
      expect([extensionsIn(packed), open(packed).info().edition]).toEqual([new Set(["gpkg"]), "1.2"]);
      expect(await findingsIn(packed)).toEqual([]);
      expect(python(ROWS, packed)).toEqual(python(ROWS, from));
      expect(await plain(packed)).toEqual(await plain(from));
      expect(readFileSync(join(packed, "Metadata", "Datasets.xml"), "utf8")).toContain('extension="gpkg"');

      const back = await exported(packed, { vectors: "shp", edition: "1.1" });
      expect(await findingsIn(back)).toEqual([]);
      expect(await plain(back, true)).toEqual(await plain(from, true));
      expect(python(ROWS, back)).toEqual(python(ROWS, from));
      checkVectors(back, totalsIn(from));
      for (const name of listFiles(packed).filter((each) => /_L00_.*gpkg$/.test(each))) {
        const { status, stderr } = run("/usr/bin/python3", [
          "-m",
          "osgeo_utils.samples.validate_gpkg",
          join(packed, name),
        ]);
        expect(status, stderr).toBe(0);
      }
    }
  },
);

testWith("shared", "gdal")(
  "the extracts of 3.0 become 1.2 with GeoPackages and 1.1 again, with no new finding",
  async () => {
    for (const name of ["CombineTilesets", "GSModelsWithGSModelTexture", "HydrographyNetwork"]) {
      const base = join(SHARED, "data", "cdb", name);
      const known = (await validate(base, ONE)).summary.map(({ rule }) => rule);
      const packed = await exported(base, { vectors: "gpkg", edition: "1.2" });
      const back = await exported(packed, { edition: "1.1" });
      for (const cdb of [packed, back]) {
        expect((await findingsIn(cdb)).filter((line) => !known.includes(line.split(" ")[0]))).toEqual([]);
        expect(python(ROWS, cdb)).toEqual(python(ROWS, base));
      }
      expect(await plain(back, true)).toEqual(await plain(base, true));
    }
  },
);

test("a cut of GeoPackage tiles has what a cut of shapefiles has", async () => {
  const bbox = [10.25, 45.25, 11.1, 45.55];
  const cut = await exported(await exported(store, { vectors: "gpkg" }), { bbox });
  expect([extensionsIn(cut), await findingsIn(cut)]).toEqual([new Set(["gpkg"]), []]);
  expect(await plain(cut)).toEqual(await plain(await exported(store, { bbox })));
});

test("GeoPackages in 1.1 are refused, and a tile that cannot be read is a warning", async () => {
  const refused = geocell("export", store, fresh(), "--format", "cdb", "--vectors", "gpkg", "--edition", "1.1");
  expect([refused.status, refused.stderr]).toEqual([2, expect.stringContaining("CDB 1.1 has no GeoPackage tiles")]);
  const base = soundCdb().write();
  const broken = at("100/2/5", `${WHOLE}.shp`);
  writeFileSync(join(base, broken), "junk");
  const whole = await exportCdb(base, fresh(), { ...ONE, vectors: "gpkg" });
  expect(whole.warnings).toEqual([expect.stringMatching(/T005_L00_U0_R0.shp: .*; it was not converted/)]);
  expect(readFileSync(join(whole.path, broken), "utf8")).toBe("junk");
  const cut = await exportCdb(base, fresh(), { ...ONE, bbox: [10, 45, 10.9, 45.9] });
  expect(cut.warnings).toEqual([expect.stringMatching(/T005_L00_U0_R0.shp: .*; it was left out/)]);
  expect((await featuresOf(cut.path)).length).toBeGreaterThan(5);
});
