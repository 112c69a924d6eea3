/** Follows a ray over the ground, cell by cell. In a cell, its height above a bilinear surface is a quadratic. */
import type { Box } from "../../geometry/box.js";
import { metresPerDegree } from "../../geometry/geodesy.js";
import type { Ray } from "../../geometry/solid/box-tree.js";
import { type Vector, unit } from "../../geometry/solid/matrix.js";
import { nearLongitude, pieceAt, placeOn } from "./line.js";
import { Cell, type Surface } from "./surface.js";

export interface Ground {
  /** Over water it is the surface at mean tide. */
  terrain: Surface;
  /** The depth below the terrain; undefined where all is dry. */
  bathymetry: Surface | undefined;
  /** What is loaded. Its east may pass 180. */
  box: Box;
}

export interface Contact {
  kind: "terrain" | "water";
  distance: number;
  normal: Vector;
}

/** The share of a piece by which a step looks ahead, to find the cell that it enters and not the one that it leaves. */
const AHEAD = 1e-7;

/** Where a quadratic first comes down to 0, from its values at 0, a half and 1. Infinity if not within those. */
function firstRoot(start: number, middle: number, end: number): number {
  if (start <= 0) return 0;
  const a = 2 * (start + end) - 4 * middle;
  const b = end - start - a;
  const root = (2 * start) / (Math.sqrt(b * b - 4 * a * start) - b);
  if (root >= 0 && root <= 1) return root;
  return end <= 0 ? 1 : Infinity;
}

/** Where a coordinate leaves a range. */
function exitOf(start: number, step: number, low: number, size: number): number {
  return step === 0 ? Infinity : ((step > 0 ? low + size : low) - start) / step;
}

export class March {
  private readonly terrain = new Cell();
  private readonly bathymetry = new Cell();
  /** The piece of the ray: its start, and its steps to the end. */
  private lon = NaN;
  private lat = NaN;
  private height = NaN;
  private east = NaN;
  private north = NaN;
  private up = NaN;
  /** Whether the ray is under the terrain, as in water. Undefined until it is over the area. */
  private isBelow: boolean | undefined;

  constructor(private readonly ground: Ground) {}

  /** The first within the ray's limit. */
  contactOf(ray: Ray): Contact | undefined {
    const { box, terrain } = this.ground;
    const middle = (box[0] + box[2]) / 2;
    this.isBelow = undefined;
    let start = placeOn(ray, 0);
    let distance = 0;
    do {
      // A ray comes down by no more than its length.
      const clearance = start[2] - terrain.top;
      const piece = pieceAt(start[1]);
      const length = Math.min(Math.max(piece, clearance), ray.limit - distance);
      const end = placeOn(ray, distance + length);
      this.lon = nearLongitude(start[0], middle);
      this.lat = start[1];
      this.height = start[2];
      this.east = nearLongitude(end[0], this.lon) - this.lon;
      this.north = end[1] - start[1];
      this.up = end[2] - start[2];
      const share = clearance > piece ? Infinity : this.cross();
      if (share <= 1) return this.contactAt(share, distance + share * length);
      start = end;
      distance += length;
    } while (distance < ray.limit);
    return undefined;
  }

  /** The share of the piece at which it meets the ground or the water; Infinity if it does not. */
  private cross(): number {
    const { lon, lat, east, north } = this;
    const { box } = this.ground;
    const isRound = box[2] - box[0] >= 360;
    if (east === 0 && !isRound && (lon < box[0] || lon > box[2])) return Infinity;
    if (north === 0 && (lat < box[1] || lat > box[3])) return Infinity;
    const width = box[2] - box[0];
    const height = box[3] - box[1];
    let from = Math.max(0, isRound ? 0 : -exitOf(lon, -east, box[0], width), -exitOf(lat, -north, box[1], height));
    const last = Math.min(1, isRound ? 1 : exitOf(lon, east, box[0], width), exitOf(lat, north, box[1], height));
    while (from < last) {
      const to = Math.min(Math.max(this.enter(from, last), from + AHEAD), last);
      const share = this.crossCell(from, to);
      if (share <= 1) return from + share * (to - from);
      from = to;
    }
    return Infinity;
  }

  /** Finds the cells that the piece enters at a share of it, and returns the share at which it leaves one of them. */
  private enter(from: number, last: number): number {
    const { ground, terrain, bathymetry } = this;
    const ahead = Math.min(from + AHEAD, last);
    const lon = this.lon + ahead * this.east;
    const lat = this.lat + ahead * this.north;
    const floor = this.isBelow ? -Infinity : this.height + (this.up > 0 ? from : last) * this.up;
    ground.terrain.locate(lon, lat, floor, terrain);
    if (this.isBelow === undefined && !Number.isNaN(terrain.southWest)) this.isBelow = this.above(from) < 0;
    if (!this.isBelow || !ground.bathymetry) return this.exitFrom(terrain);
    ground.bathymetry.locate(lon, lat, -Infinity, bathymetry);
    return Math.min(this.exitFrom(terrain), this.exitFrom(bathymetry));
  }

  private exitFrom({ west, south, width, height }: Cell): number {
    return Math.min(exitOf(this.lon, this.east, west, width), exitOf(this.lat, this.north, south, height));
  }

  private crossCell(from: number, to: number): number {
    const middle = (from + to) / 2;
    const start = this.above(from);
    const half = this.above(middle);
    const end = this.above(to);
    if (!this.isBelow) return firstRoot(start, half, end);
    if (!this.ground.bathymetry) return 0;
    const bed = firstRoot(start + this.depthAt(from), half + this.depthAt(middle), end + this.depthAt(to));
    return Math.min(bed, firstRoot(-start, -half, -end));
  }

  private above(share: number): number {
    const terrain = this.terrain.valueAt(this.lon + share * this.east, this.lat + share * this.north);
    return this.height + share * this.up - terrain;
  }

  private depthAt(share: number): number {
    return this.bathymetry.valueAt(this.lon + share * this.east, this.lat + share * this.north);
  }

  private contactAt(share: number, distance: number): Contact {
    const lon = this.lon + share * this.east;
    const lat = this.lat + share * this.north;
    if (!this.isBelow) this.ground.bathymetry?.locate(lon, lat, -Infinity, this.bathymetry);
    const depth = this.ground.bathymetry ? this.depthAt(share) : 0;
    const isBed = this.isBelow && depth > 0 && this.above(share) < -depth / 2;
    const kind = depth > 0 && !isBed ? "water" : "terrain";
    const slope = this.terrain.slopeAt(lon, lat);
    const deepening = isBed ? this.bathymetry.slopeAt(lon, lat) : [0, 0];
    const metres = metresPerDegree(lat);
    const side = this.isBelow && kind === "water" ? -1 : 1;
    const leaning = (axis: number): number => (side * (deepening[axis] - slope[axis])) / metres[axis] + 0;
    return { kind, distance, normal: unit([leaning(0), leaning(1), side]) };
  }
}
