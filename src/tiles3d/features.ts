import { LRUCache } from "lru-cache";
import type { Row } from "../formats/glb/properties.js";
import { type Box, boxOf, meets, overlaps } from "../geometry/box.js";
import type { Kind } from "../geometry/path.js";
import { reaches } from "../geometry/split.js";
import type { Bitmaps } from "../overlay/bitmaps.js";
import { type Pyramid, type Selection, readSelection, selectTiles } from "../overlay/pyramid.js";
import { labelOf } from "../store/dictionaries.js";
import { isGenerated } from "../store/generation.js";
import { GS_FEATURES, GT_FEATURES } from "../store/models/names.js";
import { type Component, datasetOf } from "../store/names/datasets.js";
import type { Geocell } from "../store/names/geocell.js";
import { tileStem } from "../store/names/tile-file.js";
import type { Tile } from "../store/names/tile.js";
import { isBuried, isOverhead } from "../store/vectors/buried.js";
import { CONNECTIONS, POWER_LINES, isNetwork, kindOf } from "../store/vectors/components.js";
import type { VectorFeature } from "../store/vectors/feature.js";
import { once, sumOf } from "../util.js";
import { sourceTitle } from "../versions/sources.js";

export type Warn = (message: string) => void;

/** What a feature is drawn as. A `strip` is a part of a network that lies on the ground. */
export type Role = "model" | "light" | "strip" | "wire";

export interface Shown extends VectorFeature {
  role: Role;
  kind: Kind;
  box: Box;
  component: Component;
  /** The CDB tile that it was read from. */
  tile: Tile;
}

/** Vertices, where a feature's attributes count for some. */
const [CACHE_SIZE, FEATURE_SIZE] = [1_500_000, 40];

function roleOf({ attributes, source }: VectorFeature, { dataset }: Component, kind: Kind): Role | undefined {
  if (dataset === POWER_LINES && !isGenerated(source))
    return kind === "line" && isOverhead(attributes, source?.attributes) ? "wire" : undefined;
  if (kind !== "point") return isBuried(attributes, source?.attributes) ? undefined : "strip";
  if (attributes.MODL !== undefined || attributes.MMDC !== undefined) return "model";
  return attributes.LTYP === undefined ? undefined : "light";
}

function mayShow(component: Component): boolean {
  const { dataset, cs1 } = component;
  if (isNetwork(dataset)) return cs1 !== CONNECTIONS;
  return (dataset === GS_FEATURES || dataset === GT_FEATURES) && kindOf(component) === "point";
}

/** A feature's CDB attributes by symbol, and its source's after `source_`. */
export function rowOf({ attributes, source, component }: Pick<Shown, "attributes" | "source" | "component">): Row {
  const row: Record<string, Row[string]> = {
    dataset: datasetOf(component.dataset).name,
    label: labelOf(attributes.FACC),
  };
  Object.assign(row, attributes);
  if (!source) return row;
  row.origin = `${sourceTitle(source)}/${source.coverage}/${source.class} ${source.id}`;
  if (isGenerated(source)) row.generated = true;
  for (const name in source.attributes) row[`source_${name}`] = source.attributes[name];
  return row;
}

const finestLods = new WeakMap<Pyramid, number>();

/** The tiles over a box that are finer than `lod`, from the coarsest. */
export function* tilesBelow(pyramid: Pyramid, box: Box, lod: number): Generator<Selection> {
  const finest =
    finestLods.get(pyramid) ?? [...pyramid.tiles.values()].reduce((most, tile) => Math.max(most, tile.lod), -Infinity);
  finestLods.set(pyramid, finest);
  for (let own = lod + 1; own <= finest; own++)
    yield* selectTiles(pyramid, own, (bounds) => overlaps(bounds, box)).filter(({ tile }) => tile.lod === own);
}

/** The features that can be seen in 3D. */
export class Features {
  private readonly cache = new LRUCache<string, Shown[]>({
    maxSize: CACHE_SIZE,
    sizeCalculation: (features) =>
      Math.min(1 + sumOf(features, ({ shape }) => FEATURE_SIZE + shape[0].length / 3), CACHE_SIZE),
  });

  constructor(
    private readonly bitmaps: Bitmaps,
    private readonly isWanted: (pyramid: Pyramid) => boolean,
    private readonly warn: Warn,
  ) {}

  /** Those of a geocell whose box meets `box`, as `lod` has them. */
  within(cell: Geocell, box: Box, lod: number, wanted: (component: Component) => boolean = () => true): Shown[] {
    return this.pyramidsIn(cell)
      .filter(({ component }) => wanted(component))
      .flatMap((pyramid) =>
        selectTiles(pyramid, lod, (bounds) => overlaps(bounds, box)).flatMap((selection) =>
          this.read(pyramid, selection).filter((feature) => meets(feature.box, box)),
        ),
      );
  }

  /** Whether a LOD beyond `lod` may show the box otherwise. */
  changeBelow(cell: Geocell, box: Box, lod: number): boolean {
    const isInside = (feature: Shown): boolean => meets(feature.box, box) && reaches(feature.kind, feature.shape, box);
    return this.pyramidsIn(cell).some((pyramid) => {
      const isShown = once(() => this.within(cell, box, lod, (each) => each === pyramid.component).some(isInside));
      for (const selection of tilesBelow(pyramid, box, lod))
        if (isShown() || this.read(pyramid, selection).some(isInside)) return true;
      return false;
    });
  }

  private pyramidsIn(cell: Geocell): Pyramid[] {
    return this.bitmaps.pyramidsIn(cell).filter((pyramid) => mayShow(pyramid.component) && this.isWanted(pyramid));
  }

  private read(pyramid: Pyramid, selection: Selection): Shown[] {
    const [{ component }, { tile, quadrants = [] }] = [pyramid, selection];
    const key = `${tileStem(tile, component)} ${String(quadrants)}`;
    const kind = kindOf(component) ?? "point";
    let features = this.cache.get(key);
    if (features) return features;
    features = [];
    for (const feature of readSelection(this.bitmaps.view, pyramid, selection, this.warn)) {
      const { shape, attributes, source, modelLods, modelReasons } = feature;
      const role = roleOf(feature, component, kind);
      if (role)
        features.push({
          shape,
          attributes,
          source,
          modelLods,
          modelReasons,
          role,
          kind,
          box: boxOf(shape),
          component,
          tile,
        });
    }
    this.cache.set(key, features);
    return features;
  }
}
