import { RADIANS, metresPerDegree } from "../../geometry/geodesy.js";
import type { Path } from "../../geometry/path.js";
import { numberIn } from "../../store/vectors/feature.js";

/** A rectangle of so many metres round a position, with its length along a heading. */
export function rectangleAt(
  [lon, lat]: ArrayLike<number> & Iterable<number>,
  width: number,
  length: number,
  heading: number,
): Path {
  const [perX, perY] = metresPerDegree(lat);
  const [sin, cos, ring] = [Math.sin(heading * RADIANS), Math.cos(heading * RADIANS), new Float64Array(15)];
  for (let i = 0; i < 5; i++) {
    const x = (i === 1 || i === 2 ? width : -width) / 2;
    const y = (i === 2 || i === 3 ? length : -length) / 2;
    // At a pole a metre is any longitude.
    ring[3 * i] = lon + (x * cos + y * sin) / Math.max(perX, 1);
    ring[3 * i + 1] = lat + (y * cos - x * sin) / perY;
  }
  return ring;
}

/** The rectangle that the segment at an offset of a path covers, at a width in metres. */
export function stripAlong(path: Path, at: number, width: number): Path {
  const [lon, lat] = [(path[at] + path[at + 3]) / 2, (path[at + 1] + path[at + 4]) / 2];
  const [perX, perY] = metresPerDegree(lat);
  const [east, north] = [(path[at + 3] - path[at]) * perX, (path[at + 4] - path[at + 1]) * perY];
  return rectangleAt([lon, lat], width, Math.hypot(east, north), (Math.atan2(east, north) * 180) / Math.PI);
}

/** How a vertex of a feature stands to the terrain (Volume 7 §6.3). */
export interface Heights {
  /** The terrain's height. */
  ground: number;
  /** Its Z above the ellipsoid, and above the ground. */
  absolute: number;
  relative: number;
  /** The feature's top above the ground. */
  height: number;
}

export function heightsOf(attributes: Readonly<Record<string, unknown>>, z: number, ground: number): Heights {
  const relative = attributes.AHGT === true ? z - ground : z;
  const given = numberIn(attributes, "HGT");
  const box = numberIn(attributes, "BBH");
  const radius = numberIn(attributes, "BSR");
  const scale = numberIn(attributes, "SCALz") ?? 1;
  const hasModel = attributes.MODL !== undefined || attributes.MMDC !== undefined;
  const own = (box ?? (hasModel && radius !== undefined ? 2 * radius : 0)) * scale + relative;
  // HGT was true of the ground that its producer had, which an absolute height no longer need stand on.
  const height = attributes.AHGT === true && box !== undefined ? own : (given ?? own);
  return { ground, absolute: ground + relative, relative, height };
}
