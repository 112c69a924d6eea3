/**
 * Another producer's features with their corrections. Each LOD has its own copy of a feature, and nothing says which
 * they are, so copies are known by their names and vertices.
 */
import { GeocellError } from "../errors.js";
import { type Box, boxOf, meets } from "../geometry/box.js";
import { type Kind, type Shape, vertexCount } from "../geometry/path.js";
import type { Repair } from "../geometry/repair.js";
import { type GivenTile, withoutDeadEnds } from "../lod/vector/piece.js";
import type { Layer } from "../overlay/chain.js";
import { Overlay } from "../overlay/overlay.js";
import { type Component, componentKey } from "../store/names/datasets.js";
import { type Geocell, geocellName } from "../store/names/geocell.js";
import { tilePath } from "../store/names/tile-file.js";
import { type Tile, childrenOf, tileBounds, tileKey } from "../store/names/tile.js";
import { ATTRIBUTES } from "../store/vectors/attributes.js";
import { classComponent, extendedComponent, kindOf } from "../store/vectors/components.js";
import type { Attributes, VectorFeature } from "../store/vectors/feature.js";
import { sumOf } from "../util.js";
import { isSameFile } from "../versions/changes.js";
import { erase, eraseGiven, remainder } from "./erase.js";
import { Existing } from "./existing.js";

export interface BaseCorrection {
  id: string;
  component: number;
  /** The feature as the finest tile showed it. */
  was: { attributes: Attributes; shape: Shape };
  /** A null takes an attribute away. */
  set: Record<string, Attributes[string] | null>;
  shapes?: Shape[];
  isDeleted: boolean;
  /** The boxes that were removed after it was made. */
  gaps: readonly Box[];
}

/** In the order in which they were made. */
export interface BaseState {
  corrections: BaseCorrection[];
  gaps: readonly Box[];
}

export interface BaseWork {
  /** The base, with its repairs. */
  chain: readonly Layer[];
  /** The components to take again; by default all. */
  components?: readonly number[];
  before: BaseState;
  after: BaseState;
}

const NAMING = ["FACC", "FSC", "MODL", "LNAM"];

function verticesOf(shape: Shape): [x: number, y: number][] {
  return shape.flatMap((path) =>
    Array.from({ length: path.length / 3 }, (_, i): [number, number] => [path[3 * i], path[3 * i + 1]]),
  );
}

function keyOf([x, y]: readonly number[]): string {
  return `${Math.round(x * 1e7)} ${Math.round(y * 1e7)}`;
}

/** Tells the copies of a feature that lies in a box: all that they have within the box is the feature's. */
function copyTest(
  kind: Kind,
  { attributes, shape }: BaseCorrection["was"],
  box: Box,
): (feature: VectorFeature) => boolean {
  const own = new Set(verticesOf(shape).map(keyOf));
  const isWithin = ([x, y]: readonly number[]): boolean => x > box[0] && x < box[2] && y > box[1] && y < box[3];
  return (feature) => {
    if (NAMING.some((symbol) => feature.attributes[symbol] !== attributes[symbol])) return false;
    const vertices = verticesOf(feature.shape);
    if (vertices.every((vertex) => own.has(keyOf(vertex)))) return true;
    const within = new Set(vertices.filter(isWithin).map(keyOf));
    return kind !== "point" && within.size >= (kind === "line" ? 2 : 3) && [...within].every((key) => own.has(key));
  };
}

function isSame({ attributes, shape }: BaseCorrection["was"], feature: VectorFeature): boolean {
  const [own, other] = [shape, feature.shape].map((each) => String(verticesOf(each).map(keyOf).sort()));
  const agrees = ([symbol, value]: [string, unknown]): boolean => (attributes[symbol] ?? value) === value;
  return own === other && Object.entries(feature.attributes).every(agrees);
}

/** An attribute that its class has, or must have, changes in a class of the feature's own. */
function withValues(feature: VectorFeature, set: BaseCorrection["set"]): VectorFeature {
  const attributes = { ...feature.attributes };
  const classRow = feature.foreign?.classRow && { ...feature.foreign.classRow };
  for (const [symbol, value] of Object.entries(set)) {
    const isOfClass =
      classRow && (symbol in classRow || (!(symbol in attributes) && ATTRIBUTES.get(symbol)?.levels.class));
    for (const row of isOfClass ? [attributes, classRow] : [attributes])
      if (value === null) Reflect.deleteProperty(row, symbol);
      else row[symbol] = value;
  }
  return { ...feature, attributes, foreign: feature.foreign && { ...feature.foreign, classRow } };
}

interface Found {
  tile: Tile;
  feature: VectorFeature;
  /** Where the tile is the finest that there is, and what it shows of the feature there. */
  place: Tile;
  shown: VectorFeature;
}

/** The children of a tile that have none of their own, and the tile itself if that is all of them. */
function barePlaces(tile: Tile, keys: ReadonlySet<string>): Tile[] {
  const children = childrenOf(tile);
  const bare = children.filter((child) => !keys.has(tileKey(child)));
  return bare.length === children.length ? [tile] : bare;
}

function within(kind: Kind, feature: VectorFeature, tile: Tile, repair: Repair): VectorFeature[] {
  return erase(kind, feature, { boxes: [tileBounds(tile)], side: "outside" }, repair);
}

function find(kind: Kind, given: readonly GivenTile[], was: BaseCorrection["was"], repair: Repair): Found | undefined {
  const box = boxOf(was.shape);
  const keys = new Set(given.map(({ tile }) => tileKey(tile)));
  for (const { tile, features } of given.toSorted((a, b) => b.tile.lod - a.tile.lod))
    for (const place of barePlaces(tile, keys).filter((each) => meets(tileBounds(each), box)))
      for (const feature of features.filter(({ shape }) => meets(boxOf(shape), box))) {
        const parts = place === tile ? [feature] : within(kind, feature, place, repair);
        const shown = parts.find((part) => isSame(was, part));
        if (shown) return { tile, feature, place, shown };
      }
  return undefined;
}

/** Undefined if the feature is not there. */
function corrected(
  kind: Kind,
  given: readonly GivenTile[],
  correction: BaseCorrection,
  repair: Repair,
): GivenTile[] | undefined {
  const { was, set, shapes, isDeleted } = correction;
  const found = find(kind, given, was, repair);
  if (!found) return undefined;
  const home = tileBounds(found.place);
  const isCopy = copyTest(kind, was, home);
  let coarsest = found.tile.lod;
  const tiles = given.map((each): GivenTile => {
    const mayHave = each.tile.lod < found.tile.lod && meets(tileBounds(each.tile), boxOf(was.shape));
    const copy = each.tile === found.tile ? found.feature : mayHave ? each.features.find(isCopy) : undefined;
    if (!copy) return each;
    coarsest = Math.min(coarsest, each.tile.lod);
    const isWhole = copy === found.shown || kind === "point";
    const beyond = isWhole ? [] : erase(kind, copy, { boxes: [home], side: "inside" }, repair);
    const staying = isDeleted || shapes ? [] : isWhole ? [copy] : within(kind, copy, found.place, repair);
    const left = [...beyond, ...staying.map((feature) => withValues(feature, set))];
    return {
      ...each,
      features: each.features.flatMap((feature) => (feature === copy ? left : feature)),
      isCurrent: false,
    };
  });
  if (!shapes) return tiles;
  const own = withValues(found.shown, set);
  const moved = shapes.map((shape) => (kind === "line" ? remainder(own, shape) : { ...own, shape }));
  const keys = new Set(tiles.map(({ tile }) => tileKey(tile)));
  return tiles.map((each) => {
    // Where the base has no tile as fine as the feature had, the finest that it has takes it.
    const places = each.tile.lod >= coarsest ? [each.tile] : barePlaces(each.tile, keys);
    const more = places.flatMap((place) => moved.flatMap((feature) => within(kind, feature, place, repair)));
    return more.length > 0 ? { ...each, features: each.features.concat(more), isCurrent: false } : each;
  });
}

/** What some corrections and boxes, each in its turn, leave of one component. */
function replay(
  kind: Kind,
  key: number,
  pristine: readonly GivenTile[],
  state: BaseState,
  repair: Repair,
  warn?: (message: string) => void,
): GivenTile[] {
  let given = pristine;
  const pending = new Map(state.gaps.map((box) => [String(box), box]));
  const cutAllBut = (later: readonly Box[]): void => {
    for (const [name, box] of pending) {
      if (later.some((each) => String(each) === name)) continue;
      given = eraseGiven(kind, given, { boxes: [box], side: "inside" }, repair, () => undefined);
      pending.delete(name);
    }
  };
  for (const correction of state.corrections.filter(({ component }) => component === key)) {
    cutAllBut(correction.gaps);
    const after = corrected(kind, given, correction, repair);
    if (!after) warn?.(`the correction ${correction.id} finds no such feature in the base, and changes nothing`);
    given = after ?? given;
  }
  cutAllBut([]);
  return withoutDeadEnds(given);
}

/** Whether some tiles show less than others of the same names. */
function lacksAny(shown: readonly GivenTile[], expected: readonly GivenTile[]): boolean {
  const sizeOf = ({ features }: GivenTile): number => sumOf(features, ({ shape }) => vertexCount(shape));
  const sizes = new Map(shown.map((each) => [tileKey(each.tile), sizeOf(each)]));
  return expected.some((each) => (sizes.get(tileKey(each.tile)) ?? 0) < sizeOf(each));
}

function tablesOf(component: Component): Component[] {
  return [component, classComponent(component), extendedComponent(component)];
}

/** By the key of each component that the work names: the base's tiles as they are to be. */
export function correctedBase(
  work: BaseWork,
  view: Overlay,
  existing: Existing,
  cell: Geocell,
  repair: Repair,
  warn: (message: string) => void,
): Map<number, GivenTile[]> {
  const base = new Existing(new Overlay(work.chain), cell, warn, { vocabularies: view.vocabularies });
  const tiles = new Map<number, GivenTile[]>();
  for (const pyramid of base.pyramids) {
    const { component } = pyramid;
    const key = componentKey(component);
    const pristine = work.components?.includes(key) === false ? undefined : base.read(pyramid, repair).given;
    if (!pristine) continue;
    const kind = kindOf(component) ?? "point";
    const present = existing.pyramids.find((each) => componentKey(each.component) === key);
    const shown = (present && existing.read(present, repair).given) ?? [];
    if (work.components && lacksAny(shown, replay(kind, key, pristine, work.before, repair)))
      throw new GeocellError(
        "refused",
        `${geocellName(cell)}: an earlier release removed an area from the base and kept no note of it, so a correction would bring that area back; correct the base in a new store`,
      );
    const isAsInBase = (tile: Tile): boolean =>
      [tilePath(tile, component), ...tablesOf(component).map((each) => tilePath(tile, each, "dbf"))].every((path) =>
        isSameFile(existing.files.get(path), base.files.get(path)),
      );
    const given = replay(kind, key, pristine, work.after, repair, warn);
    tiles.set(
      key,
      given.map((each) => ({ ...each, isCurrent: each.isCurrent && isAsInBase(each.tile) })),
    );
  }
  return tiles;
}
