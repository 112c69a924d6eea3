import { type Box, boxOf } from "../../../geometry/box.js";
import type { Path, Shape } from "../../../geometry/path.js";
import type { ColumnType, PrimitiveName } from "../header.js";
import { SPATIAL_INDEXES } from "../indexes.js";
import type { PrimitiveRef } from "../primitives.js";
import type { ClassKind } from "../schema.js";
import type { Cell, ColumnSpec, TableSpec } from "./table.js";
import { Topology } from "./topology.js";

/** What of a feature lies in one tile. Writing the tile fills `refs`. */
export interface TilePart {
  kind: Exclude<ClassKind, "complex">;
  shape: Shape;
  text?: string;
  refs: Omit<PrimitiveRef, "tile">[];
}

const RECTANGLE: ColumnSpec[] = ["xmin", "ymin", "xmax", "ymax"].map((name) => ({ name, type: "F" }));

function rectangles(description: string, index: string, boxes: (Box | undefined)[]): TableSpec {
  return { description, columns: RECTANGLE, located: [index, boxes], rows: boxes.map((box) => [...(box ?? [])]) };
}

/** A table whose rows end in coordinates. */
function located(name: PrimitiveName, description: string, columns: ColumnSpec[], rows: Cell[][]): [string, TableSpec] {
  return [
    name,
    { description, columns, rows, located: [SPATIAL_INDEXES[name], rows.map((row) => boxOf([row.at(-1) as Path]))] },
  ];
}

function edgeTables(topology: Topology, level: number, type: ColumnType, key: ColumnType): [string, TableSpec][] {
  const { edges, nodes, origin, next, face } = topology;
  const keys = (keyType: ColumnType, names: string): ColumnSpec[] =>
    names.split(" ").map((name) => ({ name, type: keyType }));
  const columns: ColumnSpec[] = [
    ...(level >= 1 ? keys("I", "start_node end_node") : []),
    ...(level === 3 ? keys(key, "right_face left_face") : []),
    ...(level >= 1 ? keys(key, "right_edge left_edge") : []),
    { name: "coordinates", type, count: "*" },
  ];
  const rows = edges.map((path, e): Cell[] => {
    const halves = level >= 1 ? [2 * e, 2 * e + 1] : [];
    return [
      ...halves.map((h) => origin[h] + 1),
      ...(level === 3 ? halves.map((h) => face[h]) : []),
      ...halves.map((h) => (next[h] >> 1) + 1),
      path,
    ];
  });
  const tables: [string, TableSpec][] = [
    ["edg", { description: "Edges", columns, rows }],
    [
      "ebr",
      rectangles(
        "Edge bounding rectangles",
        SPATIAL_INDEXES.edg,
        edges.map((path) => boxOf([path])),
      ),
    ],
  ];
  const placeOf = (half: number): Path =>
    half % 2 === 0 ? edges[half >> 1].subarray(0, 3) : edges[half >> 1].subarray(-3);
  const nodeColumns: ColumnSpec[] = [
    { name: "containing_face", type: "X" },
    { name: "first_edge", type: key },
    { name: "coordinate", type },
  ];
  const nodeRows = nodes.map(([half]) => [null, (half >> 1) + 1, placeOf(half)]);
  return level >= 1 ? [...tables, located("cnd", "Connected nodes", nodeColumns, nodeRows)] : tables;
}

function faceTables({ faces, shells }: Topology): [string, TableSpec][] {
  const rings: Cell[][] = [];
  const pointers = faces.map((halves, f) => {
    const first = rings.length + 1;
    // The universe's outer ring has no edge.
    if (f === 0) rings.push([1, null]);
    for (const half of halves) rings.push([f + 1, (half >> 1) + 1]);
    return [first];
  });
  return [
    ["fac", { description: "Faces", columns: [{ name: "ring_ptr", type: "I" }], rows: pointers }],
    [
      "rng",
      {
        description: "Rings",
        columns: [
          { name: "face_id", type: "I" },
          { name: "start_edge", type: "I" },
        ],
        rows: rings,
      },
    ],
    [
      "fbr",
      rectangles("Face bounding rectangles", SPATIAL_INDEXES.fac, [
        undefined,
        ...shells.map((shell) => boxOf([shell])),
      ]),
    ],
  ];
}

/** The primitive tables of one tile, by name. Keys stay within the tile: no cross-tile topology is written. */
export function primitiveTables(
  parts: readonly TilePart[],
  level: number,
  type: ColumnType,
  isTiled: boolean,
): [string, TableSpec][] {
  const topology = new Topology(
    parts.flatMap(({ kind, shape }) => (kind === "line" || kind === "area" ? shape : [])),
    level === 3,
  );
  const points: Cell[][] = [];
  const texts: Cell[][] = [];
  for (const { kind, shape, text, refs } of parts) {
    const [path] = shape;
    if (kind === "area") {
      if (level < 3) throw new RangeError("areas need a coverage with level 3 topology");
      for (const id of topology.facesOf(shape)) refs.push({ primitive: "fac", id, direction: 0 });
    } else if (kind === "line") {
      for (const half of topology.halvesOf(path))
        refs.push({ primitive: "edg", id: (half >> 1) + 1, direction: half % 2 === 0 ? 1 : -1 });
    } else if (kind === "text") refs.push({ primitive: "txt", id: texts.push([text, path]), direction: 0 });
    else
      refs.push({
        primitive: "end",
        id: points.push([level === 3 ? topology.faceAt(path[0], path[1]) : null, null, path]),
        direction: 0,
      });
  }

  const tables = level === 3 || topology.edges.length > 0 ? edgeTables(topology, level, type, isTiled ? "K" : "I") : [];
  if (level === 3) tables.push(...faceTables(topology));
  const nodeColumns: ColumnSpec[] = [
    { name: "containing_face", type: level === 3 ? "I" : "X" },
    { name: "first_edge", type: "X" },
    { name: "coordinate", type },
  ];
  if (points.length > 0) tables.push(located("end", "Entity nodes", nodeColumns, points));
  const textType = texts.some(([text]) => /[\u0100-\uffff]/.test(text as string)) ? "M" : "T";
  const textColumns: ColumnSpec[] = [
    { name: "string", type: textType },
    { name: "shape_line", type, count: "*" },
  ];
  if (texts.length > 0) tables.push(located("txt", "Text", textColumns, texts));
  return tables;
}
