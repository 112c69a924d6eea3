/** Terrain above sea level, from contours, spot heights and shores. */
import { meets } from "../../geometry/box.js";
import { boxOfGrid, drawTouched, penOf } from "../../geometry/draw.js";
import { METRES_PER_DEGREE } from "../../geometry/geodesy.js";
import { placeKey } from "../../geometry/path.js";
import { geocellBounds } from "../../store/names/geocell.js";
import type { Tile } from "../../store/names/tile.js";
import { gridOf, stepOf } from "../../store/rasters/components.js";
import { sourceKey } from "../../store/vectors/feature.js";
import { getOrAdd, groupBy, once } from "../../util.js";
import { Relief, postsIn } from "../relief.js";
import { type Field, type Item, type Scene, valueOf } from "../scene.js";
import { type Mark, type Sheet, Surface, heightOn } from "../surface.js";

/**
 * The posts over which the land keeps its curve: 2 km, within limits. Beyond, it flattens, so that a hill does not dig
 * a pit in the plain before it.
 */
function slackAt(lod: number): number {
  return Math.min(Math.max(2000 / METRES_PER_DEGREE / stepOf(lod), 18), 150);
}

/** The pieces of one sheet of water, which tiles and products have cut, share vertices. */
function sheetsOf(lakes: readonly Item[]): Item[][] {
  const parents = lakes.map((_, i) => i);
  const rootOf = (i: number): number => {
    while (parents[i] !== i) i = parents[i] = parents[parents[i]];
    return i;
  };
  const owners = new Map<string, number>();
  for (const [
    n,
    {
      shape: [shell],
    },
  ] of lakes.entries())
    for (let i = 0; i < shell.length; i += 3)
      parents[rootOf(getOrAdd(owners, placeKey(shell, i), () => n))] = rootOf(n);
  return [...groupBy(lakes.keys(), rootOf).values()].map((own) => own.map((i) => lakes[i]));
}

/**
 * The source's own level, or else the median height of its shore. Neighbouring geocells see different parts of a lake,
 * so one that reaches a border gets the middle of the contour interval that it lies in.
 */
function levelOf(pieces: readonly Item[], relief: Relief, free: () => Sheet, isHilly: Uint8Array): number | undefined {
  const { interval, isLow, cell } = relief;
  const given = pieces.map((piece) => valueOf(piece, "height")).find((z) => z !== undefined && z !== 0);
  if (given !== undefined) return given;
  const heights: number[] = [];
  for (const ring of pieces.flatMap(({ shape }) => shape))
    for (let i = 3; i < ring.length; i += 3)
      if (isHilly[relief.surveyed(ring[i], ring[i + 1])]) heights.push(heightOn(free(), ring[i], ring[i + 1]));
  const median = heights.sort((a, b) => a - b).at(heights.length >> 1);
  if (median === undefined) return undefined;
  if (isLow && Math.abs(median) < interval / 2) return 0;
  const [west, south, east, north] = geocellBounds(cell);
  const isWithin = pieces.every(({ box }) => box[0] > west && box[1] > south && box[2] < east && box[3] < north);
  return isWithin ? median : (Math.floor(median / interval) + 0.5) * interval;
}

/** Land that the plate would take under the sea stays just above it. */
function lifted(height: number): number {
  return height < 1 ? 1 / (2 - height) : height;
}

/** A source that has water but too few heights gets sea level, which its depths need above them. Undefined if there is neither. */
export function fieldOf(scene: Scene): Field | undefined {
  const relief = new Relief(scene);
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
  const isHilly = postsIn(hilly, survey.grid);
  const lakes = (hilly.length > 0 ? sheetsOf(relief.lakes) : []).flatMap((pieces) => {
    const z = levelOf(pieces, relief, free, isHilly);
    return z === undefined ? [] : pieces.map((piece) => ({ ...piece, z }));
  });
  const banks = lakes.flatMap(({ shape, z }) => shape.map((path) => ({ path, z })));
  const surface = new Surface([...marks, ...banks], cell, box, finest, slackAt(finest));
  const staysDry = atSea.length > 0 && relief.heights.every(({ path, z = path[2] }) => z >= 0);

  const draw = (tile: Tile): Float32Array[] | undefined => {
    const grid = gridOf(tile, true);
    const isCovered = postsIn(covers, grid);
    const hasHills = postsIn(hilly, grid);
    const isSea = relief.seaOn(grid, true);
    if (!isCovered.includes(1)) return undefined;
    const posts = hasHills.includes(1) ? surface.on(tile) : new Float32Array(isCovered.length);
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
