import { randomUUID } from "node:crypto";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { GeocellError, damaged, messageOf, systemCode } from "../../errors.js";
import { isFile } from "../../files.js";
import { ROW_COLUMN } from "../geopackage/notes.js";
import { figuresIn, listTables, readTable } from "../geopackage/reader.js";
import { bytesAt, holderOf } from "../members.js";
import { creditsInLine, markingsIn } from "../marking.js";
import { type Reporter, openOnce } from "../source-file.js";
import type { CoverageLocation } from "../vector-reader.js";
import type { SourceLayer } from "./layer.js";
import { type LayerLocation, layerReader } from "./reader.js";

/** SQLite needs a file. One from a zip is put beside the zip for the while, so that its content reaches no other volume. */
async function onDisk<T>(path: string, use: (file: string) => T): Promise<T> {
  const member = isFile(path) ? undefined : await bytesAt(path);
  if (!member) return use(path);
  const copy = `${holderOf(path) ?? ""}.${randomUUID()}.tmp`;
  try {
    writeFileSync(copy, member.read(0, member.size), { flag: "wx" });
    return use(copy);
  } catch (error) {
    if (error instanceof GeocellError) throw new GeocellError(error.code, error.message.replace(copy, path));
    throw new GeocellError(
      "input",
      `${path}: it cannot be unpacked beside its zip (${systemCode(error) ?? messageOf(error)}); unpack it elsewhere`,
    );
  } finally {
    if (isFile(copy)) rmSync(copy);
  }
}

/** How the description of an exported table ends. */
const TERMS = /(?:(?:^|\. )Credits: (.+?))?(?:(?:^|\. )Marking: (.+))?$/s;

function tablesOf(path: string): Promise<ReturnType<typeof listTables>> {
  return onDisk(path, listTables);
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

async function read({ container, path }: CoverageLocation): Promise<SourceLayer> {
  const { tables } = await openOnce(container, tablesOf);
  const table = tables.find(({ name }) => name === path);
  const content = table && (await onDisk(container.path, (file) => readTable(file, path, table.geometryColumn)));
  if (!table || !content) throw damaged(container.path, `it has no table ${path}`);
  // An export's own numbering means nothing in another store.
  const isOwn = (_: unknown, column: number): boolean => content.columns[column].name !== ROW_COLUMN;
  return {
    place: `${container.path}, ${path}`,
    description: table.description.replace(TERMS, ""),
    srs: table.srs,
    columns: content.columns.filter(isOwn),
    rows: content.rows.map(({ id, values, geometry }) => ({
      id,
      values: values.filter(isOwn),
      figures: figuresIn(geometry),
    })),
  };
}

export const reader = layerReader({ product: "geopackage", layersIn, read });
