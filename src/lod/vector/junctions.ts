import { type Box, onBorder } from "../../geometry/box.js";
import { CLEARANCE, type Path } from "../../geometry/path.js";
import { type Component, componentKey, componentOfKey } from "../../store/names/datasets.js";
import { CONNECTIONS, DATASET_CONNECTIONS, TILE_CONNECTIONS, isNetwork } from "../../store/vectors/components.js";
import type { Attributes } from "../../store/vectors/feature.js";
import { addTo, compareText, getOrAdd } from "../../util.js";
import type { Drawn, ComponentPieces, Piece } from "./piece.js";

/** The ten digits of longitude reach only this far. Beyond lie the ids of junctions that are above another. */
const FULL_TURN = 3600e6;
const MAX_LEVELS = 16;

const digits = Buffer.alloc(20);

function stepsIn(degrees: number): number {
  return Math.floor((Math.round(degrees * 1e8) + 5) / 10);
}

function putDigits(start: number, value: number): void {
  for (let at = start + 9, rest = value >>> 0; at >= start; at--, rest = (rest / 10) >>> 0)
    digits[at] = 0x30 + (rest % 10);
}

/**
 * A junction's id is its position to 1e-7 degrees (a centimetre): ten digits of latitude from the south pole, then
 * ten of longitude from 180° west. So it is the same in every tile, LOD and geocell, and it stays below 2^64.
 */
export function junctionId(x: number, y: number): string {
  putDigits(0, stepsIn(y) + 900e6);
  putDigits(10, (stepsIn(x) + 1800e6) % FULL_TURN);
  return digits.toString("latin1");
}

export function junctionAt(path: Path, offset: number): string {
  return junctionId(path[offset], path[offset + 1]);
}

function raised(id: string, level: number): string {
  return id.slice(0, 10) + String(Number(id.slice(10)) + FULL_TURN + level);
}

/** The id at a vertex: one that was given to it, if that is of a level above its position, and else the position's. */
export function junctionLike(given: unknown, path: Path, offset: number): string {
  const id = junctionAt(path, offset);
  const level = Number(String(given).slice(10)) - Number(id.slice(10)) - FULL_TURN;
  return level > 0 && level < MAX_LEVELS && given === raised(id, level) ? given : id;
}

function hasLevel({ item }: Piece): boolean {
  return item.junctions !== undefined && item.feature.attributes.AHGT === true;
}

/** Lines that end above each other, as at an overpass, get a junction for each level. A line without heights is on the lowest. */
export function separateLevels(layers: readonly ComponentPieces[]): void {
  const ends = new Map<string, { ids: string[]; end: number; z: number }[]>();
  for (const { item } of layers.flatMap(({ kind, pieces }) => (kind === "line" ? pieces.filter(hasLevel) : []))) {
    const { junctions: ids = [], feature } = item;
    const [path] = feature.shape;
    for (const end of [0, 1]) addTo(ends, ids[end], { ids, end, z: path[end * (path.length - 3) + 2] });
  }
  for (const [id, here] of ends) {
    here.sort((a, b) => a.z - b.z);
    for (let i = 1, level = 0; i < here.length; i++) {
      if (here[i].z - here[i - 1].z >= CLEARANCE) level = Math.min(level + 1, MAX_LEVELS - 1);
      if (level > 0) here[i].ids[here[i].end] = raised(id, level);
    }
  }
}

function idAt({ item, shape }: Piece, end: 0 | 1): string {
  const path = shape[0];
  const whole = item.feature.shape[0];
  const at = end * (path.length - 3);
  const own = end * (whole.length - 3);
  const isOwn = path[at] === whole[own] && path[at + 1] === whole[own + 1];
  return isOwn && item.junctions ? item.junctions[end] : junctionAt(path, at);
}

/** The ids at a line piece's two ends: the item's own where the end is the item's, and else that of the cut. */
export function endsOf(piece: Piece): [start: string, end: string] {
  const { item, shape } = piece;
  if (shape[0] === item.feature.shape[0] && item.junctions) return item.junctions;
  return (piece.ends ??= [idAt(piece, 0), idAt(piece, 1)]);
}

/** The junctions of a geocell at which different components meet. */
export class SharedJunctions {
  private readonly users = new Map<string, number[]>();

  /** `known` are the rows of earlier dataset connection files that still hold. */
  constructor(layers: readonly ComponentPieces[], known: readonly Attributes[]) {
    const add = (id: string, key: number): void => {
      const keys = getOrAdd(this.users, id, () => []);
      if (!keys.includes(key)) keys.push(key);
    };
    const networks = layers.filter(({ component }) => isNetwork(component.dataset));
    for (const { component, pieces } of networks.length + known.length > 1 ? networks : []) {
      const key = componentKey(component);
      for (const { item } of pieces) for (const id of item.junctions ?? []) add(id, key);
    }
    for (const { JID, NDSC, NCS1, NCS2 } of known) {
      add(String(JID), componentKey({ dataset: Number(NDSC), cs1: Number(NCS1), cs2: Number(NCS2) }));
    }
    for (const [id, keys] of this.users) if (keys.length < 2) this.users.delete(id);
  }

  has(id: string): boolean {
    return this.users.size > 0 && this.users.has(id);
  }

  /** The keys of the components that meet at a junction, as a text. */
  usersOf(id: string): string {
    const keys = this.users.size > 0 ? this.users.get(id) : undefined;
    return keys ? keys.sort((a, b) => a - b).join(" ") : "";
  }

  /** Those that some shapes have. */
  among(shapes: readonly Drawn[]): string[] {
    return this.users.size > 0 ? shapes.flatMap(({ junctions }) => junctions?.filter((id) => this.has(id)) ?? []) : [];
  }

  rows(id: string): Attributes[] {
    const components = (this.users.get(id) ?? []).sort((a, b) => a - b).map(componentOfKey);
    return components.map(({ dataset, cs1, cs2 }) => ({ JID: id, NDSC: dataset, NCS1: cs1, NCS2: cs2 }));
  }
}

export interface ConnectionTable {
  component: Component;
  rows: Attributes[];
}

function endsOnBorder(lines: readonly Drawn[], bounds: Box): string[] {
  const ids: string[] = [];
  for (let i = 0; i < lines.length; i++) {
    const { shape, junctions } = lines[i];
    const path = shape[0];
    if (junctions && onBorder(bounds, path[0], path[1])) ids.push(junctions[0]);
    if (junctions && onBorder(bounds, path[path.length - 3], path[path.length - 2])) ids.push(junctions[1]);
  }
  return ids;
}

/** The tile connections (011) and dataset connections (015) of one network dataset in one tile. */
export function connectionTables(
  dataset: number,
  layers: [ComponentPieces, Drawn[]][],
  bounds: Box,
  shared: SharedJunctions,
): ConnectionTable[] {
  const atBorder = new Map<string, Attributes>();
  const linked = new Set<string>();
  for (const [{ component, kind }, shapes] of layers) {
    for (const id of kind === "line" ? endsOnBorder(shapes, bounds) : [])
      atBorder.set(`${id} ${component.cs1}`, { JID: id, NCS1: component.cs1 });
    for (const id of shared.among(shapes)) linked.add(id);
  }
  const tables = [
    { cs2: TILE_CONNECTIONS, rows: [...atBorder].sort(([a], [b]) => compareText(a, b)).map(([, row]) => row) },
    { cs2: DATASET_CONNECTIONS, rows: [...linked].sort(compareText).flatMap((id) => shared.rows(id)) },
  ];
  return tables
    .filter(({ rows }) => rows.length > 0)
    .map(({ cs2, rows }) => ({ component: { dataset, cs1: CONNECTIONS, cs2 }, rows }));
}
