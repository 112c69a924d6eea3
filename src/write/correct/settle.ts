/** Brings what one side did to some rows together with what the other has done to them since. */
import type { SourceName } from "../../store/vectors/feature.js";
import { MODEL } from "../../update/corrections/list-table.js";
import {
  type Row,
  changedValues,
  figuresIn,
  isSameGeometry,
  isSameValue,
  pairRows,
  rowKeyOf,
} from "../../update/corrections/row.js";
import type { Json } from "../../util.js";
import type { Values } from "../../versions/corrections.js";
import { sourceTitle } from "../../versions/sources.js";
import type { Conflict, Side } from "../conflicts.js";
import type { Edit } from "./edits.js";
import type { ShownRow } from "./shown.js";

export interface Standing {
  source: SourceName;
  /** Our row for each that we still have, and the rows that we have added. */
  ours: ReadonlyMap<ShownRow, ShownRow>;
  added: readonly ShownRow[];
  prefer: Side | undefined;
  /** Whether any two changes to one feature conflict, and not only those to one value. */
  isWhole: boolean;
  /** Where the other side's changes are, such as `there`. */
  elsewhere: string;
  /** A list's whole model, for a row that comes back. */
  modelOf: (row: ShownRow) => Json | undefined;
}

type Clash = Required<Pick<Conflict, "attribute" | "values">>;

/** All that differs between two forms of a row, with its geometry as one more value. */
function differences(before: Row, after: Row): Values {
  const values = changedValues(before.values, after.values);
  return isSameGeometry(before.geometry, after.geometry) ? values : { ...values, [GEOMETRY]: after.geometry };
}

/** No source has a name with capitals. */
const GEOMETRY = "GEOMETRY";

function wished({ set, geometry }: Edit): Values {
  return geometry === undefined ? { ...set } : { ...set, [GEOMETRY]: geometry };
}

function isSame(name: string, a: Json | undefined, b: Json | undefined): boolean {
  return name === GEOMETRY ? isSameGeometry(a ?? null, b ?? null) : isSameValue(name, a, b);
}

function valueIn(row: Row | undefined, name: string): Json {
  return (name === GEOMETRY ? row?.geometry : row?.values[name]) ?? null;
}

function describe(values: Json): string {
  const changes = Object.entries(values ?? {}).map(([name, value]) =>
    name === GEOMETRY ? "geometry changed" : `${name} set to ${JSON.stringify(value)}`,
  );
  return values === null ? "deleted" : changes.join(" and ");
}

function conflictOf({ source, elsewhere }: Standing, row: Row, { attribute, values }: Clash): Conflict {
  const [lon, lat] = figuresIn(row.geometry)[0].shape[0];
  const title = sourceTitle(source);
  const [own, other] = [values.ours, values.theirs].map((value) =>
    attribute === "feature" ? describe(value) : JSON.stringify(value),
  );
  const what =
    attribute === "feature"
      ? `${own} here, and ${other} ${elsewhere}`
      : attribute === GEOMETRY
        ? `its geometry is one here, and another ${elsewhere}`
        : `${attribute} is ${own} here, and ${other} ${elsewhere}`;
  const place = [lon, lat].map((value) => Number(value.toFixed(6))).join(", ");
  return {
    kind: "feature",
    ours: title,
    theirs: title,
    message: `${title}/${rowKeyOf(row)} at ${place}: ${what}`,
    feature: rowKeyOf(row),
    position: [lon, lat],
    geometry: row.geometry,
    attribute: attribute === GEOMETRY ? "geometry" : attribute,
    values,
  };
}

/** Undefined if nothing is left to do. */
function editOf(wish: Edit, row: ShownRow, due: Values): Edit | undefined {
  const { [GEOMETRY]: geometry, ...set } = due as Partial<Values>;
  if (Object.keys(due).length === 0) return undefined;
  return { ...wish, row, set: set as Values, geometry, model: MODEL in set ? wish.model : undefined };
}

/** `now` is our row; for one that both have added there is no row in the wish. */
function settleOne(wish: Edit, now: ShownRow | undefined, standing: Standing): { edit?: Edit; clashes: Clash[] } {
  const { prefer, isWhole } = standing;
  const { row: before } = wish;
  const theirs = wished(wish);
  if (!now) {
    if (!before) return { edit: wish, clashes: [] };
    if (wish.isDeleted) return { clashes: [] };
    const set = { ...before.values, ...wish.set };
    const back = {
      ...wish,
      row: undefined,
      set,
      geometry: wish.geometry ?? before.geometry,
      model: wish.model ?? standing.modelOf(before),
    };
    const values = { before: before.values, ours: null, theirs };
    return { edit: prefer === "theirs" ? back : undefined, clashes: [{ attribute: "feature", values }] };
  }
  const ours = before ? differences(before, now) : { ...changedValues({}, now.values), [GEOMETRY]: now.geometry };
  if (wish.isDeleted) {
    const values = { before: before?.values ?? null, ours, theirs: null };
    const clashes = Object.keys(ours).length > 0 ? [{ attribute: "feature", values }] : [];
    return { edit: clashes.length === 0 || prefer === "theirs" ? { ...wish, row: now } : undefined, clashes };
  }
  const isDue = (name: string): boolean =>
    name in ours ? !isSame(name, ours[name], theirs[name]) : !!before || theirs[name] !== null;
  const due = Object.keys(theirs).filter(isDue);
  const clashing = due.filter((name) => name in ours);
  const others = isWhole && before && due.length > 0 ? Object.keys(ours).filter((name) => !(name in theirs)) : [];
  const clashes = clashing.map((name): Clash => ({
    attribute: name,
    values: { before: valueIn(before, name), ours: ours[name], theirs: theirs[name] },
  }));
  if (others.length > 0 && clashes.length === 0)
    clashes.push({ attribute: "feature", values: { before: before?.values ?? null, ours, theirs } });
  const givesWay = (name: string): boolean =>
    prefer === "ours" && (isWhole ? clashes.length > 0 : clashing.includes(name));
  const taken = due.filter((name) => !givesWay(name));
  return { edit: editOf(wish, now, Object.fromEntries(taken.map((name) => [name, theirs[name]]))), clashes };
}

/** `wishes` are edits to the rows as they were when the two sides parted. */
export function settle(wishes: readonly Edit[], standing: Standing): { edits: Edit[]; conflicts: Conflict[] } {
  const asRow = (wish: Edit): Row => ({
    ...wish,
    id: wish.id ?? 0,
    values: wish.set ?? {},
    geometry: wish.geometry ?? null,
  });
  const additions = new Map(wishes.filter(({ row }) => !row).map((wish) => [wish, asRow(wish)]));
  const twins = pairRows([...additions.values()], standing.added, false);
  const edits: Edit[] = [];
  const conflicts: Conflict[] = [];
  for (const wish of wishes) {
    const row = wish.row ?? additions.get(wish) ?? asRow(wish);
    const now = wish.row ? standing.ours.get(wish.row) : twins.get(row);
    const { edit, clashes } = settleOne(wish, now, standing);
    if (edit) edits.push(edit);
    for (const clash of clashes) conflicts.push(conflictOf(standing, now ?? row, clash));
  }
  return { edits, conflicts };
}
