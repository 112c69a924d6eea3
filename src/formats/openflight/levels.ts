import { asGroup, faceShift, group } from "./nodes.js";
import { OPCODES, opcodeOf } from "./records.js";
import { type Flt, type FltNode, visit } from "./tree.js";

/** A model as its LOD nodes show it from one distance. */
export interface Level {
  flt: Flt;
  /** The significant size of the finest LOD node in it; undefined where they switch on distance, or there is none. */
  size: number | undefined;
}

/** Volume 6 §6.8.4. */
const MAX_LEVELS = 8;

function isLod({ record }: FltNode): boolean {
  return opcodeOf(record) === OPCODES.lod;
}

const sizeOf = ({ record }: FltNode): number => record.readDoubleBE(72);
const farOf = ({ record }: FltNode): number => record.readDoubleBE(16);
const nearOf = ({ record }: FltNode): number => record.readDoubleBE(24);

function falling(values: readonly number[]): number[] {
  return [...new Set(values)].filter((value) => value > 0 && value < Infinity).sort((a, b) => b - a);
}

function lodNodes({ nodes }: Flt): FltNode[] {
  const found: FltNode[] = [];
  visit(nodes, (node) => isLod(node) && found.push(node));
  return found;
}

/** The significant sizes that a model's LOD nodes give, the largest first. */
function significantSizes(flt: Flt): number[] {
  return falling(lodNodes(flt).map(sizeOf));
}

/** The tree with the LOD nodes that `choose` takes from among siblings, as groups, and without the others. */
function select(nodes: readonly FltNode[], choose: (siblings: FltNode[]) => FltNode[], keepsPlaces = false): FltNode[] {
  const chosen = new Set(choose(nodes.filter(isLod)));
  return nodes.flatMap((node) => {
    if (isLod(node) && !chosen.has(node)) return keepsPlaces ? [group([])] : [];
    if (faceShift(node.record) !== undefined) return [node];
    const children = select(node.children, choose, opcodeOf(node.record) === OPCODES.switch);
    return [isLod(node) ? asGroup(node, children) : { ...node, children }];
  });
}

function hasFaces({ nodes }: Flt): boolean {
  let faces = 0;
  visit(nodes, ({ record }) => (faces += Number(faceShift(record) !== undefined)));
  return faces > 0;
}

/** The distances or sizes at which a model changes, from afar, and the model at each. */
function stepsOf(flt: Flt): { steps: number[]; levelAt: (step: number) => Level } {
  const lods = lodNodes(flt);
  const sizes = falling(lods.map(sizeOf));
  // Siblings exclude each other, and the finest that is large enough shows.
  const bySize = (step: number) => (siblings: FltNode[]) => {
    const size = falling(siblings.map(sizeOf)).findLast((each) => each >= step);
    return siblings.filter((node) => (sizeOf(node) > 0 ? sizeOf(node) === size : !(nearOf(node) > 0)));
  };
  const byDistance = (step: number) => (siblings: FltNode[]) =>
    siblings.filter((node) => !(farOf(node) > 0) || (nearOf(node) < step && step <= farOf(node)));
  const steps = sizes.length > 0 ? sizes : falling(lods.map(farOf));
  const levelAt = (step: number): Level => ({
    flt: { ...flt, nodes: select(flt.nodes, (sizes.length > 0 ? bySize : byDistance)(step)) },
    size: sizes.includes(step) ? step : undefined,
  });
  return { steps, levelAt };
}

/** A model as it is seen from close by. */
export function finestOf(flt: Flt): Flt {
  const { steps, levelAt } = stepsOf(flt);
  return steps.length === 0 ? flt : levelAt(steps[steps.length - 1]).flt;
}

/** The representations that a model's LOD nodes make, the coarsest first. With more than CDB allows, it stays whole. */
export function levelsOf(flt: Flt): Level[] {
  const { steps, levelAt } = stepsOf(flt);
  if (steps.length === 0 || steps.length > MAX_LEVELS) return [{ flt, size: significantSizes(flt).at(0) }];
  const levels = steps.map(levelAt);
  // What is under no LOD node is a coarser model of its own, unless it only goes with the coarsest of several.
  const base = levelAt(Infinity);
  const isAdditive = (nodes: readonly FltNode[]): boolean =>
    nodes.filter(isLod).length < 2 && nodes.every((node) => isLod(node) || isAdditive(node.children));
  return [...(isAdditive(flt.nodes) ? [base] : []), ...levels].filter((level) => hasFaces(level.flt));
}
