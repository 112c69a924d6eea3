import { python } from "./tools.js";

/** Converts each tile as CDB Volume 14 lays down, with GDAL. */
const CONVERT = `
import glob, os, sys
from osgeo import gdal
for shp in glob.glob(glob.escape(sys.argv[1]) + "/Tiles/**/*.shp", recursive=True):
    stem = os.path.basename(shp)[:-4]; cs2 = int(stem[19:22])
    if cs2 % 2 == 0:
        os.remove(shp)
        continue
    other = lambda n: stem[:19] + "%03d" % n + stem[22:]
    table = lambda n: os.path.join(os.path.dirname(shp), other(n) + ".dbf")
    fields = lambda path: (lambda d: [f.name for f in d.GetLayer().schema])(gdal.OpenEx(path))
    own = fields(shp); shared = [f for f in fields(table(cs2 + 1)) if f not in own] if os.path.exists(table(cs2 + 1)) else []
    columns = ["a.%s AS %s" % (f, "I_" + f if f.endswith("EAI") else f) for f in own if f != "CNAM"] + ["b.%s AS %s" % (f, "C_" + f if f.endswith("EAI") else f) for f in shared]
    join = " LEFT JOIN '%s'.%s b ON a.CNAM = b.CNAM" % (table(cs2 + 1), other(cs2 + 1)) if shared else ""
    gdal.VectorTranslate(shp[:-3] + "gpkg", shp, layerName=stem, dstSRS="EPSG:4326", reproject=False, SQLStatement="SELECT %s FROM %s a%s" % (", ".join(columns) or "*", stem, join))
    extended = 16 + cs2 // 2
    if os.path.exists(table(extended)): gdal.VectorTranslate(shp[:-3] + "gpkg", table(extended), accessMode="update")
    for path in [shp, shp[:-3] + "shx", table(cs2), table(cs2 + 1), table(extended)]:
        if os.path.exists(path): os.remove(path)
print(0)`;

export function convertTiles(cdb) {
  python(CONVERT, cdb);
  return cdb;
}
