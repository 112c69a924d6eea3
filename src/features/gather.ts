import { type Box, meets } from "../geometry/box.js";
import { type Region, boxRegion } from "../geometry/region.js";
import type { Bitmaps } from "../overlay/bitmaps.js";
import { type Pyramid, type Selection, readSelection, selectTiles } from "../overlay/pyramid.js";
import { Cuts, rejoin } from "../overlay/rejoin.js";
import { type Supervision, supervised } from "../progress.js";
import { boxesOf } from "../store/names/area.js";
import { type Component, componentKey, datasetOf, isSameComponent } from "../store/names/datasets.js";
import { type Geocell, geocellBounds } from "../store/names/geocell.js";
import { tileStem } from "../store/names/tile-file.js";
import { type Tile, checkLod } from "../store/names/tile.js";
import { kindOf } from "../store/vectors/components.js";
import { type VectorFeature, featureKey } from "../store/vectors/feature.js";
import { eachOnce, getOrAdd } from "../util.js";

/** All of one feature that one component holds. */
export interface Whole {
  component: Component;
  /** A geocell that has some of it. */
  cell: Geocell;
  parts: VectorFeature[];
}

/** The pieces of one source feature in one component, as far as they have been found. */
export class Pieces {
  readonly key: string;
  private readonly pieces: VectorFeature[] = [];
  private readonly cuts = new Cuts();
  private cell: Geocell | undefined;

  constructor(
    key: string,
    readonly component: Component,
    readonly extent: Box,
  ) {
    this.key = Pieces.keyOf(key, component);
  }

  /** `feature` is a `featureKey`. */
  static keyOf(feature: string, component: Component): string {
    return `${feature} ${componentKey(component)}`;
  }

  add(piece: VectorFeature, tile: Tile): void {
    this.pieces.push(piece);
    this.cuts.add(tile);
    this.cell ??= tile;
  }

  /** Undefined if there is none. */
  whole(): Whole | undefined {
    const { component, cell } = this;
    return cell && { component, cell, parts: rejoin(kindOf(component) ?? "point", this.pieces, this.cuts) };
  }
}

export interface TileOptions extends Supervision {
  /** The finest LOD to read. By default the finest that there is, which alone has the source attributes. */
  lod?: number;
  /** Codes or names. */
  datasets?: readonly (number | string)[];
  onWarning?: (message: string) => void;
  /** Hears of each tile before it is opened. To throw ends the work. */
  onTile?: (name: string) => void;
}

/** Reads the vector tiles of one version for one request. */
export class TileReader {
  readonly lod: number | undefined;
  private readonly datasets: number[] | undefined;

  constructor(
    readonly bitmaps: Bitmaps,
    private readonly options: TileOptions = {},
    private readonly only?: Component,
  ) {
    this.lod = options.lod === undefined ? undefined : checkLod(options.lod);
    this.datasets = options.datasets?.map((key) => datasetOf(key).code);
    bitmaps.warn = this.warn;
  }

  readonly warn = eachOnce((message) => this.options.onWarning?.(message));

  /** The geocells of a region that have anything, with progress. */
  scan(region: Region): Iterable<Geocell> {
    return supervised(this.bitmaps.cellsIn(region), "scanning", this.options);
  }

  pyramidsIn(cell: Geocell): Pyramid[] {
    const { datasets, only } = this;
    const isWanted = (own: Component): boolean =>
      only ? isSameComponent(own, only) : (datasets?.includes(own.dataset) ?? true);
    return this.bitmaps.pyramidsIn(cell).filter(({ component }) => isWanted(component));
  }

  /** The tiles that a region leaves of a pyramid. */
  select(pyramid: Pyramid, region: Pick<Region, "meets">): Selection[] {
    return selectTiles(pyramid, this.lod, (bounds) => region.meets(bounds));
  }

  read(pyramid: Pyramid, selection: Selection): VectorFeature[] {
    this.options.signal?.throwIfAborted();
    this.options.onTile?.(tileStem(selection.tile, pyramid.component));
    return readSelection(this.bitmaps.view, pyramid, selection, this.warn);
  }

  /** Goes through the tiles that may have pieces within some extents, and hands over each piece with its `featureKey`. */
  search(
    extents: readonly Box[],
    wants: (component: Component, tile?: Tile) => boolean,
    take: (key: string, piece: VectorFeature, component: Component, tile: Tile) => void,
  ): void {
    const boxes = [...new Map(extents.map((box) => [String(box), box])).values()].flatMap(boxesOf);
    // A line along longitude 180 is stored at -180.
    boxes.push(...boxes.filter((box) => box[2] === 180).map((box): Box => [-180, box[1], -180, box[3]]));
    for (const cell of boxes.length > 0 ? this.bitmaps.cellsIn(boxRegion(boxes)) : []) {
      const near = boxRegion(boxes.filter((box) => meets(box, geocellBounds(cell))));
      for (const pyramid of this.pyramidsIn(cell).filter(({ component }) => wants(component))) {
        for (const selection of this.select(pyramid, near).filter(({ tile }) => wants(pyramid.component, tile))) {
          for (const piece of this.read(pyramid, selection))
            if (piece.source && !piece.source.merged)
              take(featureKey(piece.source), piece, pyramid.component, selection.tile);
        }
      }
    }
  }

  /** Finds the other pieces of some features. Those in the tiles that are named in `seen` are among them already. */
  *complete(wanted: readonly Pieces[], seen?: ReadonlySet<string>): Generator<Whole> {
    const byComponent = new Map<number, Map<string, Pieces>>();
    for (const pieces of wanted)
      getOrAdd(byComponent, componentKey(pieces.component), () => new Map()).set(pieces.key, pieces);
    for (const [own, byKey] of byComponent) {
      this.search(
        [...byKey.values()].map(({ extent }) => extent),
        (component, tile) => componentKey(component) === own && !(tile && seen?.has(tileStem(tile, component))),
        (key, piece, component, tile) => byKey.get(Pieces.keyOf(key, component))?.add(piece, tile),
      );
      for (const pieces of byKey.values()) yield* [pieces.whole() ?? []].flat();
    }
  }
}
