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
  row?: DbfRow;
}

/** The classes that this thread has met, so that none is named twice. It starts anew when it has this many steps. */
const MAX_STEPS = 100_000;
let [start, steps]: [Step, number] = [{ next: new Map(), isInClass: false }, 0];

function stepFrom({ next }: Step, key: DbfValue | undefined): Step {
  let step = next.get(key);
  if (!step) {
    next.set(key, (step = { next: new Map(), isInClass: IN_CLASS.has(String(key)), row: undefined }));
    if (++steps % MAX_STEPS === 0) start = { next: new Map(), isInClass: false };
  }
  return step;
}

/** A class is named by its content, so a name means the same in every tile and no job need ask another. */
export function classOf(attributes: Attributes): DbfRow {
  let step = start;
  for (const name in attributes) if ((step = stepFrom(step, name)).isInClass) step = stepFrom(step, attributes[name]);
  if (step.row) return step.row;
  const names = Object.keys(attributes)
    .filter((name) => IN_CLASS.has(name))
    .sort();
  const hash = sha256(names.map((name) => `${name}=${String(attributes[name])};`).join(""), 16);
  const { FACC = "MMDC", FSC = 0 } = attributes;
  return (step.row = {
    CNAM: `${String(FACC)}_${pad(Number(FSC), 3)}_${hash}`,
    ...Object.fromEntries(names.map((name) => [name, attributes[name]])),
  });
}
