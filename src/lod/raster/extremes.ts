import { type Grid, type Planes, halved, partOf, paste } from "../../geometry/sampling.js";
import { type Tile, childrenOf, tileBounds } from "../../store/names/tile.js";
import { gridOf, sideOf, windowOf } from "../../store/rasters/components.js";

/** The terrain of one geocell and its MinMaxElevation, whose planes are the least and the greatest heights. */
export interface Relief {
  /** Whether the terrain has the tile, or one below it. */
  hasTerrain(tile: Tile): boolean;
  /** The finest LOD of terrain under a tile. */
  finestUnder(tile: Tile): number;
  /** Whether the terrain that a tile's cells depend on has changed. */
  isStale(tile: Tile): boolean;
  /** NaN where there is no terrain at all. */
  posts(lod: number, grid: Grid): Promise<Float32Array>;
  /** The heights of the alternate terrain's tile, if there is one. */
  alternate(tile: Tile): Promise<Float32Array | undefined>;
  hasExtremes(tile: Tile): boolean;
  /** Whether the base has a tile of extremes, which then stays whether or not it is due. */
  isGiven(tile: Tile): boolean;
  read(tile: Tile): Promise<Planes>;
  write(tile: Tile, planes: Planes): Promise<void>;
  /** A quarter of the tile of LOD 0 that was worked out elsewhere: null if it is not wanted, undefined if it is to be done here. */
  quarter?(child: Tile): Planes | null | undefined;
}

/** MinMaxElevation stops this many LODs short of the terrain (Volume 1 §5.6.1.6). */
const SHORTFALL = 4;

export function isStored(relief: Relief, tile: Tile): boolean {
  return (
    relief.isGiven(tile) || (tile.lod <= 0 ? relief.hasTerrain(tile) : relief.finestUnder(tile) >= tile.lod + SHORTFALL)
  );
}

/** Widens the range of each square that a row of posts runs through. Posts that are NaN are left out. */
function widen(row: Float32Array, span: number, least: Float32Array, most: Float32Array): void {
  for (let i = 0; i < least.length; i++) {
    let low = least[i];
    let high = most[i];
    for (let at = i * span, end = at + span; at <= end; at++) {
      const height = row[at];
      if (height < low) low = height;
      if (height > high) high = height;
    }
    least[i] = low;
    most[i] = high;
  }
}

/** The least and greatest of the posts round each square of `span` cells. */
function extremesOf(posts: Float32Array, cells: number, span: number): Planes {
  const side = cells / span;
  const planes = [Infinity, -Infinity].map((start) => new Float32Array(side * side).fill(start));
  for (let j = 0; j < side; j++) {
    const [least, most] = planes.map((plane) => plane.subarray(j * side, (j + 1) * side));
    for (let row = j * span; row <= (j + 1) * span; row++) widen(posts.subarray(row * (cells + 1)), span, least, most);
  }
  return planes;
}

/** The cells of `target` that `place` covers, from the posts of `source`, which is `place` or its parent. */
async function fromPosts(relief: Relief, source: Tile, place: Tile, target: Tile): Promise<Planes> {
  const window = windowOf(place, source);
  // Each cell has a post to its north and east too.
  const grid = partOf(gridOf(source, true), {
    left: window.left,
    top: window.top - 1,
    width: window.width + 1,
    height: window.height + 1,
  });
  const span = 2 ** (source.lod - target.lod);
  const planes = extremesOf(await relief.posts(source.lod, grid), window.width, span);
  const [alternate, side] = [await relief.alternate(source), window.width / span];
  for (let i = 0; alternate && i < window.width * window.height; i++) {
    const [column, row] = [i % window.width, Math.floor(i / window.width)];
    const [height, to] = [
      alternate[(window.top + row) * sideOf(source.lod) + window.left + column],
      Math.floor(row / span) * side + Math.floor(column / span),
    ];
    planes[0][to] = Math.min(planes[0][to], height);
    planes[1][to] = Math.max(planes[1][to], height);
  }
  return planes;
}

/** Brings a tile of MinMaxElevation and those below it up to date, and returns it. Only what is stale is worked out. */
export async function updateExtremes(relief: Relief, target: Tile): Promise<Planes> {
  const side = sideOf(target.lod);
  const isNew = target.lod < 0 || !relief.hasExtremes(target);
  if (!isNew && !relief.isStale(target)) return relief.read(target);
  const planes = isNew ? [new Float32Array(side * side), new Float32Array(side * side)] : await relief.read(target);
  const fill = async (source: Tile): Promise<void> => {
    const children = childrenOf(source);
    const isWanted = (child: Tile): boolean =>
      relief.hasTerrain(child) || (source === target && isStored(relief, child));
    if (!children.some(isWanted)) {
      paste(planes, side, await fromPosts(relief, source, source, target), windowOf(source, target));
      return;
    }
    for (const child of children) {
      const quarter = child.lod === 1 ? relief.quarter?.(child) : undefined;
      if (quarter) paste(planes, side, quarter, windowOf(child, target));
      if (quarter !== undefined) continue;
      const isOwn = source === target && isStored(relief, child);
      if (!isNew && !relief.isStale(child) && !(isOwn && !relief.hasExtremes(child))) continue;
      if (isOwn) {
        const [least, most] = await updateExtremes(relief, child);
        paste(
          planes,
          side,
          [halved(least, sideOf(child.lod), "min"), halved(most, sideOf(child.lod), "max")],
          windowOf(child, target),
        );
      } else if (relief.hasTerrain(child)) await fill(child);
      else paste(planes, side, await fromPosts(relief, source, child, target), windowOf(child, target));
    }
  };
  await fill(target);
  await relief.write(target, planes);
  return planes;
}

/** The ground that a tile's cells depend on: its own, and the posts along its north and east. */
export function dependsOn(tile: Tile, [west, south, east, north]: readonly number[]): boolean {
  const own = tileBounds(tile);
  return west <= own[2] && east > own[0] && south <= own[3] && north > own[1];
}
