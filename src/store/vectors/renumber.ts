import { GeocellError } from "../../errors.js";
import type { DbfRow, DbfTable } from "../../formats/shapefile/dbf.js";
import type { ExtendedLists, VectorFeature } from "./feature.js";

/** The codes that change when content moves to a version with other vocabularies, from the old to the new. */
export type Renumbering = Record<"GEAI" | "VEAI" | "LTYP", ReadonlyMap<number, number>>;

const POINTERS = ["GEAI", "VEAI"] as const;

/** Another producer's feature, with the codes that keep its meaning. Our own are written by name. */
export function renumbered(feature: VectorFeature, codes: Renumbering): VectorFeature {
  const { foreign, attributes } = feature;
  const inRow = (row: DbfRow): DbfRow =>
    codes.LTYP.has(Number(row.LTYP)) ? { ...row, LTYP: codes.LTYP.get(Number(row.LTYP)) } : row;
  const inLists = (given: ExtendedLists): ExtendedLists => {
    const lists = { ...given };
    for (const pointer of POINTERS)
      lists[pointer] &&= lists[pointer].map((each) => ({ ...each, code: codes[pointer].get(each.code) ?? each.code }));
    return lists;
  };
  return {
    ...feature,
    attributes: inRow(attributes),
    foreign: foreign && {
      classRow: foreign.classRow && inRow(foreign.classRow),
      classLists: inLists(foreign.classLists),
      lists: inLists(foreign.lists),
    },
  };
}

function setCode(table: DbfTable, row: number, column: number, code: number | undefined): void {
  if (code === undefined) return;
  const cell = table.raw(row, column);
  if (String(code).length > cell.length)
    throw new GeocellError(
      "refused",
      `${table.file}: its column ${table.fields[column].name} is too narrow for the code ${code}`,
    );
  cell.write(String(code).padStart(cell.length));
}

/** Changes the light types in an instance or class file, in its own bytes. */
export function renumberLights(table: DbfTable, { LTYP }: Renumbering): void {
  const column = table.columnOf("LTYP");
  for (const [row, code] of column < 0 ? [] : table.integers(column).entries())
    setCode(table, row, column, LTYP.get(code));
}

/** Changes the codes in an extended file, in its own bytes. Only the pointers of its `owners` tell what kind a row is of. */
export function renumberLists(table: DbfTable, owners: readonly DbfTable[], codes: Renumbering): void {
  const columns = ["LNK", "EAC"].map((name) => table.columnOf(name));
  if (columns.includes(-1)) return;
  const [next, given] = columns.map((column) => table.integers(column));
  const isDone = new Uint8Array(next.length);
  for (const pointer of POINTERS) {
    for (const owner of owners.filter((each) => each.columnOf(pointer) >= 0)) {
      for (const first of owner.integers(owner.columnOf(pointer))) {
        for (let row = first - 1; isDone[row] === 0; row = next[row] - 1) {
          isDone[row] = 1;
          setCode(table, row, columns[1], codes[pointer].get(given[row]));
        }
      }
    }
  }
}
