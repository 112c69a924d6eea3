/** Coordinate systems drawn at random from EPSG, in every form that a source may give one, against GDAL. */
import { mkdirSync } from "node:fs";
import { expect } from "vitest";
import { GeocellError } from "../../dist/src/errors.js";
import { projectionNamed } from "../../dist/src/formats/projection.js";
import { Source } from "../../dist/src/tiling/rasters/source.js";
import { fresh, python, testWith } from "../support/tools.js";

/** For each form: a place in the middle of the system's area, and where GDAL puts it when it reads that form. */
const SAMPLE = `
import json, math, random, sys
from osgeo import gdal, osr
gdal.UseExceptions(); osr.UseExceptions(); gdal.PushErrorHandler("CPLQuietErrorHandler"); gdal.SetConfigOption("GDAL_PAM_ENABLED", "NO")
def system(text):
    own = osr.SpatialReference(); own.SetFromUserInput(text); own.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return own
degrees, cases = system("EPSG:4326"), []
kinds = (osr.OSR_CRS_TYPE_PROJECTED, osr.OSR_CRS_TYPE_GEOGRAPHIC_2D)
known = sorted((each for each in osr.GetCRSInfoListFromDatabase("EPSG") if each.type in kinds and not each.deprecated), key=lambda each: int(each.code))
for each in random.Random(int(sys.argv[2])).sample(known, 250) + [each for each in known if each.code in ("3078", "2048", "3021", "2100", "27572", "5514", "32661", "32761", "5041", "3031")]:
    code = "EPSG:" + each.code
    own, west, east = system(code), each.west_lon_degree, each.east_lon_degree
    lon, lat = ((west + east + 360 * (east < west)) / 2 + 180) % 360 - 180, (each.south_lat_degree + each.north_lat_degree) / 2
    def tiff():
        file = "%s/%s.tif" % (sys.argv[1], each.code); step = 1e-5 if own.IsGeographic() else 1
        out = gdal.GetDriverByName("GTiff").Create(file, 2, 2); out.SetSpatialRef(own); out.SetGeoTransform([x - step, step, 0, y + step, 0, -step]); out = None
        return file, gdal.Open(file).GetProjection()
    forms = {"code": lambda: [code] * 2, "OGC": lambda: [own.ExportToWkt()] * 2, "OGC 2": lambda: [own.ExportToWkt(["FORMAT=WKT2"])] * 2,
             "Esri": lambda: [own.ExportToWkt(["FORMAT=WKT1_ESRI"])] * 2, "keys": tiff}
    for form, make in forms.items():
        try:
            x, y, _ = osr.CoordinateTransformation(degrees, own).TransformPoint(lon, lat)
            given, text = make()
            wanted = osr.CoordinateTransformation(system(text), degrees).TransformPoint(x, y)[:2]
            if math.isfinite(sum(wanted)): cases.append({"code": code, "form": form, "given": given, "at": [x, y], "wanted": wanted})
        except (RuntimeError, TypeError): pass
print(json.dumps(cases))`;

testWith("gdal")("at least 90% are taken, and none lands more than 30 m from where GDAL has it", async () => {
  const folder = fresh();
  mkdirSync(folder);
  const cases = python(SAMPLE, folder, process.env.SEED ?? "1");
  const [far, refused] = [[], []];
  for (const { code, form, given, at, wanted } of cases) {
    try {
      const { convert } =
        form === "keys" ? (await Source.open(given)).projection : await projectionNamed(given, code, at);
      const [lon, lat] = convert?.toDegrees(...at) ?? at;
      const east = (((lon - wanted[0] + 540) % 360) - 180) * Math.cos((lat * Math.PI) / 180);
      const metres = 111_320 * Math.hypot(east, lat - wanted[1]);
      if (!(metres <= 30)) far.push(`${code} as ${form}: ${metres} m`);
    } catch (error) {
      if (!(error instanceof GeocellError)) throw error;
      refused.push({ form, message: error.message });
    }
  }
  expect(far).toEqual([]);
  for (const form of ["code", "OGC", "OGC 2", "Esri", "keys"]) {
    const [all, lost] = [cases, refused].map((list) => list.filter((each) => each.form === form).length);
    expect([all > 230, lost / all < 0.1], `${form}: ${lost} of ${all} refused`).toEqual([true, true]);
  }
});
