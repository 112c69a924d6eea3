/** The strata of one place, and what they come to in each tile. */
import { LRUCache } from "lru-cache";
import type { Window } from "../../geometry/sampling.js";
import { Blend } from "../../lod/raster/blend.js";
import { enlarged, withMargin } from "../../lod/raster/enlarge.js";
import {
  type Fragment,
  GUESSED,
  type Medium,
  areaOf,
  holds,
  overlapOf,
  partOfFragment,
  shiftedWindow,
  spread,
  weightsOf,
  wholeWindow,
} from "../../lod/raster/fragment.js";
import { GENERATED, MEASURED, OPEN } from "../../overlay/origins.js";
import type { Overlay } from "../../overlay/overlay.js";
import { MIN_LOD, type Tile, childrenOf, parentOf, tileKey, tilesPerSide } from "../../store/names/tile.js";
import { rasterName, sideOf, windowOf, withFallbacks } from "../../store/rasters/components.js";
import { getOrAdd } from "../../util.js";
import { GENERATED_ID, type KeptTile, type Place, type Stratum, readStrata } from "../../versions/strata.js";
import { type Base, Floor } from "./floor.js";
import { mediumOf, readFragment } from "./keeper.js";

/** What a stratum has for a tile: that tile, or a coarser one `from` which it is read. */
export interface Part {
  stratum: Stratum;
  from: Tile;
  kept: KeptTile;
}

export interface Filling {
  blend: Blend;
  states: Uint8Array;
  /** Whether any stratum shows, whether what is generated does, and whether the base does. */
  hasOwn: boolean;
  hasGenerated: boolean;
  hasFloor: boolean;
}

/** The values of a few tiles of imagery. */
const CACHE_VALUES = 24 << 20;

export function isGeneratedPart({ stratum }: Part): boolean {
  return stratum.id === GENERATED_ID;
}

function spans({ stratum, from, kept }: Part, tile: Tile): boolean {
  return !stratum.isRim && kept.window !== undefined && holds(kept.window, windowOf(tile, from));
}

/** Whether no stratum beneath it can show. */
export function fills(part: Part, tile: Tile): boolean {
  return part.kept.weights === undefined && spans(part, tile);
}

/** The tiles of the same LOD and geocell that a window of a tile reaches into, with where each lies. */
function tilesRound(tile: Tile, window: Window): { tile: Tile; place: Window }[] {
  const side = sideOf(tile.lod);
  const isInCell = (ref: number): boolean => ref >= 0 && ref < tilesPerSide(tile.lod);
  return [-1, 0, 1].flatMap((up) =>
    [-1, 0, 1].flatMap((right) => {
      const own = { ...tile, uref: tile.uref + up, rref: tile.rref + right };
      const place = shiftedWindow(wholeWindow(side), right * side, -up * side);
      return isInCell(own.uref) && isInCell(own.rref) && overlapOf(place, window) ? { tile: own, place } : [];
    }),
  );
}

/** A rim stays a line at every LOD. */
function onlyOnBorders(fragment: Fragment, tile: Tile): Fragment {
  const { left, top, width } = fragment.window;
  const lastRow = sideOf(tile.lod) - 1;
  const isOnBorder = (at: number): boolean =>
    (tile.rref === 0 && left + (at % width) === 0) || (tile.uref === 0 && top + Math.floor(at / width) === lastRow);
  return { ...fragment, weights: weightsOf(fragment).map((weight, at) => (isOnBorder(at) ? weight : 0)) };
}

export class Stack {
  readonly medium: Medium;
  /** That of the component which stands in where this one has nothing. */
  readonly fallback: Stack | undefined;
  readonly floor: Floor | undefined;
  private readonly reaching = new Map<string, Part[]>();
  private readonly cache = new LRUCache<string, Fragment>({
    maxSize: CACHE_VALUES,
    sizeCalculation: ({ window, planes }) => areaOf(window) * (planes.length + 1),
  });

  /** `order` has the ids of the sources, from the lowest. */
  constructor(
    readonly view: Overlay,
    readonly place: Place,
    order: readonly string[],
    base: Base,
    readonly strata: readonly Stratum[] = readStrata(view, place, order),
  ) {
    this.medium = mediumOf(view, place.component);
    this.floor = Floor.of(base.chain, place, base.unrecorded[rasterName(place.component)]);
    const component = withFallbacks(place.component).at(1);
    this.fallback = component && new Stack(view, { cell: place.cell, component }, order, base);
  }

  /** Those of its strata, and of the strata that stand in for them. */
  get ids(): Set<string> {
    return new Set([...this.strata.map(({ id }) => id), ...(this.fallback?.ids ?? [])]);
  }

  get hasFloor(): boolean {
    return this.floor?.isEmpty === false;
  }

  /** Whether anything can lie beneath its strata. */
  get hasBeneath(): boolean {
    const { fallback } = this;
    return this.hasFloor || (fallback !== undefined && (fallback.strata.length > 0 || fallback.hasBeneath));
  }

  /** Of each stratum that has the tile or reaches into it, from the top. */
  partsIn(tile: Tile): Part[] {
    const key = tileKey(tile);
    return getOrAdd(this.reaching, key, () => {
      const own = (stratum: Stratum): Part | undefined => {
        const kept = stratum.tiles[key];
        return kept && { stratum, from: tile, kept };
      };
      const reaches = ({ from, kept }: Part): boolean =>
        !!kept.window && !!overlapOf(kept.window, windowOf(tile, from));
      if (tile.lod === MIN_LOD) return this.strata.flatMap((stratum) => own(stratum) ?? []);
      return this.partsIn(parentOf(tile)).flatMap((part) => own(part.stratum) ?? (reaches(part) ? part : []));
    });
  }

  /** Those that may show. */
  visibleIn(tile: Tile): Part[] {
    const parts = this.partsIn(tile).filter(({ kept }) => kept.window);
    const last = parts.findIndex((part) => fills(part, tile));
    if (last < 0) return parts;
    return isGeneratedPart(parts[last]) ? parts : parts.slice(0, last + 1).filter(({ stratum }) => !stratum.isRim);
  }

  /** Equal for two stacks of one place if they come to the same tile. */
  signatureOf(tile: Tile): string {
    const parts = this.visibleIn(tile);
    const facts = parts.map(({ stratum, from }) => {
      const read = from.lod === tile.lod ? [{ tile }] : tilesRound(from, withMargin(windowOf(tile, from)));
      const digests = read.map((each) => stratum.tiles[tileKey(each.tile)]?.digest);
      return [stratum.id, stratum.isRim, stratum.isGrey, stratum.quality, stratum.security, from.lod, digests];
    });
    const isFilled = parts.some((part) => fills(part, tile));
    return JSON.stringify(facts) + (isFilled ? "" : (this.fallback?.signatureOf(tile) ?? ""));
  }

  /** Equal for two stacks of one place if the strata that have a tile of their own cover it alike. */
  coverOf(tile: Tile): string {
    const parts = this.visibleIn(tile);
    return JSON.stringify(parts.map(({ stratum, from, kept }) => [stratum.id, from.lod, kept.window, kept.weights]));
  }

  /** Whether what was measured leaves no room in a tile, nor in any finer one. It must have no generated stratum. */
  async isMeasured(tile: Tile): Promise<boolean> {
    const children = childrenOf(tile);
    const hasOwn = (child: Tile): boolean => this.partsIn(child).some(({ from }) => from.lod === child.lod);
    if (children.some(hasOwn)) {
      for (const child of children) if (!(await this.isMeasured(child))) return false;
      return true;
    }
    const parts = this.partsIn(tile);
    if (parts.some((part) => !part.kept.hasGaps && spans(part, tile))) return true;
    return (parts.length > 0 || this.hasFloor) && (await this.fill(tile, 0)).blend.isFull;
  }

  /** Whether anything that is generated shows in a tile. */
  async showsGenerated(tile: Tile): Promise<boolean> {
    const parts = this.visibleIn(tile);
    if (!parts.some(isGeneratedPart)) return false;
    return (parts.length === 1 && !this.hasFloor) || (await this.fill(tile, 0)).hasGenerated;
  }

  /**
   * From the top: what the sources gave, the base, the rims of neighbours, what the sources' gaps were guessed to be,
   * the base's default heights, and what is generated. With no `channels`, no value is read.
   */
  async fill(
    tile: Tile,
    channels: number,
    blend = new Blend(sideOf(tile.lod), this.medium, channels),
  ): Promise<Filling> {
    const { room } = blend;
    const filling = { blend, states: new Uint8Array(room.length), hasOwn: false, hasGenerated: false, hasFloor: false };
    const add = async (parts: readonly Part[], least: number): Promise<boolean> => {
      let shows = false;
      for (const part of parts) if (blend.addBeneath(await this.fragmentOf(part, tile, channels), least)) shows = true;
      if (shows) filling.hasOwn = true;
      return shows;
    };
    const parts = this.visibleIn(tile);
    const rims = parts.filter(({ stratum }) => stratum.isRim);
    const given = parts.filter((part) => !isGeneratedPart(part) && !part.stratum.isRim);
    const isPosts = this.medium.reduction === "post";
    await add(given, 1);
    const floor = this.hasFloor && !blend.isFull ? await this.floor?.fragmentOf(tile, channels) : undefined;
    if (floor && blend.addBeneath(floor)) filling.hasFloor = true;
    await add(rims, 1);
    await add(isPosts ? given.filter(({ kept }) => kept.weights) : [], GUESSED);
    if (floor && isPosts && blend.addBeneath(floor, GUESSED)) filling.hasFloor = true;

    const { states } = filling;
    for (let i = 0; i < states.length; i++) states[i] = room[i] < 1 ? MEASURED : OPEN;
    filling.hasGenerated = await add(parts.filter(isGeneratedPart), 1);
    for (let i = 0; filling.hasGenerated && i < states.length; i++)
      if (states[i] === OPEN && room[i] < 1) states[i] = GENERATED;
    return filling;
  }

  private async fragmentOf({ stratum, from, kept }: Part, tile: Tile, channels: number): Promise<Fragment> {
    const own = from.lod === tile.lod ? await this.read(stratum, from, channels) : undefined;
    if (own) return own;
    const region = windowOf(tile, from);
    const wanted = (kept.window && overlapOf(kept.window, region)) ?? region;
    const around = withMargin(wanted);
    const pieces: Fragment[] = [];
    for (const { tile: each, place } of tilesRound(from, around)) {
      const whole = await this.read(stratum, each, channels);
      const placed = whole && { ...whole, window: shiftedWindow(whole.window, place.left, place.top) };
      const piece = placed && partOfFragment(placed, around);
      if (piece) pieces.push(piece);
    }
    const fine = enlarged(spread(pieces, around, this.medium), wanted, region, 2 ** (tile.lod - from.lod), this.medium);
    return stratum.isRim ? onlyOnBorders(fine, tile) : fine;
  }

  private async read(stratum: Stratum, tile: Tile, channels: number): Promise<Fragment | undefined> {
    const key = `${stratum.id} ${tileKey(tile)} ${channels}`;
    const fragment = this.cache.get(key) ?? (await readFragment(this.view, this.place, stratum, tile, channels));
    if (fragment) this.cache.set(key, fragment);
    return fragment;
  }
}
