/** A source's features as rows: what corrections are made to, and what two editions are compared by. */
import { factOf, geometryText, isTelling } from "../../features/facts.js";
import type { Feature, Geometry } from "../../features/geojson.js";
import { pairFeatures } from "../../features/pairing.js";
import { GeocellError } from "../../errors.js";
import { figuresOf } from "../../formats/geojson.js";
import { type Box, boxOf } from "../../geometry/box.js";
import type { Figure } from "../../geometry/wkb.js";
import { type Json, groupBy } from "../../util.js";
import type { Correction, Facts, Values } from "../../versions/corrections.js";

export interface RowClass {
  coverage: string;
  class: string;
}

export interface Row extends Facts, RowClass {
  id: number;
}

/** Where rows are looked for. */
export interface Scope {
  boxes: readonly Box[];
  /** Where they most likely are. */
  components?: readonly number[];
}

export function classKey(row: RowClass): string {
  return `${row.coverage}/${row.class}`;
}

export function rowKeyOf(row: RowClass & { id: number }): string {
  return `${classKey(row)}/${row.id}`;
}

/** The key of the row that a correction belongs to. */
export function targetOf({ coverage, class: name, row = -1 }: Correction): string {
  return rowKeyOf({ coverage, class: name, id: row });
}

/** No source numbers its rows this high, so an added one has the same id in every edition. */
export function addedRow(correction: string): number {
  return 2 ** 48 + parseInt(correction, 16);
}

export function figuresIn(geometry: Json): Figure[] {
  const figures = figuresOf(geometry);
  if (typeof figures === "string") throw new GeocellError("input", `a correction cannot be used, since ${figures}`);
  return figures;
}

export function boxOfGeometry(geometry: Json): Box {
  return boxOf(figuresIn(geometry).flatMap(({ shape }) => shape));
}

/** A row has one geometry for each kind of its parts. */
export function membersOf(geometry: Json): Geometry[] {
  const { geometries } = geometry as { geometries?: Geometry[] };
  return geometries ?? [geometry as Geometry];
}

export function collected(members: readonly Geometry[]): Json {
  return members.length === 1 ? members[0] : { type: "GeometryCollection", geometries: [...members] };
}

export function isSameGeometry(a: Json, b: Json): boolean {
  return geometryText({ geometry: a }) === geometryText({ geometry: b });
}

/** A null is as good as no value. */
export function isSameValue(name: string, a: Json | undefined, b: Json | undefined): boolean {
  const [own, other] = [a, b].map((value) => factOf(name, value ?? null) ?? "null");
  return own === other;
}

/** The values of `after` that differ from those of `before`, but for the numbers of rows. */
export function changedValues(before: Values, after: Values): Values {
  const names = [...new Set([...Object.keys(after), ...Object.keys(before)])];
  const changed = names.filter((name) => !isSameValue(name, before[name], after[name]));
  return Object.fromEntries(changed.map((name) => [name, after[name] ?? null]));
}

/** What a correction makes of its row. */
export function outcomeOf(correction: Correction): Row {
  const { coverage, row = -1, was, set, geometry = was?.geometry ?? null } = correction;
  return { coverage, class: correction.class, id: row, values: { ...was?.values, ...set }, geometry };
}

/** The boxes of all that a correction has to do with. */
export function boxesOfCorrection({ was, geometry }: Correction): Box[] {
  return [was?.geometry, geometry].flatMap((each) => (each === undefined ? [] : [boxOfGeometry(each)]));
}

const NO_COMPONENT = { dataset: 0, cs1: 0, cs2: 0 };

/** Without what a mapping makes of it, which is no part of a row. */
function featureOf({ coverage, class: name, id, values, geometry }: Row): Feature {
  const given = Object.entries(values).filter(([, value]) => value !== null);
  const title = values.nam ?? values.name;
  return {
    type: "Feature",
    geometry: membersOf(geometry)[0],
    properties: {
      LNAM: typeof title === "string" && isTelling(title) ? title : undefined,
      component: NO_COMPONENT,
      source: { library: "", coverage, class: name, id, attributes: Object.fromEntries(given) },
    },
  };
}

/** For each row of `before` that has one, its row in `after`. Of rows that are equal, the first ones are paired. */
export function pairRows<Before extends Row, After extends Row>(
  before: readonly Before[],
  after: readonly After[],
  byLikeness: boolean,
): Map<Before, After> {
  const pairs = new Map<Before, After>();
  const classes = groupBy(after, classKey);
  for (const [key, own] of groupBy(before, classKey)) {
    const olds = new Map(own.map((row) => [featureOf(row), row]));
    const news = new Map((classes.get(key) ?? []).map((row) => [featureOf(row), row]));
    for (const [from, to] of pairFeatures([...olds.keys()], [...news.keys()], byLikeness)) {
      const old = from && olds.get(from);
      const other = to && news.get(to);
      if (old && other) pairs.set(old, other);
    }
  }
  return pairs;
}
