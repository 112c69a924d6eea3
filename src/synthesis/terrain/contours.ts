/** Finds the contours round a place, and those whose height is a slip of the pen. */
import Flatbush from "flatbush";
import { type Point, crossingOf } from "../../geometry/local.js";
import { featureKey } from "../../store/vectors/feature.js";
import { clamped, groupBy } from "../../util.js";
import { type SourceMark, intervalOf } from "../relief.js";
import type { Mark } from "../surface.js";

/** Degrees within which another contour is a neighbour. */
const SIGHT = [0.002, 0.01, 0.05];
const SAMPLES = 6;
/** The intervals by which a height must miss its neighbours', if other contours lie between them and if none do. */
const GAP = { skipping: 5.5, beyond: 20 };

export function heightOfMark({ path, z = path[2] }: Mark): number {
  return z;
}

/** Degrees across and up that are about as many metres. */
export type Span = readonly [across: number, up: number];

/** The share of a segment at which it is nearest to a place, and how many reaches that is away. */
function approachOf(from: Point, to: Point, place: Point, reach: Span): { share: number; distance: number } {
  const x = (place[0] - from[0]) / reach[0];
  const y = (place[1] - from[1]) / reach[1];
  const across = (to[0] - from[0]) / reach[0];
  const up = (to[1] - from[1]) / reach[1];
  const share = clamped((x * across + y * up) / (across * across + up * up) || 0);
  return { share, distance: Math.hypot(x - share * across, y - share * up) };
}

interface Segment<Own> {
  mark: Own;
  from: Point;
  to: Point;
  heightAt(share: number): number;
}

export class Contours<Own extends Mark> {
  private readonly index: Flatbush;
  /** For each segment: its mark's number, and where it begins and ends in the path. */
  private readonly segments: number[] = [];

  /** There must be a mark. */
  constructor(private readonly marks: readonly Own[]) {
    const { segments } = this;
    for (const [n, { path }] of marks.entries()) {
      if (path.length === 3) segments.push(n, 0, 0);
      for (let at = 3; at < path.length; at += 3) segments.push(n, at - 3, at);
    }
    this.index = new Flatbush(segments.length / 3);
    for (let i = 0; i < segments.length; i += 3) {
      const { path } = marks[segments[i]];
      const a = segments[i + 1];
      const b = segments[i + 2];
      this.index.add(
        Math.min(path[a], path[b]),
        Math.min(path[a + 1], path[b + 1]),
        Math.max(path[a], path[b]),
        Math.max(path[a + 1], path[b + 1]),
      );
    }
    this.index.finish();
  }

  nearest(lon: number, lat: number): Own {
    return this.marks[this.segments[3 * this.index.neighbors(lon, lat, 1)[0]]];
  }

  /** The nearest mark within a reach, and its height there. */
  nearestWithin(lon: number, lat: number, reach: Span): { mark: Own; z: number } | undefined {
    let best: { mark: Own; z: number } | undefined;
    let least = 1;
    for (const segment of this.segmentsRound([lon, lat], [lon, lat], reach)) {
      const { share, distance } = approachOf(segment.from, segment.to, [lon, lat], reach);
      if (distance >= least) continue;
      least = distance;
      best = { mark: segment.mark, z: segment.heightAt(share) };
    }
    return best;
  }

  /** In their order along a segment: where it crosses contours, and passes spot heights within half a reach. */
  metAlong(from: Point, to: Point, reach: Span): { at: Point; z: number; isSpot: boolean }[] {
    const met = this.segmentsRound(from, to, [reach[0] / 2, reach[1] / 2]).flatMap((segment) => {
      const isSpot = segment.mark.path.length === 3;
      const passing = isSpot ? approachOf(from, to, segment.from, reach) : undefined;
      const isPassed = passing && passing.distance <= 0.5 && passing.share > 0 && passing.share < 1;
      const shares = isPassed ? [passing.share, 0] : crossingOf(from, to, segment.from, segment.to);
      return shares ? { share: shares[0], z: segment.heightAt(shares[1]), isSpot } : [];
    });
    return met
      .sort((a, b) => a.share - b.share || a.z - b.z)
      .map(({ share, z, isSpot }) => ({
        at: [from[0] + share * (to[0] - from[0]), from[1] + share * (to[1] - from[1])],
        z,
        isSpot,
      }));
  }

  /** The heights that are met first, from some of a contour's vertices along both axes, unless they are its own. */
  neighboursOf(mark: Own, ignored: ReadonlySet<Own>): number[] {
    const { path } = mark;
    const heights: number[] = [];
    for (let n = 0; n < SAMPLES; n++) {
      const at = 3 * Math.floor((path.length / 3) * ((n + 0.5) / SAMPLES));
      for (const way of [0, 1, 2, 3]) {
        const met = this.firstFrom([path[at], path[at + 1]], way & 1, way < 2 ? 1 : -1, ignored);
        if (met && heightOfMark(met) !== heightOfMark(mark)) heights.push(heightOfMark(met));
      }
    }
    return heights;
  }

  private segmentsRound(a: Point, b: Point, [across, up]: Span): Segment<Own>[] {
    const found = this.index.search(
      Math.min(a[0], b[0]) - across,
      Math.min(a[1], b[1]) - up,
      Math.max(a[0], b[0]) + across,
      Math.max(a[1], b[1]) + up,
    );
    return found
      .sort((m, n) => m - n)
      .map((n) => {
        const mark = this.marks[this.segments[3 * n]];
        const { path, z } = mark;
        const i = this.segments[3 * n + 1];
        const j = this.segments[3 * n + 2];
        const heightAt = (share: number): number => z ?? path[i + 2] + share * (path[j + 2] - path[i + 2]);
        return { mark, from: [path[i], path[i + 1]], to: [path[j], path[j + 1]], heightAt };
      });
  }

  private firstFrom(from: readonly number[], axis: number, sign: number, ignored: ReadonlySet<Own>): Own | undefined {
    const other = 1 - axis;
    for (const sight of SIGHT) {
      const to = from.with(axis, from[axis] + sign * sight);
      const [low, high] = sign > 0 ? [from, to] : [to, from];
      let first: Own | undefined;
      let least = sight;
      for (const n of this.index.search(low[0], low[1], high[0], high[1])) {
        const mark = this.marks[this.segments[3 * n]];
        const { path } = mark;
        const a = this.segments[3 * n + 1];
        const b = this.segments[3 * n + 2];
        const share = (from[other] - path[a + other]) / (path[b + other] - path[a + other]);
        const distance = sign * (path[a + axis] + share * (path[b + axis] - path[a + axis]) - from[axis]);
        if (!(distance > 1e-9 && distance < least) || ignored.has(mark)) continue;
        least = distance;
        first = mark;
      }
      if (first) return first;
    }
    return undefined;
  }
}

function isLevel({ path, z }: Mark): boolean {
  return path.length > 3 && (z !== undefined || path.every((value, i) => i % 3 !== 2 || value === path[2]));
}

function straysAmong(contours: readonly SourceMark[], warn: (message: string) => void): Set<SourceMark> {
  const strays = new Set<SourceMark>();
  const interval = intervalOf(contours);
  const heights = contours.map(heightOfMark).sort((a, b) => a - b);
  const levels = [...new Set(heights)];
  if (levels.length < 4 || levels[levels.length - 1] - levels[0] <= GAP.skipping * interval) return strays;
  const index = new Contours(contours);
  const oddness = (mark: Mark): number => Math.abs(heightOfMark(mark) - heights[heights.length >> 1]);
  // The oddest come first, since a sound contour may have no neighbour but a wrong one.
  for (const mark of contours.toSorted((a, b) => oddness(b) - oddness(a))) {
    const z = heightOfMark(mark);
    const beside = index.neighboursOf(mark, strays);
    const nearest = clamped(z, Math.min(...beside), Math.max(...beside));
    const skipped = levels.filter((level) => (level - z) * (level - nearest) < 0).length;
    if (beside.length < 2 || Math.abs(z - nearest) <= interval * (skipped > 1 ? GAP.skipping : GAP.beyond)) continue;
    strays.add(mark);
    const place = `${mark.path[0].toFixed(5)}, ${mark.path[1].toFixed(5)}`;
    warn(
      `the contour ${featureKey(mark.source)} at ${place} has the height ${z}, and its neighbours have at ${z > nearest ? "most" : "least"} ${nearest}; it was left out of the terrain`,
    );
  }
  return strays;
}

/** Each source is judged by itself, since it has an interval of its own. */
export function withoutStrays(marks: readonly SourceMark[], warn: (message: string) => void): SourceMark[] {
  const bySource = groupBy(marks.filter(isLevel), ({ key }) => key);
  const strays = new Set([...bySource.values()].flatMap((contours) => [...straysAmong(contours, warn)]));
  return marks.filter((mark) => !strays.has(mark));
}
