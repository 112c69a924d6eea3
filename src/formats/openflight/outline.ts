import {
  IDENTITY,
  type Matrix,
  type Vector,
  compose,
  isEmpty,
  transform,
  turn,
  unit,
} from "../../geometry/solid/matrix.js";
import { groupBy } from "../../util.js";
import { FREEDOMS, measure, pointOf, rangeOf } from "./measure.js";
import { commentOf, group, idOf, matrixOf, matrixRecord, zoneName } from "./nodes.js";
import { OPCODES, isAttachPoint, nameIn, opcodeOf } from "./records.js";
import type { FltNode } from "./tree.js";

export interface ModelPoint {
  /** Such as `\Pylon\Arm[1]\Insulator[2]\Attach_Point`. */
  path: string;
  position: Vector;
  /** Where its own Y and Z axes point. */
  forward: Vector;
  up: Vector;
}

export interface Articulation {
  /** The path of its zone. */
  zone: string;
  name: string;
  origin: Vector;
  /** The least and greatest value of each freedom that it has, in metres or degrees. */
  freedoms: Record<string, [min: number, max: number]>;
}

/** The named parts of a model (Volume 6 §6.5, §6.6 and §6.10). */
export interface Outline {
  zones: string[];
  points: ModelPoint[];
  attachPoints: ModelPoint[];
  articulations: Articulation[];
}

interface Named {
  name: string;
  isPoint: boolean;
  node: FltNode;
  outer: Matrix;
}

/** Millimetres, so that parts in a row are not ordered by rounding. */
function placeOf({ node, outer, isPoint }: Named): number[] {
  const { bounds } = measure([group([node], [matrixRecord(outer)])]);
  const origin = transform([0, 0, 0], compose(matrixOf(node), outer));
  const centre = isPoint || isEmpty(bounds) ? origin : bounds.min.map((low, axis) => (low + bounds.max[axis]) / 2);
  return centre.map((value) => Math.round(value * 1000));
}

/** Siblings of one name are numbered along X, then Y, then Z. */
function numbered(siblings: readonly Named[]): Named[] {
  return [...groupBy(siblings, ({ name }) => name).values()].flatMap((twins) => {
    if (twins.length === 1) return twins;
    return twins
      .map((named) => ({ named, at: placeOf(named) }))
      .sort(({ at: a }, { at: b }) => a[0] - b[0] || a[1] - b[1] || a[2] - b[2])
      .map(({ named }, i) => ({ ...named, name: `${named.name}[${i + 1}]` }));
  });
}

function articulationOf(node: FltNode, matrix: Matrix, zone: string): Articulation {
  const ranges = FREEDOMS.map((freedom) => [freedom, rangeOf(node.record, freedom)] as const);
  const name = nameIn(commentOf(node), "Articulation") ?? "";
  return {
    zone,
    name: name === "" ? idOf(node) : name,
    origin: transform(pointOf(node.record, 16), matrix),
    freedoms: Object.fromEntries(ranges.filter(([, [min, max]]) => min !== max)),
  };
}

export function outlineOf(nodes: readonly FltNode[]): Outline {
  const outline: Outline = { zones: [], points: [], attachPoints: [], articulations: [] };
  const namedUnder = (children: readonly FltNode[], outer: Matrix, path: string): Named[] =>
    children.flatMap((node) => {
      const point = opcodeOf(node.record) === OPCODES.group ? nameIn(commentOf(node), "Point") : undefined;
      const name = zoneName(node) ?? point;
      if (name !== undefined) return [{ name, isPoint: zoneName(node) === undefined, node, outer }];
      const matrix = compose(matrixOf(node), outer);
      if (opcodeOf(node.record) === OPCODES.dof) outline.articulations.push(articulationOf(node, matrix, path));
      return namedUnder(node.children, matrix, path);
    });
  const descend = (children: readonly FltNode[], above: Matrix, parent: string): void => {
    for (const { name, isPoint, node, outer } of numbered(namedUnder(children, above, parent))) {
      const [path, matrix] = [`${parent}\\${name}`, compose(matrixOf(node), outer)];
      const [forward, up] = [unit(turn([0, 1, 0], matrix)), unit(turn([0, 0, 1], matrix))];
      const point = { path, position: transform([0, 0, 0], matrix), forward, up };
      if (!isPoint) outline.zones.push(path);
      else (isAttachPoint(name) ? outline.attachPoints : outline.points).push(point);
      descend(node.children, matrix, path);
    }
  };
  descend(nodes, IDENTITY, "");
  return outline;
}

/** A zone named Interior tells a client that there is one to load (Volume 7 §6.5.2). */
export function hasInterior(nodes: readonly FltNode[]): boolean {
  return nodes.some((node) => zoneName(node) === "Interior" || hasInterior(node.children));
}
