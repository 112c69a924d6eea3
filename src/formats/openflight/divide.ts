import { asFace, facesOf } from "./faces.js";
import { faceShift, group } from "./nodes.js";
import { OPCODES, opcodeOf } from "./records.js";
import { type Flt, type FltNode, rebuild } from "./tree.js";
import { fltBytes, nodeBytes } from "./tree-writer.js";
import { polygonsOf } from "./vertices.js";

/** A push and a pop, and a placeholder among a switch's children. */
const [LEVEL_BYTES, PLACEHOLDER] = [8, group([])];

function isLeaf(node: FltNode): boolean {
  return faceShift(node.record) !== undefined || node.children.every(({ vertices }) => vertices);
}

/** The bytes of a branch without what hangs from it. A switch keeps a place for each child, since its masks count them. */
function branchBytes(node: FltNode): number {
  const places = opcodeOf(node.record) === OPCODES.switch ? node.children.length * PLACEHOLDER.record.length : 0;
  return nodeBytes({ ...node, children: [] }, new Set()) + LEVEL_BYTES + places;
}

/**
 * Deals a model's faces out to files of at most `limit` bytes, each with the palettes and the branches that lead to
 * its faces. Undefined if even one face does not fit.
 */
export function divide(whole: Flt, limit: number): Flt[] | undefined {
  const room = limit - fltBytes({ ...whole, nodes: [] });
  const nodes = rebuild(whole.nodes, (node) => {
    if (opcodeOf(node.record) !== OPCODES.mesh || nodeBytes(node, new Set()) <= room / 2) return node;
    const style = { face: asFace(node.record) };
    const faces = facesOf(polygonsOf(node).map((corners) => ({ corners, style })));
    return group(
      faces,
      node.ancillary.filter((record) => opcodeOf(record) !== OPCODES.vertexPool),
    );
  });

  // The part of each leaf, in the order of a walk. One node may be met several times, as an instance.
  const parts: number[] = [];
  let [part, used, seen, entered] = [0, 0, new Set<Buffer>(), 0];
  const branches: number[] = [];
  const deal = (node: FltNode): boolean => {
    if (!isLeaf(node)) {
      branches.push(branchBytes(node));
      const fits = node.children.every(deal);
      branches.pop();
      entered = Math.min(entered, branches.length);
      return fits;
    }
    const cost = (): number => branches.slice(entered).reduce((a, b) => a + b, nodeBytes(node, seen));
    if ((used += cost()) > room) {
      [part, seen, entered] = [part + 1, new Set(), 0];
      used = cost();
    }
    entered = branches.length;
    parts.push(part);
    return used <= room;
  };
  if (!nodes.every(deal)) return undefined;

  let leaf = 0;
  /** Each part's share of some siblings. */
  const share = (siblings: readonly FltNode[], keepsPlaces: boolean): Map<number, FltNode[]> => {
    const shares = new Map<number, FltNode[]>();
    for (const [i, node] of siblings.entries()) {
      const pieces: [number, FltNode][] = isLeaf(node)
        ? [[parts[leaf++], node]]
        : [...share(node.children, opcodeOf(node.record) === OPCODES.switch)].map(([n, children]) => [
            n,
            { ...node, children },
          ]);
      for (const [n, piece] of pieces) {
        const own = shares.get(n) ?? (keepsPlaces ? siblings.map(() => PLACEHOLDER) : []);
        own[keepsPlaces ? i : own.length] = piece;
        shares.set(n, own);
      }
    }
    return shares;
  };
  return [...share(nodes, false).values()].map((own) => ({ ...whole, nodes: own }));
}
