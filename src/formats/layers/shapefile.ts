import { isUtf8 } from "node:buffer";
import { basename, dirname } from "node:path";
import { damaged, isDamage } from "../../errors.js";
import { besideItsFiles, namesIn } from "../../files.js";
import type { Path } from "../../geometry/path.js";
import type { Figure } from "../../geometry/wkb.js";
import type { Json } from "../../util.js";
import type { ByteSource } from "../byte-source.js";
import { codePageNamed, decodeInPage } from "../code-pages.js";
import { companyOf, requiredMember } from "../members.js";
import { type DbfTable, partsOfTable } from "../shapefile/dbf.js";
import { recordStarts, recordsOf, shapesOfRecord, soundHeader } from "../shapefile/shp.js";
import { decodeText } from "../text.js";
import type { CoverageLocation } from "../vector-reader.js";
import { type LayerRow, type SourceLayer, repeatable } from "./layer.js";
import { type LayerLocation, type LayerReading, fileOf, layerReader, stemOf } from "./reader.js";

/** Code pages by the language driver byte of a dBASE table. 0x57 is left out: it means whatever the writer's system had. */
// prettier-ignore
const DRIVERS: Partial<Record<number, number>> = {
  0x01: 437, 0x02: 850, 0x03: 1252, 0x08: 865, 0x0a: 850, 0x0e: 850, 0x10: 850, 0x12: 850, 0x13: 932, 0x14: 850, 0x17: 865, 0x1b: 437, 0x1c: 863,
  0x1f: 852, 0x22: 852, 0x23: 852, 0x24: 860, 0x26: 866, 0x4d: 936, 0x4e: 949, 0x4f: 950, 0x50: 874, 0x58: 1252, 0x59: 1252, 0x64: 852, 0x65: 866,
  0x66: 865, 0x67: 861, 0x6a: 737, 0x6b: 857, 0x78: 950, 0x79: 949, 0x7a: 936, 0x7b: 932, 0x7c: 874, 0x7d: 1255, 0x7e: 1256, 0xc8: 1250, 0xc9: 1251,
  0xca: 1254, 0xcb: 1253, 0xcc: 1257,
};

function decoderOf(
  dbf: ByteSource,
  declared: string | undefined,
  warn: (message: string) => void,
): (cell: Buffer) => string {
  const file = dbf.name;
  const driver = dbf.size > 29 ? DRIVERS[dbf.read(29, 1)[0]] : undefined;
  const page = declared ?? (driver === undefined ? undefined : `cp${driver}`);
  let hasWarned = false;
  return (cell) => {
    const text = decodeInPage(cell, page ?? (isUtf8(cell) ? "utf-8" : "cp1252"));
    const doubt =
      page === undefined
        ? !isUtf8(cell) && "names no code page, and was read as windows-1252"
        : text.includes("\ufffd") && `has text that is not ${page}`;
    if (doubt && !hasWarned) warn(`${file}: it ${doubt}; if ${JSON.stringify(text)} is wrong, give --encoding`);
    hasWarned ||= doubt !== false;
    return text;
  };
}

function valuesOf(table: DbfTable, row: number): Json[] {
  return table.fields.map(({ type }, column) => {
    const value = table.value(row, column) ?? null;
    if (type !== "D" || typeof value !== "string") return value;
    return /^0+$/.test(value) ? null : value.replace(/^(\d{4})(\d\d)(\d\d)$/, "$1-$2-$3");
  });
}

function wholeOf(source: ByteSource): Buffer {
  return source.read(0, source.size);
}

function textOf(source: ByteSource | undefined, encoding?: string): string | undefined {
  return (source && decodeText(wholeOf(source), source.name, encoding).trim()) || undefined;
}

/** Its other files may be in any letter case. */
async function read(location: CoverageLocation, { encoding, reporter, scratch }: LayerReading): Promise<SourceLayer> {
  const place = fileOf(location);
  const warn = reporter.warn.bind(reporter);
  const company = await companyOf(place, "stem");
  const sibling = async (extension: string): Promise<ByteSource | undefined> => {
    const own = company.find((path) => path.toLowerCase() === `${place.slice(0, -3)}${extension}`.toLowerCase());
    return own === undefined ? undefined : (await requiredMember(own)).open(scratch);
  };
  const [dbf, cpg, prj, shx] = await Promise.all(["dbf", "cpg", "prj", "shx"].map(sibling));
  const shp = (await requiredMember(place)).open(scratch);
  const header = soundHeader(shp);
  const { kind = "point" } = header;
  const starts = shx && recordStarts(wholeOf(shx));
  const figuresOf = (paths: Path[]): Figure[] => shapesOfRecord(kind, paths).map((shape) => ({ kind, shape }));
  const common = { place, description: "", srs: textOf(prj, "latin1") };
  if (!dbf) {
    warn(`${place}: it has no .dbf file, so its features have no attributes`);
    const bare = function* (): Generator<LayerRow> {
      let id = 0;
      for (const paths of recordsOf(shp, header, starts)) yield { id: ++id, values: [], figures: figuresOf(paths) };
    };
    return { ...common, columns: [], rows: repeatable(bare) };
  }
  const declared = encoding ?? textOf(cpg);
  const decode = decoderOf(dbf, declared === undefined ? undefined : codePageNamed(declared, cpg?.name ?? place), warn);
  const [{ fields }] = partsOfTable(dbf, decode);
  for (const { name, type } of fields)
    if (type === "M") warn(`${dbf.name}: ${name} is a memo, of which only the block's number was read`);
  const rowOf = (id: number, table: DbfTable, row: number, paths: Path[]): LayerRow => {
    try {
      return { id, values: valuesOf(table, row), figures: figuresOf(paths) };
    } catch (error) {
      if (!isDamage(error)) throw error;
      return { id, values: [], figures: error.message };
    }
  };
  const rows = function* (): Generator<LayerRow> {
    const records = recordsOf(shp, header, starts);
    let rowCount = 0;
    let shapeCount = 0;
    for (const table of partsOfTable(dbf, decode)) {
      rowCount += table.rowCount;
      for (let row = 0; row < table.rowCount; row++) {
        const record = records.next();
        if (record.done) break;
        shapeCount++;
        if (!table.isDeleted(row)) yield rowOf(shapeCount, table, row, record.value);
      }
    }
    while (!records.next().done) shapeCount++;
    if (rowCount !== shapeCount) throw damaged(dbf.name, `it has ${rowCount} rows for ${shapeCount} shapes`);
  };
  const columns = fields.map(({ name, type }) => ({ name, isNumeric: "NF".includes(type) }));
  return { ...common, columns, rows: repeatable(rows) };
}

function layersIn({ container, path }: CoverageLocation): LayerLocation[] {
  if (path !== "") return [{ container, path, name: stemOf(path) }];
  const name = stemOf(container.path);
  const hasTable = (folder: string): boolean =>
    namesIn(folder).some((each) => each.toLowerCase() === `${name}.dbf`.toLowerCase());
  const file = besideItsFiles(container.path, hasTable);
  return [{ container: { path: dirname(file) }, path: basename(file), name }];
}

export const reader = layerReader({ product: "shapefile", layersIn, read });
