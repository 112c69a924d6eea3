import { isUtf8 } from "node:buffer";
import { basename, dirname } from "node:path";
import iconv from "iconv-lite";
import { GeocellError, damaged, isDamage } from "../../errors.js";
import { besideItsFiles, namesIn } from "../../files.js";
import type { Path } from "../../geometry/path.js";
import type { Figure } from "../../geometry/wkb.js";
import type { Json } from "../../util.js";
import { type FileTree, openTree } from "../file-tree.js";
import { DbfTable } from "../shapefile/dbf.js";
import { readShp, recordStarts, shapesOfRecord } from "../shapefile/shp.js";
import { openOnce } from "../source-file.js";
import { decodeText } from "../text.js";
import type { CoverageLocation } from "../vector-reader.js";
import type { SourceLayer, LayerRow } from "./layer.js";
import { type LayerLocation, layerReader, stemOf } from "./reader.js";

/** Code pages by the language driver byte of a dBASE table. 0x57 is left out: it means whatever the writer's system had. */
// prettier-ignore
const DRIVERS: Partial<Record<number, number>> = {
  0x01: 437, 0x02: 850, 0x03: 1252, 0x08: 865, 0x0a: 850, 0x0e: 850, 0x10: 850, 0x12: 850, 0x13: 932, 0x14: 850, 0x17: 865, 0x1b: 437, 0x1c: 863,
  0x1f: 852, 0x22: 852, 0x23: 852, 0x24: 860, 0x26: 866, 0x4d: 936, 0x4e: 949, 0x4f: 950, 0x50: 874, 0x58: 1252, 0x59: 1252, 0x64: 852, 0x65: 866,
  0x66: 865, 0x67: 861, 0x6a: 737, 0x6b: 857, 0x78: 950, 0x79: 949, 0x7a: 936, 0x7b: 932, 0x7c: 874, 0x7d: 1255, 0x7e: 1256, 0xc8: 1250, 0xc9: 1251,
  0xca: 1254, 0xcb: 1253, 0xcc: 1257,
};

/** A `.cpg` file has a name or a number, as in `UTF-8`, `ANSI 1251`, `88591` or `65001`. */
function codePageNamed(given: string, file: string): string {
  const name = given
    .trim()
    .replace(/^(ANSI|OEM)\s*/i, "")
    .replace(/^8859[-_]?(\d+)$/, "iso-8859-$1")
    .replace(/^65001$/, "utf-8")
    .replace(/^\d+$/, "cp$&");
  if (iconv.encodingExists(name)) return name;
  throw new GeocellError(
    "unsupported",
    `${file}: the code page ${JSON.stringify(given.trim().slice(0, 40))} is not known; give one with --encoding`,
  );
}

function tableOf(bytes: Buffer, file: string, declared: string | undefined, warn: (message: string) => void): DbfTable {
  const driver = DRIVERS[bytes[29]];
  const page = declared ?? (driver === undefined ? undefined : `cp${driver}`);
  let hasWarned = false;
  return new DbfTable(bytes, file, (cell) => {
    const text = iconv.decode(cell, page ?? (isUtf8(cell) ? "utf-8" : "cp1252"));
    const doubt =
      page === undefined
        ? !isUtf8(cell) && "names no code page, and was read as windows-1252"
        : text.includes("\ufffd") && `has text that is not ${page}`;
    if (doubt && !hasWarned) warn(`${file}: it ${doubt}; if ${JSON.stringify(text)} is wrong, give --encoding`);
    hasWarned ||= doubt !== false;
    return text;
  });
}

/** Its other files may be in any letter case. */
function readShapefile(
  tree: FileTree,
  path: string,
  encoding: string | undefined,
  warn: (message: string) => void,
): SourceLayer {
  const [place, folder] = [tree.describe(path), path.slice(0, path.lastIndexOf("/") + 1)];
  const names = tree.list(folder.slice(0, -1)).map(({ name }) => folder + name);
  const sibling = (extension: string): [bytes: Buffer, file: string] | undefined => {
    const own = names.find((name) => name.toLowerCase() === `${path.slice(0, -3)}${extension}`.toLowerCase());
    return own === undefined ? undefined : [tree.read(own), tree.describe(own)];
  };
  const [dbf, cpg, prj, shx] = ["dbf", "cpg", "prj", "shx"].map(sibling);
  const { kind = "point", records } = readShp(tree.read(path), place, shx && recordStarts(shx[0]));
  const srs = prj && (decodeText(...prj, "latin1").trim() || undefined);
  const figuresOf = (paths: Path[]): Figure[] => shapesOfRecord(kind, paths).map((shape) => ({ kind, shape }));
  if (!dbf) {
    warn(`${place}: it has no .dbf file, so its features have no attributes`);
    const bare = records.map((paths, row) => ({ id: row + 1, values: [], figures: figuresOf(paths) }));
    return { place, description: "", srs, columns: [], rows: bare };
  }
  const declared = encoding ?? (cpg && (decodeText(...cpg).trim() || undefined));
  const table = tableOf(...dbf, declared === undefined ? undefined : codePageNamed(declared, cpg?.[1] ?? place), warn);
  if (table.rowCount !== records.length)
    throw damaged(table.file, `it has ${table.rowCount} rows for ${records.length} shapes`);
  for (const { name, type } of table.fields)
    if (type === "M") warn(`${table.file}: ${name} is a memo, of which only the block's number was read`);
  const valueOf = (row: number, column: number): Json => {
    const value = table.value(row, column) ?? null;
    return table.fields[column].type === "D" && typeof value === "string"
      ? /^0+$/.test(value)
        ? null
        : value.replace(/^(\d{4})(\d\d)(\d\d)$/, "$1-$2-$3")
      : value;
  };
  const rows = records.flatMap((paths, row): LayerRow[] => {
    try {
      return table.isDeleted(row)
        ? []
        : [
            {
              id: row + 1,
              values: table.fields.map((_, column) => valueOf(row, column)),
              figures: figuresOf(paths),
            },
          ];
    } catch (error) {
      if (!isDamage(error)) throw error;
      return [{ id: row + 1, values: [], figures: error.message }];
    }
  });
  const columns = table.fields.map(({ name, type }) => ({ name, isNumeric: "NF".includes(type) }));
  return { place, description: "", srs, columns, rows };
}

function layersIn({ container, path }: CoverageLocation): LayerLocation[] {
  if (path !== "") return [{ container, path, name: stemOf(path) }];
  const name = stemOf(container.path);
  const hasTable = (folder: string): boolean =>
    namesIn(folder).some((each) => each.toLowerCase() === `${name}.dbf`.toLowerCase());
  const file = besideItsFiles(container.path, hasTable);
  return [{ container: { path: dirname(file) }, path: basename(file), name }];
}

export const reader = layerReader({
  product: "shapefile",
  layersIn,
  read: async ({ container, path }, encoding, reporter) =>
    readShapefile(await openOnce(container, openTree), path, encoding, (message) => {
      reporter.warn(message);
    }),
});
