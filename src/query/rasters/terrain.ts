import { GeocellError } from "../../errors.js";
import type { Box } from "../../geometry/box.js";
import { type Grid, valueAt } from "../../geometry/sampling.js";
import { type Constraint, applyByOverlap } from "../../lod/raster/constraints.js";
import { applyByOffsets, meshHeightAt } from "../../lod/raster/offsets.js";
import type { Rasters } from "../../overlay/rasters.js";
import type { Component } from "../../store/names/datasets.js";
import { geocellAt, geocellWidth } from "../../store/names/geocell.js";
import { MAX_LOD, tileAt } from "../../store/names/tile.js";
import {
  ALTERNATE_TERRAIN,
  type OffsetPosts,
  TERRAIN,
  gridOf,
  stepOf,
  withoutOffsets,
} from "../../store/rasters/components.js";
import { type ConstraintCache, Constraints } from "../../tiling/rasters/constraints.js";

export interface TerrainOptions {
  /** Whether constraint features shape the terrain; they do by default. */
  constraints?: boolean;
  onWarning?: (message: string) => void;
}

/** The ground, the water on it, and the higher of the two (Volume 1 equations 5-3 to 5-8). */
export interface Water {
  ground: number;
  /** NaN where it is dry. */
  waterSurface: number;
  depth: number;
  surface: number;
}

export function checkTide(tide = 0): number {
  if (!(Math.abs(tide) <= 100))
    throw new GeocellError("usage", "the tide is a percentage from -100, low water, to 100, high water");
  return tide / 100;
}

/**
 * `bathymetry` is the depth below the terrain at mean water, or if negative, the terrain's height above that water. At
 * 0 it says nothing, or any tide would flood all land.
 */
export function waterOf(terrain: number, bathymetry: number, tide: number): Water {
  const ground = terrain - Math.max(bathymetry, 0);
  const depth = bathymetry === 0 ? 0 : Math.max(bathymetry + tide, 0);
  return { ground, waterSurface: depth > 0 ? ground + depth : NaN, depth, surface: ground + depth };
}

/** The posts round a place, `reach` of them on each side. */
function postsAround(lat: number, lon: number, lod: number, reach: number): Grid {
  const dy = stepOf(lod);
  const dx = dy * geocellWidth(geocellAt(lat, lon).south);
  return {
    west: (Math.floor(lon / dx) + 1 - reach) * dx,
    north: (Math.floor(lat / dy) + reach) * dy,
    dx,
    dy,
    width: 2 * reach,
    height: 2 * reach,
  };
}

function boxAround({ west, north, dx, dy, width, height }: Grid): Box {
  return [west - dx, north - height * dy, west + width * dx, north + dy];
}

/** The terrain as a client sees it: with its constraints, on the uniform grid or the other. */
export class Terrain {
  private readonly constraints: Constraints | undefined;

  constructor(
    private readonly rasters: Rasters,
    { constraints = true, onWarning }: TerrainOptions,
    cache?: ConstraintCache,
  ) {
    this.constraints = constraints
      ? new Constraints(rasters.view, (message) => onWarning?.(message), cache)
      : undefined;
  }

  /** Posts of a LOD, or those of a finer grid that lie between them. */
  async posts(lod: number, grid: Grid): Promise<Float32Array> {
    const [heights] = await this.rasters.filled(TERRAIN, lod, grid);
    return this.constrained(heights, lod, grid);
  }

  /** The constraints that reach a box at a LOD, and the finest LOD that any of them is from. */
  constraintsIn(box: Box, lod: number | undefined): { lod: number; constraints: Constraint[] } {
    return this.constraints?.within(box, lod) ?? { lod: -Infinity, constraints: [] };
  }

  /** Applies the constraints of a LOD to some posts, in place. */
  constrained(heights: Float32Array, lod: number, grid: Grid): Float32Array {
    applyByOverlap(heights, grid, this.constraintsOn(grid, lod).constraints);
    return heights;
  }

  /** Without a LOD, constraints apply at the finest that the terrain or they have. */
  async heightAt(lat: number, lon: number, given?: number): Promise<number> {
    const own = given ?? this.rasters.lodAt(TERRAIN, lat, lon) ?? 0;
    const near = this.constraintsOn(postsAround(lat, lon, own, 1), given);
    if (near.constraints.length === 0) return this.rasters.heightAt(lat, lon, given);
    const lod = given ?? Math.max(own, near.lod);
    const grid = postsAround(lat, lon, lod, 1);
    const [values] = await this.rasters.read(TERRAIN, lod, grid);
    if (values.every(Number.isNaN)) values.fill(this.rasters.defaultOf(TERRAIN)[0]);
    applyByOverlap(values, grid, near.constraints);
    return valueAt(
      { values, width: 2, height: 2, extrapolates: false, needsNearest: false },
      (lon - grid.west) / grid.dx,
      (grid.north - lat) / grid.dy,
    );
  }

  /** On the mesh of the alternate terrain. Where there is none, the primary's posts are moved by the constraints alone. */
  async alternateAt(lat: number, lon: number, given = MAX_LOD): Promise<number> {
    const lod =
      this.rasters.lodAt(ALTERNATE_TERRAIN, lat, lon, given) ??
      this.rasters.lodAt(TERRAIN, lat, lon, given) ??
      Math.min(given, 0);
    const grid = postsAround(lat, lon, lod, 2);
    const posts = await this.offsetPosts(
      ALTERNATE_TERRAIN,
      TERRAIN,
      lod,
      grid,
      await this.rasters.heightAt(lat, lon, lod),
    );
    applyByOffsets(posts, grid, this.constraintsOn(grid, lod).constraints);
    return meshHeightAt(posts, grid, lon, lat);
  }

  /** The same for a subordinate component that has an alternate, and no constraints. */
  async subordinateAt(
    alternate: Component,
    primary: Component,
    lat: number,
    lon: number,
    lod: number,
  ): Promise<number> {
    const grid = postsAround(lat, lon, lod, 2);
    return meshHeightAt(await this.offsetPosts(alternate, primary, lod, grid, 0), grid, lon, lat);
  }

  private async offsetPosts(
    alternate: Component,
    primary: Component,
    lod: number,
    grid: Grid,
    otherwise: number,
  ): Promise<OffsetPosts> {
    const { tiles } = this.rasters;
    const posts = withoutOffsets(
      (await this.rasters.read(primary, lod, grid))[0].map((height) => (Number.isNaN(height) ? otherwise : height)),
    );
    for (let at = 0; at < posts.heights.length; at++) {
      const [lat, lon] = [
        grid.north - Math.floor(at / grid.width) * grid.dy,
        ((grid.west + (at % grid.width) * grid.dx + 540) % 360) - 180,
      ];
      const tile = Math.abs(lat) < 90 ? tileAt(lat, lon, lod) : undefined;
      const own = tile && gridOf(tile, true);
      // In a zone of another width a neighbour's posts are elsewhere, and its offsets mean something else.
      if (!tile || own?.dx !== grid.dx || !tiles.fileOf(tile, alternate)) continue;
      const index = Math.round((own.north - lat) / own.dy) * own.width + Math.round((lon - own.west) / own.dx);
      const { planes } = await tiles.get(tile, alternate);
      for (const [i, plane] of [posts.heights, posts.mesh, posts.north, posts.east].entries())
        plane[at] = planes.at(i)?.[index] ?? 0;
    }
    return posts;
  }

  private constraintsOn(grid: Grid, lod: number | undefined): { lod: number; constraints: Constraint[] } {
    return this.constraintsIn(boxAround(grid), lod);
  }
}
