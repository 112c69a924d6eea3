/** For each VPF rule, ways to break a sound database: the rule, a part of the finding, and the change. */
import { indexNameOf } from "../../dist/src/formats/vpf/header.js";
import { Table } from "../../dist/src/formats/vpf/table.js";
import { encodeTable } from "../../dist/src/formats/vpf/write/table.js";

const LAKES = "db/lib/c0";
const ROADS = "db/lib/c1";

/** Rewrites a table after `change(rows, columns)`, in which rows are objects by column name. */
const rewrite = (name, change) => (files) => {
  const folder = name.slice(0, name.lastIndexOf("/") + 1);
  const table = new Table(files.get(name), name, files.get(folder + indexNameOf(name.slice(folder.length))));
  const columns = table.columns.filter((column) => column.name !== "id");
  const cell = (row, { name: key, type }) =>
    "CBZY".includes(type)
      ? table.path(row, table.find(key))
      : type === "K"
        ? table.key(row, table.find(key))
        : table.value(row, table.find(key));
  const rows = Array.from({ length: table.rowCount }, (_, row) =>
    Object.fromEntries(columns.map((column) => [column.name, cell(row, column)])),
  );
  change(rows, columns);
  const spec = { description: "", columns, rows: rows.map((row) => columns.map((column) => row[column.name])) };
  for (const [path, bytes] of encodeTable(name, spec)) files.set(path, bytes);
};
const remove = (name) => (files) => files.delete(name);
const cut = (name, bytes) => (files) => files.set(name, files.get(name).subarray(0, -bytes));

// prettier-ignore
export const VPF_CASES = [
  ["vpf-table", "lib/lht: it is missing", remove("db/lib/lht")],
  ["vpf-table", "c0/rng: it is missing", remove(`${LAKES}/rng`)],
  ["vpf-table", "c1/edg", cut(`${ROADS}/edg`, 5)],
  ["vpf-column", "it has no column scale", rewrite("db/lib/lht", (rows, columns) => columns.splice(columns.findIndex(({ name }) => name === "scale"), 1))],
  ["vpf-absent", "it lists other", rewrite("db/lat", (rows) => rows.push({ ...rows[0], library_name: "other" }))],
  ["vpf-absent", "it lists roadl.lft", remove(`${ROADS}/roadl.lft`)],
  ["vpf-index", "c1/edx: it is missing", remove(`${ROADS}/edx`)],
  ["vpf-index", "does not lead to row 1 of edg", (files) => files.get(`${ROADS}/edx`)[12]++],
  ["vpf-index", "c1/ebr: it has 1 rows", rewrite(`${ROADS}/ebr`, (rows) => rows.pop())],
  ["vpf-row-id", "row 2 has the id 9", (files) => files.get(`${ROADS}/ebr`).writeInt32LE(9, files.get(`${ROADS}/ebr`).length - 20)],
  ["vpf-key", "end_node is 99, and cnd has no such row", rewrite(`${ROADS}/edg`, (rows) => (rows[0].end_node = 99))],
  ["vpf-key", "edg_id is 99, and edg has no such row", rewrite(`${ROADS}/roadl.lft`, (rows) => (rows[0].edg_id = 99))],
  ["vpf-ring", "has a gap", rewrite(`${LAKES}/edg`, (rows) => (rows[0].coordinates[0] += 0.01))],
  ["vpf-ring", "stops at node", rewrite(`${LAKES}/edg`, (rows) => Object.assign(rows[0], { right_edge: 2, left_edge: 2 }))],
  ["vpf-ring-twice", "again", rewrite(`${LAKES}/rng`, (rows) => rows.push(rows.at(-1)))],
  ["vpf-value", "rtt is 14", rewrite(`${ROADS}/roadl.lft`, (rows) => (rows[0].rtt = 14))],
];
