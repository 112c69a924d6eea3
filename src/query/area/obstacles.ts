import { compassAt, earthCentred } from "../../geometry/geodesy.js";
import { BOX_STRIDE, BoxTree, type Ray } from "../../geometry/solid/box-tree.js";
import { type Vector, dot, headed, turn, unit } from "../../geometry/solid/matrix.js";
import { heightsOf } from "../../lod/raster/footprints.js";
import { numberIn } from "../../store/vectors/feature.js";
import type { Hit } from "./hit.js";
import { placeOn } from "./line.js";
import type { Standing } from "./standing.js";

/** A model's frame is its origin from the earth's centre, and then what a metre along the earth's axes is along each of its own. */
const FRAME_STRIDE = 12;

/** The models of an area, each on the terrain, for rays from the earth's centre. */
export class Obstacles {
  private readonly frames: Float64Array;
  private readonly tree: BoxTree;
  /** A ray in the coordinates of one model. Its parameter is the same. */
  private readonly local: Ray = { origin: [NaN, NaN, NaN], direction: [NaN, NaN, NaN], limit: NaN };
  private triangle = -1;

  /** `floors` has the terrain's height under each. */
  constructor(
    private readonly models: readonly Standing[],
    floors: ArrayLike<number>,
  ) {
    this.frames = new Float64Array(FRAME_STRIDE * models.length);
    const boxes = new Float64Array(BOX_STRIDE * models.length);
    for (const [n, { body, position, attributes, scale }] of models.entries()) {
      const [lon, lat, z] = position;
      const origin = earthCentred(lon, lat, heightsOf(attributes, z, floors[n]).absolute);
      const compass = compassAt(lon, lat).flatMap((direction) => [...direction, 0]);
      const heading = headed(numberIn(attributes, "AO1") ?? 0, [1, 1, 1]);
      this.frames.set(origin, FRAME_STRIDE * n);
      boxes.set([...origin, ...origin], BOX_STRIDE * n);
      for (let own = 0; own < 3; own++) {
        const direction = turn([heading[4 * own], heading[4 * own + 1], heading[4 * own + 2]], compass);
        for (let axis = 0; axis < 3; axis++) {
          const first = direction[axis] * scale[own] * body.bounds.min[own];
          const second = direction[axis] * scale[own] * body.bounds.max[own];
          this.frames[FRAME_STRIDE * n + 3 + 3 * own + axis] = direction[axis] / scale[own];
          boxes[BOX_STRIDE * n + axis] += Math.min(first, second);
          boxes[BOX_STRIDE * n + axis + 3] += Math.max(first, second);
        }
      }
    }
    this.tree = new BoxTree(boxes);
  }

  /** The first within the ray's limit, which is lowered to it. */
  hitOf(ray: Ray): Hit | undefined {
    const n = this.tree.cast(ray, this.test);
    if (n < 0) return undefined;
    const { body, feature } = this.models[n];
    const own = body.triangles.normalOf(this.triangle);
    const along = (axis: number): number => {
      const at = FRAME_STRIDE * n + 3 + axis;
      return own[0] * this.frames[at] + own[1] * this.frames[at + 3] + own[2] * this.frames[at + 6];
    };
    const normal: Vector = unit([along(0), along(1), along(2)]);
    const side = dot(normal, ray.direction) > 0 ? -1 : 1;
    const place = placeOn(ray, ray.limit);
    const [east, north, up] = compassAt(place[0], place[1]);
    return {
      kind: "model",
      place,
      distance: ray.limit,
      normal: [side * dot(normal, east), side * dot(normal, north), side * dot(normal, up)],
      material: body.triangles.styleOf(this.triangle) ?? feature().properties.material ?? null,
      feature: feature(),
    };
  }

  private readonly test = (n: number, ray: Ray): boolean => {
    const { frames, local } = this;
    const { origin, direction } = ray;
    const first = FRAME_STRIDE * n;
    const x = origin[0] - frames[first];
    const y = origin[1] - frames[first + 1];
    const z = origin[2] - frames[first + 2];
    for (let own = 0, at = first + 3; own < 3; own++, at += 3) {
      local.origin[own] = x * frames[at] + y * frames[at + 1] + z * frames[at + 2];
      local.direction[own] = direction[0] * frames[at] + direction[1] * frames[at + 1] + direction[2] * frames[at + 2];
    }
    local.limit = ray.limit;
    const triangle = this.models[n].body.triangles.cast(local);
    if (triangle < 0) return false;
    this.triangle = triangle;
    ray.limit = local.limit;
    return true;
  };
}
