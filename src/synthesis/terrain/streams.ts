/** Rivers that are mapped as lines. Each gets a bed that never rises downstream, which the land is then fitted to. */
import Flatbush from "flatbush";
import { type Box, boxOf, covers, meets } from "../../geometry/box.js";
import { boxOfGrid } from "../../geometry/draw.js";
import { METRES_PER_DEGREE } from "../../geometry/geodesy.js";
import { type Point, runsOf } from "../../geometry/local.js";
import type { Path } from "../../geometry/path.js";
import type { Grid } from "../../geometry/sampling.js";
import { getOrAdd } from "../../util.js";
import { type Mark, sample } from "../surface.js";
import type { Contours, Span } from "./contours.js";
import { type Station, heightsAlong } from "./drainage.js";
import type { Lake } from "./lakes.js";
import type { Water, WaterFinder } from "./waters.js";

/** What streams run through. */
export interface Valley {
  /** Where the land is known. */
  box: Box;
  /** Between stations. */
  spacing: Span;
  contours: Contours<Mark>;
  interval: number;
  landAt(lon: number, lat: number): number;
  waterAt: WaterFinder;
}

interface Place {
  at: Point;
  known?: Station["known"];
}

interface Stop {
  at: Point;
  station: Station;
}

interface Sum {
  total: number;
  weight: number;
}

/** In each cell of a bed. */
const SAMPLES = 6;

/** A line's vertices, where it crosses contours, and places between. */
function placesOn(path: Path, { spacing, contours }: Valley): Place[] {
  const places: Place[] = [{ at: [path[0], path[1]] }];
  for (let i = 3; i < path.length; i += 3) {
    const across = path[i] - path[i - 3];
    const up = path[i + 1] - path[i - 2];
    const count = Math.ceil(Math.hypot(across / spacing[0], up / spacing[1]));
    for (let left = count - 1; left >= 0; left--) {
      const { at: from } = places[places.length - 1];
      const to: Point = [path[i] - (across * left) / count, path[i + 1] - (up * left) / count];
      for (const { at, z, isSpot } of contours.metAlong(from, to, spacing))
        places.push({ at, known: { z, surety: isSpot ? "guess" : "contour" } });
      places.push({ at: to });
    }
  }
  return places;
}

class Network {
  readonly stations: Station[] = [];
  readonly lakes = new Map<Lake, Station>();
  readonly lines: Stop[][] = [];
  private readonly byPlace = new Map<string, Station>();

  constructor(private readonly valley: Valley) {}

  /** It is cut where it leaves the land that is known, and where it runs in a river or the sea, which have their heights. */
  add(path: Path): void {
    const { valley } = this;
    const places = placesOn(path, valley);
    const waters = places.map(({ at }, i) => valley.waterAt(...at, i === 0 || i === places.length - 1));
    const isOpen = (i: number): boolean => waters[i] === undefined || waters[i].kind === "lake";
    const isInside = (i: number): boolean => covers(valley.box, [...places[i].at, ...places[i].at]);
    const isBed = (i: number): boolean => (isOpen(i) || isOpen(i + 1)) && isInside(i) && isInside(i + 1);
    for (const [first, last] of runsOf(places.length - 1, isBed)) {
      const line = places
        .slice(first, last + 2)
        .map((place, i) => ({ at: place.at, station: this.stationAt(place, waters[first + i]) }));
      for (let i = 1; i < line.length; i++) this.link(line[i - 1], line[i]);
      line[0].station.isEnd = true;
      line[line.length - 1].station.isEnd = true;
      this.lines.push(line);
    }
  }

  /** A tributary may end beside a stream, or between its vertices. */
  joinLooseEnds(): void {
    const { lines } = this;
    const [across, up] = this.valley.spacing;
    const stops = lines.flatMap((line) => line.map((stop) => ({ stop, line })));
    const index = new Flatbush(stops.length);
    for (const { stop } of stops) index.add(stop.at[0] / across, stop.at[1] / up);
    index.finish();
    for (const line of lines) {
      for (const end of [line[0], line[line.length - 1]]) {
        if (end.station.links.length > 1 || end.station.water) continue;
        const near = index.neighbors(end.at[0] / across, end.at[1] / up, 1, 1, (n) => stops[n].line !== line);
        for (const n of near) this.link(end, stops[n].stop);
      }
    }
  }

  private stationAt({ at, known }: Place, water: Water | undefined): Station {
    const create = (): Station => {
      const surety = water?.kind === "lake" && water.lake.isGuessed ? "guess" : "water";
      const station: Station = {
        land: water?.z ?? this.valley.landAt(...at),
        known: water && { z: water.z, surety },
        water: water?.kind,
        isEnd: false,
        links: [],
      };
      this.stations.push(station);
      return station;
    };
    const station =
      water?.kind === "lake"
        ? getOrAdd(this.lakes, water.lake, create)
        : getOrAdd(this.byPlace, `${at[0]} ${at[1]}`, create);
    station.known ??= known;
    return station;
  }

  private link({ at: from, station: a }: Stop, { at: to, station: b }: Stop): void {
    if (a === b || a.links.some((link) => link.to === b)) return;
    const [across, up] = this.valley.spacing;
    const metres = METRES_PER_DEGREE * Math.hypot(((to[0] - from[0]) * up) / across, to[1] - from[1]);
    a.links.push({ to: b, metres });
    b.links.push({ to: a, metres });
  }
}

export interface Beds {
  marks: Mark[];
  /** Of the lakes that the streams run through. */
  levels: Map<Lake, number>;
}

export function bedsOf(streams: readonly Path[], valley: Valley): Beds {
  const network = new Network(valley);
  for (const path of streams) network.add(path);
  if (network.lines.length > 0) network.joinLooseEnds();
  const heights = heightsAlong(network.stations, valley.interval);
  const marks = network.lines.map((line) => {
    const path = new Float64Array(3 * line.length);
    let z = line[0].station.land;
    for (const [i, { at, station }] of line.entries()) {
      // A loop is as high as the junction that it leaves.
      z = heights.get(station) ?? z;
      path.set([...at, z], 3 * i);
    }
    return { path };
  });
  const levels = [...network.lakes].map(([lake, station]) => [lake, heights.get(station) ?? lake.z] as const);
  return { marks, levels: new Map(levels) };
}

/** By the number of each post at a corner of a cell that a bed crosses. */
function sumsOf(bed: Mark, grid: Grid): Map<number, Sum> {
  const { width, height } = grid;
  const sums = new Map<number, Sum>();
  const nothing = (): Sum => ({ total: 0, weight: 0 });
  sample(bed, grid, SAMPLES, (x, y, z, weight) => {
    for (let corner = 0; corner < 4; corner++) {
      const column = Math.floor(x) + (corner & 1);
      const row = Math.floor(y) + (corner >> 1);
      const share = weight * (1 - Math.abs(x - column)) * (1 - Math.abs(y - row));
      if (column < 0 || row < 0 || column >= width || row >= height || share === 0) continue;
      const sum = getOrAdd(sums, row * width + column, nothing);
      sum.total += share * z;
      sum.weight += share;
    }
  });
  return sums;
}

/** The posts round a stream take its mean height there, so no bend of it climbs a bank. Of two streams the lower counts. */
export function drawBeds(beds: readonly Mark[], posts: Float32Array, grid: Grid): void {
  const bounds = boxOfGrid(grid);
  const heights = new Map<number, number>();
  for (const bed of beds.filter(({ path }) => meets(boxOf([path]), bounds)))
    for (const [at, { total, weight }] of sumsOf(bed, grid))
      heights.set(at, Math.min(heights.get(at) ?? Infinity, total / weight));
  for (const [at, z] of heights) posts[at] = z;
}
