import { readFileSync } from "node:fs";
import { GeocellError } from "../../errors.js";
import { nearestPlace } from "../../geometry/sampling.js";
import { Origins } from "../../overlay/origins.js";
import type { Rasters } from "../../overlay/rasters.js";
import { type GeneratedKind, RASTER_KINDS } from "../../synthesis/kinds.js";
import type { Component } from "../../store/names/datasets.js";
import { tilePath } from "../../store/names/tile-file.js";
import { MAX_LOD, checkLod, tileAt } from "../../store/names/tile.js";
import {
  ALTERNATE_BATHYMETRY,
  ALTERNATE_TERRAIN,
  BATHYMETRY,
  IMAGERY,
  LIGHT_MAP,
  MATERIAL_DESCRIPTOR,
  MATERIAL_INDICES,
  TERRAIN,
  TIDE,
  gridOf,
  imageryOf,
  isPosts,
  rasterName,
  withFallbacks,
} from "../../store/rasters/components.js";
import { type Material, MaterialTable } from "../../store/vectors/materials.js";
import type { ConstraintCache } from "../../tiling/rasters/constraints.js";
import { Terrain, type TerrainOptions, checkTide, waterOf } from "./terrain.js";

export interface SampleOptions extends TerrainOptions {
  lat: number;
  lon: number;
  /** The finest LOD to read; by default the finest that each dataset has there. */
  lod?: number;
  /** From -100 at low water to 100 at high water; 0 by default. */
  tide?: number;
  /** Such as `2026-07-14` or `2026-07`. Its month chooses the imagery. */
  date?: string | Date;
  /** Reads the non-uniform grid, whose posts have offsets. */
  alternate?: boolean;
}

/** What a tile gives, or the default where no LOD has one. */
export interface Reading<Value> {
  value: Value;
  /** Null for a default. */
  lod: number | null;
}

export interface Sample {
  lat: number;
  lon: number;
  /** The terrain, which over water is its surface at mean tide. Like all heights here, in metres above the ellipsoid. */
  elevation: number;
  /** The terrain's LOD; null where there is none, and `elevation` is the default. */
  lod: number | null;
  /** Under any water. */
  ground: number;
  /** At the given tide; null where it is dry. */
  waterSurface: number | null;
  depth: number;
  /** The higher of the ground and the water. */
  surface: number;
  bathymetry: Reading<number>;
  /** How far the water rises above its mean, and falls below it. */
  tide: Reading<number>;
  /** Red, green and blue from 0 to 255, and which imagery gave them, such as `july`, `q3` or `imagery`. */
  imagery: Reading<number[]> & { component: string };
  lightMap: Reading<number[]>;
  /** The leading raster material; null where there is none. */
  material: (Material & { lod: number }) | null;
  /** Which of `terrain`, `bathymetry`, `materials` and `imagery` were generated here, and not measured. */
  generated: GeneratedKind[];
}

/** The imagery that a date asks for first. */
export function imageryFor(date: string | Date | undefined): Component {
  if (date === undefined) return IMAGERY;
  if (date instanceof Date && !Number.isNaN(date.getTime())) return imageryOf(date.getUTCMonth() + 1);
  const [, year, month, day = "01"] = /^(\d{4})-(\d\d)(?:-(\d\d)(?:[T ].*)?)?$/.exec(String(date)) ?? [];
  if (new Date(Date.UTC(Number(year), Number(month) - 1, Number(day))).getUTCMonth() + 1 === Number(month))
    return imageryOf(Number(month));
  throw new GeocellError("usage", `${String(date)} is not a date such as 2026-07-14`);
}

/** A tile's indices mean what its own descriptor says. */
async function materialAt(rasters: Rasters, lat: number, lon: number, lod = MAX_LOD): Promise<Sample["material"]> {
  const tile = rasters.tiles.ancestorOf(tileAt(lat, lon, lod), MATERIAL_INDICES);
  const file = tile && rasters.view.resolve(tilePath(tile, MATERIAL_DESCRIPTOR))?.file;
  if (!tile || file === undefined) return null;
  const [{ planes }, grid] = [await rasters.tiles.get(tile, MATERIAL_INDICES), gridOf(tile, false)];
  const index = planes[0][nearestPlace(grid, lon, lat)];
  const material =
    index === 0 ? undefined : new MaterialTable({ file, bytes: readFileSync(file) }, false).materialOf(index);
  return material ? { ...material, lod: tile.lod } : null;
}

export async function sampleAt(rasters: Rasters, options: SampleOptions, cache?: ConstraintCache): Promise<Sample> {
  const { lat, alternate = false } = options;
  const [lon, lod] = [
    options.lon === 180 ? -180 : options.lon,
    options.lod === undefined ? undefined : checkLod(options.lod),
  ];
  const [stage, wanted] = [checkTide(options.tide), imageryFor(options.date)];
  const lodOf = (component: Component): number | null => rasters.lodAt(component, lat, lon, lod) ?? null;
  const read = async (component: Component): Promise<Reading<number[]>> => {
    const own = lodOf(component);
    if (own === null) return { value: rasters.defaultOf(component), lod: null };
    // A colour is that of the pixel that the place is in.
    const { west, north, dx, dy, height } = gridOf(tileAt(lat, lon, own), false);
    const row = Math.min(Math.max(Math.ceil((north - lat) / dy - 0.5), 0), height - 1);
    const place = isPosts(component)
      ? { west: lon, north: lat }
      : { west: west + Math.floor((lon - west) / dx + 0.5) * dx, north: north - row * dy };
    const planes = await rasters.filled(component, own, { ...place, dx, dy, width: 1, height: 1 });
    return { value: planes.map(([value]) => (isPosts(component) ? value : Math.round(value))), lod: own };
  };
  const height = async (component: Component): Promise<Reading<number>> =>
    read(component).then(({ value, lod: own }) => ({ value: value[0], lod: own }));

  const terrain = new Terrain(rasters, options, cache);
  const terrainLod = (alternate ? lodOf(ALTERNATE_TERRAIN) : null) ?? lodOf(TERRAIN);
  const elevation = await (alternate ? terrain.alternateAt(lat, lon, lod) : terrain.heightAt(lat, lon, lod));
  const offsetLod = alternate ? lodOf(ALTERNATE_BATHYMETRY) : null;
  const bathymetry =
    offsetLod === null
      ? await height(BATHYMETRY)
      : { value: await terrain.subordinateAt(ALTERNATE_BATHYMETRY, BATHYMETRY, lat, lon, offsetLod), lod: offsetLod };
  const tide = await height(TIDE);
  if (terrainLod === null && (bathymetry.lod ?? tide.lod) !== null)
    options.onWarning?.(
      "there is bathymetry or tide here without terrain, which CDB does not permit; the default elevation stands in",
    );
  const { waterSurface, ...water } = waterOf(elevation, bathymetry.value, tide.value * stage);
  const imagery = withFallbacks(wanted).find((each) => lodOf(each) !== null) ?? IMAGERY;
  const material = await materialAt(rasters, lat, lon, lod);
  const generated: GeneratedKind[] = [];
  for (const { kind, component: made } of RASTER_KINDS) {
    const component = made === IMAGERY ? imagery : made;
    const tile = rasters.tiles.ancestorOf(tileAt(lat, lon, lod ?? MAX_LOD), component);
    if (tile && (await new Origins(rasters, tile, component).isGeneratedAt(tile, lon, lat))) generated.push(kind);
  }
  return {
    lat,
    lon,
    elevation,
    lod: terrainLod,
    ...water,
    waterSurface: Number.isNaN(waterSurface) ? null : waterSurface,
    bathymetry,
    tide,
    imagery: { ...(await read(imagery)), component: rasterName(imagery) },
    lightMap: await read(LIGHT_MAP),
    material,
    generated,
  };
}
