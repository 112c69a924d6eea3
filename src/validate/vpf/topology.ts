import type { Folder } from "../../formats/vpf/folder.js";
import { UNIVERSE_FACE } from "../../formats/vpf/primitives.js";
import type { Table } from "../../formats/vpf/table.js";
import type { Note } from "../findings.js";
import type { Tables } from "./tables.js";

/** Table, column, and the table that it leads to. */
const KEYS = [
  ["edg", "start_node", "cnd"],
  ["edg", "end_node", "cnd"],
  ["edg", "right_edge", "edg"],
  ["edg", "left_edge", "edg"],
  ["edg", "right_face", "fac"],
  ["edg", "left_face", "fac"],
  ["cnd", "first_edge", "edg"],
  ["end", "containing_face", "fac"],
  ["fac", "ring_ptr", "rng"],
  ["rng", "face_id", "fac"],
  ["rng", "start_edge", "edg"],
] as const;

export type PrimitiveTables = Partial<Record<string, Table>>;

function keysOf(table: Table, name: string): number[] {
  const column = table.require(name);
  return Array.from({ length: table.rowCount }, (_, row) => table.key(row, column));
}

/** Walks each ring by its edges' left and right neighbours, as readers of the ring table do. */
function checkRings(rings: Table, edges: Table, note: Note): void {
  const [start, end, right, left, rightEdge, leftEdge] = [
    "start_node",
    "end_node",
    "right_face",
    "left_face",
    "right_edge",
    "left_edge",
  ].map((name) => keysOf(edges, name));
  const [faces, firstEdges] = ["face_id", "start_edge"].map((name) => keysOf(rings, name));
  const coordinates = edges.require("coordinates");
  /** For each edge and direction, the ring that has walked it. */
  const walked = new Int32Array(edges.rowCount * 2);
  for (const [ring, face] of faces.entries()) {
    const first = edges.rowOf(firstEdges[ring]);
    if (first < 0 || face === UNIVERSE_FACE) continue;
    const name = `row ${ring + 1}, a ring of face ${face},`;
    const firstSide = right[first] === face ? 0 : 1;
    if (walked[first * 2 + firstSide] !== 0) {
      note("vpf-ring-twice", `${name} is the ring of row ${walked[first * 2 + firstSide]} again`);
      continue;
    }
    let [edge, side] = [first, firstSide];
    let problem: string | undefined;
    do {
      walked[edge * 2 + side] = ring + 1;
      const node = (side === 0 ? end : start)[edge];
      const next = edges.rowOf((side === 0 ? rightEdge : leftEdge)[edge]);
      if ((side === 0 ? right : left)[edge] !== face) problem = `reaches edge ${edge + 1}, which does not border it`;
      else if (next < 0 || (start[next] !== node && end[next] !== node)) problem = `stops at node ${node}`;
      else {
        const isLoop = start[next] === end[next];
        const nextSide = isLoop
          ? right[next] === left[next]
            ? side
            : Number(right[next] !== face)
          : Number(start[next] !== node);
        const [from, to] = [edges.path(edge, coordinates), edges.path(next, coordinates)];
        const [a, b] = [side === 0 ? from.length - 3 : 0, nextSide === 0 ? 0 : to.length - 3];
        if (from[a] !== to[b] || from[a + 1] !== to[b + 1]) problem = `has a gap at node ${node}`;
        [edge, side] = [next, nextSide];
        if (walked[edge * 2 + side] === ring + 1 && (edge !== first || side !== firstSide))
          problem ??= `never comes back to edge ${first + 1}`;
      }
    } while (problem === undefined && (edge !== first || side !== firstSide));
    if (problem !== undefined) note("vpf-ring", `${name} ${problem}`);
  }
}

/** The primitive tables of one tile, or of an untiled coverage (MIL-STD-2407 Table 8). */
export function checkPrimitives(tables: Tables, folder: Folder, level: number): PrimitiveTables {
  const hasEdges = folder.has("edg");
  const hasFaces = level === 3 && (hasEdges || folder.has("fac"));
  const links = `${level >= 1 ? "start_node end_node right_edge left_edge" : ""} ${level === 3 ? "right_face left_face" : ""}`;
  const opened: PrimitiveTables = {
    edg: tables.open(folder, "edg", hasFaces, links),
    ebr: tables.open(folder, "ebr", hasEdges),
    cnd: tables.open(folder, "cnd", hasEdges && level >= 1),
    end: tables.open(folder, "end", false, level === 3 ? "containing_face" : ""),
    txt: tables.open(folder, "txt", false),
    fac: tables.open(folder, "fac", hasFaces),
    rng: tables.open(folder, "rng", hasFaces),
    fbr: tables.open(folder, "fbr", hasFaces),
  };
  if (tables.level === "names") return opened;
  const sound = (name: string): Table | undefined => (opened[name]?.damage ? undefined : opened[name]);
  const broken = new Set<string>();
  for (const [name, column, to] of KEYS) {
    const [table, target] = [sound(name), sound(to)];
    if (!table || !target || table.find(column) < 0) continue;
    tables.findings.examine(tables.place(folder, name), "vpf-table", (note) => {
      for (const [row, id] of keysOf(table, column).entries()) {
        if (id === 0 || target.rowOf(id) >= 0) continue;
        note("vpf-key", `row ${row + 1}: ${column} is ${id}, and ${to} has no such row`);
        broken.add(name);
      }
    });
  }
  for (const [boxes, name] of [
    ["ebr", "edg"],
    ["fbr", "fac"],
  ]) {
    const [own, wanted] = [sound(boxes)?.rowCount, sound(name)?.rowCount];
    if (own !== undefined && wanted !== undefined && own !== wanted)
      tables.findings.add("vpf-index", tables.place(folder, boxes), `it has ${own} rows, and ${name} has ${wanted}`);
  }
  const [rings, edges] = [sound("rng"), sound("edg")];
  const hasColumns = links.split(" ").every((column) => column === "" || edges?.find(column) !== -1);
  if (rings && edges && level === 3 && hasColumns && broken.size === 0) {
    tables.findings.examine(tables.place(folder, "rng"), "vpf-ring", (note) => {
      checkRings(rings, edges, note);
    });
  }
  return opened;
}
