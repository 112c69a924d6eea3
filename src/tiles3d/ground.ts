import { type Box, covers } from "../geometry/box.js";
import { dropOver, grownByMetres, metresPerDegree } from "../geometry/geodesy.js";
import { valueAt } from "../geometry/sampling.js";
import { boundsOfFacets, clipFacets, type Facet, facetOf, STRIDE } from "../geometry/solid/facets.js";
import { cross, minus, turn, type Vector } from "../geometry/solid/matrix.js";
import { Tin } from "../geometry/tin.js";
import { tileBounds } from "../store/names/tile.js";
import { getOrAdd } from "../util.js";
import { Batch, type Colour, colourOf } from "./batch.js";
import type { Content } from "./content.js";
import type { Picture, Posts } from "./rasters.js";
import { texelOf } from "./tree.js";
import type { Plan } from "./world.js";

const [WHITE, BARE, WATER] = ["#ffffff", "#a8a595", "#3d6a86"].map((hex) => colourOf(hex));
/** Water hides this share of its bed, from so many metres of depth on. */
const MURK = { most: 0.8, depth: 3 };
/** How often the edges of a finest tile are halved where constraints twist its cells. */
const HALVINGS = 3;

/** The metres by which a tile's mesh may miss a post. */
export function toleranceOf({ tile, error }: Plan): number {
  return Math.max(error > 0 ? Math.min(texelOf(tile) / 8, 50) : Math.min(texelOf(tile) / 50, 2), 0.05);
}

/** Deeper than the gap to a neighbour two levels coarser. `relief` is the range of the tile's heights. */
export function skirtOf({ tile }: Plan, relief: number): number {
  return Math.min(4 * texelOf(tile), relief + Math.min(texelOf(tile) / 2, 100)) + 4;
}

/** The ground of one tile as it is drawn, which is what everything else in the tile stands on. */
export class Ground {
  readonly tolerance: number;
  /** Their heights are above the plane that touches the earth in the tile's middle, so that the error counts its curve. */
  private readonly bed: Tin;
  private readonly surface: Tin;
  private readonly bounds: Box;
  private readonly scale: readonly number[];

  constructor(
    private readonly plan: Plan,
    private readonly posts: Posts,
    private readonly isDrawn: boolean,
  ) {
    const { grid, terrain, depths } = posts;
    const { west, north, dx, dy, width } = grid;
    this.tolerance = toleranceOf(plan);
    this.bounds = tileBounds(plan.tile);
    this.scale = metresPerDegree((this.bounds[1] + this.bounds[3]) / 2);
    const heights = new Float64Array(terrain.length);
    for (let at = 0; at < heights.length; at++)
      heights[at] =
        terrain[at] - (depths?.[at] ?? 0) - this.dropAt(west + (at % width) * dx, north - Math.floor(at / width) * dy);
    this.bed = Tin.of(heights, grid, this.tolerance);
    // The bank of an earthwork may fall by metres within a cell.
    const halvings = posts.isShaped && plan.error === 0 ? HALVINGS : 0;
    for (let n = 0; n < halvings; n++) this.bed = this.bed.following(heights, grid, 2 * this.tolerance);
    this.surface = this.bed;
    if (!depths?.some(Boolean)) return;
    const water = { values: depths, width, height: grid.height, extrapolates: false, needsNearest: false };
    const flooded = ([x, y, z]: Vector): Vector => [x, y, z + valueAt(water, (x - west) / dx, (north - y) / dy)];
    this.surface = new Tin(this.bed.vertices.map(flooded), this.bed.triangles);
  }

  /** The height of the land, or of the water: that of the mesh, or where none is drawn, the exact one. */
  heightAt(lon: number, lat: number): number {
    if (this.isDrawn) return this.surface.heightAt(lon, lat) + this.dropAt(lon, lat);
    const { grid, terrain: values } = this.posts;
    const patch = { values, width: grid.width, height: grid.height, extrapolates: false, needsNearest: false };
    return valueAt(patch, (lon - grid.west) / grid.dx, (grid.north - lat) / grid.dy);
  }

  /** Lays polygons on the land or the water, as far as they are in the tile. Their own heights count from there. */
  drape<Style>(facets: readonly Facet<Style>[]): Facet<Style>[] {
    return clipFacets(facets, this.plan.box).inside.flatMap(({ corners, style }) =>
      this.surface.drape(corners).map((piece) => {
        for (let at = 0; at < piece.length; at += STRIDE) piece[at + 2] += this.dropAt(piece[at], piece[at + 1]);
        return { corners: piece, style };
      }),
    );
  }

  draw(content: Content, picture: Picture | undefined): void {
    const { box } = this.plan;
    const tin = covers(box, this.bounds) ? this.bed : this.bed.cut(box);
    const posts = tin.vertices.map(([x, y, z]): Vector => [x, y, z + this.dropAt(x, y)]);
    const [land, colour, image] = [new Batch(), picture ? WHITE : BARE, picture?.image];
    const add = (batch: Batch, place: Vector, normal: Vector, own: Colour): number => {
      batch.addVertex(content.frame.place(place), own);
      batch.addNormal(normal);
      batch.uvs.push(...this.uvAt(place, picture?.side ?? 1));
      return batch.length - 1;
    };
    const normals = normalsOf(
      posts.map((post) => content.frame.place(post)),
      tin.triangles,
    );
    for (const [i, post] of posts.entries()) add(land, post, normals[i], colour);
    for (const index of tin.triangles) land.indices.push(index);
    this.hangSkirts(land, posts, (place, i) => add(land, place, normals[i], colour));
    content.add(land, { name: "ground", image });
    if (this.surface === this.bed) return;

    const [water, numbers] = [new Batch(), new Map<number, number>()];
    const depths = posts.map(([x, y, z]) => this.heightAt(x, y) - z);
    const flood = (i: number): number => {
      const [[x, y, z], alpha] = [posts[i], 255 * MURK.most * Math.min(Math.max(depths[i], 0) / MURK.depth, 1)];
      const up = turn([0, 0, 1], content.frame.axesAt(x, y));
      return add(water, [x, y, z + depths[i]], up, (picture ? WHITE : WATER).with(3, alpha));
    };
    for (let at = 0; at < tin.triangles.length; at += 3) {
      const corners = tin.triangles.slice(at, at + 3);
      if (corners.some((i) => depths[i] > 0.001))
        for (const i of corners) water.indices.push(getOrAdd(numbers, i, () => flood(i)));
    }
    content.add(water, { name: "water", image, alphaMode: "BLEND" });
  }

  /** Walls that hang from the edges. They lean outward, since the straight edges of neighbours part along a parallel. */
  private hangSkirts(land: Batch, posts: readonly Vector[], add: (place: Vector, like: number) => number): void {
    const { box } = this.plan;
    const { min, max } = boundsOfFacets([facetOf(posts, undefined)]);
    const depth = skirtOf(this.plan, max[2] - min[2]);
    const outer = grownByMetres(box, this.tolerance);
    const lowered = ([x, y, z]: Vector): Vector => [
      x === box[0] ? outer[0] : x === box[2] ? outer[2] : x,
      Math.min(Math.max(y === box[1] ? outer[1] : y === box[3] ? outer[3] : y, -90), 90),
      z - depth,
    ];
    const [count, feet] = [land.indices.length, new Map<number, number>()];
    for (let at = 0; at < count; at++) {
      const [a, b] = [land.indices[at], land.indices[at % 3 === 2 ? at - 2 : at + 1]];
      if (!box.some((side, i) => posts[a][i % 2] === side && posts[b][i % 2] === side)) continue;
      const [belowA, belowB] = [a, b].map((i) => getOrAdd(feet, i, () => add(lowered(posts[i]), i)));
      land.indices.push(a, belowA, b, b, belowA, belowB);
    }
  }

  private uvAt([lon, lat]: Vector, side: number): number[] {
    const [west, south, east, north] = this.bounds;
    return [(lon - west) / (east - west), (north - lat) / (north - south)].map(
      (share) => (1 + Math.min(Math.max(share, 0), 1) * side) / (side + 2),
    );
  }

  private dropAt(lon: number, lat: number): number {
    const { bounds, scale } = this;
    return (
      dropOver((lon - (bounds[0] + bounds[2]) / 2) * scale[0]) +
      dropOver((lat - (bounds[1] + bounds[3]) / 2) * scale[1])
    );
  }
}

/** Each triangle counts by its area, so that a steep sliver does not shade the plain beside it. */
function normalsOf(vertices: readonly Vector[], triangles: readonly number[]): Vector[] {
  const normals = vertices.map((): Vector => [0, 0, 0]);
  for (let at = 0; at < triangles.length; at += 3) {
    const first = vertices[triangles[at]];
    const own = cross(minus(vertices[triangles[at + 1]], first), minus(vertices[triangles[at + 2]], first));
    for (let corner = at; corner < at + 3; corner++)
      for (let axis = 0; axis < 3; axis++) normals[triangles[corner]][axis] += own[axis];
  }
  return normals;
}
