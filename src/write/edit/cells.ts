/** Checks of the values that a user has typed. */
import { GeocellError } from "../../errors.js";
import type { BaselineColumn, Cell } from "../../features/baseline.js";
import type { DbfValue } from "../../formats/shapefile/dbf.js";
import { SUPPLIED } from "../../sources/vectors/mapping/mapper.js";
import { FEATURE_CODE } from "../../store/dictionaries.js";
import { ATTRIBUTES, POINTERS, fitted } from "../../store/vectors/attributes.js";
import type { FileChange } from "./file.js";

/** They follow from a feature's geometry, its tile or its model. */
const FIXED = new Set([...SUPPLIED, ...POINTERS, "AHGT", "MLOD", "MODL", "MODT", "MMDC", "NVT"]);

export function refuse({ place }: FileChange, what: string, cause: string): never {
  throw new GeocellError("refused", `${place}: ${what} cannot be changed, since ${cause}`);
}

/** Whether a user may give a CDB attribute. */
export function isFree({ group, of }: BaselineColumn): boolean {
  return group === "cdb" && ATTRIBUTES.has(of) && !FIXED.has(of);
}

/** Refuses a column that follows from others. On a new row it may be blank, or left over from a row of the layer. */
export function refuseDerived(change: FileChange, column: BaselineColumn, value: Cell | boolean): void {
  const { was, baseline } = change;
  const at = baseline.columns.indexOf(column);
  const cell = typeof value === "boolean" ? Number(value) : value;
  if (!was && (cell === null || baseline.rows.some((row) => row[6][at] === cell))) return;
  const cause =
    column.group === "meant"
      ? `it only says what ${column.of} means; change that`
      : column.group
        ? "Geocell works it out; put its value back"
        : "it names the feature's source; put its value back";
  refuse(change, column.name, cause);
}

/** A value as a CDB attribute holds it. */
export function attributeValue(
  change: FileChange,
  { name, of: symbol }: BaselineColumn,
  value: Cell | boolean,
): DbfValue {
  const { type, width = 0, range = [0, Infinity] } = ATTRIBUTES.get(symbol) ?? {};
  const fail = (wanted: string): never => {
    throw new GeocellError("input", `${change.place}: ${name} is ${JSON.stringify(value)}, and must be ${wanted}`);
  };
  if (symbol === "FACC") return FEATURE_CODE.test(String(value)) ? String(value) : fail("a feature code such as AL015");
  if (type === "C")
    return Buffer.byteLength(String(value).trimEnd()) <= width
      ? String(value).trimEnd()
      : fail(`at most ${width} bytes`);
  const number = value === "" ? NaN : Number(value);
  return number >= range[0] && number <= range[1]
    ? fitted(symbol, number)
    : fail(`a number from ${range.join(" to ")}`);
}
