/** The kinds that can be generated. Each has a folder beside this file, and a row here. */
import type { Component } from "../store/names/datasets.js";
import type { Geocell } from "../store/names/geocell.js";
import { BATHYMETRY, IMAGERY, MATERIAL_INDICES, TERRAIN, isConstraint } from "../store/rasters/components.js";
import { kindOf } from "../store/vectors/components.js";
import { type Field, type Item, type Scene, reachAt, withRoles } from "./scene.js";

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
  /** Without this it makes features and models, in the job that builds its geocell's features. */
  raster?: Making;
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
  models: { needs: [], takes: "buildings, masts, woods or power lines" },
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
