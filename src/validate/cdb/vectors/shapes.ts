import { readFileSync } from "node:fs";
import { orient2d } from "robust-predicates";
import { HEADER_SIZE, MULTIPATCH, readShp, readShpHeader, recordStarts } from "../../../formats/shapefile/shp.js";
import { type Box, boxOf, covers, union } from "../../../geometry/box.js";
import { nestRings } from "../../../geometry/dissolve.js";
import { type Kind, type Path, vertexCount, withoutRepeats } from "../../../geometry/path.js";
import { type Fault, findFaults } from "../../../geometry/validity.js";
import { type Tile, tileBounds, vertexLimit } from "../../../store/names/tile.js";
import type { Note } from "../../findings.js";
import type { RuleId } from "../../checks.js";
import type { Context, Located } from "../context.js";

/** Degrees within which a vertex is on a tile's border: a tenth of a millimetre. */
const EDGE = 1e-9;

export interface Shapes {
  place: Located;
  hasZ: boolean;
  /** Each shape's points, parts or rings. */
  records: Path[][];
}

export function isOnBorder([west, south, east, north]: Box, x: number, y: number): boolean {
  return Math.min(Math.abs(x - west), Math.abs(x - east), Math.abs(y - south), Math.abs(y - north)) < EDGE;
}

export function withSlack([west, south, east, north]: Box): Box {
  return [west - EDGE, south - EDGE, east + EDGE, north + EDGE];
}

const FAULTS: Record<Fault["type"], string> = {
  ring: "a ring is open, has no area, or runs the wrong way",
  crossing: "its rings cross or touch themselves",
  hole: "a hole is not inside its shell",
};

/** Repeated vertices are tolerated, as Volume 4 asks of readers. */
export function polygonFault(rings: readonly Path[]): string | undefined {
  const cleaned = rings.map(withoutRepeats);
  for (const polygon of cleaned.length === 1 ? [cleaned] : nestRings(cleaned)) {
    const fault = findFaults(polygon).at(0);
    if (fault) return FAULTS[fault.type];
  }
  return undefined;
}

/** A ring that crosses itself may have an area of 0 and still enclose some ground. */
function enclosesAny(ring: Path): boolean {
  for (let at = 3; at + 3 < ring.length; at += 3)
    if (orient2d(ring[0], ring[1], ring[at], ring[at + 1], ring[at + 3], ring[at + 4]) !== 0) return true;
  return false;
}

/** Faults of the file's own form are of `rule`. Returns a box round the shapes. */
export function checkGeometry(
  records: readonly Path[][],
  kind: Kind,
  tile: Tile,
  rule: RuleId,
  note: Note,
  isMovable = true,
): Box | undefined {
  const bounds = tileBounds(tile);
  const allowed = withSlack(bounds);
  let all: Box | undefined;
  for (const [i, paths] of records.entries()) {
    const shape = `shape ${i + 1}`;
    if (paths.length === 0) {
      note(rule, `${shape} has no geometry`, "null");
      continue;
    }
    const box = boxOf(paths);
    all = union(all, box);
    if (!covers([-180, -90, 180, 90], box)) note("coordinates", `${shape} spans ${String(box)}`);
    else if (!covers(allowed, box))
      note("tile-bounds", `${shape} spans ${String(box)}, and the tile ${String(bounds)}`, "", isMovable);
    const fault = kind === "area" ? polygonFault(paths) : undefined;
    if (fault) note("polygon", `${shape}: ${fault}`, "", paths.some(enclosesAny));
    if (kind === "line" && paths.some((path) => path.length < 6))
      note(rule, `${shape} has a part of one vertex`, "part");
  }
  return all;
}

/** The ends of lines on the border do not count, since clipping may have added them (Volume 1 §5.7.1.6.3). */
export function countedVertices(records: readonly Path[][], kind: Kind, tile: Tile): number {
  const bounds = tileBounds(tile);
  let count = 0;
  for (const paths of records) {
    count += vertexCount(paths);
    for (const path of kind === "line" ? paths : [])
      for (const at of [0, path.length - 3]) count -= Number(isOnBorder(bounds, path[at], path[at + 1]));
  }
  return count;
}

export function checkVertexLimit(records: readonly Path[][], kind: Kind, tile: Tile, note: Note): void {
  const count = countedVertices(records, kind, tile);
  const limit = vertexLimit(tile.lod);
  if (count > limit) note("vertex-limit", `it has ${count} vertices, and LOD ${tile.lod} allows ${limit}`);
}

function checkIndex(shp: Buffer, shx: Buffer, note: Note): void {
  if (!recordStarts(shx)) {
    note("shapefile", "it is not a whole index of a shapefile", "", true);
    return;
  }
  let entry = HEADER_SIZE;
  for (
    let at = HEADER_SIZE, end = shp.readInt32BE(24) * 2;
    at < end;
    at += 8 + shp.readInt32BE(at + 4) * 2, entry += 8
  ) {
    if (
      entry + 8 <= shx.length &&
      shx.readInt32BE(entry) * 2 === at &&
      shx.readInt32BE(entry + 4) === shp.readInt32BE(at + 4)
    )
      continue;
    note("shapefile", `it does not lead to shape ${(entry - HEADER_SIZE) / 8 + 1}`, "", true);
    return;
  }
  if (entry < shx.length) note("shapefile", "it lists more shapes than the .shp has", "", true);
}

/** Reads and checks a `.shp` and its index. Navigation tiles have no vertex limit. */
export function readShapes(
  context: Context,
  place: Located,
  index: Located | undefined,
  kind: Kind,
  tile: Tile,
  isLimited = true,
): Shapes | undefined {
  return context.findings.examine(place, "shapefile", (note) => {
    const bytes = readFileSync(place.file);
    if (readShpHeader(bytes, place.file).type === MULTIPATCH) {
      if (kind === "area") note("deprecated", "MultiPatch shapes are deprecated, and were not checked");
      else note("shape-type", `it holds patches, and its selector says ${kind}s`);
      return undefined;
    }
    const { records, ...header } = readShp(bytes, place.file);
    if (index) {
      context.findings.examine(index, "shapefile", (own) => {
        checkIndex(bytes, readFileSync(index.file), own);
      });
    }
    if (records.length > 0 && header.kind !== undefined && header.kind !== kind) {
      note("shape-type", `it holds ${header.kind}s, and its selector says ${kind}s`);
      return undefined;
    }
    const all = checkGeometry(records, kind, tile, "shapefile", note, isLimited);
    if (all && !covers(withSlack(header.bounds), all))
      note("shapefile", "the box in its header does not hold its shapes", "box", true);
    if (isLimited) checkVertexLimit(records, kind, tile, note);
    return { place, hasZ: header.hasZ, records };
  });
}
