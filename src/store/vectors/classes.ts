import type { DbfRow, DbfValue } from "../../formats/shapefile/dbf.js";
import { sha256 } from "../../hash.js";
import { pad } from "../../util.js";
import { ATTRIBUTES } from "./attributes.js";
import type { Attributes } from "./feature.js";

const IN_CLASS = new Set(
  [...ATTRIBUTES.values()].flatMap(({ name, levels }) => (levels.class && name !== "CNAM" ? name : [])).sort(),
);

/** Leads from one name, or one value of a class's attribute, to the next, and so from a feature's attributes to its class. */
interface Step {
  /** Absent while only one way leads on, as after the name of a model that has a class to itself. */
  next: Map<DbfValue | undefined, Step> | undefined;
  isInClass: boolean;
  row: DbfRow | undefined;
  /** The way that was last taken from here, which the next feature mostly takes too. */
  lastKey: DbfValue | undefined;
  last: Step | undefined;
}

function newStep(isInClass: boolean): Step {
  return { next: undefined, isInClass, row: undefined, lastKey: undefined, last: undefined };
}

/** The classes that this thread has met, so that none is named twice. It starts anew when it has this many steps. */
const MAX_STEPS = 100_000;
let [start, steps] = [newStep(false), 0];

function stepFrom(from: Step, key: DbfValue | undefined): Step {
  if (from.last && from.lastKey === key) return from.last;
  if (from.last) from.next ??= new Map([[from.lastKey, from.last]]);
  let step = from.next?.get(key);
  if (!step) {
    step = newStep(typeof key === "string" && IN_CLASS.has(key));
    from.next?.set(key, step);
    if (++steps % MAX_STEPS === 0) start = newStep(false);
  }
  from.lastKey = key;
  return (from.last = step);
}

/** A class is named by its content, so a name means the same in every tile and no job need ask another. */
function newClass(attributes: Attributes): DbfRow {
  const row: DbfRow = { CNAM: undefined };
  let text = "";
  for (const name of IN_CLASS) {
    if (!(name in attributes)) continue;
    row[name] = attributes[name];
    text += `${name}=${String(attributes[name])};`;
  }
  const { FACC = "MMDC", FSC = 0 } = attributes;
  row.CNAM = `${String(FACC)}_${pad(Number(FSC), 3)}_${sha256(text, 16)}`;
  return row;
}

export function classOf(attributes: Attributes): DbfRow {
  let step = start;
  for (const name in attributes) if ((step = stepFrom(step, name)).isInClass) step = stepFrom(step, attributes[name]);
  return (step.row ??= newClass(attributes));
}
