/** Terrain above sea level, from contours, spot heights and shores. */
import { type Box, grown, intersection, meets, union } from "../../geometry/box.js";
import { boxOfGrid, drawTouched, penOf } from "../../geometry/draw.js";
import { METRES_PER_DEGREE } from "../../geometry/geodesy.js";
import type { Tile } from "../../store/names/tile.js";
import { gridOf, stepOf } from "../../store/rasters/components.js";
import { sourceKey } from "../../store/vectors/feature.js";
import { once } from "../../util.js";
import { Relief, postsIn } from "../relief.js";
import { type Field, type Scene, areasOf } from "../scene.js";
import { type Mark, Surface, heightOn } from "../surface.js";
import { withoutStrays } from "./contours.js";
import { lakesOf } from "./lakes.js";
import { type Reach, drawRivers, riversOf } from "./rivers.js";

/** Rivers follow the land at no finer LOD than this, and have chords no closer than so many metres. */
const RIVER_LOD = 1;
const CLOSEST_CHORDS = 15;

/**
 * The posts over which the land keeps its curve: 2 km, within limits. Beyond, it flattens, so that a hill does not dig
 * a pit in the plain before it.
 */
function slackAt(lod: number): number {
  return Math.min(Math.max(2000 / METRES_PER_DEGREE / stepOf(lod), 18), 150);
}

/** `surfaceIn` gives the land as it would be without them. */
function riversIn({ items }: Relief, box: Box, finest: number, surfaceIn: (box: Box) => Surface): Reach[] {
  const rivers = areasOf(items, "river").filter((item) => meets(item.box, box));
  if (rivers.length === 0) return [];
  const within = intersection(grown(rivers.map((item) => item.box).reduce(union), 1e-6), grown(box, 1e-6));
  const land = surfaceIn(within).whole(Math.min(finest, RIVER_LOD));
  const spacing = Math.max(Math.min(stepOf(finest) * METRES_PER_DEGREE, 100), CLOSEST_CHORDS);
  return riversOf(rivers, within, spacing, (lon, lat) => heightOn(land, lon, lat));
}

/** Land that the plate would take under the sea stays just above it. */
function lifted(height: number): number {
  return height < 1 ? 1 / (2 - height) : height;
}

/** A source that has water but too few heights gets sea level, which its depths need above them. Undefined if there is neither. */
export function fieldOf(scene: Scene): Field | undefined {
  const relief = new Relief(scene, (marks) => withoutStrays(marks, scene.warn));
  const { cell, hilly, sounded, sea, shores, survey } = relief;
  const box = relief.boxRound(hilly);
  const wet = new Set(sea.map(({ source }) => sourceKey(source)));
  const covers = relief.covers.filter(
    (cover) => hilly.includes(cover) || sounded.includes(cover) || wet.has(cover.key),
  );
  if (covers.length === 0) return undefined;
  const finest = Math.max(...hilly.map(({ lod }) => lod));
  const atSea = [
    ...shores,
    ...sea.flatMap(({ shape }) => shape),
    ...(sea.length > 0 ? [] : relief.depths.map(({ path }) => path)),
  ];
  const marks: Mark[] = [...relief.heights, ...atSea.map((path) => ({ path, z: 0 }))];
  const free = once(() => new Surface(marks, cell, box, finest, slackAt(finest)).whole(Math.min(survey.lod, finest)));
  const lakes = hilly.length > 0 ? lakesOf(relief, scene.far, free) : [];
  const banks = lakes.flatMap(({ shape, z }) => shape.map((path) => ({ path, z })));
  const surfaceIn = (within: Box, more: Mark[] = []): Surface =>
    new Surface([...marks, ...banks, ...more], cell, within, finest, slackAt(finest));
  const rivers = hilly.length > 0 ? riversIn(relief, box, finest, surfaceIn) : [];
  const surface = surfaceIn(
    box,
    rivers.map(({ ring }) => ({ path: ring.subarray(0, 3) })),
  );
  const staysDry = atSea.length > 0 && relief.heights.every(({ path, z = path[2] }) => z >= 0);

  const draw = (tile: Tile): Float32Array[] | undefined => {
    const grid = gridOf(tile, true);
    const isCovered = postsIn(covers, grid);
    const hasHills = postsIn(hilly, grid);
    const isSea = relief.seaOn(grid, true);
    if (!isCovered.includes(1)) return undefined;
    const posts = hasHills.includes(1) ? surface.on(tile) : new Float32Array(isCovered.length);
    drawRivers(rivers, posts, grid);
    for (let i = 0; staysDry && i < posts.length; i++)
      posts[i] = sea.length > 0 ? lifted(posts[i]) : Math.max(posts[i], 0);
    const bounds = boxOfGrid(grid);
    for (const lake of lakes)
      if (meets(lake.box, bounds)) drawTouched("area", lake.shape, grid, penOf(posts, lake.z), lake.box);
    for (let i = 0; i < posts.length; i++) posts[i] = !isCovered[i] ? NaN : isSea[i] || !hasHills[i] ? 0 : posts[i];
    return [posts];
  };
  return { covers, draw, hasHills: hilly.length > 0 };
}
