import { getOrAdd, groupBy } from "../../../util.js";
import { isText } from "../header.js";
import type { PrimitiveRef } from "../primitives.js";
import { PRIMITIVES } from "../schema.js";
import type { ClassSpec, CoverageSpec, FeatureSpec } from "./spec.js";
import type { Cell, ColumnSpec, TableSpec } from "./table.js";

type Tables = [name: string, table: TableSpec][];

/** The columns that get a thematic index. */
const INDEXED = ["f_code", "tile_id"];

function tableOf({ name, kind }: ClassSpec, suffix = "ft"): string {
  return `${name}.${kind[0]}${suffix}`;
}

function key(name: string, type: "I" | "S" = "I"): ColumnSpec {
  return { name, type };
}

/** The feature, join, attribute and schema tables of a coverage. */
class ClassWriter {
  readonly tables: Tables = [];
  readonly schema: Cell[][] = [];
  readonly notes = new Map<string, number>();
  private indexes = 0;

  constructor(
    private readonly coverage: CoverageSpec,
    private readonly refsOf: (feature: FeatureSpec) => PrimitiveRef[],
    private readonly isTiled: boolean,
  ) {}

  add(spec: ClassSpec): void {
    const { kind, features } = spec;
    const columns = spec.columns.map((column): ColumnSpec => ({
      ...column,
      valueTable: column.values && (isText(column.type) ? "char.vdt" : "int.vdt"),
    }));
    const rows = features.map(({ attributes }) => columns.map(({ name }) => attributes[name]));
    if (kind === "complex") this.addComponents(spec);
    else this.addPrimitives(spec, columns, rows);
    const noted = features.flatMap(({ notes = [] }, row) =>
      notes.map((text) => [row + 1, getOrAdd(this.notes, text, () => this.notes.size + 1)]),
    );
    // OGDI would take a table that is named after the class for its join to the primitives.
    if (noted.length > 0)
      this.addJoin(
        spec,
        `${this.coverage.classes.indexOf(spec) + 1}note.njt`,
        [key("rat_id")],
        noted,
        "notes.rat",
        "rat_id",
      );
    for (const column of columns) {
      const isFixed =
        column.type === "T" ? typeof column.count === "number" : column.type === "S" && column.count === undefined;
      if (INDEXED.includes(column.name) && isFixed) column.thematicIndex = `idx${++this.indexes}.${kind[0]}ti`;
    }
    this.tables.push([tableOf(spec), { description: spec.description ?? spec.name, columns, rows }]);
  }

  private relate({ name }: ClassSpec, from: string, fromKey: string, to: string, toKey: string): void {
    this.schema.push([name, from, fromKey, to, toKey], [name, to, toKey, from, fromKey]);
  }

  private addJoin(
    spec: ClassSpec,
    name: string,
    columns: ColumnSpec[],
    rows: Cell[][],
    to: string,
    toColumn: string,
  ): void {
    const own = `${tableOf(spec)}_id`;
    this.tables.push([name, { description: `Joins ${spec.name} to ${to}`, columns: [key(own), ...columns], rows }]);
    this.schema.push([spec.name, tableOf(spec), "id", name, own], [spec.name, name, toColumn, to, "id"]);
    this.schema.push([spec.name, to, "id", name, toColumn], [spec.name, name, own, tableOf(spec), "id"]);
  }

  /** Keys stand in the feature table when each feature is one primitive that runs its way, and else in a join table. */
  private addPrimitives(spec: ClassSpec, columns: ColumnSpec[], rows: Cell[][]): void {
    const [primitive] = PRIMITIVES[spec.kind];
    const refs = spec.features.map(this.refsOf);
    const keys = [...(this.isTiled ? [key("tile_id", "S")] : []), key(`${primitive}_id`)];
    const cells = (ref: PrimitiveRef | undefined): Cell[] => (this.isTiled ? [ref?.tile, ref?.id] : [ref?.id]);
    if (refs.every((own) => own.length <= 1 && own.every(({ direction }) => direction >= 0))) {
      columns.push(...keys.map((each) => ({ ...each })));
      for (const [row, own] of refs.entries()) rows[row].push(...cells(own.at(0)));
      this.relate(spec, tableOf(spec), `${primitive}_id`, primitive, "id");
      return;
    }
    const joined = refs.flatMap((own, row) => own.map((ref) => [row + 1, ...cells(ref), ref.direction]));
    this.addJoin(
      spec,
      tableOf(spec, "jt"),
      spec.kind === "line" ? [...keys, key("from_to", "S")] : keys,
      joined,
      primitive,
      `${primitive}_id`,
    );
  }

  private addComponents(spec: ClassSpec): void {
    const members = spec.features.flatMap(({ components = [] }, row) =>
      components.map((component) => ({ row, ...component })),
    );
    for (const [i, [name, ofClass]] of [...groupBy(members, (member) => member.class)].entries()) {
      const target = this.coverage.classes.find((each) => each.name === name);
      if (!target) throw new RangeError(`${spec.name} has components in ${name}, which is not in its coverage`);
      const column = `${tableOf(target)}_id`;
      const rows = ofClass.map(({ row, id }) => [row + 1, id]);
      this.addJoin(spec, `${spec.name.slice(0, 7)}${i + 1}.cjt`, [key(column)], rows, tableOf(target), column);
    }
  }
}

function valueTable(classes: readonly ClassSpec[], forText: boolean): Tables {
  const rows = classes.flatMap((spec) =>
    spec.columns
      .filter(({ type }) => isText(type) === forText)
      .flatMap(({ name, values = {} }) =>
        Object.entries(values).map(([value, meaning]) => [
          tableOf(spec),
          name,
          forText ? value : Number(value),
          meaning,
        ]),
      ),
  );
  const columns: ColumnSpec[] = [
    { name: "table", type: "T", count: 12 },
    { name: "attribute", type: "T", count: 16 },
    forText ? { name: "value", type: "T" } : key("value"),
    { name: "description", type: "T" },
  ];
  return rows.length > 0
    ? [[forText ? "char.vdt" : "int.vdt", { description: "Value descriptions", columns, rows }]]
    : [];
}

export function classTables(
  coverage: CoverageSpec,
  refsOf: (feature: FeatureSpec) => PrimitiveRef[],
  isTiled: boolean,
): Tables {
  const writer = new ClassWriter(coverage, refsOf, isTiled);
  for (const spec of coverage.classes) writer.add(spec);
  const text = (name: string, count: number | "*"): ColumnSpec => ({ name, type: "T", count });
  const columns = [
    text("feature_class", 8),
    text("table1", 12),
    text("table1_key", "*"),
    text("table2", 12),
    text("table2_key", "*"),
  ];
  const notes: TableSpec = {
    description: "Notes",
    columns: [text("text", "*")],
    rows: [...writer.notes.keys()].map((note) => [note]),
  };
  return [
    ...writer.tables,
    ...valueTable(coverage.classes, true),
    ...valueTable(coverage.classes, false),
    ...(writer.notes.size > 0 ? [["notes.rat", notes] satisfies Tables[number]] : []),
    ["fcs", { description: "Feature class schema", columns, rows: writer.schema }],
  ];
}
