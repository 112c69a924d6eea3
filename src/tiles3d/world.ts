import { creditLine } from "../formats/marking.js";
import { GeocellError } from "../errors.js";
import { type Box, grown, intersection, overlaps, union } from "../geometry/box.js";
import { grownByMetres } from "../geometry/geodesy.js";
import { boxRegion } from "../geometry/region.js";
import { OVERHANG } from "../lod/raster/constraints.js";
import type { Bitmaps } from "../overlay/bitmaps.js";
import { ModelFinder } from "../overlay/models.js";
import { type Pyramid, selectTiles } from "../overlay/pyramid.js";
import type { Rasters } from "../overlay/rasters.js";
import { Describer } from "../query/describe.js";
import { Terrain } from "../query/rasters/terrain.js";
import { GS_FEATURES, GT_ENTRY, GT_FEATURES, MODEL_DATASETS, T2D_MODELS } from "../store/models/names.js";
import { boxesOf } from "../store/names/area.js";
import { type Component, datasetOf } from "../store/names/datasets.js";
import { type Geocell, geocellBounds, geocellsMeeting } from "../store/names/geocell.js";
import { MAX_LOD, type Tile, checkLod, parentOf, tileBounds } from "../store/names/tile.js";
import {
  BATHYMETRY,
  IMAGERY,
  LIGHT_MAP,
  RASTER_COMPONENTS,
  TERRAIN,
  isConstraint,
} from "../store/rasters/components.js";
import { HYDROGRAPHY, kindOf, POWER_LINES, RAILROADS, ROADS } from "../store/vectors/components.js";
import { describeMarking } from "../versions/marking.js";
import { chainCredits, chainMarking } from "../versions/records.js";
import { Features, type Warn, tilesBelow } from "./features.js";
import { TOP_LOD, lodOf, texelOf } from "./tree.js";

/** What of a CDB is shown. */
export interface Scope {
  /** West, south, east, north. The ground is cut at its border, and a model is in or out with its origin. */
  bbox?: Box;
  /** Codes or names; by default all that can be seen. */
  datasets?: readonly (number | string)[];
  /** The finest LOD to show. */
  lod?: number;
}

/** A 3D tile, before its content is made. */
export interface Plan {
  tile: Tile;
  /** What the scope leaves of it. */
  box: Box;
  lod: number;
  /** Its geometric error, which is 0 if it has no children. */
  error: number;
  /** Whether the store has nothing finer, so that it shows all the detail of its models. */
  isFinest: boolean;
}

const SHOWN = [
  TERRAIN.dataset,
  IMAGERY.dataset,
  GS_FEATURES,
  GT_FEATURES,
  ROADS,
  RAILROADS,
  POWER_LINES,
  HYDROGRAPHY,
  T2D_MODELS,
];
/** Models may be asked for by the dataset of their geometry too. */
const PLACED_BY = new Map([
  [MODEL_DATASETS.shell.geometry, GS_FEATURES],
  [GT_ENTRY, GT_FEATURES],
  [MODEL_DATASETS.shell.library.geometry, GT_FEATURES],
]);
const ALL_IMAGERY = [...RASTER_COMPONENTS.values()].filter(
  (each) => each.dataset === IMAGERY.dataset && each !== LIGHT_MAP,
);

/** Clients refine at an error of 16 pixels, so with this factor they do when what is missing would take 2. */
const ERROR_FACTOR = 8;

/** The metres beyond its own outline at which a constraint moves posts. */
const CONSTRAINT_REACH = 2;

export function greatestErrorOf(tile: Tile): number {
  return ERROR_FACTOR * texelOf(tile);
}

function shownDataset(key: number | string): number {
  const { code, name } = datasetOf(key);
  if (SHOWN.includes(PLACED_BY.get(code) ?? code)) return PLACED_BY.get(code) ?? code;
  throw new GeocellError(
    "usage",
    `3D Tiles have no ${name}; they have ${SHOWN.map((each) => datasetOf(each).name).join(", ")}`,
  );
}

/** One version of a CDB, as a tree of 3D tiles. */
export class World {
  readonly terrain: Terrain;
  readonly finder: ModelFinder;
  readonly describer: Describer;
  readonly features: Features;
  readonly marking: string | undefined;
  readonly credits: string | undefined;
  readonly lastLod: number;
  private readonly boxes: Box[];
  private readonly datasets: readonly number[];

  constructor(
    readonly bitmaps: Bitmaps,
    readonly rasters: Rasters,
    { bbox = [-180, -90, 180, 90], datasets, lod = MAX_LOD }: Scope,
    readonly warn: Warn,
  ) {
    const { view } = bitmaps;
    const marking = chainMarking(view.chain);
    this.marking = marking ? describeMarking(marking) : undefined;
    this.credits = creditLine(chainCredits(view.chain));
    this.boxes = boxesOf(bbox);
    this.datasets = datasets?.map(shownDataset) ?? SHOWN;
    this.lastLod = checkLod(lod);
    if (lod < TOP_LOD) throw new GeocellError("usage", `3D Tiles start at LOD ${TOP_LOD}, so ${lod} is too coarse`);
    this.terrain = new Terrain(rasters, { onWarning: warn });
    this.finder = new ModelFinder(view);
    this.describer = new Describer(view);
    this.features = new Features(bitmaps, (pyramid) => this.showsFeatures(pyramid), warn);
  }

  shows(dataset: number): boolean {
    return this.datasets.includes(dataset);
  }

  /** Where imagery and bathymetry show the water, the areas of the hydrography would only lie over it a second time. */
  private showsFeatures({ cell, component }: Pyramid): boolean {
    const isWater = component.dataset === HYDROGRAPHY && kindOf(component) === "area";
    return (
      this.shows(component.dataset) && !(isWater && this.imageryIn(cell) && this.bitmaps.tilesOf(cell, BATHYMETRY))
    );
  }

  geocells(): Geocell[] {
    return this.bitmaps
      .cellsIn(boxRegion(this.boxes))
      .filter((cell) => this.boxes.some((box) => overlaps(box, geocellBounds(cell))));
  }

  /** The year-round imagery of a geocell, or else that of its first month or quarter. */
  imageryIn(cell: Geocell): Component | undefined {
    return this.shows(IMAGERY.dataset) ? ALL_IMAGERY.find((each) => this.bitmaps.tilesOf(cell, each)) : undefined;
  }

  /** A geocell with neither terrain nor imagery has none, so that its features can stand on a client's own globe. */
  hasGround(cell: Geocell): boolean {
    const hasTerrain = [TERRAIN, BATHYMETRY].some((each) => this.bitmaps.tilesOf(cell, each));
    return (hasTerrain && this.shows(TERRAIN.dataset)) || this.imageryIn(cell) !== undefined;
  }

  constraintsIn(cell: Geocell): Pyramid[] {
    return this.bitmaps.pyramidsIn(cell).filter(({ component }) => isConstraint(component));
  }

  t2dIn(cell: Geocell): Pyramid[] {
    return this.shows(T2D_MODELS)
      ? this.bitmaps.allIn(cell).filter(({ component }) => component.dataset === T2D_MODELS)
      : [];
  }

  /** Undefined for a tile outside the scope. */
  plan(tile: Tile): Plan | undefined {
    const bounds = tileBounds(tile);
    const parts = this.boxes.filter((box) => overlaps(box, bounds)).map((box) => intersection(box, bounds));
    if (parts.length === 0) return undefined;
    const [box, lod] = [parts.reduce(union), lodOf(tile)];
    const missing = lod < MAX_LOD ? this.missingIn(tile, box) : 0;
    return { tile, box, lod, error: lod < this.lastLod ? ERROR_FACTOR * missing : 0, isFinest: missing === 0 };
  }

  /**
   * The metres across the largest thing that a tile lacks: a texel if there is finer imagery, and else half of one,
   * which is the significant size of the next LOD's models (Volume 1 Table 3-1).
   */
  private missingIn(tile: Tile, box: Box): number {
    const [lod, imagery] = [lodOf(tile), this.imageryIn(tile)];
    const goesOn = (component: Component): boolean => this.rasters.tiles.reaches(parentOf(tile), component);
    const hasFiner = (pyramid: Pyramid): boolean => !tilesBelow(pyramid, box, lod).next().done;
    if (imagery && goesOn(imagery)) return texelOf(tile);
    // Without ground, features still need the finest terrain to stand on.
    const hasFinerGround =
      [TERRAIN, BATHYMETRY].some(goesOn) || this.constraintsIn(tile).some(hasFiner) || this.isReachedByFiner(box, lod);
    const changes =
      (hasFinerGround && this.hasContent(tile, box)) ||
      this.t2dIn(tile).some(hasFiner) ||
      this.features.changeBelow(tile, box, lod);
    return changes ? texelOf(tile) / 2 : 0;
  }

  /** Whether a finer constraint of a neighbouring tile reaches a box, as a road along their border does. */
  private isReachedByFiner(box: Box, lod: number): boolean {
    const [west, south, east, north] = grown(box, OVERHANG);
    const isNear = geocellsMeeting([west, south, east, north]).some(({ cell, shift }) =>
      this.constraintsIn(cell).some(
        (pyramid) => !tilesBelow(pyramid, [west - shift, south, east - shift, north], lod).next().done,
      ),
    );
    return isNear && this.terrain.constraintsIn(grownByMetres(box, CONSTRAINT_REACH), undefined).lod > lod;
  }

  /** False only if the tile surely shows nothing. */
  hasContent(tile: Tile, box: Box): boolean {
    return (
      this.hasGround(tile) ||
      this.t2dIn(tile).some(
        (pyramid) => selectTiles(pyramid, lodOf(tile), (bounds) => overlaps(bounds, box)).length > 0,
      ) ||
      this.features.within(tile, box, lodOf(tile)).length > 0
    );
  }
}
