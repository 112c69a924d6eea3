/** The camera of the 3D view, in the terms of the map: the place in the middle, and the zoom at which it is seen. */
import { type View, placeText } from "./address.js";
import { Matrix4, type PerspectiveCamera, Vector3, WGS84_ELLIPSOID } from "./three.js";

export interface Aim {
  zoom: number;
  lat: number;
  lon: number;
  /** Degrees clockwise from north, and from straight down. */
  heading: number;
  tilt: number;
  /** Metres from the ground up to the place in the middle, which may be on a roof. */
  above: number;
}

export const RADIANS = Math.PI / 180;
/** The metres in one of the map's pixels, at zoom 0 on the equator. */
const PIXEL = 40_075_016 / 512;
/** From below this zoom a tilted view would show mostly sky. */
const TILTED = { zoom: 7, degrees: 60 };
/** Degrees. The middle of a view that is more level would miss the ground, and so have no place. */
export const MOST_TILT = 88;
/** That of a camera which all but touches a wall. */
const MOST_ZOOM = 26;

export function aimOf({ map, look }: View): Aim | undefined {
  const [zoom, lat, lon] = map?.split("/").map(Number) ?? [];
  const usualTilt = zoom < TILTED.zoom ? 0 : TILTED.degrees;
  const [heading = 0, tilt = usualTilt, above = 0] = look?.split("/").map(Number) ?? [];
  return Number.isFinite(zoom + lon + heading + tilt + above) && Math.abs(lat) <= 90
    ? { zoom, lat, lon, heading, tilt: Math.min(Math.max(tilt, 0), MOST_TILT), above }
    : undefined;
}

export function viewOf({ zoom, lat, lon, heading, tilt, above }: Aim): View {
  const look = [heading, tilt, above].map((value) => Number(value.toFixed(1)));
  return { map: placeText(zoom, lat, lon), look: (look[2] === 0 ? look.slice(0, 2) : look).join("/") };
}

export function placeOf(position: Vector3): { lat: number; lon: number } {
  const { lat, lon } = WGS84_ELLIPSOID.getPositionToCartographic(position, {});
  return { lat: lat / RADIANS, lon: lon / RADIANS };
}

/** East, north and up. */
export function axesAt(lat: number, lon: number): Matrix4 {
  return WGS84_ELLIPSOID.getEastNorthUpFrame(lat * RADIANS, lon * RADIANS, 0, new Matrix4());
}

/** The distance from which a view that is so many pixels high has the scale of zoom 0. */
function farthest({ fov }: PerspectiveCamera, pixels: number, lat: number): number {
  return (PIXEL * Math.max(Math.cos(lat * RADIANS), 0.01) * pixels) / 2 / Math.tan((fov * RADIANS) / 2);
}

export function point(
  camera: PerspectiveCamera,
  pixels: number,
  { zoom, lat, lon, heading, tilt, above }: Aim,
  ground: number,
): void {
  const height = ground + above;
  const target = WGS84_ELLIPSOID.getCartographicToPosition(lat * RADIANS, lon * RADIANS, height, new Vector3());
  const [sin, cos] = [Math.sin(heading * RADIANS), Math.cos(heading * RADIANS)];
  const leaning = (angle: number): Vector3 =>
    new Vector3(sin * Math.sin(angle), cos * Math.sin(angle), -Math.cos(angle)).transformDirection(axesAt(lat, lon));
  camera.position.copy(target).addScaledVector(leaning(tilt * RADIANS), -farthest(camera, pixels, lat) / 2 ** zoom);
  camera.up.copy(leaning((tilt + 90) * RADIANS));
  camera.lookAt(target);
  camera.updateMatrixWorld();
}

/** The other way round, from the place that the camera looks at. */
export function aimAt(camera: PerspectiveCamera, pixels: number, target: Vector3, above: number): Aim {
  const { lat, lon } = placeOf(target);
  const local = axesAt(lat, lon).invert();
  const [ahead, right] = [new Vector3(0, 0, -1), new Vector3(1, 0, 0)].map((axis) =>
    axis.transformDirection(camera.matrixWorld).transformDirection(local),
  );
  return {
    zoom: Math.min(
      Math.max(Math.log2(farthest(camera, pixels, lat) / camera.position.distanceTo(target)), 0),
      MOST_ZOOM,
    ),
    lat,
    lon,
    heading: Math.atan2(-right.y, right.x) / RADIANS,
    tilt: Math.acos(Math.min(-ahead.z, 1)) / RADIANS,
    above,
  };
}
