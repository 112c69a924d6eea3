/** CDB's LOD nodes switch on significant size. OpenSceneGraph, and so most open readers, go by distance alone. */
import { faceShift } from "./nodes.js";
import { OPCODES, opcodeOf } from "./records.js";
import type { FltNode } from "./tree.js";

/** A detail shows from this many times its size, where it spans 2.8 minutes of arc. osgEarth's CDB driver takes the same. */
const DISTANCE_PER_SIZE = 1222;
/** Metres. A model's coarsest form never goes: that is left to whoever pages it in. */
const EVERY_DISTANCE = 1e9;

const FAR_AT = 16;
const NEAR_AT = 24;
const CENTRE_AT = 40;
const CENTRE_END = 64;
const SIZE_AT = 72;

function sizeOf({ record }: FltNode): number {
  return record.readDoubleBE(SIZE_AT);
}

function lacksDistances(node: FltNode): boolean {
  return opcodeOf(node.record) === OPCODES.lod && sizeOf(node) > 0 && !(node.record.readDoubleBE(FAR_AT) > 0);
}

/** Gives sibling LOD nodes ranges that follow each other without a gap, all measured from one centre. */
function ranged(siblings: readonly FltNode[], farthest: (size: number) => number): FltNode[] {
  const lods = siblings.filter(lacksDistances);
  const sizes = [...new Set(lods.map(sizeOf))].sort((a, b) => b - a);
  return siblings.map((node) => {
    if (!lacksDistances(node)) return node;
    const size = sizeOf(node);
    const finer = sizes.find((each) => each < size) ?? 0;
    const record = Buffer.from(node.record);
    record.writeDoubleBE(size === sizes[0] ? farthest(size) : size * DISTANCE_PER_SIZE, FAR_AT);
    record.writeDoubleBE(finer * DISTANCE_PER_SIZE, NEAR_AT);
    lods[0].record.copy(record, CENTRE_AT, CENTRE_AT, CENTRE_END);
    return { ...node, record };
  });
}

/** The LOD nodes of a model's representations, so that exactly one of them shows at each distance. */
export function exchanging(representations: readonly FltNode[]): FltNode[] {
  return ranged(representations, () => EVERY_DISTANCE);
}

/** A modeler's own LOD nodes, with distances where they have only sizes. One without siblings adds a detail from near by. */
export function withDistances(nodes: readonly FltNode[]): readonly FltNode[] {
  let own = nodes;
  for (let i = 0; i < nodes.length; i++) {
    const node = nodes[i];
    if (node.children.length === 0 || faceShift(node.record) !== undefined) continue;
    const children = withDistances(node.children);
    if (children !== node.children) own = own.with(i, { ...node, children });
  }
  const count = own.filter(lacksDistances).length;
  if (count === 0) return own;
  return count > 1 ? exchanging(own) : ranged(own, (size) => size * DISTANCE_PER_SIZE);
}
