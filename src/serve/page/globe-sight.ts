/** What the camera of the 3D view sees at a pixel. */
import { RADIANS } from "./globe-camera.js";
import { HOUSING } from "./globe-light.js";
import {
  type Intersection,
  type Material,
  Mesh,
  type Object3D,
  type PerspectiveCamera,
  Points,
  Raycaster,
  Vector2,
  Vector3,
  WGS84_ELLIPSOID,
} from "./three.js";

/** Pixels by which a click may miss. */
export const REACH = 4;
/** Over a model a click may miss a wire or a light by less, since it may as well mean the model. */
const REACH_OVER_MODEL = 2;
/** The pixels round a click on bare ground or sky in which something small is looked for. */
const AROUND = [
  [0, 2],
  [0, -2],
  [2, 0],
  [-2, 0],
];
/** Metres above a point from which the ground is looked for, since the point may be under water. */
const OVERHEAD = 1000;

function materialOf({ object }: Intersection): string {
  return object instanceof Mesh ? (object.material as Material).name : "";
}

function isTerrain(hit: Intersection): boolean {
  return ["ground", "water"].includes(materialOf(hit));
}

function isSurface({ object }: Intersection): boolean {
  return object instanceof Mesh;
}

export class Sight {
  constructor(
    private readonly camera: PerspectiveCamera,
    private readonly container: HTMLElement,
    private readonly tiles: Object3D,
  ) {}

  /** The point in the middle of the view, and its metres above the ground. Undefined for the sky. */
  middle(): { target: Vector3; above: number } | undefined {
    const caster = this.rayAt(this.container.clientWidth / 2, this.container.clientHeight / 2);
    const hit = this.surfaceOn(caster);
    const target = hit?.point ?? WGS84_ELLIPSOID.intersectRay(caster.ray, new Vector3());
    if (!target) return undefined;
    return { target, above: hit && !isTerrain(hit) ? this.heightOf(target) : 0 };
  }

  /** What a click means. A feature near it comes before the ground under it. */
  pick(x: number, y: number): Intersection | undefined {
    const caster = this.rayAt(x, y);
    const surface = this.surfaceOn(caster);
    const hit = this.thinOn(caster, surface) ?? surface;
    if (hit && !isTerrain(hit)) return hit;
    for (const [right, down] of AROUND) {
      const near = this.surfaceOn(this.rayAt(x + right, y + down));
      if (near && !isTerrain(near)) return near;
    }
    return hit;
  }

  private rayAt(x: number, y: number): Raycaster {
    const { clientWidth: width, clientHeight: height } = this.container;
    const caster = new Raycaster();
    caster.setFromCamera(new Vector2((2 * x) / width - 1, 1 - (2 * y) / height), this.camera);
    return caster;
  }

  private surfaceOn(caster: Raycaster): Intersection | undefined {
    return caster.intersectObject(this.tiles).find(isSurface);
  }

  /** The wire or the light that is drawn the fewest pixels from a ray, in front of what lies `behind`. */
  private thinOn(caster: Raycaster, behind: Intersection | undefined): Intersection | undefined {
    const pixel = (2 * Math.tan((this.camera.fov * RADIANS) / 2)) / this.container.clientHeight;
    const reach = pixel * (behind && materialOf(behind) === "models" ? REACH_OVER_MODEL : REACH);
    const depth = behind?.distance ?? this.camera.far;
    // The library takes one reach in metres for all distances, so it is given the widest, and its hits are sifted.
    const threshold = reach * depth;
    Object.assign(caster.params, { Points: { threshold }, Line: { threshold } });
    const angleOf = ({ distanceToRay, point, distance }: Intersection): number =>
      (distanceToRay ?? caster.ray.distanceToPoint(point)) / distance;
    const isInFront = ({ object, distance }: Intersection): boolean =>
      distance <= depth + (object instanceof Points ? HOUSING : 0);
    return caster
      .intersectObject(this.tiles)
      .filter((hit) => !isSurface(hit) && isInFront(hit) && angleOf(hit) <= reach)
      .sort((a, b) => angleOf(a) - angleOf(b))
      .at(0);
  }

  /** Where no ground is drawn, it is the ellipsoid. */
  private heightOf(position: Vector3): number {
    const down = WGS84_ELLIPSOID.getPositionToNormal(position, new Vector3()).negate();
    const overhead = position.clone().addScaledVector(down, -OVERHEAD);
    const ground = new Raycaster(overhead, down).intersectObject(this.tiles).find(isTerrain);
    return ground ? ground.distance - OVERHEAD : WGS84_ELLIPSOID.getPositionElevation(position);
  }
}
