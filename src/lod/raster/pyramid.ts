/** Builds every LOD of one source in one geocell. It goes depth first, and each tile hands its parent a quarter. */
import type { Window } from "../../geometry/sampling.js";
import { MIN_LOD, type Tile, childrenOf, parentOf } from "../../store/names/tile.js";
import { windowOf } from "../../store/rasters/components.js";
import { type Fragment, type Medium, halvedFragment, joinedFragments, partOfFragment } from "./fragment.js";

/** A place has a tile of its own, is drawn in its parent, or has nothing. */
export type Placing = "own" | "drawn" | "empty";

/** A tile that has been kept. It gives its quarter of its parent, if it has any value there. */
export type Quarter = () => Fragment | undefined | Promise<Fragment | undefined>;

export interface Canvas {
  medium: Medium;
  placingOf(tile: Tile): Placing;
  draw(tile: Tile): Promise<Fragment | undefined>;
  /** It may round the fragment. A tile without one only leads to finer tiles. */
  keep(tile: Tile, fragment: Fragment | undefined): Promise<void>;
  /** A tile that was built elsewhere: null if it has nothing, and undefined if it is to be built here. */
  done?(tile: Tile): Quarter | null | undefined | Promise<Quarter | null | undefined>;
}

export function quarterOf(tile: Tile, fragment: Fragment | undefined, medium: Medium): Fragment | undefined {
  if (!fragment || tile.lod === MIN_LOD) return undefined;
  return halvedFragment(fragment, windowOf(tile, parentOf(tile)), medium);
}

/** Null if the tile and all below it have nothing. */
export async function buildPyramid(canvas: Canvas, tile: Tile): Promise<Quarter | null> {
  const done = await canvas.done?.(tile);
  if (done !== undefined) return done;
  const { medium } = canvas;
  const children = childrenOf(tile);
  const parts: (Fragment | undefined)[] = [];
  const toDraw: Window[] = [];
  for (const child of children) {
    const placing = canvas.placingOf(child);
    const quarter = placing === "own" ? await buildPyramid(canvas, child) : null;
    if (quarter) parts.push(await quarter());
    if (placing === "drawn") toDraw.push(windowOf(child, tile));
  }
  const hasChild = parts.length > 0;
  const drawn = toDraw.length > 0 ? await canvas.draw(tile) : undefined;
  if (toDraw.length === children.length) parts.push(drawn);
  else if (drawn) parts.push(...toDraw.map((window) => partOfFragment(drawn, window)));
  const present = parts.filter((part) => part !== undefined);
  const fragment = joinedFragments(present, medium);
  if (!fragment && !hasChild) return null;
  // Means are taken before rounding, which would add up from LOD to LOD.
  const quarter = quarterOf(tile, fragment, medium);
  await canvas.keep(tile, fragment);
  return () => quarter;
}
