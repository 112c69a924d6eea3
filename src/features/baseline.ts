/** What an exported layer held, so that an edit can tell what was done to it. */
import { deflateRawSync, inflateRawSync } from "node:zlib";
import { readFileSync } from "node:fs";
import { damaged } from "../errors.js";
import { canonicalRing, closed, wound } from "../geometry/path.js";
import type { Figure } from "../geometry/wkb.js";
import { sha256 } from "../hash.js";
import type { Overlay } from "../overlay/overlay.js";
import type { SourceName } from "../store/vectors/feature.js";
import { bytesOf } from "../util.js";
import { correctionPaths } from "../versions/corrections.js";
import { isCount, isText, listOf, objectWith, orAbsent, orNull } from "../versions/shape.js";
import { sourcePaths } from "../versions/sources.js";

export type Cell = string | number | null;

/** A column of a layer: a source's own value, what that means, a CDB attribute, or the name of the source. */
export interface BaselineColumn {
  name: string;
  group?: "own" | "meant" | "cdb";
  /** Its name in that group. */
  of: string;
}

export interface BaselineHead {
  /** The `identityOf` the version, or null for a store that had only its base. */
  version: string | null;
  coverage: string;
  class: string;
  columns: BaselineColumn[];
  /** Each with its `stateOf`. */
  sources: (SourceName & { state: string })[];
}

/** `source` counts among those of the head, and `first` is a vertex of the feature. */
export type BaselineRow = [
  number: number,
  source: number,
  id: number,
  component: number,
  first: [lon: number, lat: number, z: number],
  geometry: string,
  cells: Cell[],
];

export interface Baseline extends BaselineHead {
  rows: BaselineRow[];
}

/** A hash that changes with any of a source's features. */
export function stateOf(view: Overlay, source: SourceName): string {
  const files = [sourcePaths(source).record, correctionPaths(source).list].map((path) => view.resolve(path)?.file);
  return sha256(files.map((file) => (file === undefined ? "" : sha256(readFileSync(file)))).join(), 24);
}

/** The same however a program writes it: as one part or as a collection, with heights of 0 or none, and its rings either way. */
export function digestOfFigures(figures: readonly Figure[]): string {
  const digests = figures.flatMap(({ kind, shape }) => {
    const level = shape.map((path) => path.map((value) => value || 0));
    const paths = kind === "area" ? wound(level.map(closed)).map(canonicalRing) : level;
    return paths.map((path) => kind + sha256(bytesOf(path), 16));
  });
  return sha256(digests.join(), 12);
}

const BLOCK_ROWS = 5000;
/** A block has some hundred bytes for each row. */
const MOST_BLOCK_BYTES = 256 << 20;

function packed(value: unknown): string {
  return deflateRawSync(JSON.stringify(value), { level: 1 }).toString("base64");
}

/** The head and blocks of rows, each as deflated JSON in base 64, with blanks between them. */
export class BaselineWriter {
  private readonly blocks: string[] = [];
  private readonly rows: BaselineRow[] = [];

  add(row: BaselineRow): void {
    if (this.rows.push(row) === BLOCK_ROWS) this.blocks.push(packed(this.rows.splice(0)));
  }

  text(head: BaselineHead): string {
    return [packed(head), ...this.blocks, packed(this.rows)].join(" ");
  }
}

const isHead = objectWith({
  version: orNull(isText),
  coverage: isText,
  class: isText,
  columns: listOf(objectWith({ name: isText, group: orAbsent(isText), of: isText })),
  sources: listOf(objectWith({ database: orAbsent(isText), library: isText, state: isText })),
});

export function parseBaseline(text: string, place: string): Baseline {
  try {
    const [head, ...blocks] = text.split(" ").map((block): unknown => {
      const bytes = inflateRawSync(Buffer.from(block, "base64"), { maxOutputLength: MOST_BLOCK_BYTES });
      return JSON.parse(bytes.toString());
    });
    const baseline = { ...(head as BaselineHead), rows: blocks.flat() as BaselineRow[] };
    const isRow = (row: BaselineRow): boolean =>
      row.slice(0, 4).every(isCount) &&
      row[1] < baseline.sources.length &&
      listOf(Number.isFinite)(row[4]) &&
      row[6].length === baseline.columns.length;
    if (isHead(head) && baseline.rows.length > 0 && baseline.rows.every(isRow)) return baseline;
  } catch {
    // It is refused below, as one of the wrong form is.
  }
  throw damaged(place, "its record of what was exported cannot be read; export it again");
}
