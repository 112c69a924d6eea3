import { randomUUID } from "node:crypto";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { GeocellError, damaged, messageOf, systemCode } from "../../errors.js";
import { isFile } from "../../files.js";
import { codePageNamed, decodeInPage } from "../code-pages.js";
import { ROW_COLUMN } from "../geopackage/notes.js";
import { type FeatureTable, columnsOf, figuresIn, listTables } from "../geopackage/reader.js";
import { type Decoder, streamTable } from "../geopackage/stream.js";
import { holderOf, memberAt } from "../members.js";
import { creditsInLine, markingsIn } from "../marking.js";
import type { Scratch } from "../scratch.js";
import { type Reporter, openOnce } from "../source-file.js";
import type { CoverageLocation } from "../vector-reader.js";
import { type LayerRow, type SourceLayer, repeatable } from "./layer.js";
import { type LayerLocation, type LayerReading, layerReader } from "./reader.js";

/** An error about a copy, as one about its original. */
function renamed(error: unknown, copy: string, path: string): unknown {
  return error instanceof GeocellError ? new GeocellError(error.code, error.message.replace(copy, path)) : error;
}

/** How the description of an exported table ends. */
const TERMS = /(?:(?:^|\. )Credits: (.+?))?(?:(?:^|\. )Marking: (.+))?$/s;

/** SQLite needs a file. One from a zip is put beside the zip for the while, so that its content reaches no other volume. */
async function tablesOf(path: string): Promise<ReturnType<typeof listTables>> {
  const unpack = (await memberAt(path))?.unpack;
  if (!unpack) return listTables(path);
  const copy = `${holderOf(path) ?? ""}.${randomUUID()}.tmp`;
  try {
    unpack(copy);
    return listTables(copy);
  } catch (error) {
    if (error instanceof GeocellError) throw renamed(error, copy, path);
    throw new GeocellError(
      "input",
      `${path}: it cannot be unpacked beside its zip (${systemCode(error) ?? messageOf(error)}); unpack it elsewhere`,
    );
  } finally {
    if (isFile(copy)) rmSync(copy);
  }
}

async function layersIn({ container, path }: CoverageLocation, reporter: Reporter): Promise<LayerLocation[]> {
  const file = path === "" ? container : { path: join(container.path, path) };
  const { tables, others } = await openOnce(file, tablesOf);
  if (tables.length === 0)
    throw new GeocellError("input", `${file.path}: it has no table of features; its rasters can be saved as GeoTIFF`);
  if (others.length > 0)
    reporter.warn(`${file.path}: left out, since they are not tables of features: ${others.join(", ")}`);
  return tables.map(({ name, description }) => {
    const [, credits, marking] = TERMS.exec(description) ?? [];
    const markings = [...markingsIn(marking), ...creditsInLine(credits)];
    return { container: file, path: name, name, markings };
  });
}

/** For text that should be UTF-8 and is not, as that of a MapInfo table without a character set. */
function legacyDecoder(file: string, { encoding, reporter }: LayerReading): Decoder {
  return (bytes) => {
    if (encoding === undefined)
      reporter.warn(`${file}: it has text that is not UTF-8, and was read as windows-1252; --encoding gives another`);
    return decodeInPage(bytes, codePageNamed(encoding ?? "1252", file));
  };
}

/** A table of a file on disk, which messages call `name`. */
export function layerOfTable(file: string, table: FeatureTable, name: string, reading: LayerReading): SourceLayer {
  const decode = legacyDecoder(name, reading);
  // An export's own numbering means nothing in another store.
  const columns = columnsOf(file, table)?.filter((column) => column.name !== ROW_COLUMN);
  if (!columns) throw damaged(name, `it has no table ${table.name}`);
  function* rowsWith(wanted: NonNullable<typeof columns>): Generator<LayerRow> {
    try {
      for (const { id, values, geometry } of streamTable(file, table, wanted, decode))
        yield { id, values, figures: figuresIn(geometry) };
    } catch (error) {
      throw renamed(error, file, name);
    }
  }
  return {
    place: `${name}, ${table.name}`,
    description: table.description.replace(TERMS, ""),
    srs: table.srs,
    definition: table.definition,
    columns,
    rows: repeatable(() => rowsWith(columns)),
    outlines: repeatable(() => rowsWith([])),
  };
}

async function onDisk(path: string, scratch: Scratch): Promise<string> {
  const unpack = (await memberAt(path))?.unpack;
  if (!unpack) return path;
  const copy = scratch.newFile();
  unpack(copy);
  return copy;
}

async function read({ container, path }: CoverageLocation, reading: LayerReading): Promise<SourceLayer> {
  const file = await onDisk(container.path, reading.scratch);
  const table = listTables(file).tables.find(({ name }) => name === path);
  if (!table) throw damaged(container.path, `it has no table ${path}`);
  return layerOfTable(file, table, container.path, reading);
}

export const reader = layerReader({ product: "geopackage", layersIn, read });
