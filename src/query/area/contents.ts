import type { Box } from "../../geometry/box.js";
import type { Ray } from "../../geometry/solid/box-tree.js";
import { checkLod } from "../../store/names/tile.js";
import { BATHYMETRY, TERRAIN } from "../../store/rasters/components.js";
import { eachOnce } from "../../util.js";
import { Terrain, type TerrainOptions } from "../rasters/terrain.js";
import { planBlocks } from "./blocks.js";
import { Drawings } from "./drawings.js";
import { fillBlocks } from "./fill.js";
import type { Hit } from "./hit.js";
import { placeOn } from "./line.js";
import { Budget, type Holdings, type Loading, Scope } from "./loading.js";
import { type Ground, March } from "./march.js";
import { GroundMaterials } from "./materials.js";
import { Obstacles } from "./obstacles.js";
import { type Standing, standingIn } from "./standing.js";
import type { Surface } from "./surface.js";

export interface ContentOptions extends TerrainOptions {
  /** The finest LOD to read; by default the finest that each dataset has there. */
  lod?: number;
  /** Whether models are loaded; they are by default. */
  models?: boolean;
  /** The most bytes that it may take, beside the reader's cache; 256 MB by default. */
  maxBytes?: number;
  signal?: AbortSignal;
}

/** All that is loaded of some boxes. */
export interface Contents {
  ground: Ground;
  bytes: number;
  /** The first hit of a ray from the earth's centre. */
  hitOf: (ray: Ray) => Hit | null;
}

const DEFAULT_BYTES = 256 << 20;

/** A model that reaches into the scope may have its origin outside. */
async function floorsUnder(loading: Loading, terrain: Surface, models: readonly Standing[]): Promise<number[]> {
  const { rasters, scope, lod, constraints, warn } = loading;
  const outside = new Terrain(rasters, { constraints, onWarning: warn });
  const numbers = new Float64Array(3);
  const floors: number[] = [];
  for (const { position, attributes } of models) {
    const [lon, lat] = position;
    if (attributes.AHGT === true) floors.push(0);
    else if (lon < 180 && scope.meets([lon, lat, lon, lat])) {
      numbers.set(position);
      terrain.read(numbers);
      floors.push(numbers[2]);
    } else floors.push(await outside.heightAt(lat, lon === 180 ? -180 : lon, lod));
  }
  return floors;
}

/** Rays meet the ground only within `box`, whose east may pass 180. The rasters are counted before any is read. */
export async function loadContents(
  holdings: Holdings,
  boxes: readonly Box[],
  box: Box,
  options: ContentOptions,
): Promise<Contents> {
  const { constraints = true, models = true, maxBytes = DEFAULT_BYTES, signal } = options;
  const lod = options.lod === undefined ? undefined : checkLod(options.lod);
  const budget = new Budget(maxBytes);
  const warn = eachOnce(options.onWarning);
  const loading: Loading = { ...holdings, scope: new Scope(boxes), budget, lod, constraints, warn, signal };
  signal?.throwIfAborted();

  const materials = new GroundMaterials(loading);
  const depthBlocks = planBlocks(loading, BATHYMETRY);
  const terrainBlocks = planBlocks(loading, TERRAIN);
  const standing = models ? await standingIn(loading) : [];
  const drawings = models ? await Drawings.read(loading) : undefined;

  const terrain = await fillBlocks(loading, TERRAIN, terrainBlocks);
  const depths = await fillBlocks(loading, BATHYMETRY, depthBlocks);
  await materials.read(loading);
  const ground = { terrain, bathymetry: depths.top > 0 ? depths : undefined, box };
  const obstacles = new Obstacles(standing, await floorsUnder(loading, terrain, standing));
  return { ground, bytes: budget.taken, hitOf: caster(new March(ground), obstacles, materials, drawings) };
}

function caster(
  march: March,
  obstacles: Obstacles,
  materials: GroundMaterials,
  drawings: Drawings | undefined,
): Contents["hitOf"] {
  return (ray) => {
    const contact = march.contactOf(ray);
    const model = obstacles.hitOf(contact ? { ...ray, limit: contact.distance } : { ...ray });
    if (model || !contact) return model ?? null;
    const { kind, distance, normal } = contact;
    const place = placeOn(ray, distance);
    const material = materials.at(place[0], place[1]) ?? null;
    return { kind, place, distance, normal, material, feature: drawings?.at(place[0], place[1]) ?? null };
  };
}
