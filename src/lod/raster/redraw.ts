/**
 * Brings a pyramid up to date, and makes only the window of each tile that has changed. Each LOD comes from the rounded
 * values of the next, so that what is kept of a tile can stand in for its children.
 */
import type { Window } from "../../geometry/sampling.js";
import { MIN_LOD, type Tile, childrenOf, parentOf } from "../../store/names/tile.js";
import { sideOf, windowOf } from "../../store/rasters/components.js";
import {
  type Fragment,
  type Medium,
  areAlike,
  areaOf,
  joinedFragments,
  overlapOf,
  partOfFragment,
  roundFragment,
  shiftedWindow,
  windowsBeside,
} from "./fragment.js";
import { type Placing, quarterOf } from "./pyramid.js";

export interface KeptCanvas {
  medium: Medium;
  placingOf(tile: Tile): Placing;
  /** Undefined if a tile is kept as it was, with all below it. */
  changedIn(tile: Tile): Promise<Window | undefined>;
  carryOver(tile: Tile): void;
  /** Keeps a tile as it was, although what it follows from has changed. */
  retain(tile: Tile): Promise<void>;
  draw(tile: Tile, windows: readonly Window[]): Promise<Fragment[]>;
  /** What a tile had before. */
  keptIn(tile: Tile, window: Window): Promise<Fragment | undefined>;
  /** Says whether the tile is there. One without a value is, if it leads to finer tiles. */
  keep(tile: Tile, changed: Window, fragment: Fragment | undefined, hasChild: boolean): Promise<boolean>;
}

export interface Redrawn {
  exists: boolean;
  /** In its parent: the window that has changed, and what is there now. */
  changed?: Window;
  quarter?: Fragment;
}

function inParent(tile: Tile, { left, top, width, height }: Window): Window {
  const quarter = windowOf(tile, parentOf(tile));
  const half = { left: left / 2, top: top / 2, width: width / 2, height: height / 2 };
  return shiftedWindow(half, quarter.left, quarter.top);
}

/** A small change often leaves the values of a coarse tile as they were, and then those of all above it. */
async function retained(canvas: KeptCanvas, tile: Tile): Promise<Redrawn> {
  await canvas.retain(tile);
  return { exists: true };
}

export async function redraw(canvas: KeptCanvas, tile: Tile): Promise<Redrawn> {
  const { medium } = canvas;
  const changed = await canvas.changedIn(tile);
  if (!changed) {
    canvas.carryOver(tile);
    return { exists: true };
  }
  const parts: Fragment[] = [];
  const toDraw: Window[] = [];
  const asBefore: Window[] = [];
  let hasChild = false;
  let isSettled = true;
  for (const child of childrenOf(tile)) {
    const placing = canvas.placingOf(child);
    const redrawn = placing === "own" ? await redraw(canvas, child) : undefined;
    hasChild ||= redrawn?.exists === true;
    const wanted = overlapOf(windowOf(child, tile), changed);
    if (!wanted) continue;
    isSettled &&= redrawn !== undefined && redrawn.changed === undefined;
    if (placing === "drawn") toDraw.push(wanted);
    if (redrawn) asBefore.push(...windowsBeside(wanted, redrawn.changed));
    const quarter = redrawn?.quarter && partOfFragment(redrawn.quarter, wanted);
    if (quarter) parts.push(quarter);
  }
  if (isSettled) return retained(canvas, tile);
  if (toDraw.length > 0) parts.push(...(await canvas.draw(tile, toDraw)));
  // What all tiles follow from, such as their marking, changes the whole of each.
  const isPart = areaOf(changed) < sideOf(tile.lod) ** 2;
  const before = isPart || asBefore.length > 0 ? await canvas.keptIn(tile, changed) : undefined;
  if (before) parts.push(...asBefore.flatMap((window) => partOfFragment(before, window) ?? []));
  const fragment = joinedFragments(parts, medium);
  if (fragment) roundFragment(fragment, medium);
  if (isPart && before && fragment && areAlike(before, fragment)) return retained(canvas, tile);
  const quarter = quarterOf(tile, fragment, medium);
  const exists = await canvas.keep(tile, changed, fragment, hasChild);
  return tile.lod === MIN_LOD ? { exists } : { exists, changed: inParent(tile, changed), quarter };
}
