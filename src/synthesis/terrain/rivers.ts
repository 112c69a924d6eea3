/** Rivers that are mapped as areas. Each is level from bank to bank, and falls toward its lowest end. */
import FlatQueue from "flatqueue";
import { type Box, boxOf, covers, meets } from "../../geometry/box.js";
import { type Chords, chordsOf, isAcross, lengthOf, middleOf } from "../../geometry/chords.js";
import { boxOfGrid, drawInside, drawTouched } from "../../geometry/draw.js";
import { LocalPlane } from "../../geometry/local.js";
import type { Path } from "../../geometry/path.js";
import type { Grid } from "../../geometry/sampling.js";
import { isAmong } from "../../store/dictionaries.js";
import { clamped } from "../../util.js";
import { sheetsOf } from "../groups.js";
import { type Item, table } from "../scene.js";

/** A triangle of the water's surface, as a closed ring. */
export interface Reach {
  ring: Path;
  box: Box;
}

/** The chords in the order in which water that rises from each lowest one reaches them, with the one that it came by. */
function flooded({ chords }: Chords, heights: readonly number[]): { order: number[]; parents: Int32Array } {
  const parents = new Int32Array(chords.length).fill(-2);
  const order: number[] = [];
  const queue = new FlatQueue<number>();
  const known = [...chords.keys()].filter((n) => !Number.isNaN(heights[n]));
  for (const outlet of known.sort((a, b) => heights[a] - heights[b])) {
    if (parents[outlet] !== -2) continue;
    parents[outlet] = -1;
    for (let n: number | undefined = outlet; n !== undefined; n = queue.pop()) {
      order.push(n);
      for (const next of chords[n].next) {
        if (parents[next] !== -2 || Number.isNaN(heights[next])) continue;
        parents[next] = n;
        queue.push(next, heights[next]);
      }
    }
  }
  return { order, parents };
}

/** Halfway between filling each hollow and cutting through each rise. A bay has the level of its mouth. */
function falling(mesh: Chords, heights: readonly number[]): number[] {
  const { order, parents } = flooded(mesh, heights);
  const middles = mesh.chords.map((chord) => middleOf(mesh, chord));
  const cut = heights.slice();
  const upstream = heights.map(() => 0);
  for (const n of order.toReversed()) {
    const parent = parents[n];
    if (parent < 0) continue;
    cut[parent] = Math.min(cut[parent], cut[n]);
    const step = Math.hypot(middles[n][0] - middles[parent][0], middles[n][1] - middles[parent][1]);
    upstream[parent] = Math.max(upstream[parent], upstream[n] + step);
  }
  const filled = heights.slice();
  const levels = heights.slice();
  const isBay = heights.map(() => false);
  for (const n of order) {
    const parent = parents[n];
    if (parent < 0) continue;
    filled[n] = Math.max(filled[n], filled[parent]);
    isBay[n] = isBay[parent] || upstream[n] < 1.5 * lengthOf(mesh, mesh.chords[n]);
    levels[n] = isBay[n] ? levels[parent] : (filled[n] + cut[n]) / 2;
  }
  return levels;
}

type Heights = (lon: number, lat: number) => number;

function reachesOf(pieces: readonly Item[], within: Box, spacing: number, heightAt: Heights): Reach[] {
  // Neighbouring geocells mostly have the same plane, and so the same chords.
  const plane = new LocalPlane(Math.round(pieces[0].box[0]), Math.trunc(pieces[0].box[1] / 4) * 4);
  const mesh = chordsOf(
    pieces.map(({ shape }) => shape.map((ring) => plane.pathInMetres(ring))),
    spacing,
  );
  const places = mesh.points.map(([x, y]) => plane.toDegrees(x, y));
  const banks = places.map(([lon, lat]) => (covers(within, [lon, lat, lon, lat]) ? heightAt(lon, lat) : NaN));
  // The water is under both banks. Where a map cuts it off, its outline is no bank and lies lower.
  const lower = mesh.chords.map((chord) =>
    (isAcross(mesh, chord) ? Math.min : Math.max)(...chord.ends.map((end) => banks[end])),
  );
  // A canal has locks, and may fall both ways.
  const isCanal = pieces.every(({ attributes }) => isAmong(table().canals, attributes.FACC));
  const levels = isCanal ? lower : falling(mesh, lower);
  const sums = places.map(() => ({ total: 0, count: 0 }));
  for (const [n, { ends }] of mesh.chords.entries()) {
    for (const end of Number.isNaN(levels[n]) ? [] : ends) {
      sums[end].total += levels[n];
      sums[end].count++;
    }
  }
  const reaches: Reach[] = [];
  for (let at = 0; at < mesh.triangles.length; at += 3) {
    const corners = [0, 1, 2, 0].map((corner) => mesh.triangles[at + corner]);
    // A corner of the outline has no chord.
    const known = corners.find((point) => sums[point].count > 0);
    if (known === undefined) continue;
    const levelAt = (point: number): number =>
      sums[point].count > 0 ? sums[point].total / sums[point].count : levelAt(known);
    const ring = Float64Array.from(corners.flatMap((point) => [...places[point], levelAt(point)]));
    reaches.push({ ring, box: boxOf([ring]) });
  }
  return reaches;
}

/** Their surfaces, within a box in which `heightAt` knows the land. `spacing` is in metres. */
export function riversOf(rivers: readonly Item[], within: Box, spacing: number, heightAt: Heights): Reach[] {
  return sheetsOf(rivers).flatMap((pieces) => reachesOf(pieces, within, spacing, heightAt));
}

function penOn(posts: Float32Array, grid: Grid, ring: Path): (start: number, end: number) => void {
  const [ax, ay, az, bx, by, bz, cx, cy, cz] = ring;
  const area = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax);
  const east = ((bz - az) * (cy - ay) - (cz - az) * (by - ay)) / area;
  const north = ((cz - az) * (bx - ax) - (bz - az) * (cx - ax)) / area;
  const lowest = Math.min(az, bz, cz);
  const highest = Math.max(az, bz, cz);
  return (start, end) => {
    for (let at = start; at < end; at++) {
      const x = grid.west + (at % grid.width) * grid.dx - ax;
      const y = grid.north - Math.floor(at / grid.width) * grid.dy - ay;
      posts[at] = clamped(az + east * x + north * y, lowest, highest);
    }
  };
}

/** Also the posts on the banks that a reading on the water needs. */
export function drawRivers(reaches: readonly Reach[], posts: Float32Array, grid: Grid): void {
  const bounds = boxOfGrid(grid);
  const near = reaches.filter(({ box }) => meets(box, bounds));
  for (const { ring, box } of near) drawTouched("area", [ring], grid, penOn(posts, grid, ring), box);
  for (const { ring } of near) drawInside([ring], grid, penOn(posts, grid, ring));
}
