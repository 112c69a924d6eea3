import type { DbfRow, DbfValue } from "../../formats/shapefile/dbf.js";
import { sha256 } from "../../hash.js";
import { pad } from "../../util.js";
import { ATTRIBUTES } from "./attributes.js";
import type { Attributes } from "./feature.js";

const IN_CLASS = new Set(
  [...ATTRIBUTES.values()].flatMap(({ name, levels }) => (levels.class && name !== "CNAM" ? name : [])),
);

/** Leads from one name, or one value of a class's attribute, to the next, and so from a feature's attributes to its class. */
interface Step {
  next: Map<DbfValue | undefined, Step>;
  isInClass: boolean;
  row: DbfRow | undefined;
  /** The way that was last taken from here, which the next feature mostly takes too. */
  lastKey: DbfValue | undefined;
  last: Step | undefined;
}

function newStep(isInClass: boolean): Step {
  return { next: new Map(), isInClass, row: undefined, lastKey: undefined, last: undefined };
}

/** The classes that this thread has met, so that none is named twice. It starts anew when it has this many steps. */
const MAX_STEPS = 100_000;
let [start, steps] = [newStep(false), 0];

function stepFrom(from: Step, key: DbfValue | undefined): Step {
  if (from.last && from.lastKey === key) return from.last;
  let step = from.next.get(key);
  if (!step) {
    from.next.set(key, (step = newStep(IN_CLASS.has(String(key)))));
    if (++steps % MAX_STEPS === 0) start = newStep(false);
  }
  from.lastKey = key;
  return (from.last = step);
}

/** A class is named by its content, so a name means the same in every tile and no job need ask another. */
function newClass(attributes: Attributes): DbfRow {
  const names = Object.keys(attributes)
    .filter((name) => IN_CLASS.has(name))
    .sort();
  const hash = sha256(names.map((name) => `${name}=${String(attributes[name])};`).join(""), 16);
  const { FACC = "MMDC", FSC = 0 } = attributes;
  return {
    CNAM: [String(FACC), pad(Number(FSC), 3), hash].join("_"),
    ...Object.fromEntries(names.map((name) => [name, attributes[name]])),
  };
}

export function classOf(attributes: Attributes): DbfRow {
  let step = start;
  for (const name in attributes) if ((step = stepFrom(step, name)).isInClass) step = stepFrom(step, attributes[name]);
  return (step.row ??= newClass(attributes));
}
