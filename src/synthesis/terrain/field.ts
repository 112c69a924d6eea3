/** Terrain above sea level, from contours, spot heights and shores. */
import { type Box, grown, intersection, meets, union } from "../../geometry/box.js";
import { boxOfGrid, drawTouched, penOf } from "../../geometry/draw.js";
import { METRES_PER_DEGREE } from "../../geometry/geodesy.js";
import { geocellWidth } from "../../store/names/geocell.js";
import type { Tile } from "../../store/names/tile.js";
import { gridOf, stepOf } from "../../store/rasters/components.js";
import { sourceKey } from "../../store/vectors/feature.js";
import { clamped, once } from "../../util.js";
import { Relief, isStream, postsIn } from "../relief.js";
import { type Field, type Item, type Scene, areasOf } from "../scene.js";
import { type Mark, Surface, aspectOf, heightOn } from "../surface.js";
import { Contours, type Span, withoutStrays } from "./contours.js";
import { type Lake, lakesOf } from "./lakes.js";
import { type Reach, drawRivers, riversOf } from "./rivers.js";
import { seaLevelFinder } from "./sea-level.js";
import { type Beds, bedsOf, drawBeds } from "./streams.js";
import { type Waters, waterFinder } from "./waters.js";

/** Rivers follow the land at no finer LOD than this, and have chords no closer than so many metres. */
const RIVER_LOD = 1;
const CLOSEST_CHORDS = 15;
/** The same for streams, which take their heights from the contours that they cross. */
const STREAM_LOD = 0;
const CLOSEST_STATIONS = 20;

/**
 * The posts over which the land keeps its curve: 2 km, within limits. Beyond, it flattens, so that a hill does not dig
 * a pit in the plain before it.
 */
function slackAt(lod: number): number {
  return clamped(2000 / METRES_PER_DEGREE / stepOf(lod), 18, 150);
}

/** The part of a box that has some features. */
function partRound(items: readonly Item[], box: Box): Box {
  return intersection(grown(items.map((item) => item.box).reduce(union), 1e-6), grown(box, 1e-6));
}

/** `surfaceIn` gives the land as it would be without them. */
function riversIn({ items }: Relief, box: Box, finest: number, surfaceIn: (box: Box) => Surface): Reach[] {
  const rivers = areasOf(items, "river").filter((item) => meets(item.box, box));
  if (rivers.length === 0) return [];
  const within = partRound(rivers, box);
  const land = surfaceIn(within).whole(Math.min(finest, RIVER_LOD));
  const spacing = Math.max(Math.min(stepOf(finest) * METRES_PER_DEGREE, 100), CLOSEST_CHORDS);
  return riversOf(rivers, within, spacing, (lon, lat) => heightOn(land, lon, lat));
}

/** Undefined if there is no stream. `surfaceIn` gives the land as it would be without them. */
function bedsIn(
  { items, cell, heights, interval }: Relief,
  box: Box,
  finest: number,
  surfaceIn: (box: Box) => Surface,
  waters: Waters,
): Beds | undefined {
  const streams = items.filter((item) => isStream(item) && meets(item.box, box));
  if (streams.length === 0) return undefined;
  const land = surfaceIn(partRound(streams, box)).whole(Math.min(finest - 1, STREAM_LOD));
  const up = Math.max(stepOf(finest), CLOSEST_STATIONS / METRES_PER_DEGREE);
  const spacing: Span = [(up * geocellWidth(cell.south)) / aspectOf(cell), up];
  const valley = {
    box: grown(box, 1e-6),
    spacing,
    contours: new Contours(heights),
    interval,
    landAt: (lon: number, lat: number) => heightOn(land, lon, lat),
    waterAt: waterFinder(waters, spacing),
  };
  return bedsOf(
    streams.map(({ shape }) => shape[0]),
    valley,
  );
}

function banksOf(lakes: readonly Lake[]): Mark[] {
  return lakes.flatMap(({ pieces, z }) => pieces.flatMap(({ shape }) => shape.map((path) => ({ path, z }))));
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
  const guessed = hilly.length > 0 ? lakesOf(relief, scene.far, free) : [];
  const surfaceIn = (within: Box, more = banksOf(guessed)): Surface =>
    new Surface([...marks, ...more], cell, within, finest, slackAt(finest));
  const rivers = hilly.length > 0 ? riversIn(relief, box, finest, surfaceIn) : [];
  const waters = { shores: atSea, lakes: guessed, rivers };
  const beds = hilly.length > 0 ? bedsIn(relief, box, finest, surfaceIn, waters) : undefined;
  const lakes = guessed.map((lake) => ({ ...lake, z: beds?.levels.get(lake) ?? lake.z }));
  const surface = surfaceIn(box, [
    ...banksOf(lakes),
    ...rivers.map(({ ring }) => ({ path: ring.subarray(0, 3) })),
    ...(beds?.marks ?? []),
  ]);
  const staysDry = atSea.length > 0 && relief.heights.every(({ path, z = path[2] }) => z >= 0);

  const draw = (tile: Tile): Float32Array[] | undefined => {
    const grid = gridOf(tile, true);
    const isCovered = postsIn(covers, grid);
    const hasHills = postsIn(hilly, grid);
    const isSea = relief.seaOn(grid, true);
    if (!isCovered.includes(1)) return undefined;
    const posts = hasHills.includes(1) ? surface.on(tile) : new Float32Array(isCovered.length);
    drawBeds(beds?.marks ?? [], posts, grid);
    drawRivers(rivers, posts, grid);
    for (let i = 0; staysDry && i < posts.length; i++)
      posts[i] = sea.length > 0 ? lifted(posts[i]) : Math.max(posts[i], 0);
    const bounds = boxOfGrid(grid);
    for (const { pieces, z } of lakes)
      for (const piece of pieces)
        if (meets(piece.box, bounds)) drawTouched("area", piece.shape, grid, penOf(posts, z), piece.box);
    for (let i = 0; i < posts.length; i++) posts[i] = !isCovered[i] ? NaN : isSea[i] || !hasHills[i] ? 0 : posts[i];
    return [posts];
  };
  return { covers, draw, isZeroRound: seaLevelFinder(relief), hasHills: hilly.length > 0 };
}
