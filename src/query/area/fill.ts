/** Reads the posts of planned blocks. */
import { type Grid, fillGaps } from "../../geometry/sampling.js";
import { applyByOverlap } from "../../lod/raster/constraints.js";
import { checkAbort } from "../../progress.js";
import type { Component } from "../../store/names/datasets.js";
import { geocellWidth } from "../../store/names/geocell.js";
import { sumOf } from "../../util.js";
import type { Block, Root } from "./blocks.js";
import type { Loading } from "./loading.js";
import { Cell, DEGREE_SQUARES, type Packed, Surface } from "./surface.js";

function gridOf({ box: [west, south, east, north], side }: Block): Grid {
  return { west, north, dx: (east - west) / side, dy: (north - south) / side, width: side + 1, height: side + 1 };
}

function postsIn({ posts, side }: Block): number {
  return posts === "none" ? 0 : (side + 1) ** 2;
}

function finerIn({ finer, side }: Block): number {
  return finer ? side ** 2 : 0;
}

/** Where the geocell to the east or north has nothing, the outermost posts repeat the next ones, as `sample` has it. */
function close(posts: Float32Array, width: number): void {
  for (let at = width - 1; at < posts.length; at += width) if (Number.isNaN(posts[at])) posts[at] = posts[at - 1];
  for (let at = 0; at < width; at++) if (Number.isNaN(posts[at])) posts[at] = posts[at + width];
}

function interpolate(posts: Float32Array, { west, north, dx, dy, width }: Grid, cell: Cell): void {
  for (let row = 0, at = 0; row < width; row++) {
    const first = cell.valueAt(west, north - row * dy);
    const step = cell.valueAt(west + dx, north - row * dy) - first;
    for (let column = 0; column < width; column++, at++) posts[at] = first + column * step;
  }
}

function cellUnder({ box }: Block, posts: Float32Array, side: number, n: number): Cell {
  const at = (side - 1 - Math.floor(n / side)) * (side + 1) + (n % side);
  const cell = new Cell();
  cell.west = box[0];
  cell.south = box[1];
  cell.width = box[2] - box[0];
  cell.height = box[3] - box[1];
  cell.northWest = posts[at];
  cell.northEast = posts[at + 1];
  cell.southWest = posts[at + side + 1];
  cell.southEast = posts[at + side + 2];
  return cell;
}

function roomFor(roots: readonly Root[]): Packed {
  const blocks = roots.map(({ block }) => block);
  for (let n = 0; n < blocks.length; n++) blocks.push(...(blocks[n].finer?.values() ?? []));
  return {
    roots: new Int32Array(DEGREE_SQUARES),
    sides: new Int32Array(blocks.length + 1),
    postsAt: new Int32Array(blocks.length + 1),
    posts: new Float32Array(sumOf(blocks, postsIn)),
    finerAt: new Int32Array(blocks.length + 1),
    finer: new Int32Array(sumOf(blocks, finerIn)),
    tops: new Float32Array(blocks.length + 1),
  };
}

export async function fillBlocks(loading: Loading, component: Component, roots: readonly Root[]): Promise<Surface> {
  const { rasters, signal } = loading;
  const packed = roomFor(roots);
  const used = { blocks: 0, posts: 0, finer: 0 };
  const otherwise = rasters.defaultOf(component);

  const fill = async (block: Block, posts: Float32Array, above: Cell): Promise<void> => {
    const grid = gridOf(block);
    if (typeof block.posts === "number") {
      await checkAbort(signal);
      const [read] = await rasters.read(component, block.posts, grid);
      // Without posts of its own, a block has the default up to its borders.
      if (Number.isNaN(read[grid.width * block.side])) posts.fill(otherwise[0]);
      else posts.set(read);
    } else interpolate(posts, grid, above);
    applyByOverlap(posts, grid, block.shapers);
    close(posts, grid.width);
    fillGaps([posts], otherwise);
  };

  /** Returns the block's number. */
  const add = async (block: Block, above: Cell): Promise<number> => {
    const number = ++used.blocks;
    const posts = packed.posts.subarray(used.posts, used.posts + postsIn(block));
    packed.sides[number] = block.side;
    packed.postsAt[number] = posts.length > 0 ? used.posts : -1;
    packed.finerAt[number] = block.finer ? used.finer : -1;
    used.posts += posts.length;
    used.finer += finerIn(block);
    if (posts.length > 0) await fill(block, posts, above);
    let top = -Infinity;
    for (let at = 0; at < posts.length; at++) top = Math.max(top, posts[at]);
    for (const [n, finer] of block.finer ?? []) {
      const own = await add(finer, finer.posts === "above" ? cellUnder(finer, posts, block.side, n) : above);
      packed.finer[packed.finerAt[number] + n] = own;
      top = Math.max(top, packed.tops[own]);
    }
    packed.tops[number] = top;
    return number;
  };

  let top = -Infinity;
  for (const { cell, block } of roots) {
    const number = await add(block, new Cell());
    const first = 360 * (cell.south + 90) + cell.west + 180;
    packed.roots.fill(number, first, first + geocellWidth(cell.south));
    top = Math.max(top, packed.tops[number]);
  }
  return new Surface(packed, top);
}
