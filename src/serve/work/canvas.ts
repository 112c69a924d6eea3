import { fromGeojsonVt } from "@maplibre/vt-pbf";
import { type Box, covers, meets } from "../../geometry/box.js";
import { type Kind, type Path, type Shape, allocate } from "../../geometry/path.js";
import { roughlyClipped } from "../../geometry/split.js";
import { addTo, sumOf } from "../../util.js";
import { type MapTile, squareOf } from "./mercator.js";

type Point = [x: number, y: number];
export type Tags = Record<string, string | number | undefined>;
type Encodable = { tags: Record<string, string | number> } & (
  { type: 1; geometry: Point[] } | { type: 2 | 3; geometry: Point[][] }
);

const [EXTENT, PIXELS] = [4096, 512];
/** Wide lines that pass just outside a tile reach into it. */
const MARGIN = 1 / 64;

function twiceArea(ring: readonly Point[]): number {
  let sum = 0;
  for (let i = 1; i < ring.length; i++) sum += ring[i - 1][0] * ring[i][1] - ring[i][0] * ring[i - 1][1];
  return sum;
}

/** A Mapbox Vector Tile in the making. Shapes are on the map whose side is 1. */
export class Canvas {
  readonly window: Box;
  readonly pixel: number;
  private readonly layers = new Map<string, Encodable[]>();

  constructor(private readonly tile: MapTile) {
    this.window = squareOf(tile, MARGIN);
    this.pixel = 2 ** -tile.z / PIXELS;
  }

  /** Vertices whose third number is under `tolerance` are left out. */
  draw(layer: string, kind: Kind, shape: Shape, box: Box, tags: Tags, tolerance = -1, window = this.window): void {
    if (!meets(box, window)) return;
    const shapes = covers(window, box)
      ? [shape]
      : roughlyClipped(
          kind,
          shape.map((path) => thinned(path, tolerance, window)).filter((path, i) => i === 0 || path.length > 9),
          window,
        );
    const least = shapes[0] === shape ? tolerance : -1;
    const paths = shapes.flat().map((path) => this.pointsOf(path, kind === "point" ? -1 : least));
    // A ring that rounding has flattened or turned over would be taken for the other kind of ring.
    const isSound = (points: Point[], i: number): boolean =>
      kind === "area" ? twiceArea(points) * (i === 0 ? 1 : -1) > 0 : points.length > Number(kind === "line");
    const kept = paths.filter(isSound);
    if (kept.length === 0 || (kind === "area" && (kept[0] !== paths[0] || sumOf(kept, twiceArea) <= 0))) return;
    const given: Encodable["tags"] = {};
    for (const name in tags) if (tags[name] !== undefined) given[name] = tags[name];
    addTo(
      this.layers,
      layer,
      kind === "point"
        ? { tags: given, type: 1, geometry: kept[0] }
        : { tags: given, type: kind === "line" ? 2 : 3, geometry: kept },
    );
  }

  encode(): Uint8Array {
    const layers = Object.fromEntries([...this.layers].map(([name, features]) => [name, { features }]));
    return fromGeojsonVt(layers, { version: 2, extent: EXTENT });
  }

  private pointsOf(path: Path, tolerance: number): Point[] {
    const { z, x: left, y: top } = this.tile;
    const scale = EXTENT * 2 ** z;
    const points: Point[] = [];
    for (let i = 0, lastX = NaN, lastY = NaN; i < path.length; i += 3) {
      if (path[i + 2] < tolerance) continue;
      const x = Math.round(path[i] * scale) - left * EXTENT;
      const y = Math.round(path[i + 1] * scale) - top * EXTENT;
      if (x !== lastX || y !== lastY) points.push([(lastX = x), (lastY = y)]);
    }
    return points;
  }
}

/** Leaves out what the tolerance allows, and all but the ends of each run that stays beyond one side of the window. */
function thinned(path: Path, tolerance: number, [left, top, right, bottom]: Box): Path {
  const out: number[] = [];
  for (let i = 0, last = 0, run = 0; i < path.length; i += 3) {
    if (path[i + 2] < tolerance && path.length > 3) continue;
    const x = path[i];
    const y = path[i + 1];
    const sides = (x < left ? 1 : x > right ? 2 : 0) | (y < top ? 4 : y > bottom ? 8 : 0);
    if ((run &= sides) !== 0) {
      out[out.length - 3] = x;
      out[out.length - 2] = y;
    } else {
      out.push(x, y, 0);
      run = last & sides;
    }
    last = sides;
  }
  const packed = allocate(out.length);
  packed.set(out);
  return packed;
}
