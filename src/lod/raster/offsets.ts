import { type Grid, windowIn } from "../../geometry/sampling.js";
import type { Vector } from "../../geometry/solid/matrix.js";
import type { OffsetPosts } from "../../store/rasters/components.js";
import { type Constraint, surfaceOf } from "./constraints.js";

/** Works in cells from the grid's south-west post, with y to the north. */
class PostOffsets {
  private readonly south: number;

  constructor(
    private readonly posts: OffsetPosts,
    private readonly grid: Grid,
  ) {
    this.south = grid.north - (grid.height - 1) * grid.dy;
  }

  local([lon, lat, z]: Vector): Vector {
    return [(lon - this.grid.west) / this.grid.dx, (lat - this.south) / this.grid.dy, z];
  }

  /** Moves the post of the cell that a point is in to that point. */
  move([x, y, z]: Vector): void {
    const at = this.indexOf(x, y);
    if (at === undefined) return;
    const { heights, east, north } = this.posts;
    [heights[at], east[at], north[at]] = [z, x - Math.floor(x), y - Math.floor(y)];
  }

  /**
   * A post goes along its own meridian or parallel to where the segment crosses that (Volume 7 Figure A-11), and the
   * cells between are split so that the segment runs along edges of the mesh.
   */
  follow(a: Vector, b: Vector): void {
    const crossings = ([0, 1] as const).flatMap((axis) => {
      const [low, high] = [
        Math.max(Math.ceil(Math.min(a[axis], b[axis])), -1),
        Math.min(Math.max(a[axis], b[axis]), axis === 0 ? this.grid.width : this.grid.height),
      ];
      return Array.from({ length: a[axis] === b[axis] ? 0 : Math.max(Math.floor(high) - low + 1, 0) }, (_, i) => {
        const along = (low + i - a[axis]) / (b[axis] - a[axis]);
        return { along, point: a.map((start, k) => (k === axis ? low + i : start + (b[k] - start) * along)) as Vector };
      });
    });
    const points = [a, ...crossings.sort((p, q) => p.along - q.along).map(({ point }) => point), b];
    for (const [i, point] of points.entries()) {
      this.move(point);
      const [east, north] = [0, 1].map(
        (axis) => Math.floor(point[axis]) - Math.floor((points.at(i + 1) ?? point)[axis]),
      );
      const cell = this.indexOf(point[0] - Math.max(east, 0), point[1] - Math.max(north, 0));
      if (Math.abs(east) === 1 && Math.abs(north) === 1 && cell !== undefined)
        this.posts.mesh[cell] = Number(east !== north);
    }
  }

  /** Posts within a triangle go back to their corners, at its height. */
  cover(constraint: Constraint): void {
    const { west, north, dx, dy } = this.grid;
    const corners = constraint.outline;
    const { left = 0, top = 0, width = 0, height = 0 } = windowIn(this.grid, constraint.box) ?? {};
    for (let row = top; row < top + height; row++) {
      for (let column = left; column < left + width; column++) {
        const [lon, lat] = [west + column * dx, north - row * dy];
        const isLeftOf = ([x0, y0]: Vector, i: number): boolean =>
          (corners[(i + 1) % 3][0] - x0) * (lat - y0) >= (corners[(i + 1) % 3][1] - y0) * (lon - x0);
        if (corners.every(isLeftOf)) this.move([column, this.grid.height - 1 - row, surfaceOf(constraint)(lon, lat)]);
      }
    }
  }

  private indexOf(x: number, y: number): number | undefined {
    const { width, height } = this.grid;
    return x >= 0 && x < width && y >= 0 && y < height
      ? (height - 1 - Math.floor(y)) * width + Math.floor(x)
      : undefined;
  }
}

/** On the non-uniform grid, posts move onto a constraint's vertices and edges (Volume 7 §6.7). */
export function applyByOffsets(posts: OffsetPosts, grid: Grid, constraints: readonly Constraint[]): void {
  const mover = new PostOffsets(posts, grid);
  // A line's own vertices come after its crossings, so that a bend is not cut off.
  for (const constraint of constraints.filter(({ isJoint }) => !isJoint)) {
    const vertices = constraint.vertices.map((vertex) => mover.local(vertex));
    if (vertices.length === 3) mover.cover(constraint);
    for (let i = 0; i < (vertices.length === 3 ? 3 : vertices.length - 1); i++)
      mover.follow(vertices[i], vertices[(i + 1) % vertices.length]);
    for (const vertex of vertices) mover.move(vertex);
  }
}

/** The height of the mesh at a place. The grid must have two posts on each side of it. */
export function meshHeightAt(
  { heights, mesh, north, east }: OffsetPosts,
  grid: Grid,
  lon: number,
  lat: number,
): number {
  const [x, y] = [(lon - grid.west) / grid.dx, (lat - grid.north) / grid.dy];
  let best = { margin: -Infinity, height: NaN };
  const vertexAt = (at: number): Vector => [
    (at % grid.width) + east[at],
    north[at] - Math.floor(at / grid.width),
    heights[at],
  ];
  for (let at = grid.width; at < heights.length; at++) {
    if (at % grid.width === grid.width - 1) continue;
    const [sw, se, ne, nw] = [at, at + 1, at + 1 - grid.width, at - grid.width].map(vertexAt);
    for (const [a, b, c] of mesh[at] === 1
      ? [
          [sw, se, nw],
          [se, ne, nw],
        ]
      : [
          [sw, se, ne],
          [sw, ne, nw],
        ]) {
      const area = (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
      const s = ((x - a[0]) * (c[1] - a[1]) - (y - a[1]) * (c[0] - a[0])) / area;
      const t = ((y - a[1]) * (b[0] - a[0]) - (x - a[0]) * (b[1] - a[1])) / area;
      const margin = Math.min(s, t, 1 - s - t);
      if (margin > best.margin) best = { margin, height: a[2] + s * (b[2] - a[2]) + t * (c[2] - a[2]) };
    }
  }
  return best.height;
}
