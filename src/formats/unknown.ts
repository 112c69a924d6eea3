/** What to tell the user of a file that Geocell does not read. */
import { existsSync } from "node:fs";
import { GeocellError } from "../errors.js";
import { type SourceFile, headOf } from "./source-file.js";
import { type Format, namesOf } from "./table.js";

const VECTORS = "ogr2ogr -f GPKG out.gpkg";
const RASTER = "gdal_translate -of GTiff";

/** Formats that GDAL converts: their names, their paths, the command, and perhaps their first bytes. */
// prettier-ignore
const OTHERS: [name: string, paths: RegExp, command: string, signature?: RegExp][] = [
  ["a personal geodatabase", /\.mdb$/i, VECTORS],
  ["a CAD drawing", /\.(dxf|dgn|dwg)$/i, VECTORS],
  ["a SQLite database", /\.(sqlite3?|db)$/i, VECTORS],
  ["an Arc/Info export", /\.e00$/i, VECTORS],
  ["a GDAL virtual dataset", /\.vrt$/i, RASTER, /^\s*<VRTDataset/],
  ["ECW", /\.ecw$/i, RASTER],
  ["MrSID", /\.sid$/i, RASTER, /^msid/],
  ["netCDF or HDF", /\.(nc4?|h5|hdf5?|bag)$/i, RASTER],
  ["MBTiles", /\.mbtiles$/i, RASTER],
  ["a picture", /\.(bmp|gif|webp)$/i, RASTER],
];

/** If a source, or one of the `members` of a folder or a zip, is in a format that GDAL converts. */
export function otherFormat(file: SourceFile, members: readonly string[] = []): GeocellError | undefined {
  for (const member of [undefined, ...members]) {
    const own = (paths: RegExp, signature?: RegExp): boolean =>
      member === undefined ? paths.test(file.path) || signature?.test(headOf(file)) === true : paths.test(member);
    const [name, , command] = OTHERS.find(([, paths, , signature]) => own(paths, signature)) ?? [];
    if (name === undefined) continue;
    const inside = member === undefined ? file.path : `${headOf(file) === "" ? "" : "/vsizip/"}${file.path}/${member}`;
    const input = `"${inside}"`;
    const line = command === RASTER ? `${RASTER} ${input} out.tif` : `${VECTORS} ${input}`;
    const verb = member === undefined ? "is" : "holds";
    return new GeocellError(
      "input",
      `${file.path}: it ${verb} ${name}, which Geocell does not read; convert it first: ${line}`,
    );
  }
  return undefined;
}

export function unknownFormat(file: SourceFile, formats: readonly Format<unknown>[]): GeocellError {
  if (!existsSync(file.path)) return new GeocellError("input", `${file.path}: no such file or folder`);
  const cause = `not a VPF database, nor any other source that is known; give ${namesOf(formats)}`;
  return otherFormat(file) ?? new GeocellError("input", `${file.path}: ${cause}`);
}
