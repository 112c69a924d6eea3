import { readFileSync } from "node:fs";
import { DbfTable } from "../formats/shapefile/dbf.js";
import { boxOf } from "../geometry/box.js";
import type { Repair } from "../geometry/repair.js";
import { madeSound } from "../lod/vector/cut.js";
import type { Content } from "../lod/vector/intake.js";
import { type GivenTile, withoutDeadEnds } from "../lod/vector/piece.js";
import type { Overlay, Resolved } from "../overlay/overlay.js";
import { type Pyramid, isOwnTile, ownedBy, pyramidsOf, readSelection, selectTiles } from "../overlay/pyramid.js";
import { Cuts, rejoin } from "../overlay/rejoin.js";
import { type Component, componentKey } from "../store/names/datasets.js";
import { type Geocell, geocellBounds, geocellFolder } from "../store/names/geocell.js";
import { type TileFile, datasetIn, tileFileAt, tilePath } from "../store/names/tile-file.js";
import { type Tile, rootTile, tileKey } from "../store/names/tile.js";
import { DATASET_CONNECTIONS, extendedComponent, isVectorDataset, kindOf } from "../store/vectors/components.js";
import {
  type Attributes,
  type FeatureSource,
  type VectorFeature,
  featureKey,
  roundedOut,
} from "../store/vectors/feature.js";
import { MATERIAL_TABLE, MaterialTable, materialTablePath } from "../store/vectors/materials.js";
import { decodeVectorTile } from "../store/vectors/reader.js";
import { renumbered } from "../store/vectors/renumber.js";
import { addTo } from "../util.js";

/** A feature that only its geocell's tiles had cut is whole again. */
function withoutNeedlessExtent(parts: VectorFeature[], cell: Geocell): VectorFeature[] {
  if (parts.length !== 1) return parts;
  const box = boxOf(parts[0].shape);
  const [, , east, north] = geocellBounds(cell);
  const isAll = String(roundedOut(box)) === String(parts[0].extent) && box[2] < east && box[3] < north;
  return isAll ? [{ ...parts[0], extent: undefined }] : parts;
}

/** Our own features of a pyramid, as they were before tiles cut them. */
export function readWhole(
  view: Overlay,
  pyramid: Pyramid,
  repair: Repair,
  warn: (message: string) => void,
  isWanted: (source: FeatureSource) => boolean = () => true,
): { features: VectorFeature[]; hasForeign: boolean } {
  const { component } = pyramid;
  const kind = kindOf(component) ?? "point";
  const whole: VectorFeature[] = [];
  const pieces = new Map<string, VectorFeature[]>();
  const cuts = new Cuts();
  let hasForeign = false;
  for (const selection of selectTiles(pyramid)) {
    cuts.add(selection.tile, true);
    for (const feature of readSelection(view, pyramid, selection, warn)) {
      if (!feature.source) hasForeign = true;
      else if (!isWanted(feature.source)) continue;
      else if (feature.extent) addTo(pieces, featureKey(feature.source), feature);
      else whole.push(feature);
    }
  }
  const rejoined = [...pieces.values()].flatMap((group) =>
    // No tile cuts a point. Its extent tells that its source's row is more features than this one.
    kind === "point" ? group : withoutNeedlessExtent(rejoin(kind, group, cuts), pyramid.cell),
  );
  const features = [...whole, ...rejoined].flatMap((feature) =>
    kind === "point" || (kind === "line" && !feature.extent)
      ? feature
      : madeSound(kind, feature.shape, repair).map((shape) => ({ ...feature, shape })),
  );
  return { features, hasForeign };
}

/** Whether a path in a geocell's folder is in that of a dataset which has features or their materials. */
function isOfFeatures(path: string): boolean {
  const dataset = datasetIn(path);
  return isVectorDataset(dataset) || dataset === MATERIAL_TABLE.dataset;
}

/** The features that the versions beneath hold in one geocell. */
export class Existing {
  readonly files: ReadonlyMap<string, Resolved>;
  readonly pyramids: Pyramid[];
  /** The chain whose codes they are to have. */
  private readonly vocabularies: Overlay["vocabularies"];

  /** With `wants`, it has only the components with some keys. */
  constructor(
    private readonly view: Overlay,
    private readonly cell: Geocell,
    private readonly warn: (message: string) => void,
    { vocabularies, wants }: { vocabularies?: Overlay["vocabularies"]; wants?: (component: number) => boolean } = {},
  ) {
    this.vocabularies = vocabularies ?? view.vocabularies;
    const isOwned = wants && ownedBy((component) => wants(componentKey(component)));
    const isWanted = (path: string): boolean =>
      isOfFeatures(path) && (!isOwned || isOwned(path) || datasetIn(path) === MATERIAL_TABLE.dataset);
    this.files = view.files(geocellFolder(cell), isWanted);
    this.pyramids = pyramidsOf(cell, this.files);
  }

  /** The files of some datasets that have a tile's name and are in that tile's folder. */
  *tileFilesOf(datasets: Iterable<number>): Generator<[path: string, file: TileFile]> {
    const wanted = new Set(datasets);
    for (const path of this.files.keys()) {
      const file = wanted.has(datasetIn(path)) ? tileFileAt(path) : undefined;
      if (file && !file.suffix) yield [path, file];
    }
  }

  /** Where the table of materials is, or would be. */
  materialPath(): string {
    return [...this.tileFilesOf([MATERIAL_TABLE.dataset])].at(0)?.[0] ?? materialTablePath(this.cell);
  }

  materials(hasForeign: boolean): MaterialTable {
    const file = this.files.get(this.materialPath())?.file;
    return new MaterialTable(file === undefined ? undefined : { file, bytes: readFileSync(file) }, hasForeign);
  }

  /** Geocell writes the coarsest tile of any pyramid that it adds to. */
  isOwn({ tiles, component }: Pyramid): boolean {
    const root = tiles.get(tileKey(rootTile(this.cell)));
    return (root ? [root] : [...tiles.values()].slice(0, 1)).some((tile) => isOwnTile(this.view, tile, component));
  }

  /** Our own features, as they were before tiles cut them, and another producer's, tile by tile. */
  read(pyramid: Pyramid, repair: Repair, isWanted?: (source: FeatureSource) => boolean): Content {
    const { component } = pyramid;
    const { features, hasForeign } = readWhole(this.view, pyramid, repair, this.warn, isWanted);
    const given = hasForeign
      ? withoutDeadEnds([...pyramid.tiles.values()].map((tile) => this.givenIn(tile, component)))
      : undefined;
    return { component, features, given };
  }

  /** With the codes that they must have in a new version. */
  private givenIn(tile: Tile, component: Component): GivenTile {
    const { view } = this;
    const all = decodeVectorTile(tile, component, view.source, this.warn);
    const [ofLists, ofRows] = [extendedComponent(component), component].map((each) => {
      const layer = this.files.get(tilePath(tile, each, "dbf"))?.layer;
      return layer && this.vocabularies.renumberingOf(layer);
    });
    const none = new Map<number, number>();
    const codes = (ofLists ?? ofRows) && { GEAI: none, VEAI: none, ...ofLists, LTYP: ofRows?.LTYP ?? none };
    const features = all.flatMap((feature) => (feature.source ? [] : codes ? renumbered(feature, codes) : feature));
    return { tile, features, standsIn: !isOwnTile(view, tile, component), isCurrent: features.length === all.length };
  }

  /** The rows of a dataset's connection files to other components. */
  connections(dataset: number): Attributes[] {
    return [...this.tileFilesOf([dataset])].flatMap(([path, { component, extension }]) => {
      const file = this.files.get(path)?.file;
      const isWanted = component.cs2 === DATASET_CONNECTIONS && extension === "dbf";
      return isWanted && file ? new DbfTable(readFileSync(file), file).rows() : [];
    });
  }
}
