import type { ClassKind } from "../../formats/vpf/schema.js";
import { isNullText } from "../../formats/vpf/text.js";
import type { ClassSpec, FeatureSpec } from "../../formats/vpf/write/spec.js";
import type { Shape } from "../../geometry/path.js";
import type { Figure } from "../../geometry/wkb.js";
import { type Json, uniqueNames } from "../../util.js";
import { cellOf, kindsOfAttribute, typeOf } from "./layers.js";
import type { Entry, SpooledClass } from "./spool.js";

export interface Member extends Entry {
  figures: Figure[];
}

/** VPF's names are short, in lower case, and begin with a letter. */
export function vpfNames(names: readonly string[], most: number, reserved: readonly string[] = []): string[] {
  const plain = (name: string): string =>
    name
      .normalize("NFD")
      .replace(/\p{M}/gu, "")
      .toLowerCase()
      .replace(/[^a-z0-9_]+/g, "_")
      .replace(/^(?![a-z])/, "x");
  return uniqueNames(names.map(plain), reserved, most);
}

export function inLatin1(text: string): string {
  return text.replace(/[^ -~\xa0-\xff]/g, "?");
}

/** Keys into the source's own primitives, which mean nothing in the new database. */
const KEYS = ["tile_id", "fac_id", "edg_id", "end_id", "cnd_id", "txt_id"];

function notesOf({ own }: Entry): string[] | undefined {
  const rows = Array.isArray(own["notes.rat"]) ? (own["notes.rat"] as Record<string, Json>[]) : [];
  const isPlain = (row: Record<string, Json>): boolean =>
    typeof row.text === "string" &&
    !/[\u0100-\uffff]/.test(row.text) &&
    Object.keys(row).every((key) => key === "id" || key === "text");
  return rows.every(isPlain) ? rows.map(({ text }) => text as string) : undefined;
}

/** Text stands at the start of its shape line, which is in the source's own coordinates. */
function shapeLineOf({ own: { shape_line: line }, figures }: Member): Shape[] {
  const path = Float64Array.from(
    (Array.isArray(line) ? (line as Json[][]) : []).flatMap((each) => [each[0], each[1], each[2] ?? 0].map(Number)),
    Math.fround,
  );
  const isSame =
    figures.length === 1 &&
    [0, 1].every((axis) => path[axis] === figures[0].shape[0][axis]) &&
    !path.some(Number.isNaN);
  return isSame ? [[path]] : figures.map(({ shape }) => shape);
}

function columnOf(
  name: string,
  description: string,
  kinds: number,
  values: readonly (Json | undefined)[],
  declared?: string,
): [ClassSpec["columns"][number], (string | number | null)[]] {
  const type = typeOf(kinds, declared);
  const cells = values.map((value) => cellOf(value, type));
  const within = (limit: number): boolean => cells.every((cell) => Math.abs(Number(cell)) < limit);
  if (type !== "TEXT")
    return [
      { name, description, type: type === "REAL" || !within(2 ** 31 - 1) ? "R" : within(2 ** 15 - 1) ? "S" : "I" },
      cells,
    ];
  if (cells.some((cell) => /[\u0100-\uffff]/.test(String(cell)))) return [{ name, description, type: "M" }, cells];
  return [
    {
      name,
      description,
      type: "T",
      count:
        name === "f_code" && cells.every((cell) => String(cell).length <= 5 && !isNullText(String(cell))) ? 5 : "*",
    },
    cells,
  ];
}

/** `rowOf` finds a complex feature's component in the new database. */
export function classSpecOf(
  { name, kind }: { name: string; kind: ClassKind },
  head: SpooledClass,
  members: readonly Member[],
  rowOf: (component: { class: string; id: number }) => { class: string; id: number }[],
  warn: (message: string) => void,
): ClassSpec {
  const notes = members.map(notesOf);
  const hasNotes = notes.every(Boolean);
  const placed = [
    ...KEYS,
    "id",
    ...(hasNotes ? ["notes.rat"] : []),
    ...(kind === "text" ? ["string", "shape_line"] : []),
    ...(kind === "complex" ? ["components"] : []),
  ];
  const fields: { own: string; kinds: number; values: (Json | undefined)[]; meanings: Json[] }[] = [...head.kinds.own]
    .filter(([own]) => !placed.includes(own))
    .map(([own, kinds]) => ({
      own,
      kinds,
      values: members.map((each) => each.own[own]),
      meanings: members.map((each) => each.meant[own]),
    }));
  const add = (own: string, kinds: number, values: (Json | undefined)[]): void =>
    void fields.push({ own, kinds, values, meanings: [] });
  if (!head.kinds.own.has("f_code") && head.kinds.cdb.has("FACC"))
    add(
      "f_code",
      head.kinds.cdb.get("FACC") ?? 0,
      members.map(({ cdb }) => cdb.FACC),
    );
  if (members.some(({ own }, row) => (own.id ?? row + 1) !== row + 1))
    add(
      "source_id",
      head.kinds.own.get("id") ?? 0,
      members.map(({ own }) => own.id),
    );
  for (const [own, kinds] of head.hasSource ? [] : head.kinds.cdb)
    if (kinds !== 0 && own !== "FACC")
      add(
        own,
        kindsOfAttribute(own, kinds),
        members.map(({ cdb }) => cdb[own]),
      );

  const names = vpfNames(
    fields.map(({ own }) => own),
    16,
    ["id", ...KEYS],
  );
  const features = members.map((member, row): FeatureSpec => {
    const { own, figures } = member;
    if (kind === "complex")
      return {
        attributes: {},
        notes: hasNotes ? notes[row] : [],
        components: (own.components as { class: string; id: number }[]).flatMap(rowOf),
      };
    const shapes = kind === "text" ? shapeLineOf(member) : figures.map(({ shape }) => shape);
    return {
      attributes: {},
      notes: hasNotes ? notes[row] : [],
      shapes,
      text: [own.string]
        .flat()
        .map((each) => cellOf(each, "TEXT") ?? "")
        .join(" "),
    };
  });
  const columns = fields.map(({ own, kinds, values, meanings }, c) => {
    const declared = head.columns.find((each) => each.name === own);
    const [column, cells] = columnOf(
      names[c],
      inLatin1(declared?.description ?? own),
      kinds,
      values,
      declared?.count === 1 ? declared.type : undefined,
    );
    if (names[c] !== own.toLowerCase().replace(".", "_"))
      warn(`${head.name}: the column ${own} is named ${names[c]} in VPF`);
    for (const [row, cell] of cells.entries()) features[row].attributes[names[c]] = cell;
    const meant = meanings.flatMap((meaning, row) =>
      typeof meaning === "string" && "SIT".includes(column.type) ? [[String(cells[row]), meaning]] : [],
    );
    return meant.length > 0 ? { ...column, values: Object.fromEntries(meant) as Record<string, string> } : column;
  });
  return { name, kind, description: inLatin1(head.description || head.name), columns, features };
}
