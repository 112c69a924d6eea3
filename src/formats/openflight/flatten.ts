import { GeocellError, damaged } from "../../errors.js";
import { asGroup, idOf, newHeader, projectionOf } from "./nodes.js";
import { Palettes } from "./palettes.js";
import { OPCODES, opcodeOf, referenceOf } from "./records.js";
import { type Flt, type FltNode, MAX_DEPTH, mapRecords, replaced, visit, withLevels } from "./tree.js";
import { readFlt } from "./tree-reader.js";
import { POOL, checkMeshes, poolLayout } from "./vertices.js";

/** A file, and the way to those that it refers to. */
export interface FltSource {
  /** For messages, and to tell when a file is met again. */
  file: string;
  bytes: Buffer;
  open(reference: string): FltSource;
  /** What to put in the palette for a texture's path, which only the file that gives it can resolve. */
  retexture?(flt: Flt): Flt;
}

/** Several times what the 32 MB of an archive can hold. Instances of instances could make any number from a small file. */
const MAX_NODES = 2_000_000;
const MAX_REFERENCE_DEPTH = 16;

/** By the header's code: metres, kilometres, feet, inches and nautical miles. */
const UNITS: Partial<Record<number, number>> = { 0: 1, 1: 1000, 4: 0.3048, 5: 0.0254, 8: 1852 };

/** The doubles that are lengths: where the first is, and how many there are. */
const LENGTHS: Partial<Record<number, [at: number, count: number][]>> = {
  [OPCODES.vertex]: [[8, 3]],
  [OPCODES.vertexWithNormal]: [[8, 3]],
  [OPCODES.vertexWithBoth]: [[8, 3]],
  [OPCODES.vertexWithUv]: [[8, 3]],
  [OPCODES.boundingBox]: [[8, 6]],
  [OPCODES.dof]: [[16, 21]],
  [OPCODES.lod]: [
    [16, 2],
    [40, 5],
  ],
};

function inMetres(flt: Flt, file: string): Flt {
  const factor = UNITS[flt.header[62]];
  if (factor === undefined) throw damaged(file, `its header gives the unknown unit ${flt.header[62]}`);
  if (factor === 1) return flt;
  return mapRecords(flt, (record) => {
    const copy = Buffer.from(record);
    const scale = (at: number, count: number): void => {
      for (let i = at; i < at + 8 * count; i += 8) copy.writeDoubleBE(copy.readDoubleBE(i) * factor, i);
    };
    for (const [at, count] of LENGTHS[opcodeOf(record)] ?? []) scale(at, count);
    if (opcodeOf(record) === OPCODES.matrix)
      for (const at of [52, 56, 60]) copy.writeFloatBE(copy.readFloatBE(at) * factor, at);
    if (opcodeOf(record) === OPCODES.vertexPool)
      for (let i = 0, { count, bytes } = poolLayout(record); i < count; i++) scale(POOL.start + i * bytes, 3);
    return copy;
  });
}

interface Loaded {
  nodes: readonly FltNode[];
  palettes: readonly Buffer[];
  source: FltSource;
  definitions: Map<number, FltNode>;
  /** The files that it refers to, by the path that it gives. */
  references: Map<string, Loaded>;
}

class Flattener {
  readonly palettes = new Palettes();
  private readonly loaded = new Map<string, Loaded>();
  /** Each reference is expanded once, so files that multiply each other are refused before they fill memory. */
  private readonly expanded = new Map<string, { nodes: readonly FltNode[]; count: number }>();
  private count = 0;

  constructor(private readonly file: string) {}

  /** A file uses the palettes of the one that refers to it, where it has none of a kind. */
  load(source: FltSource, flt: Flt, inherited: readonly Buffer[], isAlone = false): Loaded {
    const definitions = new Map<number, FltNode>();
    checkMeshes(flt.nodes, source.file);
    const retextured = source.retexture?.(flt) ?? flt;
    const kinds = new Set(flt.palettes.map(opcodeOf));
    const palettes = [...retextured.palettes, ...inherited.filter((entry) => !kinds.has(opcodeOf(entry)))];
    const own = inMetres({ ...retextured, palettes }, source.file);
    // A file on its own keeps its palettes as they are.
    if (isAlone) for (const entry of own.palettes) this.palettes.records.push(entry);
    const nodes = isAlone ? own.nodes : this.palettes.add(own);
    visit(nodes, (node) => {
      if (opcodeOf(node.record) === OPCODES.instanceDefinition) definitions.set(node.record.readInt16BE(6), node);
    });
    const loaded = { nodes, palettes, source, definitions, references: new Map() };
    this.loaded.set(source.file, loaded);
    return loaded;
  }

  expand(nodes: readonly FltNode[], within: Loaded, depth: number, files: number): readonly FltNode[] {
    if (nodes.length === 0) return nodes;
    const { file } = within.source;
    if (depth > MAX_DEPTH / 2 || files > MAX_REFERENCE_DEPTH)
      throw damaged(file, "its nodes, instances or external references are nested too deeply, or refer to themselves");
    this.add(nodes.length);
    const inner = (children: readonly FltNode[]): readonly FltNode[] => this.expand(children, within, depth + 1, files);
    return replaced(nodes, (node) => {
      const opcode = opcodeOf(node.record);
      if (opcode === OPCODES.instanceDefinition) return [];
      if (opcode === OPCODES.externalReference) return asGroup(node, this.referred(node, within, depth + 1, files + 1));
      if (opcode !== OPCODES.instanceReference) return withLevels(node, inner(node.children), inner(node.subfaces));
      const definition = within.definitions.get(node.record.readInt16BE(6));
      if (!definition) throw damaged(file, `it uses instance ${node.record.readInt16BE(6)}, and does not define it`);
      return asGroup(node, inner([asGroup(definition)]));
    });
  }

  private referred({ record }: FltNode, within: Loaded, depth: number, files: number): readonly FltNode[] {
    const { path, node: name } = referenceOf(record);
    let other = within.references.get(path);
    if (!other) {
      const source = within.source.open(path);
      other = this.loaded.get(source.file) ?? this.load(source, readFlt(source.bytes, source.file), within.palettes);
      within.references.set(path, other);
    }
    const named: FltNode[] = [];
    if (name !== undefined) visit(other.nodes, (node) => idOf(node) === name && named.push(node));
    if (name !== undefined && named.length === 0) throw damaged(within.source.file, `${path} has no node ${name}`);
    const key = JSON.stringify([other.source.file, name, depth, files]);
    const [known, before] = [this.expanded.get(key), this.count];
    if (known) this.add(known.count);
    const nodes =
      known?.nodes ?? this.expand(name === undefined ? other.nodes : named.slice(0, 1), other, depth, files);
    this.expanded.set(key, { nodes, count: this.count - before });
    return nodes;
  }

  private add(count: number): void {
    if ((this.count += count) > MAX_NODES)
      throw new GeocellError(
        "refused",
        `${this.file}: with its instances and references it has more than ${MAX_NODES} nodes; divide the model`,
      );
  }
}

/** Reads a model as one tree in metres, with its instances and external references put in their places. */
export function flatten(source: FltSource): Flt {
  const flt = readFlt(source.bytes, source.file);
  let references = 0;
  visit(flt.nodes, ({ record }) => (references += Number(opcodeOf(record) === OPCODES.externalReference)));
  const flattener = new Flattener(source.file);
  const root = flattener.load(source, flt, [], references === 0);
  const nodes = flattener.expand(root.nodes, root, 0, 0);
  return { header: newHeader(projectionOf(flt.header)), palettes: flattener.palettes.records, nodes };
}
