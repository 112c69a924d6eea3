import { relative, sep } from "node:path";
import type { Folder } from "../../formats/vpf/folder.js";
import { hasVariableRows, indexNameOf } from "../../formats/vpf/header.js";
import { SPATIAL_INDEXES, SpatialIndex, readRowIndex, readThematicHeader } from "../../formats/vpf/indexes.js";
import { isPrimitive } from "../../formats/vpf/schema.js";
import { Table } from "../../formats/vpf/table.js";
import type { Findings, Note, Place } from "../findings.js";
import type { Level } from "../checks.js";

/** MIL-STD-2407 §5.3. Each table also needs `id`. */
const MANDATORY: Partial<Record<string, string>> = {
  dht:
    "vpf_version database_name database_desc media_standard originator addressee media_volumes seq_numbers num_data_sets " +
    "security_class downgrading downgrade_date releasability transmittal_id edition_number edition_date",
  lat: "library_name xmin ymin xmax ymax",
  lht:
    "product_type library_name description data_struct_code scale source_series source_id source_edition source_name source_date " +
    "security_class downgrading downgrading_date releasability",
  grt:
    "data_type units ellipsoid_name ellipsoid_detail vert_datum_name vert_datum_code sound_datum_name sound_datum_code " +
    "geo_datum_name geo_datum_code projection_name",
  cat: "coverage_name description level",
  fcs: "feature_class table1 table1_key table2 table2_key",
  "tileref.aft": "tile_name",
  vdt: "table attribute value description",
  end: "coordinate",
  cnd: "first_edge coordinate",
  edg: "coordinates",
  fac: "ring_ptr",
  rng: "face_id start_edge",
  txt: "string shape_line",
  ebr: "xmin ymin xmax ymax",
  fbr: "xmin ymin xmax ymax",
};

/** Opens VPF tables, and checks what each can show alone: its columns, row ids and indexes. */
export class Tables {
  files = 0;

  constructor(
    readonly findings: Findings,
    private readonly root: string,
    readonly level: Level,
  ) {}

  place(folder: Folder, name?: string): Place {
    return { root: this.root, path: relative(this.root, folder.describe(name)).replaceAll(sep, "/") };
  }

  /** Undefined if the table is missing or cannot be read at all. `more` are columns that its coverage's level adds. */
  open(folder: Folder, name: string, isMandatory: boolean, more = ""): Table | undefined {
    const place = this.place(folder, name);
    if (!folder.has(name)) {
      if (isMandatory) this.findings.add("vpf-table", place, "it is missing");
      return undefined;
    }
    this.files++;
    const table = this.findings.examine(place, "vpf-table", (note) => {
      const opened = new Table(
        folder.bytes(name) ?? Buffer.alloc(0),
        folder.describe(name),
        folder.bytes(indexNameOf(name)),
      );
      const needed = `id ${MANDATORY[name.endsWith(".vdt") ? "vdt" : name] ?? ""} ${more}`.split(" ");
      for (const column of needed)
        if (column !== "" && opened.find(column) < 0) note("vpf-column", `it has no column ${column}`, column);
      if (this.level === "content") checkIds(opened, note);
      return opened;
    });
    if (table?.damage) this.findings.fail(place, "vpf-table", table.damage);
    else if (table && this.level === "content") this.checkIndexes(folder, name, table);
    return table;
  }

  private checkIndexes(folder: Folder, name: string, table: Table): void {
    const { littleEndian } = table.header;
    const examine = (
      index: string,
      isMandatory: boolean,
      check: (bytes: Buffer, file: string) => string | undefined,
    ): void => {
      this.findings.examine(this.place(folder, index), "vpf-index", (note) => {
        const bytes = folder.bytes(index);
        const problem = bytes
          ? check(bytes, folder.describe(index))
          : isMandatory
            ? `it is missing, and ${name} has rows of variable length`
            : undefined;
        if (problem !== undefined) note("vpf-index", problem);
        this.files += Number(bytes !== undefined);
      });
    };
    const countProblem = (rows: number): string | undefined =>
      rows === table.rowCount ? undefined : `it has ${rows} rows, and ${name} has ${table.rowCount}`;
    if (hasVariableRows(table.columns)) {
      examine(indexNameOf(name), true, (bytes) => {
        const rows = readRowIndex(bytes, littleEndian);
        if (!rows) return "it is shorter than its own count of rows";
        const wrong = rows.findIndex((span, row) => row < table.rowCount && String(span) !== String(table.spanOf(row)));
        return countProblem(rows.length) ?? (wrong < 0 ? undefined : `it does not lead to row ${wrong + 1} of ${name}`);
      });
    }
    const spatial = isPrimitive(name) ? SPATIAL_INDEXES[name] : undefined;
    if (spatial !== undefined) {
      examine(spatial, false, (bytes, file) => {
        const ids = new Set(new SpatialIndex(bytes, littleEndian, file).ids());
        const stranger = [...ids].find((id) => id < 1 || id > table.rowCount);
        // The universe face has no place, so it need not be listed.
        const unlisted = table.rowCount - ids.size - Number(name === "fac" && !ids.has(1));
        return stranger === undefined
          ? unlisted > 0
            ? `it lacks ${unlisted} of the rows of ${name}`
            : undefined
          : `it lists row ${stranger}, and ${name} has ${table.rowCount}`;
      });
    }
    for (const { thematicIndex } of table.columns) {
      if (thematicIndex !== undefined)
        examine(thematicIndex, false, (bytes, file) =>
          countProblem(readThematicHeader(bytes, littleEndian, file).rows),
        );
    }
  }
}

function checkIds(table: Table, note: Note): void {
  const column = table.find("id");
  for (let row = 0; column >= 0 && row < table.rowCount; row++) {
    if (table.isReadable(row) && table.key(row, column) !== row + 1)
      note("vpf-row-id", `row ${row + 1} has the id ${table.key(row, column)}`);
  }
}
