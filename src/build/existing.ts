import { readFileSync } from "node:fs";
import { DbfTable } from "../formats/shapefile/dbf.js";
import { boxOf } from "../geometry/box.js";
import { type Kind, placeKey, withoutRepeats } from "../geometry/path.js";
import type { Repair } from "../geometry/repair.js";
import { isValid } from "../geometry/validity.js";
import type { Overlay, Resolved } from "../overlay/overlay.js";
import { type Pyramid, isOwnTile, pyramidsOf, readSelection, selectTiles } from "../overlay/pyramid.js";
import { Cuts, rejoin } from "../overlay/rejoin.js";
import { GS_FEATURES } from "../store/models/names.js";
import { type Geocell, geocellBounds, geocellFolder } from "../store/names/geocell.js";
import { type TileFile, tileFileAt } from "../store/names/tile-file.js";
import { DATASET_CONNECTIONS, kindOf } from "../store/vectors/components.js";
import { type Attributes, type VectorFeature, featureKey, roundedOut } from "../store/vectors/feature.js";
import { decodeVectorTile } from "../store/vectors/reader.js";
import { addTo, getOrAdd } from "../util.js";

/** What the versions beneath hold in one geocell. */
export class Existing {
  readonly files: ReadonlyMap<string, Resolved>;
  /** The files that have a tile's name and are in that tile's folder. */
  readonly tileFiles = new Map<string, TileFile>();
  readonly pyramids: Pyramid[];

  constructor(
    private readonly view: Overlay,
    private readonly cell: Geocell,
    private readonly warn: (message: string) => void,
  ) {
    this.files = view.files(geocellFolder(cell));
    for (const path of this.files.keys()) {
      const file = tileFileAt(path);
      if (file && !file.suffix) this.tileFiles.set(path, file);
    }
    this.pyramids = pyramidsOf(cell, this.files);
  }

  /** Geocell builds a pyramid as a whole, so any tile tells. */
  isOwn({ tiles, component }: Pyramid): boolean {
    return [...tiles.values()].slice(0, 1).some((tile) => isOwnTile(this.view, tile, component));
  }

  /** The features of a pyramid's finest tiles, as they were before tiles cut them. */
  read(pyramid: Pyramid, repair: Repair): VectorFeature[] {
    const kind = kindOf(pyramid.component) ?? "point";
    const whole: VectorFeature[] = [];
    const pieces = new Map<string, VectorFeature[]>();
    const cuts = new Cuts();
    for (const selection of selectTiles(pyramid)) {
      cuts.add(selection.tile, true);
      for (const feature of readSelection(this.view, pyramid, selection, this.warn)) {
        if (feature.source && feature.extent) addTo(pieces, featureKey(feature.source), feature);
        else whole.push(feature);
      }
    }
    const rejoined = [...pieces.values()].flatMap((group) => this.withoutNeedlessExtent(rejoin(kind, group, cuts)));
    const features = [...whole, ...rejoined].flatMap((feature) => this.sound(kind, feature, repair));
    return pyramid.component.dataset === GS_FEATURES ? this.withModelLods(pyramid, features) : features;
  }

  /** Another producer's coarser tiles may point at coarser representations, which nothing else would remember. */
  private withModelLods({ tiles, component }: Pyramid, features: VectorFeature[]): VectorFeature[] {
    const keyOf = ({ foreign, attributes: { MODL, MLOD }, shape: [path] }: VectorFeature): string =>
      foreign && MODL !== undefined && MLOD !== undefined ? `${String(MODL)} ${placeKey(path, 0)}` : "";
    if (!features.some(keyOf)) return features;
    const lods = new Map<string, Set<number>>();
    for (const tile of tiles.values())
      for (const feature of decodeVectorTile(tile, component, this.view.source, this.warn))
        if (keyOf(feature)) getOrAdd(lods, keyOf(feature), () => new Set()).add(Number(feature.attributes.MLOD));
    return features.map((feature) => {
      const own = lods.get(keyOf(feature));
      return own ? { ...feature, modelLods: [...own].sort((a, b) => a - b) } : feature;
    });
  }

  /** The rows of a dataset's connection files to other components. */
  connections(dataset: number): Attributes[] {
    return [...this.tileFiles].flatMap(([path, { component, extension }]) => {
      const file = this.files.get(path)?.file;
      const isWanted = component.dataset === dataset && component.cs2 === DATASET_CONNECTIONS && extension === "dbf";
      return isWanted && file ? new DbfTable(readFileSync(file), file).rows() : [];
    });
  }

  /** A feature that only this geocell's tiles had cut is whole again. */
  private withoutNeedlessExtent(parts: VectorFeature[]): VectorFeature[] {
    if (parts.length !== 1) return parts;
    const box = boxOf(parts[0].shape);
    const [, , east, north] = geocellBounds(this.cell);
    const isAll = String(roundedOut(box)) === String(parts[0].extent) && box[2] < east && box[3] < north;
    return isAll ? [{ ...parts[0], extent: undefined }] : parts;
  }

  /** The engine relies on valid polygons and on lines without repeated vertices, which other producers may not give. */
  private sound(kind: Kind, feature: VectorFeature, repair: Repair): VectorFeature[] {
    if (kind === "point" || (!feature.foreign && !feature.extent && kind === "line")) return [feature];
    const shape = feature.shape.map(withoutRepeats);
    if (kind === "line" ? shape[0].length > 3 : isValid(shape)) return [{ ...feature, shape }];
    if (feature.foreign)
      this.warn(
        `${geocellFolder(this.cell)}: invalid polygons beneath were repaired, and shapes without extent left out`,
      );
    return kind === "line" ? [] : repair([shape]).map((polygon) => ({ ...feature, shape: polygon }));
  }
}
