/** Keeps a generated field as a stratum. Each tile notes a hash of what it follows from, and stays while that does. */
import { boxOf, grown, meets } from "../../geometry/box.js";
import { sha256 } from "../../hash.js";
import { type Fragment, type Medium, fragmentOf, partOfFragment, wholeWindow } from "../../lod/raster/fragment.js";
import type { Canvas, Placing, Quarter } from "../../lod/raster/pyramid.js";
import type { Overlay } from "../../overlay/overlay.js";
import { MIN_LOD, type Tile, childrenOf, parentOf, tileBounds, tileKey } from "../../store/names/tile.js";
import { sideOf, stepOf, windowOf } from "../../store/rasters/components.js";
import { sourceKey } from "../../store/vectors/feature.js";
import { type Field, type Item, lodIn } from "../../synthesis/scene.js";
import { bytesOf, getOrAdd } from "../../util.js";
import type { Stratum } from "../../versions/strata.js";
import { type Keeper, readFragment } from "../strata/keeper.js";
import type { Stack } from "../strata/stack.js";

/** The most degrees of longitude that a geocell has for one of latitude. */
const WIDEST = 12;

const RELATIVE = new Set(["CMIX", "CNAM", "JID", "SJID", "EJID"]);
const digests = new WeakMap<Item, string>();

/** Without what depends on the other features of its geocell, such as the index of its material. */
function digestOfItem({ kind, dataset, shape, attributes, source, material }: Item): string {
  const own = Object.entries(attributes).filter(([symbol]) => !RELATIVE.has(symbol));
  const facts = [kind, dataset, material, sourceKey(source), source.coverage, source.class, source.attributes, own];
  return sha256(JSON.stringify(facts) + shape.map((path) => sha256(bytesOf(path), 24)).join(), 24);
}

export function digestOfItems(items: readonly Item[]): string {
  for (const item of items) if (!digests.has(item)) digests.set(item, digestOfItem(item));
  return sha256(items.map((item) => digests.get(item)).join());
}

/** With the version that has its files, since the draft's are being replaced. */
interface OldStratum {
  view: Overlay;
  stratum: Stratum;
}

export class FieldCanvas implements Canvas {
  readonly medium: Medium;
  readonly roundsEachLod = true;
  private readonly hidden = new Map<string, Promise<boolean>>();
  private readonly inputs = new Map<string, Promise<string>>();
  /** The last parent that was read from the old stratum. */
  private parent: { key: string; fragment: Promise<Fragment | undefined> } | undefined;

  /** `measured` has no generated stratum. `common` is a hash of what all tiles follow from. */
  constructor(
    private readonly field: Field,
    private readonly measured: Stack,
    private readonly keeper: Keeper,
    private readonly old: OldStratum | undefined,
    private readonly common: string,
  ) {
    this.medium = measured.medium;
  }

  placingOf(tile: Tile): Placing {
    const wanted = lodIn(this.field, tile);
    return wanted === -Infinity ? "empty" : wanted < tile.lod ? "drawn" : "own";
  }

  async draw(tile: Tile): Promise<Fragment | undefined> {
    const planes = (await this.isHidden(tile)) ? undefined : await this.field.draw(tile);
    return planes && fragmentOf(planes, wholeWindow(sideOf(tile.lod)), this.medium);
  }

  async keep(tile: Tile, fragment: Fragment | undefined): Promise<void> {
    await this.keeper.keep(tile, fragment, await this.inputOf(tile));
  }

  async done(tile: Tile): Promise<Quarter | undefined> {
    const { old } = this;
    if (!old || old.stratum.tiles[tileKey(tile)]?.input !== (await this.inputOf(tile))) return undefined;
    const carryOver = (each: Tile): void => {
      const kept = old.stratum.tiles[tileKey(each)];
      if (!kept) return;
      this.keeper.stratum.tiles[tileKey(each)] = kept;
      childrenOf(each).forEach(carryOver);
    };
    carryOver(tile);
    return () => (tile.lod > MIN_LOD ? this.oldQuarterOf(tile, old) : undefined);
  }

  private async oldQuarterOf(tile: Tile, { view, stratum }: OldStratum): Promise<Fragment | undefined> {
    const { place } = this.measured;
    const parent = parentOf(tile);
    const key = tileKey(parent);
    if (this.parent?.key !== key)
      this.parent = { key, fragment: readFragment(view, place, stratum, parent, this.medium.defaults.length) };
    const whole = await this.parent.fragment;
    return whole && partOfFragment(whole, windowOf(tile, parent));
  }

  /** Nothing is drawn where what was measured would hide all of it. */
  private isHidden(tile: Tile): Promise<boolean> {
    return getOrAdd(this.hidden, tileKey(tile), () => this.measured.isMeasured(tile));
  }

  private inputOf(tile: Tile): Promise<string> {
    return getOrAdd(this.inputs, tileKey(tile), async () => {
      const facts = [this.common];
      for (const child of childrenOf(tile)) {
        const placing = this.placingOf(child);
        facts.push(placing === "own" ? await this.inputOf(child) : placing);
      }
      if (facts.includes("drawn") && !(await this.isHidden(tile))) facts.push("shown");
      const items = facts.includes("shown") ? this.field.itemsIn?.(tile) : undefined;
      const near = grown(tileBounds(tile), WIDEST * stepOf(tile.lod));
      const covers = this.field.covers.flatMap(({ polygons }) => polygons.filter((rings) => meets(boxOf(rings), near)));
      return sha256(facts.join() + (items ? digestOfItems(items) + covers.join(";") : ""), 32);
    });
  }
}
