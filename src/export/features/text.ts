import { appendFileSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { creditLine } from "../../formats/marking.js";
import { BLOB_HEAD } from "../../formats/geopackage/writer.js";
import { fromWkb } from "../../geometry/wkb.js";
import { type Geometry, geometryOf } from "../../features/geojson.js";
import { groupBy, plural } from "../../util.js";
import { describeMarking } from "../../versions/marking.js";
import { type ExportedLayer, type LayerColumn, cellOf, layersOf, recordsIn } from "./layers.js";
import { type Spooled, hasHeights, valuesOf } from "./spool.js";

/** One geometry for each kind that a feature has. */
function geometriesIn(blob: Buffer | null): Geometry[] {
  const byKind = groupBy(blob ? fromWkb(blob.subarray(BLOB_HEAD)) : [], ({ kind }) => kind);
  return [...byKind].map(([kind, figures]) =>
    geometryOf(
      kind,
      figures.map(({ shape }) => shape),
      blob !== null && hasHeights(blob),
    ),
  );
}

function* geoJsonOf(
  layers: readonly ExportedLayer[],
  { marking, credits }: Spooled,
  isMixed: boolean,
): Generator<string> {
  yield `${JSON.stringify({ type: "FeatureCollection", name: isMixed ? undefined : layers[0].name, marking: marking ?? undefined, ...credits }).slice(0, -1)},"features":[`;
  let separator = "\n";
  for (const layer of layers) {
    const { name, columns } = layer;
    for (const record of recordsIn(layer)) {
      const geometries = geometriesIn(record.geometry);
      const properties = {
        ...(isMixed ? { layer: name } : {}),
        ...Object.fromEntries(valuesOf(record).map((value, c) => [columns[c].name, value])),
      };
      yield (
        separator +
        JSON.stringify({
          type: "Feature",
          geometry: geometries.length > 1 ? { type: "GeometryCollection", geometries } : (geometries.at(0) ?? null),
          properties,
        })
      );
      separator = ",\n";
    }
  }
  yield "\n]}\n";
}

type Nested = number[] | Nested[];

function wktOf(blob: Buffer | null): string {
  const list = (nested: Nested): string =>
    typeof nested[0] === "number" ? (nested as number[]).join(" ") : `(${(nested as Nested[]).map(list).join()})`;
  const z = blob && hasHeights(blob) ? " Z" : "";
  const all = geometriesIn(blob).map(({ type, coordinates }) => {
    const nested =
      type === "Point"
        ? [coordinates]
        : type === "MultiPoint"
          ? coordinates.map((position) => [position])
          : coordinates;
    return `${type.toUpperCase()}${z} ${list(nested)}`;
  });
  return all.length > 1 ? `GEOMETRYCOLLECTION${z} (${all.join()})` : all.join();
}

/** What a spreadsheet would run as a formula. */
const FORMULA = /^\s*[=+\-@＝＋－＠]|^[\t\r]/;
const CSV_TYPES: Record<LayerColumn["type"], string> = {
  INTEGER: "Integer64",
  REAL: "Real",
  TEXT: "String",
  BOOLEAN: "Integer(Boolean)",
};

class Csv {
  guarded = 0;

  *linesOf(layers: readonly ExportedLayer[], spooled: Spooled, isMixed: boolean, file: string): Generator<string> {
    const columns = groupBy(
      layers.flatMap((layer) => layer.columns),
      ({ name }) => name.toLowerCase(),
    );
    const { marking, credits } = spooled;
    const before = [...(isMixed ? ["layer"] : []), ...(marking ? ["marking"] : [])];
    const after = credits ? ["credits"] : [];
    const types = [...columns.values()].map(
      (own) => CSV_TYPES[own.every(({ type }) => type === own[0].type) ? own[0].type : "TEXT"],
    );
    writeFileSync(
      `${file}t`,
      `${[...before.map(() => "String"), ...types, "WKT", ...after.map(() => "String")].join()}\n`,
    );
    // The byte-order mark makes Excel read it as UTF-8.
    yield `\ufeff${this.line([...before, ...[...columns.values()].map(([{ name }]) => name), "WKT", ...after])}`;
    for (const layer of layers) {
      const own = [...columns.values()].map((all) => layer.columns.findIndex((column) => all.includes(column)));
      const lead = [...(isMixed ? [layer.name] : []), ...(marking ? [describeMarking(marking)] : [])];
      for (const record of recordsIn(layer)) {
        const values = valuesOf(record);
        yield this.line([
          ...lead,
          ...own.map((c) => (c < 0 ? null : cellOf(values[c], layer.columns[c].type))),
          wktOf(record.geometry) || null,
          ...after.map(() => creditLine(credits) ?? null),
        ]);
      }
    }
  }

  private line(cells: readonly (string | number | null)[]): string {
    const quoted = (text: string): string => {
      const isFormula = FORMULA.test(text);
      this.guarded += Number(isFormula);
      return `"${isFormula ? "'" : ""}${text.replaceAll('"', '""')}"`;
    };
    return `${cells.map((cell) => (typeof cell === "string" ? quoted(cell) : (cell ?? ""))).join()}\r\n`;
  }
}

function writeText(file: string, pieces: Iterable<string>): void {
  let pending = "";
  for (const piece of pieces) {
    if ((pending += piece).length < 1 << 20) continue;
    appendFileSync(file, pending);
    pending = "";
  }
  appendFileSync(file, pending);
}

export interface TextTarget {
  path: string;
  format: "geojson" | "csv";
  /** All layers in one file, and not a file for each in a folder. */
  isMixed: boolean;
}

export function writeLayersAsText(
  { path, format, isMixed }: TextTarget,
  spooled: Spooled,
  warn: (message: string) => void,
): ExportedLayer[] {
  const { classes, marking, credits } = spooled;
  const layers = layersOf(classes, [
    ...(isMixed ? ["layer"] : []),
    ...(format === "csv" ? ["WKT", ...(marking ? ["marking"] : []), ...(credits ? ["credits"] : [])] : []),
  ]);
  const csv = new Csv();
  if (!isMixed) mkdirSync(path);
  for (const own of isMixed ? [layers] : layers.map((layer) => [layer])) {
    const file = isMixed ? path : join(path, `${own[0].name}.${format}`);
    writeText(file, format === "csv" ? csv.linesOf(own, spooled, isMixed, file) : geoJsonOf(own, spooled, isMixed));
  }
  if (csv.guarded > 0)
    warn(`an apostrophe was put before ${plural(csv.guarded, "text")} that a spreadsheet would run as a formula`);
  return layers;
}
