/** Plain solids, as lit faces in metres. */
import { facesOf } from "../../formats/openflight/faces.js";
import { byDayAndNight } from "../../formats/openflight/night.js";
import { FACE, group, object, textRecord } from "../../formats/openflight/nodes.js";
import { OPCODES } from "../../formats/openflight/records.js";
import type { FltNode } from "../../formats/openflight/tree.js";
import type { Point } from "../../geometry/local.js";
import { type Facet, NORMAL, STRIDE, UV, areaVector, facetOf, vectorAt } from "../../geometry/solid/facets.js";
import { type Vector, cross, dot, minus, unit } from "../../geometry/solid/matrix.js";
import { groupBy } from "../../util.js";
import { type Skin, faceRecordOf } from "./skins.js";
import { layersOf, textureOf } from "./textures.js";

export type Face = Facet<{ face: Buffer; composite: string }>;

/** How far a model goes on below the ground, so that it does not float on a slope. */
export const FOOTING = -2;

/** A texture lies upright on a wall, and runs up the slope of a roof. */
function layTexture(corners: Float64Array, normal: Vector, [width, height]: readonly number[]): void {
  const across: Vector = Math.abs(normal[2]) > 0.999 ? [1, 0, 0] : unit(cross([0, 0, 1], normal));
  const up = cross(normal, across);
  for (let at = 0; at < corners.length; at += STRIDE) {
    corners[at + UV] = dot(vectorAt(corners, at), across) / width;
    corners[at + UV + 1] = dot(vectorAt(corners, at), up) / height;
  }
}

/** Its corners run counter-clockwise from the front. */
export function face(skin: Skin, corners: readonly Vector[], isTwoSided = false): Face {
  const facet = facetOf(corners, { face: faceRecordOf(skin, true, isTwoSided), composite: skin.composite });
  const normal = unit(areaVector(facet.corners));
  for (let at = 0; at < facet.corners.length; at += STRIDE) facet.corners.set(normal, at + NORMAL);
  if (skin.texture) layTexture(facet.corners, normal, textureOf(skin.texture).metres);
  return facet;
}

/** Moves faces so that their box lies round the origin (Volume 6 R8). Returns where its middle was. */
export function centre(faces: readonly Face[]): Point {
  const [x, y] = [0, 1].map((axis) => {
    const values = faces.flatMap(({ corners }) => [...corners.filter((_, i) => i % STRIDE === axis)]);
    const middle = (values.reduce((a, b) => Math.min(a, b)) + values.reduce((a, b) => Math.max(a, b))) / 2;
    for (const { corners } of faces) for (let at = axis; at < corners.length; at += STRIDE) corners[at] -= middle;
    return middle;
  });
  return [x, y];
}

/** An object for each composite, which `designOf` gives its number (Volume 6 §6.5.3.1). */
export function solid(...faces: Face[][]): FltNode {
  const layersOn = (record: Buffer): number[] => layersOf(record.readInt16BE(FACE.texture));
  const alike = groupBy(faces.flat(), ({ style }) => `${style.composite} ${layersOn(style.face).length}`);
  const objects = [...alike.values()].flatMap((own) => {
    const { composite, face: first } = own[0].style;
    const node = {
      ...object(facesOf(own)),
      ancillary: [textRecord(OPCODES.comment, `<CDB:Object><Material>${composite}</Material></CDB:Object>`)],
    };
    return layersOn(first).length > 0 ? byDayAndNight(node, layersOn) : node;
  });
  return objects.length === 1 ? objects[0] : group(objects);
}

/** One face if its four corners are plane and convex, and else two. */
function quad(skin: Skin, [a, b, c, d]: readonly Vector[], isTwoSided = false): Face[] {
  const normals = [
    cross(minus(b, a), minus(c, a)),
    cross(minus(c, a), minus(d, a)),
    cross(minus(c, b), minus(d, b)),
    cross(minus(a, d), minus(b, d)),
  ];
  if (normals.every((each) => dot(unit(each), unit(normals[0])) > 0.99995))
    return [face(skin, [a, b, c, d], isTwoSided)];
  const halves = [
    [a, b, c],
    [a, c, d],
  ].filter((_, i) => Math.hypot(...normals[i]) > 1e-6);
  return halves.map((corners) => face(skin, corners, isTwoSided));
}

/** For each place of a line: the way to its right, as far as makes one metre beside both of its segments. */
export function rightOf(places: readonly Vector[]): Point[] {
  const ahead = places.slice(1).map(([x, y], i) => unit([x - places[i][0], y - places[i][1], 0]));
  return places.map((_, i) => {
    const before = ahead[Math.max(i - 1, 0)];
    const after = ahead[Math.min(i, ahead.length - 1)];
    const mitre = 1 / Math.max(1 + dot(before, after), 0.7);
    return [(before[1] + after[1]) * mitre, -(before[0] + after[0]) * mitre];
  });
}

/** The faces between the sections of something long. Seen from its start, each section runs clockwise. */
export function lofted(skin: Skin, sections: readonly (readonly Vector[])[], isTwoSided = false): Face[] {
  return sections.slice(1).flatMap((next, n) => {
    const last = sections[n];
    return next.slice(1).flatMap((_, i) => quad(skin, [last[i], last[i + 1], next[i + 1], next[i]], isTwoSided));
  });
}

/** The walls between two rings, which run counter-clockwise from above. */
export function walls(skin: Skin, lower: readonly Vector[], upper: readonly Vector[]): Face[] {
  return lower.map((corner, i) => {
    const next = (i + 1) % lower.length;
    const corners = [corner, lower[next], upper[next], upper[i]];
    return face(
      skin,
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
  skin: Skin,
  half: readonly number[],
  bottom: number,
  top: number,
  middle?: readonly number[],
): Face[] {
  const [lower, upper] = [bottom, top].map((z) => rectangle(half, z, middle));
  return [...walls(skin, lower, upper), face(skin, upper), ...(bottom > 0 ? [face(skin, lower.toReversed())] : [])];
}

/** A round solid, from its radii at rising heights. */
export function lathe(skin: Skin, sides: number, ...profile: (readonly [radius: number, z: number])[]): Face[] {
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
  const lid = profile[profile.length - 1][0] > 0 ? [face(skin, rings[rings.length - 1])] : [];
  return [...rings.slice(1).flatMap((ring, i) => walls(skin, rings[i], ring)), ...lid];
}

/** A flat bar between two points, which faces as near to `facing` as it can, and the other way too. */
export function bar(skin: Skin, from: Vector, to: Vector, width: number, facing: Vector): Face {
  const side = unit(cross(minus(to, from), facing));
  const beside = (point: Vector, sign: number): Vector =>
    point.map((value, i) => value + (sign * side[i] * width) / 2) as Vector;
  return face(skin, [beside(from, -1), beside(from, 1), beside(to, 1), beside(to, -1)], true);
}
