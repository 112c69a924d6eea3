import { GeocellError } from "../errors.js";
import { eastward, unwrapped, wraps } from "../geometry/geodesy.js";
import { type Path, type Polygon, type Kind, type Shape, fillHeights } from "../geometry/path.js";
import type { Repair } from "../geometry/repair.js";
import { isValid } from "../geometry/validity.js";
import type { Figure } from "../geometry/wkb.js";
import type { Json } from "../util.js";

export interface Crs {
  isProjected: boolean;
  /** Brings x and y to WGS 84 degrees in place. Absent when they already are. */
  toWgs84?: (path: Path) => void;
  /** What the coordinates are, when they are not WGS 84 degrees. */
  description?: string;
}

/** One connected part of a feature, in WGS 84 degrees. Longitude is continuous, so it may run beyond ±180. */
export interface Part extends Figure {
  hasHeights: boolean;
  /** For a line: the inner vertices at which other lines of the coverage meet it. */
  forks: number[];
}

/** What had to be done to a feature's geometry, beyond putting it together. */
export type Adjustment = "repaired" | "heights filled" | "wrapped" | "collapsed" | "clamped";

export interface Geometry {
  parts: Part[];
  adjustments: Set<Adjustment>;
}

/** One row of a source. `parts` is empty when the row has no geometry, or is damaged. */
export interface SourceFeature extends Geometry {
  id: number;
  attributes: Record<string, Json>;
  isDamaged: boolean;
}

export function damagedFeature(id: number): SourceFeature {
  return { id, attributes: {}, parts: [], adjustments: new Set(), isDamaged: true };
}

/** Degrees by which single precision may pass longitude 180, and by which a grid's rounding may pass a pole. */
const HAIRS = [3e-5, 1e-3];
/** The same for double precision. */
const NOISE = 1e-9;

function isOnEarth(path: Path): boolean {
  for (let i = 0; i < path.length; i += 3) if (!(Math.abs(path[i]) <= 180 && Math.abs(path[i + 1]) <= 90)) return false;
  return true;
}

/** Brings back what lies a hair beyond the edge of the earth, unless the path really goes on there. Returns by how much. */
function clamp(path: Path, axis: number): number {
  const limit = axis === 0 ? 180 : 90;
  let excess = 0;
  for (let i = axis; i < path.length; i += 3) excess = Math.max(excess, Math.abs(path[i]) - limit);
  if (excess === 0 || !(excess <= HAIRS[axis])) return 0;
  for (let i = axis; i < path.length; i += 3) path[i] = Math.min(Math.max(path[i], -limit), limit);
  return excess;
}

/** Makes the parts of one feature from a source's coordinates, and notes what that took. */
export class PartMaker {
  readonly adjustments = new Set<Adjustment>();

  constructor(
    private readonly crs: Crs,
    private readonly repair: Repair,
  ) {}

  point(path: Path): Part {
    return this.part("point", [this.toDegrees(path)]);
  }

  line(path: Path, forks: number[]): Part {
    if (!wraps(this.toDegrees(path))) return this.part("line", [path], forks);
    this.adjustments.add("wrapped");
    return this.part("line", [unwrapped(path)], forks);
  }

  /** The polygons are in degrees already. */
  areas(polygons: readonly Polygon[]): Part[] {
    const parts = polygons.map((polygon) => this.part("area", polygon));
    if (polygons.every(isValid)) return parts;
    this.adjustments.add("repaired");
    const hasHeights = parts.some((part) => part.hasHeights);
    return this.repair(polygons).map((shape) => ({ kind: "area", shape, hasHeights, forks: [] }));
  }

  /** Makes the boundary of an area meet across longitude 180. */
  continuous(paths: Path[]): Path[] {
    if (!paths.some(wraps)) return paths;
    this.adjustments.add("wrapped");
    const moved = paths.map(eastward);
    if (moved.some(wraps)) throw new GeocellError("damaged", "its boundary goes round a pole without reaching it");
    return moved;
  }

  toDegrees(path: Path): Path {
    this.crs.toWgs84?.(path);
    return isOnEarth(path) ? path : this.clamped(path);
  }

  private clamped(path: Path): Path {
    for (const axis of [0, 1]) if (clamp(path, axis) > NOISE) this.adjustments.add("clamped");
    for (let i = 0; i < path.length; i += 3) {
      if (Math.abs(path[i]) <= 361 && Math.abs(path[i + 1]) <= 90) continue;
      throw new GeocellError("damaged", `${path[i]}, ${path[i + 1]} is not a longitude and a latitude`);
    }
    return path;
  }

  /** Heights that are all null or all zero are placeholders, and the part lies on the terrain. */
  part(kind: Kind, shape: Shape, forks: number[] = []): Part {
    let sum = 0;
    let known = 0;
    let hasGaps = false;
    let hasHeights = false;
    for (let p = 0; p < shape.length; p++) {
      const path = shape[p];
      for (let i = 2; i < path.length; i += 3) {
        if (Number.isNaN(path[i])) hasGaps = true;
        else {
          sum += path[i];
          known++;
          hasHeights ||= path[i] !== 0;
        }
      }
    }
    if (hasGaps && hasHeights) this.adjustments.add("heights filled");
    for (let p = 0; hasGaps && p < shape.length; p++) {
      const path = shape[p];
      if (!hasHeights || !fillHeights(path))
        for (let i = 2; i < path.length; i += 3) path[i] = hasHeights ? sum / known : 0;
    }
    return { kind, shape, hasHeights, forks };
  }
}
