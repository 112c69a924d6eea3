/** The water that a stream meets at a place. */
import Flatbush from "flatbush";
import { grown } from "../../geometry/box.js";
import type { Path } from "../../geometry/path.js";
import { polygonRegion } from "../../geometry/region.js";
import { once } from "../../util.js";
import { Contours, type Span } from "./contours.js";
import type { Lake } from "./lakes.js";
import type { Reach } from "./rivers.js";

export interface Waters {
  /** Lines at sea level. */
  shores: readonly Path[];
  lakes: readonly Lake[];
  rivers: readonly Reach[];
}

export type Water = { kind: "sea" | "river"; z: number } | { kind: "lake"; z: number; lake: Lake };

export type WaterFinder = (lon: number, lat: number, isEnd: boolean) => Water | undefined;

/**
 * Water has the posts on its banks, so it shapes a stream that is within `near` of them. The level of a river differs
 * along its bank, so a stream that goes on takes it only where it is `on` that.
 */
const POSTS = { near: 2, on: 0.5 };

function lakeFinder(lakes: readonly Lake[], reach: Span): (lon: number, lat: number) => Water | undefined {
  const pieces = lakes.flatMap((lake) =>
    lake.pieces.map(({ shape, box }) => ({ lake, box, region: once(() => polygonRegion([shape])) })),
  );
  if (pieces.length === 0) return () => undefined;
  const index = new Flatbush(pieces.length);
  for (const { box } of pieces) index.add(...box);
  index.finish();
  return (lon, lat) => {
    const box = grown([lon, lat, lon, lat], reach[0], reach[1]);
    const found = index.search(...box).filter((n) => pieces[n].region().meets(box));
    if (found.length === 0) return undefined;
    const { lake } = pieces[Math.min(...found)];
    return { kind: "lake", z: lake.z, lake };
  };
}

/** `spacing` is that of the posts. */
export function waterFinder({ shores, lakes, rivers }: Waters, spacing: Span): WaterFinder {
  const near: Span = [POSTS.near * spacing[0], POSTS.near * spacing[1]];
  const on: Span = [POSTS.on * spacing[0], POSTS.on * spacing[1]];
  const edges = [
    ...shores.map((path) => ({ path, z: 0 })),
    ...rivers.map(({ ring }) => ({ path: ring, z: undefined })),
  ];
  const index = edges.length > 0 ? new Contours(edges) : undefined;
  const lakeAt = lakeFinder(lakes, near);
  return (lon, lat, isEnd) => {
    const edge = index?.nearestWithin(lon, lat, isEnd ? near : on);
    return lakeAt(lon, lat) ?? (edge && { kind: edge.mark.z === undefined ? "river" : "sea", z: edge.z });
  };
}
