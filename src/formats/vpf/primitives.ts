import { LRUCache } from "lru-cache";
import { GeocellError, damaged, isDamage } from "../../errors.js";
import { type Path, placeKey, reversed, withoutRepeats } from "../../geometry/path.js";
import { addTo } from "../../util.js";
import type { Folder } from "./folder.js";
import { type PrimitiveName, isCoordinate } from "./header.js";
import type { Table } from "./table.js";

/** A feature's hold on one primitive. */
export interface PrimitiveRef {
  primitive: PrimitiveName;
  /** 0 in an untiled coverage. */
  tile: number;
  id: number;
  /** 1 along the edge, -1 against it, 0 where the product does not say. */
  direction: number;
}

/**
 * Features are read tile by tile, so the cache starts small. It grows whenever a table must be read again, as for a
 * feature that spans many tiles, or for the next class.
 */
const [FIRST_CACHE_BYTES, CACHE_BYTES] = [2 << 20, 96 << 20];
export const UNIVERSE_FACE = 1;

interface Loaded {
  table: Table;
  coordinates: number;
  /** For an edge table: each face's edges, as row + 1 where the face is on the right and its negative on the left. */
  edgesByFace?: Map<number, number[]>;
}

/** The nodes, edges, faces and text of one coverage, across its tiles. */
export class Primitives {
  private readonly cache = new LRUCache<string, Loaded>({
    maxSize: CACHE_BYTES,
    // A table larger than the cache must still stay in it, alone.
    sizeCalculation: ({ table }) => Math.min(table.bytes.length, CACHE_BYTES),
  });
  private budget = FIRST_CACHE_BYTES;
  private readonly wasRead = new Set<string>();
  private readonly failures = new Map<string, GeocellError>();
  private last: { tile: number; primitive: PrimitiveName; loaded: Loaded } | undefined;

  constructor(
    private readonly coverage: Folder,
    private readonly tiles: ReadonlyMap<number, string>,
  ) {}

  /** The ids of the tiles that have a table of this primitive. */
  tilesWith(primitive: PrimitiveName): number[] {
    if (this.coverage.has(primitive)) return [0];
    return [...this.tiles].filter(([, name]) => this.coverage.folder(name)?.has(primitive)).map(([id]) => id);
  }

  table(tile: number, primitive: PrimitiveName): Table {
    return this.load(tile, primitive).table;
  }

  /** The table and row of a node, an edge or a text. */
  find({ tile, primitive, id }: PrimitiveRef): { table: Table; row: number } {
    const table = this.table(tile, primitive);
    const row = table.rowOf(id);
    if (row < 0) throw damaged(table.file, `it has no row ${id}`);
    return { table, row };
  }

  /** Coordinates in the primitive's own direction, without repeats. */
  path(ref: PrimitiveRef): Path {
    return this.pathAt(this.load(ref.tile, ref.primitive), this.find(ref).row);
  }

  /** The positions at which an edge starts and ends. */
  ends(ref: PrimitiveRef): string[] {
    const path = this.path(ref);
    return path.length > 3 ? [placeKey(path, 0), placeKey(path, path.length - 3)] : [];
  }

  /**
   * The edges around a face, each turned to have it on the right. They come from the edges' own left and right
   * faces, and not from the ring table, which real products get wrong. A dangling edge has the face on both sides.
   */
  boundary({ tile, id }: PrimitiveRef): Path[] {
    const edges = this.load(tile, "edg");
    if (edges.table.damage) throw edges.table.damage;
    edges.edgesByFace ??= indexFaces(edges.table, tile);
    const rows = edges.edgesByFace.get(id);
    if (!rows) throw damaged(edges.table.file, `no edge borders face ${id}`);
    const paths: Path[] = [];
    for (let i = 0; i < rows.length; i++) paths.push(this.pathAt(edges, Math.abs(rows[i]) - 1, rows[i] < 0));
    return paths;
  }

  private pathAt({ table, coordinates }: Loaded, row: number, isReversed = false): Path {
    if (coordinates < 0) throw damaged(table.file, "it has no coordinate column");
    const path = table.path(row, coordinates, isReversed);
    for (let i = 0; i < path.length; i += 3) {
      if (Number.isFinite(path[i] + path[i + 1])) continue;
      if (path.length === 3 && Number.isNaN(path[0]) && Number.isNaN(path[1])) return new Float64Array(0);
      throw damaged(table.place(row), `coordinate ${isReversed ? (path.length - i) / 3 : i / 3 + 1} is not a number`);
    }
    const plain = withoutRepeats(path);
    // Of two heights in one place, the first in the edge's own direction counts.
    return isReversed && plain !== path ? reversed(withoutRepeats(reversed(path))) : plain;
  }

  private folderOf(tile: number, primitive: PrimitiveName): Folder {
    const { coverage } = this;
    const name = this.tiles.get(tile);
    const folder = name === undefined ? undefined : coverage.folder(name);
    if (folder) return folder;
    if (coverage.has(primitive) || tile === 0) return coverage;
    const cause = name === undefined ? `tile ${tile} is not in tileref.aft` : `the folder of tile ${name} is missing`;
    throw damaged(coverage.describe(), cause);
  }

  private load(tile: number, primitive: PrimitiveName): Loaded {
    const { last } = this;
    if (last?.tile === tile && last.primitive === primitive) return last.loaded;
    const loaded = this.fetch(tile, primitive);
    this.last = { tile, primitive, loaded };
    return loaded;
  }

  private fetch(tile: number, primitive: PrimitiveName): Loaded {
    const key = `${primitive}${tile}`;
    const known = this.cache.get(key) ?? this.failures.get(key);
    if (known instanceof GeocellError) throw known;
    if (known) return known;
    try {
      const table = this.folderOf(tile, primitive).table(primitive);
      const loaded = { table, coordinates: table.columns.findIndex((column) => isCoordinate(column.type)) };
      if (this.wasRead.has(key)) this.budget += table.bytes.length;
      this.wasRead.add(key);
      this.cache.set(key, loaded);
      while (this.cache.size > 1 && this.cache.calculatedSize > this.budget) this.cache.pop();
      return loaded;
    } catch (error) {
      if (isDamage(error)) this.failures.set(key, error);
      throw error;
    }
  }
}

function faceAt(edges: Table, row: number, column: number, tile: number): number {
  const local = edges.key(row, column);
  if (local > 0) return local;
  const { 1: other, 2: external } = edges.triplet(row, column);
  return other === tile ? external : 0;
}

function indexFaces(edges: Table, tile: number): Map<number, number[]> {
  const [rightColumn, leftColumn] = [edges.require("right_face"), edges.require("left_face")];
  const byFace = new Map<number, number[]>();
  for (let row = 0; row < edges.rowCount; row++) {
    const right = faceAt(edges, row, rightColumn, tile);
    const left = faceAt(edges, row, leftColumn, tile);
    if (right === left) continue;
    addTo(byFace, right, row + 1);
    addTo(byFace, left, -row - 1);
  }
  return byFace;
}
