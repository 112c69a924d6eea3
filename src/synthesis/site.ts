/** One geocell as it is furnished: what the kinds that make features and models read, and what they have made so far. */
import { type Box, meets } from "../geometry/box.js";
import { metresPerDegree } from "../geometry/geodesy.js";
import { type Kind, type Path, type Shape, ringArea } from "../geometry/path.js";
import type { Vector } from "../geometry/solid/matrix.js";
import { sha256 } from "../hash.js";
import type { KindSettings, ModelName, ModelRule } from "../store/generation.js";
import type { Geometry2D } from "../store/models/writer.js";
import { type Geocell, geocellBounds } from "../store/names/geocell.js";
import type { Airport } from "../store/navigation.js";
import type { Attributes, VectorFeature } from "../store/vectors/feature.js";
import { sumOf } from "../util.js";
import { Nearby } from "./near.js";
import type { Item } from "./scene.js";
import type { Design } from "./solids/design.js";

export type FurnishedKind = "models" | "earthworks" | "airfields" | "bridges" | "marks" | "towns";

export interface Furnishing {
  /** Those that reach the geocell. */
  kinds: Partial<Record<FurnishedKind, KindSettings>>;
  /** A mapping's, which come before the built-in ones. */
  rules?: readonly ModelRule[];
  /** The places of the models that a user has deleted. */
  absent?: readonly (readonly [lon: number, lat: number])[];
  /** By a source's key: the denominator of its scale. */
  scales: Partial<Record<string, number>>;
}

/** For each vertex of a path: the terrain's height, and whether earthworks may change it. */
export interface Probe {
  z: Float64Array;
  mayShape: Uint8Array;
}

export interface Land {
  /** Whether earthworks may change any of it. */
  mayShape: boolean;
  /** The metres between its posts. */
  stepAt(lon: number, lat: number): number;
  probe(paths: readonly Path[]): Promise<Probe[]>;
}

/** A model that was handed over, or is the base's. */
export interface Given {
  lon: number;
  lat: number;
  radius: number;
}

export interface Surroundings {
  cell: Geocell;
  items: readonly Item[];
  /** The roads, waters and pavements of other geocells that meet some boxes. */
  beyond: (boxes: readonly Box[]) => Promise<Item[]>;
  land: Land;
  given: readonly Given[];
  /** Where 2D models were handed over. */
  paved: readonly Box[];
  warn: (message: string) => void;
}

export interface Made {
  kind: FurnishedKind;
  /** The feature that it is for. */
  item: Item;
  /** What of it is in no source. */
  note?: string;
}

interface Standing extends Made {
  lon: number;
  lat: number;
}

/** A model of the library. */
export interface Copy extends Standing {
  id: number;
  name: ModelName;
  heading: number;
  scale: Vector;
  isGuessed: boolean;
  /** It stands on a vertex of a power line, as its figure point. */
  isFigure?: boolean;
}

/** A model of its own. */
export interface Structure extends Standing {
  design: Design;
  heading?: number;
  /** If it is not that of its feature. */
  facc?: string;
  /** The height of its origin above the ellipsoid. Without it, that is on the ground. */
  z?: number;
  isGuessed: boolean;
}

export interface Lamp extends Standing {
  id: number;
  /** Above the ground. */
  z: number;
  isAtAirport: boolean;
  attributes: Attributes;
}

/** A 2D model, with its representations from the coarsest. */
export interface Paving extends Standing {
  name: string;
  representations: (Geometry2D & { size: number })[];
}

/** A constraint line, and the first and the last LOD at which it applies. */
export interface Earthwork extends Made {
  path: Path;
  width: number;
  priority: number;
  lods: [first: number, last: number];
}

/** A shape with all else about it that matters. */
export interface Fact {
  shape: Shape;
  box: Box;
  text: string;
}

/** Nothing is planted on it, nor within `radius` metres of a line or a point. */
export interface Clearing extends Fact {
  kind: Kind;
  radius: number;
}

/** Adds to the site that it is given. */
export type Step = (site: Site) => void | Promise<void>;

/**
 * A part of the work that is done again only if what it follows from has changed. Its steps get a site of their own,
 * which has no other items and models than the plot, and notes what they ask of the terrain and the neighbours.
 */
export interface Plot {
  name: string;
  /** Round all that it may make. */
  box: Box;
  items?: readonly Item[];
  given?: readonly Given[];
  paved?: readonly Box[];
  /** What its steps know besides. */
  facts?: readonly Fact[];
  steps: Step[];
}

/** Metres within which a model stands on a vertex. */
export const ON_VERTEX = 0.5;

export function idOf(...parts: (string | number)[]): number {
  return parseInt(sha256(parts.join(), 11), 16);
}

export function hectaresOf({ shape, box }: Item): number {
  const [perX, perY] = metresPerDegree(box[1]);
  return (Math.abs(sumOf(shape, ringArea)) * perX * perY) / 1e4;
}

export function clearingOf({ kind, shape, box }: Pick<Item, "kind" | "shape" | "box">, radius: number): Clearing {
  return { kind, shape, box, radius, text: `${kind} ${radius}` };
}

export class Site {
  readonly cell: Geocell;
  readonly items: readonly Item[];
  readonly beyond: Surroundings["beyond"];
  readonly land: Land;
  readonly given: readonly Given[];
  readonly paved: readonly Box[];
  readonly warn: Surroundings["warn"];

  readonly copies: Copy[] = [];
  readonly structures: Structure[] = [];
  readonly lamps: Lamp[] = [];
  readonly pavings: Paving[] = [];
  readonly earthworks: Earthwork[] = [];
  readonly airports: Airport[] = [];
  readonly plots: Plot[] = [];
  /** What becomes of the source's features beside what is made for them. */
  readonly amendments = new Map<Item, (feature: VectorFeature) => VectorFeature>();
  /** The items that anything follows from, or might if it were near. */
  readonly consulted = new Set<Item>();
  /** Where models stand so far. */
  readonly taken = new Nearby();
  readonly clearings: Clearing[] = [];
  private readonly absent = new Nearby();
  private readonly shared = new Map<unknown, unknown>();

  constructor(
    surroundings: Surroundings,
    readonly settings: Furnishing,
  ) {
    this.cell = surroundings.cell;
    this.items = surroundings.items;
    this.beyond = surroundings.beyond;
    this.land = surroundings.land;
    this.given = surroundings.given;
    this.paved = surroundings.paved;
    this.warn = surroundings.warn;
    for (const { lon, lat, radius } of this.given) this.occupy(lon, lat, radius);
    for (const [lon, lat] of settings.absent ?? []) this.absent.add(Float64Array.of(lon, lat, 0));
  }

  /** What several kinds work from is found once. */
  once<T>(find: (site: Site) => T): T {
    if (!this.shared.has(find)) this.shared.set(find, find(this));
    return this.shared.get(find) as T;
  }

  /** A plot that several kinds add their steps to. */
  plotOf(find: (site: Site) => Plot): Plot {
    const plot = this.once(find);
    if (!this.plots.includes(plot)) this.plots.push(plot);
    return plot;
  }

  /** The items that something holds for, which from now on count as consulted. */
  consult(holds: (item: Item) => boolean): Item[] {
    const found = this.items.filter(holds);
    for (const item of found) this.consulted.add(item);
    return found;
  }

  /** Whether a kind is generated at a place, in whichever geocell. */
  has(kind: FurnishedKind, lon: number, lat: number): boolean {
    const own = this.settings.kinds[kind];
    return own !== undefined && (own.boxes?.some((box) => meets(box, [lon, lat, lon, lat])) ?? true);
  }

  /** Whether this geocell is to have something of a kind at a place. */
  wants(kind: FurnishedKind, lon: number, lat: number): boolean {
    const [west, south, east, north] = geocellBounds(this.cell);
    if (this.settings.absent && (this.absent.nearest(lon, lat)?.metres ?? Infinity) <= ON_VERTEX) return false;
    return lon >= west && lat >= south && lon < east && lat < north && this.has(kind, lon, lat);
  }

  occupy(lon: number, lat: number, radius: number): void {
    const path = Float64Array.of(lon, lat, 0);
    this.taken.add(path);
    this.clearings.push(clearingOf({ kind: "point", shape: [path], box: [lon, lat, lon, lat] }, radius));
  }
}
