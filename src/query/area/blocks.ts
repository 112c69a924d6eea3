/**
 * Plans the blocks of posts that hold a component. A geocell is one square block. Each cell of a block is bilinear
 * between its posts, or else is a finer block itself, so that fine posts are kept only where they are needed.
 */
import { type Box, grown, overlaps } from "../../geometry/box.js";
import type { Component } from "../../store/names/datasets.js";
import { type Geocell, geocellBounds, geocellWidth } from "../../store/names/geocell.js";
import { MIN_LOD } from "../../store/names/tile.js";
import { TERRAIN, stepOf } from "../../store/rasters/components.js";
import type { Loading } from "./loading.js";
import { type Shaper, Shaping, mayCover } from "./shaping.js";
import { type Stretch, stretchesIn } from "./stretches.js";

export interface Block {
  box: Box;
  /** Cells along each edge. */
  side: number;
  /** The LOD at which its posts are read; or they are interpolated in the block above; or it has only finer blocks. */
  posts: number | "above" | "none";
  /** What shapes its posts. */
  shapers: readonly Shaper[];
  /** By their cells, which count along the rows from the south. */
  finer: Map<number, Block> | undefined;
}

export interface Root {
  cell: Geocell;
  block: Block;
}

/** How often a block is halved at most. Wide blocks are quick to look into, and narrow ones hug a road. */
const HALVINGS = { plain: 6, shaped: 4 };
const BYTES_BESIDE_POSTS = 16;

/** The LOD at which a box is a single cell. */
function lodOf(box: Box): number {
  return MIN_LOD - Math.round(Math.log2(box[3] - box[1]));
}

/** The side of the first block on the way to a LOD. It takes the remainder, so that the many last ones are whole. */
function sideToward(box: Box, lod: number, most: number): number {
  const halvings = lod - lodOf(box);
  return halvings <= 0 ? 1 : 2 ** (((halvings - 1) % most) + 1);
}

function cellOf({ box, side }: Block, n: number): Box {
  const width = (box[2] - box[0]) / side;
  const height = (box[3] - box[1]) / side;
  const west = box[0] + (n % side) * width;
  const south = box[1] + Math.floor(n / side) * height;
  return [west, south, west + width, south + height];
}

/** Its northern or eastern posts belong to another tile. */
function isOnEdge(box: Box, stretch: Stretch): boolean {
  return box[2] === stretch.box[2] || box[3] === stretch.box[3];
}

class Planner {
  private readonly stretches: Stretch[];
  private readonly shaping: Shaping | undefined;
  private readonly width: number;

  constructor(
    private readonly loading: Loading,
    private readonly cell: Geocell,
    component: Component,
  ) {
    this.width = geocellWidth(cell.south);
    this.stretches = stretchesIn(loading, cell, component, true);
    if (component !== TERRAIN || !loading.constraints) return;
    const coarsest = this.stretches.reduce((least, { tile }) => Math.min(least, tile?.lod ?? 0), Infinity);
    const shaping = new Shaping(loading, cell, 2 * stepOf(coarsest));
    if (!shaping.isEmpty) this.shaping = shaping;
  }

  root(): Root {
    return { cell: this.cell, block: this.plain(geocellBounds(this.cell), this.stretches) };
  }

  /** Where there is no tile, constraints shape the default height on the posts of LOD 0. */
  private lodIn({ tile }: Stretch): number {
    return tile?.lod ?? (this.shaping ? Math.min(this.loading.lod ?? 0, 0) : MIN_LOD);
  }

  private blockOf(box: Box, side: number, posts: Block["posts"], shapers: readonly Shaper[] = []): Block {
    this.loading.budget.take(BYTES_BESIDE_POSTS + (posts === "none" ? 0 : 4 * (side + 1) ** 2));
    return { box, side, posts, shapers, finer: undefined };
  }

  private addFiner(block: Block, n: number, finer: Block | undefined): void {
    if (!finer) return;
    if (!block.finer) this.loading.budget.take(4 * block.side ** 2);
    block.finer ??= new Map();
    block.finer.set(n, finer);
  }

  /** Asks for a finer block in each cell that is in the scope. */
  private divide(block: Block, finerIn: (box: Box) => Block | undefined): Block {
    for (let n = 0; n < block.side ** 2; n++) {
      const box = cellOf(block, n);
      if (this.loading.scope.meets(box)) this.addFiner(block, n, finerIn(box));
    }
    return block;
  }

  private plain(box: Box, around: readonly Stretch[]): Block {
    const stretches = around.filter((stretch) => overlaps(stretch.box, box));
    const lod = stretches.reduce((least, stretch) => Math.min(least, this.lodIn(stretch)), Infinity);
    const smallest = stretches.reduce((finest, stretch) => Math.max(finest, lodOf(stretch.box)), -Infinity);
    const isWide = lod - lodOf(box) > HALVINGS.plain;
    if (!isWide && smallest <= lodOf(box)) return this.read(box, stretches[0]);
    const side = isWide ? sideToward(box, lod, HALVINGS.plain) : 2;
    return this.divide(this.blockOf(box, side, "none"), (part) => this.plain(part, stretches));
  }

  private read(box: Box, stretch: Stretch): Block {
    const lod = this.lodIn(stretch);
    const block = this.blockOf(box, sideToward(box, lod, HALVINGS.plain), lod);
    if (this.nearTo(box, lod).length > 0) this.divide(block, (part) => this.shapedCell(part, stretch));
    // Where only some of a geocell's neighbours have posts, its last cell is not bilinear.
    const [, , east, north] = geocellBounds(this.cell);
    const last = block.side ** 2 - 1;
    if (stretch.tile && box[2] === east && box[3] === north && !block.finer?.has(last))
      this.addFiner(block, last, this.blockOf(cellOf(block, last), 2 ** HALVINGS.plain, lod));
    return block;
  }

  private nearTo(box: Box, lod: number): Shaper[] {
    return this.shaping?.near(grown(box, stepOf(lod) * this.width, stepOf(lod))) ?? [];
  }

  /** As in `sample`, constraints apply at the LOD that is asked for, or else at the finest of those within a cell. */
  private shapedCell(box: Box, stretch: Stretch): Block | undefined {
    const own = this.lodIn(stretch);
    const near = this.nearTo(box, own);
    if (near.length === 0) return undefined;
    const lod = this.loading.lod ?? near.reduce((finest, shaper) => Math.max(finest, shaper.lod), own);
    return this.shaped(box, stretch, lod, near);
  }

  private shaped(box: Box, stretch: Stretch, lod: number, around: readonly Shaper[]): Block | undefined {
    const reach = grown(box, (stepOf(lod) * this.width) / 2, stepOf(lod) / 2);
    const shapers = around.filter((shaper) => mayCover(shaper, reach));
    const isEdge = isOnEdge(box, stretch);
    if (shapers.length === 0 && !(isEdge && this.loading.lod === undefined)) return undefined;
    const side = sideToward(box, lod, HALVINGS.shaped);
    if (lod - lodOf(box) <= HALVINGS.shaped) return this.blockOf(box, side, isEdge ? lod : "above", shapers);
    return this.divide(this.blockOf(box, side, "above"), (part) => this.shaped(part, stretch, lod, shapers));
  }
}

/** It counts their bytes, and reads no raster. */
export function planBlocks(loading: Loading, component: Component): Root[] {
  return loading.scope.geocells().map((cell) => new Planner(loading, cell, component).root());
}
