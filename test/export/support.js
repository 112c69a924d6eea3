import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";

export const READ = `
import collections, json, sys
from osgeo import gdal, ogr
gdal.PushErrorHandler("CPLQuietErrorHandler")
totals, rows, invalid = collections.Counter(), collections.Counter(), 0
for path in sys.argv[1:]:
    source = ogr.Open(path)
    for layer in source:
        for feature in layer:
            shape = feature.GetGeometryRef()
            kind = ("point", "line", "area")[shape.GetDimension()]
            rows[layer.GetName()] += 1
            invalid += kind == "area" and not shape.IsValid()
            totals[feature["f_code"].strip() + " " + kind] += max(shape.GetGeometryCount(), 1) if kind == "point" else shape.Length() if kind == "line" else shape.GetArea()
print(json.dumps({"totals": totals, "rows": rows, "invalid": invalid}))`;

export function expectTotals(totals, expected, digits = 6) {
  expect(Object.keys(totals).sort()).toEqual(Object.keys(expected).sort());
  for (const key in expected) expect(totals[key] / expected[key], key).toBeCloseTo(1, digits);
}

/** OGC's own rules, SQLite's checks of the file and of each index, and a search through the index against a scan. */
export const CHECK = `
import json, sqlite3, sys
from osgeo import ogr
from osgeo_utils.samples import validate_gpkg
validate_gpkg.check(sys.argv[1])
database = sqlite3.connect(sys.argv[1])
verdicts = {database.execute("PRAGMA integrity_check").fetchone()[0]}
source = ogr.Open(sys.argv[1], 1)
for layer in source:
    verdicts.add(database.execute("SELECT rtreecheck(?)", ["rtree_%s_geom" % layer.GetName()]).fetchone()[0])
    west, east, south, north = layer.GetExtent()
    corner = ogr.CreateGeometryFromWkt("POINT (%r %r)" % (west, south)).Buffer((east - west) / 2 + 1e-3)
    scanned = [each.GetFID() for each in layer if each.GetGeometryRef() and each.GetGeometryRef().Intersects(corner)]
    layer.SetSpatialFilter(corner)
    verdicts.add("ok" if layer.TestCapability("FastSpatialFilter") and sorted(each.GetFID() for each in layer) == scanned else layer.GetName())
    layer.SetSpatialFilter(None)
    verdicts.add("ok" if layer.CreateFeature(ogr.Feature(layer.GetLayerDefn())) == 0 and layer.DeleteFeature(1) == 0 else "no edit")
print(json.dumps(sorted(verdicts)))`;

/** A folder for GDAL's driver for VPF, which takes no space in a path. */
export function plainFolder() {
  const folder = mkdtempSync(join(tmpdir(), "ogdi"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}
