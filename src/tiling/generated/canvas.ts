/** Keeps a generated field as a stratum. Each block of a tile notes a hash of what it follows from, and stays while that does. */
import { type Box, boxOf, meets } from "../../geometry/box.js";
import { boxOfGrid } from "../../geometry/draw.js";
import { type Window, partOf } from "../../geometry/sampling.js";
import { sha256 } from "../../hash.js";
import {
  type Fragment,
  type Medium,
  fragmentOf,
  holds,
  isCoveredAlike,
  joinedFragments,
  overlapOf,
  partOfFragment,
  wholeWindow,
  windowRound,
  windowsBeside,
} from "../../lod/raster/fragment.js";
import type { Placing } from "../../lod/raster/pyramid.js";
import type { KeptCanvas } from "../../lod/raster/redraw.js";
import type { Overlay } from "../../overlay/overlay.js";
import { type Tile, childrenOf, tileKey } from "../../store/names/tile.js";
import { gridOf, sideOf, windowOf } from "../../store/rasters/components.js";
import { BLOCK_SIDE } from "../../store/rasters/tile.js";
import { type Field, lodIn } from "../../synthesis/scene.js";
import { getOrAdd } from "../../util.js";
import type { Stratum } from "../../versions/strata.js";
import { type Keeper, fileOfKept, readFragment } from "../strata/keeper.js";
import type { Stack } from "../strata/stack.js";

/** With the version that has its files, since the draft's are being replaced. */
interface OldStratum {
  view: Overlay;
  stratum: Stratum;
}

/** Tiles up to this LOD are small, and are kept to tell where a field is. */
const OUTLINE_LOD = -3;

/** The window of a child that comes to one of its parent, which lies in the child's `quarter`. */
function inChild({ left, top, width, height }: Window, quarter: Window): Window {
  return { left: 2 * (left - quarter.left), top: 2 * (top - quarter.top), width: 2 * width, height: 2 * height };
}

export class FieldCanvas implements KeptCanvas {
  readonly medium: Medium;
  private readonly hidden = new Map<string, Promise<boolean>>();
  private readonly inputs = new Map<string, Promise<string[]>>();
  private readonly outlines: { box: Box; digest: string }[];

  /** `measured` has no generated stratum. `common` is a hash of what all tiles follow from. */
  constructor(
    private readonly field: Field,
    private readonly measured: Stack,
    private readonly keeper: Keeper,
    private readonly old: OldStratum | undefined,
    private readonly common: string,
  ) {
    this.medium = measured.medium;
    const polygons = field.covers.flatMap((cover) => cover.polygons);
    this.outlines = polygons.map((rings) => ({ box: boxOf(rings), digest: sha256(rings.join(";"), 24) }));
  }

  placingOf(tile: Tile): Placing {
    const wanted = lodIn(this.field, tile);
    if (wanted === -Infinity) return "empty";
    return wanted < tile.lod || this.isNeedless(tile) ? "drawn" : "own";
  }

  async changedIn(tile: Tile): Promise<Window | undefined> {
    const before = this.old?.stratum.tiles[tileKey(tile)]?.inputs;
    const inputs = await this.inputsOf(tile);
    const changed = this.blocksOf(tile).filter((_, i) => inputs[i] !== before?.[i]);
    return changed.length > 0 ? windowRound(changed) : undefined;
  }

  carryOver(tile: Tile): void {
    const kept = this.old?.stratum.tiles[tileKey(tile)];
    if (!kept) return;
    this.keeper.stratum.tiles[tileKey(tile)] = kept;
    for (const child of childrenOf(tile)) this.carryOver(child);
  }

  async retain(tile: Tile): Promise<void> {
    const kept = this.old?.stratum.tiles[tileKey(tile)];
    if (kept) this.keeper.stratum.tiles[tileKey(tile)] = { ...kept, inputs: await this.inputsOf(tile) };
  }

  /** A block is drawn whole and alone, so that its values do not depend on what else is. */
  async draw(tile: Tile, windows: readonly Window[]): Promise<Fragment[]> {
    const parts: Fragment[] = [];
    for (const block of (await this.isHidden(tile)) ? [] : this.blocksOf(tile)) {
      const own = windows.filter((window) => overlapOf(window, block));
      const planes = own.length > 0 ? await this.field.draw(tile, block) : undefined;
      const drawn = planes && fragmentOf(planes, block, this.medium);
      if (drawn && own.length === 4) parts.push(drawn);
      else if (drawn) parts.push(...own.flatMap((window) => partOfFragment(drawn, window) ?? []));
    }
    return parts;
  }

  keptIn(tile: Tile, window: Window, channels = this.medium.defaults.length): Promise<Fragment | undefined> {
    const { old, measured } = this;
    return Promise.resolve(old && readFragment(old.view, measured.place, old.stratum, tile, channels, window));
  }

  async keep(tile: Tile, changed: Window, fragment: Fragment | undefined, hasChild: boolean): Promise<boolean> {
    const { old, keeper, medium, measured } = this;
    const inputs = await this.inputsOf(tile);
    const all = wholeWindow(sideOf(tile.lod));
    const isWhole = holds(changed, all);
    const mayPatch = !isWhole && medium.reduction === "mean";
    if (mayPatch && old && fragment && isCoveredAlike(await this.keptIn(tile, changed, 0), fragment)) {
      const file = fileOfKept(old.view, measured.place, old.stratum.id, tile, "tile");
      await keeper.patch(tile, file, changed, fragment, inputs);
      return true;
    }
    const before = isWhole ? undefined : await this.keptIn(tile, all);
    const rest = before ? windowsBeside(all, changed).flatMap((each) => partOfFragment(before, each) ?? []) : [];
    const whole = rest.length > 0 ? joinedFragments(fragment ? [...rest, fragment] : rest, medium) : fragment;
    if (whole || hasChild) await keeper.keep(tile, whole, inputs);
    return whole !== undefined || hasChild;
  }

  /** Whether its parent and the default say all that a tile would. */
  private isNeedless(tile: Tile): boolean {
    return tile.lod > OUTLINE_LOD && this.medium.defaults[0] === 0 && this.field.isZeroRound?.(tile) === true;
  }

  /** Row by row. A field that cannot tell what a part of it follows from has one for each tile. */
  private blocksOf({ lod }: Tile): Window[] {
    const side = this.field.digestIn ? Math.min(BLOCK_SIDE, sideOf(lod)) : sideOf(lod);
    const count = sideOf(lod) / side;
    return Array.from({ length: count * count }, (_, i) => ({
      ...wholeWindow(side),
      left: (i % count) * side,
      top: Math.floor(i / count) * side,
    }));
  }

  /** Nothing is drawn where what was measured would hide all of it. */
  private isHidden(tile: Tile): Promise<boolean> {
    return getOrAdd(this.hidden, tileKey(tile), () => this.measured.isMeasured(tile));
  }

  private inputsOf(tile: Tile): Promise<string[]> {
    return getOrAdd(this.inputs, tileKey(tile), async () => {
      const inputs: string[] = [];
      for (const block of this.blocksOf(tile)) inputs.push(sha256((await this.factsOf(tile, block)).join(), 24));
      return inputs;
    });
  }

  private async factsOf(tile: Tile, block: Window): Promise<string[]> {
    const facts = [this.common];
    for (const child of childrenOf(tile)) {
      const quarter = windowOf(child, tile);
      const overlap = overlapOf(block, quarter);
      const placing = overlap && this.placingOf(child);
      if (placing) facts.push(placing);
      if (!overlap || placing !== "own") continue;
      const inputs = await this.inputsOf(child);
      const finer = inChild(overlap, quarter);
      facts.push(...this.blocksOf(child).flatMap((each, i) => (overlapOf(each, finer) ? inputs[i] : [])));
    }
    if (!facts.includes("drawn") || (await this.isHidden(tile))) return facts;
    const near = boxOfGrid(partOf(gridOf(tile, false), block), 2);
    const outlines = this.outlines.filter(({ box }) => meets(box, near)).map(({ digest }) => digest);
    return [...facts, this.field.digestIn?.(tile, block) ?? "shown", ...outlines];
  }
}
