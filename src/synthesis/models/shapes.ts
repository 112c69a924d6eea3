/** Plain solids, as lit faces in metres. */
import { type Style, facesOf } from "../../formats/openflight/faces.js";
import { type Rgb, faceRecord, object } from "../../formats/openflight/nodes.js";
import type { FltNode } from "../../formats/openflight/tree.js";
import { type Facet, NORMAL, STRIDE, areaVector, facetOf } from "../../geometry/solid/facets.js";
import { type Vector, cross, minus, unit } from "../../geometry/solid/matrix.js";
import { getOrAdd } from "../../util.js";

export type Face = Facet<Pick<Style, "face">>;

/** How far a model goes on below the ground, so that it does not float on a slope. */
export const FOOTING = -2;

const styles = new Map<string, Face["style"]>();

/** Its corners run counter-clockwise from the front. */
export function face(colour: Rgb, corners: readonly Vector[], isTwoSided = false): Face {
  const style = getOrAdd(styles, `${String(colour)} ${String(isTwoSided)}`, () => ({
    face: faceRecord({ colour, isLit: true, isTwoSided }),
  }));
  const facet = facetOf(corners, style);
  const normal = unit(areaVector(facet.corners));
  for (let at = 0; at < facet.corners.length; at += STRIDE) facet.corners.set(normal, at + NORMAL);
  return facet;
}

export function solid(...faces: Face[][]): FltNode {
  return object(facesOf(faces.flat()));
}

/** The walls between two rings, which run counter-clockwise from above. */
export function walls(colour: Rgb, lower: readonly Vector[], upper: readonly Vector[]): Face[] {
  return lower.map((corner, i) => {
    const next = (i + 1) % lower.length;
    const corners = [corner, lower[next], upper[next], upper[i]];
    return face(
      colour,
      corners.filter((each, n) => String(each) !== String(corners[(n + 1) % 4])),
    );
  });
}

export function rectangle([x, y]: readonly number[], z: number, [east, north]: readonly number[] = [0, 0]): Vector[] {
  return [
    [-x, -y],
    [x, -y],
    [x, y],
    [-x, y],
  ].map(([a, b]) => [east + a, north + b, z]);
}

/** `half` is half its width and length. */
export function block(
  colour: Rgb,
  half: readonly number[],
  bottom: number,
  top: number,
  middle?: readonly number[],
): Face[] {
  const [lower, upper] = [bottom, top].map((z) => rectangle(half, z, middle));
  return [
    ...walls(colour, lower, upper),
    face(colour, upper),
    ...(bottom > 0 ? [face(colour, lower.toReversed())] : []),
  ];
}

/** A round solid, from its radii at rising heights. */
export function lathe(colour: Rgb, sides: number, ...profile: (readonly [radius: number, z: number])[]): Face[] {
  const rings = profile.map(([radius, z]) =>
    Array.from({ length: sides }, (_, i): Vector => {
      const angle = (2 * Math.PI * (i + 0.5)) / sides;
      return [
        Math.round(1e3 * radius * Math.cos(angle)) / 1e3 + 0,
        Math.round(1e3 * radius * Math.sin(angle)) / 1e3 + 0,
        z,
      ];
    }),
  );
  const lid = profile[profile.length - 1][0] > 0 ? [face(colour, rings[rings.length - 1])] : [];
  return [...rings.slice(1).flatMap((ring, i) => walls(colour, rings[i], ring)), ...lid];
}

/** A flat bar between two points, which faces as near to `facing` as it can, and the other way too. */
export function bar(colour: Rgb, from: Vector, to: Vector, width: number, facing: Vector): Face {
  const side = unit(cross(minus(to, from), facing));
  const beside = (point: Vector, sign: number): Vector =>
    point.map((value, i) => value + (sign * side[i] * width) / 2) as Vector;
  return face(colour, [beside(from, -1), beside(from, 1), beside(to, 1), beside(to, -1)], true);
}

/** Walls under a ridge, which runs from the middle of the first side to that of the third. The corners are at the eaves. */
export function gabled(wall: Rgb, roof: Rgb, [a, b, c, d]: readonly Vector[], ridge: number): Face[] {
  const [near, far] = [
    [a, b],
    [c, d],
  ].map(([p, q]): Vector => [(p[0] + q[0]) / 2, (p[1] + q[1]) / 2, ridge]);
  const slopes = [
    [b, c, far],
    [b, far, near],
    [d, a, near],
    [d, near, far],
  ];
  return [
    ...walls(
      wall,
      [a, b, c, d].map(([x, y]) => [x, y, FOOTING]),
      [a, b, c, d],
    ),
    face(wall, [a, b, near]),
    face(wall, [c, d, far]),
    ...slopes.map((corners) => face(roof, corners)),
  ];
}
