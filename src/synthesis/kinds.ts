/** The kinds that can be generated. Each has a folder beside this file, and a row here. */
import type { Generation } from "../store/generation.js";
import type { Component } from "../store/names/datasets.js";
import type { Geocell } from "../store/names/geocell.js";
import { BATHYMETRY, IMAGERY, MATERIAL_INDICES, TERRAIN, isConstraint } from "../store/rasters/components.js";
import { kindOf } from "../store/vectors/components.js";
import { type Field, type Item, type Scene, reachAt, withRoles } from "./scene.js";
import type { FurnishedKind, Site } from "./site.js";

/** What some kinds read. They share a job, which reads it once. */
export interface Reading {
  datasets: readonly number[];
  wants(component: Component): boolean;
  /** How many degrees beyond its geocell a feature counts, at a LOD. */
  reach(lod: number): number;
  /** Whether features count whole, also those that `remove --bbox` has taken away. Otherwise the tiles' pieces do. */
  isWhole: boolean;
  load(): Promise<Sifting>;
}

export interface Sifting {
  /** Tells the features that matter from the others. */
  filter(items: readonly Item[]): Item[];
  /** Those of a geocell and its neighbours that matter to it however far away they are. */
  far?(items: readonly Item[], cell: Geocell): Item[];
}

/** How a kind makes a raster. */
export interface Making {
  reads: Reading;
  component: Component;
  /** By how many LODs it is finer than its source's terrain. */
  finer: number;
  /** Whether it is heights above sea level, to which a geoid is added. */
  isAboveSea?: boolean;
  /** Its field is undefined if the scene implies nothing. */
  load(): Promise<{ fieldOf(scene: Scene): Field | undefined }>;
}

interface Kind {
  /** The kinds that it comes with, and goes with. */
  needs: readonly string[];
  /** What a source must have for it, in a user's words. */
  takes: string;
  raster?: Making;
  /** If it makes features and models: its step in the job that builds a geocell's features. */
  furnisher?: () => Promise<{ furnish(site: Site): void | Promise<void> }>;
  /** Whether it places models of the library. */
  placesStock?: boolean;
  /** Whether most maps have nothing for it, so that this is worth a word only if it was asked for by name. */
  isRare?: boolean;
}

const GS_FEATURES = 100;
const GT_FEATURES = 101;
const PLACES = 102;
const ROADS = 201;
const RAILS = 202;
const WATER = 204;

export const RELIEF: Reading = {
  datasets: [GS_FEATURES, PLACES, WATER],
  wants: (component) => !isConstraint(component) && (kindOf(component) !== "point" || component.dataset === PLACES),
  reach: reachAt,
  isWhole: true,
  load: async () => ({ filter: withRoles, far: (await import("./terrain/lakes.js")).sharedLakes }),
};

const GROUND: Reading = {
  datasets: [GS_FEATURES, GT_FEATURES, ROADS, RAILS, WATER],
  wants: (component) => kindOf(component) !== "point",
  // As far as a wide line may reach in.
  reach: () => 0.002,
  isWhole: false,
  load: async () => ({ filter: (await import("./ground.js")).withCovering }),
};

export const KINDS = {
  terrain: {
    needs: [],
    takes: "contours, or three spot heights, with their heights in Z or in an attribute such as zv2",
    raster: { reads: RELIEF, component: TERRAIN, finer: 0, isAboveSea: true, load: () => import("./terrain/field.js") },
  },
  bathymetry: {
    needs: ["terrain"],
    takes: "soundings, depth curves or depth areas",
    raster: { reads: RELIEF, component: BATHYMETRY, finer: 0, load: () => import("./bathymetry/field.js") },
  },
  // Materials and imagery show roads, which are finer than hills.
  materials: {
    needs: [],
    takes: "areas or roads with feature codes",
    raster: { reads: GROUND, component: MATERIAL_INDICES, finer: 1, load: () => import("./materials/field.js") },
  },
  imagery: {
    needs: [],
    takes: "areas or roads with feature codes",
    raster: { reads: GROUND, component: IMAGERY, finer: 1, load: () => import("./imagery/field.js") },
  },
  models: {
    needs: [],
    takes: "buildings, masts, woods or power lines",
    furnisher: () => import("./models/furnish.js"),
    placesStock: true,
  },
  earthworks: {
    needs: [],
    takes: "roads, railways or runways on slopes",
    furnisher: () => import("./earthworks/furnish.js"),
    isRare: true,
  },
  airfields: {
    needs: [],
    takes: "runways, taxiways or aprons",
    furnisher: () => import("./airfields/furnish.js"),
    isRare: true,
  },
  bridges: {
    needs: [],
    takes: "bridges or tunnels as lines",
    furnisher: () => import("./bridges/furnish.js"),
    isRare: true,
  },
  marks: {
    needs: [],
    takes: "buoys, beacons, piers or breakwaters",
    furnisher: () => import("./marks/furnish.js"),
    isRare: true,
  },
  // Its houses keep clear of all that the others make.
  towns: {
    needs: [],
    takes: "built-up areas with streets",
    furnisher: () => import("./towns/furnish.js"),
    placesStock: true,
    isRare: true,
  },
} satisfies Record<string, Kind>;

export type GeneratedKind = keyof typeof KINDS;

export const GENERATED_KINDS = Object.keys(KINDS) as GeneratedKind[];

export function rowOf(kind: GeneratedKind): Kind {
  return KINDS[kind];
}

/** The kinds that make rasters. */
export const RASTER_KINDS = GENERATED_KINDS.flatMap((kind) => {
  const { raster } = rowOf(kind);
  return raster ? { kind, ...raster } : [];
});

export type RasterKind = (typeof RASTER_KINDS)[number];

/** The kinds that make features and models, in the order of their steps. */
export const FURNISHED_KINDS = GENERATED_KINDS.filter((kind) => rowOf(kind).furnisher) as FurnishedKind[];

/** Whether any of those is generated. */
export function furnishes({ kinds }: Pick<Generation, "kinds">): boolean {
  return FURNISHED_KINDS.some((kind) => kinds[kind]);
}

/** Whether the library must have Geocell's own models. */
export function placesStock({ kinds }: Pick<Generation, "kinds">): boolean {
  return GENERATED_KINDS.some((kind) => kinds[kind] && rowOf(kind).placesStock);
}
