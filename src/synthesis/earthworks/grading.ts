/** An airfield lies on one plane, which rises a little along its longest runway. Banks lead from that to the terrain. */
import { boxOf, grown, meets, outline } from "../../geometry/box.js";
import { boxOfGrid, drawTouched, penOf } from "../../geometry/draw.js";
import { bendsOfProfile, runsOf } from "../../geometry/local.js";
import { type Grid, valueAt } from "../../geometry/sampling.js";
import { clamped, sumOf } from "../../util.js";
import { type Airfield, airfieldsIn } from "../airfields/layout.js";
import { eased } from "../noise.js";
import type { Land, Probe, Site } from "../site.js";
import { works } from "../works.js";
import { FAR, FINEST, PRIORITIES, addEarthwork, isFree } from "./lines.js";

/** Metres between the places of a grading. Each of its columns becomes lines, which overlap by more than a post. */
const PITCH = 5;
const OVERLAP = 2.6;
/** The narrowest and the widest that banks are. */
const BANK = { least: 25, most: 150 };
/** Metres by which the ground may be off without earthworks: under pavement, and on a bank. */
const TOLERANCE = { pavement: 0.02, bank: 0.1 };
/** No airport is as many metres across. */
const LARGEST = 12_000;

interface Grading {
  airfield: Airfield;
  /** In the metres of its plane. */
  grid: Grid;
  /** For each place: how far it is from pavement, the terrain's height, and the new one. */
  distances: Float32Array;
  before: Float64Array;
  after: Float64Array;
  mayShape: Uint8Array;
}

function distancesOn({ plane, surfaces }: Airfield, grid: Grid): Float32Array {
  const { width, height } = grid;
  const distances = new Float32Array(width * height).fill(Infinity);
  for (const rings of surfaces.flatMap(({ outlines }) => outlines))
    drawTouched(
      "area",
      rings.map((ring) => plane.pathInMetres(ring)),
      grid,
      penOf(distances, 0),
    );
  for (const sign of [1, -1]) {
    for (let n = width + 1; n < distances.length - width - 1; n++) {
      const at = sign > 0 ? n : distances.length - 1 - n;
      const beside = Math.min(distances[at - sign], distances[at - sign * width]) + PITCH;
      const across = Math.min(distances[at - sign * width - 1], distances[at - sign * width + 1]) + Math.SQRT2 * PITCH;
      distances[at] = Math.min(distances[at], beside, across);
    }
  }
  return distances;
}

/** The line that fits the terrain under the pavement best, and is no steeper than it may be. It goes by the row. */
function lineThrough(heights: Float64Array, distances: Float32Array, width: number): (row: number) => number {
  const paved = [...distances.keys()].filter((at) => distances[at] === 0);
  const meanOf = (value: (at: number) => number): number => sumOf(paved, value) / paved.length;
  const rowOf = (at: number): number => Math.floor(at / width);
  const middle = meanOf(rowOf);
  const level = meanOf((at) => heights[at]);
  const rise =
    meanOf((at) => (rowOf(at) - middle) * (heights[at] - level)) / (meanOf((at) => (rowOf(at) - middle) ** 2) || 1);
  const most = works().earthworks.airfieldGrade * PITCH;
  return (row) => level + clamped(rise, -most, most) * (row - middle);
}

async function gradingOf(site: Site, airfield: Airfield): Promise<Grading[]> {
  const { plane, surfaces } = airfield;
  const { strip, airfieldBank } = works().earthworks;
  const own = boxOf(surfaces.flatMap(({ outlines }) => outlines.map(([shell]) => plane.pathInMetres(shell))));
  const [left, back, right, front] = grown(own, strip + BANK.most + 2 * PITCH).map((metres) =>
    Math.round(metres / PITCH),
  );
  if (PITCH * Math.max(right - left, front - back) > LARGEST) return [];
  const grid = {
    west: left * PITCH,
    north: front * PITCH,
    dx: PITCH,
    dy: PITCH,
    width: right - left + 1,
    height: front - back + 1,
  };
  const distances = distancesOn(airfield, grid);
  const places = new Float64Array(3 * distances.length);
  for (let at = 0; at < distances.length; at++)
    places.set(
      plane.toDegrees(grid.west + (at % grid.width) * PITCH, grid.north - Math.floor(at / grid.width) * PITCH),
      3 * at,
    );
  const [{ z: before, mayShape }] = await site.land.probe([places]);
  const levelAt = lineThrough(before, distances, grid.width);
  let most = 0;
  for (let at = 0; at < before.length; at++) {
    if (mayShape[at] && !isFree(site, places[3 * at], places[3 * at + 1], PITCH)) mayShape[at] = 0;
    if (distances[at] <= strip && mayShape[at])
      most = Math.max(most, Math.abs(levelAt(Math.floor(at / grid.width)) - before[at]));
  }
  if (most <= TOLERANCE.pavement) return [];
  const bank = clamped(airfieldBank * most, BANK.least, BANK.most);
  const after = before.map((z, at) => {
    const share = mayShape[at] ? eased(clamped((distances[at] - strip) / bank)) : 1;
    return share === 1 ? z : share * z + (1 - share) * levelAt(Math.floor(at / grid.width));
  });
  return [{ airfield, grid, distances, before, after, mayShape }];
}

async function gradingsIn(site: Site): Promise<Grading[]> {
  const gradings: Grading[] = [];
  for (const airfield of site.land.mayShape ? await site.once(airfieldsIn) : [])
    gradings.push(...(await gradingOf(site, airfield)));
  return gradings;
}

/** The terrain with its airfields graded, which is what roads and lights stand on. */
export async function gradedLand(site: Site): Promise<Land> {
  const { land } = site;
  const moves = (await site.once(gradingsIn)).map(({ airfield, grid, before, after }) => ({
    plane: airfield.plane,
    box: boxOf([airfield.plane.pathInDegrees(outline(boxOfGrid(grid, 0)))]),
    grid,
    lattice: { ...grid, values: after.map((z, at) => z - before[at]), extrapolates: false, needsNearest: false },
  }));
  const probe = async (paths: Parameters<Land["probe"]>[0]): Promise<Probe[]> => {
    const probes = await land.probe(paths);
    for (const [n, path] of moves.length > 0 ? paths.entries() : []) {
      const own = boxOf([path]);
      for (const { plane, grid, lattice } of moves.filter(({ box }) => meets(box, own))) {
        for (let at = 0; at < path.length; at += 3) {
          const [x, y] = plane.toMetres(path[at], path[at + 1]);
          const column = (x - grid.west) / PITCH;
          const row = (grid.north - y) / PITCH;
          if (column > 0 && row > 0 && column < grid.width - 1 && row < grid.height - 1)
            probes[n].z[at / 3] += valueAt(lattice, column, row);
        }
      }
    }
    return probes;
  };
  return { mayShape: land.mayShape, stepAt: (lon, lat) => land.stepAt(lon, lat), probe };
}

function addColumn(site: Site, { airfield, grid, distances, before, after, mayShape }: Grading, column: number): void {
  const rows = Float64Array.from({ length: grid.height }, (_, row) => row);
  const atRow = (row: number): number => row * grid.width + column;
  const heights = rows.map((row) => after[atRow(row)]);
  const add = (own: readonly number[], priority: number, first: number): void => {
    const path = airfield.plane.pathInDegrees(
      own.flatMap((row) => [grid.west + column * PITCH, grid.north - row * PITCH, heights[row]]),
    );
    addEarthwork(site, {
      item: airfield.surfaces[0].item,
      path,
      width: PITCH + OVERLAP,
      priority,
      lods: [first, FINEST],
    });
  };
  const isLevel = (row: number): boolean =>
    distances[atRow(row)] <= works().earthworks.strip && mayShape[atRow(row)] === 1;
  const isBank = (row: number): boolean =>
    !isLevel(row) && Math.abs(heights[row] - before[atRow(row)]) > TOLERANCE.bank;
  for (const [first, last] of runsOf(grid.height, isLevel))
    if (last > first) add([first, last], PRIORITIES.pavement, FAR);
  for (const run of runsOf(grid.height, isBank)) {
    const first = Math.max(run[0] - 2, 0);
    const last = Math.min(run[1] + 2, grid.height - 1);
    add([first, ...bendsOfProfile(rows, heights, first, last, TOLERANCE.bank), last], PRIORITIES.airfieldBank, FINEST);
  }
}

export async function gradeAirfields(site: Site): Promise<void> {
  for (const grading of await site.once(gradingsIn))
    for (let column = 0; column < grading.grid.width; column++) addColumn(site, grading, column);
}
