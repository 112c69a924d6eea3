import { getOrAdd } from "../../util.js";

/** A primary record with everything that belongs to it. Nodes are never changed, so trees may share them. */
export interface FltNode {
  record: Buffer;
  /** The records that follow it, known or not. */
  ancillary: readonly Buffer[];
  children: readonly FltNode[];
  subfaces: readonly FltNode[];
  /** For a vertex list: the vertex records that it points at. Its offsets are made when it is written. */
  vertices?: readonly Buffer[];
}

export interface Flt {
  header: Buffer;
  /** Whatever stands between the header and the tree, but for the vertices. */
  palettes: readonly Buffer[];
  nodes: readonly FltNode[];
  /** What `readTop` has left as bytes. Only the writer knows of it. */
  unread?: Unread;
}

export interface Unread {
  vertexPalette: Buffer;
  /** By the record of a node, all the levels under it. */
  levels: Map<Buffer, Buffer>;
}

/** Real models are under 20 deep. The limit keeps every walk of a tree within the stack. */
export const MAX_DEPTH = 200;

const NOTHING: readonly never[] = [];

export function nodeOf(
  record: Buffer,
  ancillary: readonly Buffer[] = NOTHING,
  children: readonly FltNode[] = NOTHING,
): FltNode {
  return { record, ancillary, children, subfaces: NOTHING, vertices: undefined };
}

export function visit(nodes: readonly FltNode[], look: (node: FltNode) => void): void {
  for (let i = 0; i < nodes.length; i++) {
    const node = nodes[i];
    look(node);
    if (node.children.length > 0) visit(node.children, look);
    if (node.subfaces.length > 0) visit(node.subfaces, look);
  }
}

/** Some nodes with what `change` makes of each. If it changes none, they are the same array. */
export function replaced(
  nodes: readonly FltNode[],
  change: (node: FltNode) => FltNode | readonly FltNode[],
): readonly FltNode[] {
  let changed: FltNode[] | undefined;
  for (let i = 0; i < nodes.length; i++) {
    const own = change(nodes[i]);
    if (own !== nodes[i]) changed ??= nodes.slice(0, i);
    if ("record" in own) changed?.push(own);
    else for (const node of own) changed?.push(node);
  }
  return changed ?? nodes;
}

export function withLevels(node: FltNode, children: readonly FltNode[], subfaces: readonly FltNode[]): FltNode {
  return children === node.children && subfaces === node.subfaces ? node : { ...node, children, subfaces };
}

/** A tree in which `change` has replaced each node, from the leaves up, by any number of others. */
export function rebuild(
  nodes: readonly FltNode[],
  change: (node: FltNode) => FltNode | readonly FltNode[],
): readonly FltNode[] {
  const fromLeaves = (node: FltNode): FltNode | readonly FltNode[] =>
    change(withLevels(node, replaced(node.children, fromLeaves), replaced(node.subfaces, fromLeaves)));
  return replaced(nodes, fromLeaves);
}

/** A model in which `change` has replaced each record of the tree, and each vertex once. */
export function mapRecords(flt: Flt, change: (record: Buffer) => Buffer): Flt {
  const changed = new Map<Buffer, Buffer>();
  const vertexFor = (vertex: Buffer): Buffer => getOrAdd(changed, vertex, () => change(vertex));
  const nodes = rebuild(flt.nodes, (node) => ({
    ...node,
    record: change(node.record),
    ancillary: node.ancillary.map(change),
    vertices: node.vertices?.map(vertexFor),
  }));
  return { ...flt, nodes };
}
