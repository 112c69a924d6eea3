import { RADIANS, metresPerDegree } from "../../geometry/geodesy.js";
import { getOrAdd } from "../../util.js";
import type { Feature, Position } from "../../features/geojson.js";

/** A vertex of a power line, where a pylon stands. */
export interface Site {
  position: Position;
  spans: Span[];
}

/** A segment of a power line, in the line's direction. */
export interface Span {
  from: Site;
  to: Site;
  line: Feature;
}

/** The metres east and north from one position to another. */
export function offsetOf([x0, y0]: Position, [x1, y1]: Position): [east: number, north: number] {
  const [perX, perY] = metresPerDegree((y0 + y1) / 2);
  return [(x1 - x0 - 360 * Math.round((x1 - x0) / 360)) * perX, (y1 - y0) * perY];
}

function directionOf({ from, to }: Span): number[] {
  const [east, north] = offsetOf(from.position, to.position);
  return [east, north].map((value) => value / Math.hypot(east, north));
}

/** The directions of two spans at a site, both as the first one runs. */
function alongFirst(site: Site, first: Span, second: Span): [number[], number[]] {
  const sign = (first.to === site) === (second.to === site) && first !== second ? -1 : 1;
  return [directionOf(first), directionOf(second).map((value) => value * sign)];
}

function straightness([a, b]: [number[], number[]]): number {
  return a[0] * b[0] + a[1] * b[1];
}

/** The mean of the two adjacent segments (Volume 7 §6.2.3). Where lines branch, of the two that run straightest. */
export function headingAt(site: Site): number {
  const { spans } = site;
  const pairs = spans.flatMap((first, i) => spans.slice(i + 1).map((second) => alongFirst(site, first, second)));
  const [a, b] = pairs.sort((p, q) => straightness(q) - straightness(p)).at(0) ?? alongFirst(site, spans[0], spans[0]);
  const [east, north] = straightness([a, b]) < -1 + 1e-12 ? a : [a[0] + b[0], a[1] + b[1]];
  return (Math.atan2(east, north) / RADIANS + 360) % 360;
}

/** Where a tile has cut a segment, both ends are on its border, which is a whole number of the finest tiles. */
function isCut(site: Site): boolean {
  const { position, spans } = site;
  const isOnBorder = position.slice(0, 2).some((value) => Number.isInteger(value * 2 ** 14));
  const isParted =
    spans.length === 2 && spans[0].line !== spans[1].line && spans.every(({ line }) => !line.properties.source);
  const isCrossing = spans.length === 2 && Math.abs(position[0]) === 180;
  return (isParted || isCrossing) && isOnBorder && straightness(alongFirst(site, spans[0], spans[1])) > 1 - 1e-8;
}

/** A path with those of some stops as vertices that lie on its segments. */
function withStops(path: readonly Position[], stops: readonly Position[]): Position[] {
  return path.flatMap((to, i) => {
    const [east, north] = i > 0 ? offsetOf(path[i - 1], to) : [0, 0];
    const length = Math.hypot(east, north);
    const between = stops.flatMap((stop) => {
      const [x, y] = offsetOf(path[Math.max(i - 1, 0)], stop);
      const [along, aside] = [(x * east + y * north) / length, Math.abs(x * north - y * east) / length];
      return along > 1 && along < length - 1 && aside < 1 + length / 500 ? { stop, along } : [];
    });
    return [...between.sort((a, b) => a.along - b.along).map(({ stop }) => stop), to];
  });
}

/**
 * The vertices and segments of some lines. Those that only a tile's border made are left out, and the pylons that were
 * generated between a line's vertices are put in.
 */
export function spansOf(
  lines: readonly Feature[],
  stopsOf: (line: Feature) => readonly Position[],
): { sites: Site[]; spans: Span[] } {
  const sites = new Map<string, Site>();
  const spans = new Set<Span>();
  const siteAt = (position: Position): Site =>
    getOrAdd(sites, `${position[0] === 180 ? -180 : position[0]} ${position[1]}`, () => ({ position, spans: [] }));
  for (const line of lines) {
    const { geometry } = line;
    for (const given of geometry.type === "LineString"
      ? [geometry.coordinates]
      : geometry.type === "MultiLineString"
        ? geometry.coordinates
        : []) {
      const path = withStops(given, stopsOf(line));
      for (let i = 1; i < path.length; i++) {
        const span = { from: siteAt(path[i - 1]), to: siteAt(path[i]), line };
        if (span.from === span.to) continue;
        for (const site of [span.from, span.to]) site.spans.push(span);
        spans.add(span);
      }
    }
  }
  for (const site of sites.values()) {
    if (!isCut(site)) continue;
    const [kept, gone] = site.spans.splice(0);
    const far = gone.from === site ? gone.to : gone.from;
    kept[kept.to === site ? "to" : "from"] = far;
    far.spans[far.spans.indexOf(gone)] = kept;
    spans.delete(gone);
  }
  return { sites: [...sites.values()].filter((site) => site.spans.length > 0), spans: [...spans] };
}
