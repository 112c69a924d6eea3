import { type Box, boxOf } from "../../geometry/box.js";
import { METRES_PER_DEGREE, RADIANS } from "../../geometry/geodesy.js";
import { type Kind, type Shape, vertexCount } from "../../geometry/path.js";
import type { Scale } from "../../geometry/simplify.js";
import type { Component } from "../../store/names/datasets.js";
import type { Geocell } from "../../store/names/geocell.js";
import { type Tile, MAX_LOD, ancestorsOf, tileKey } from "../../store/names/tile.js";
import type { Attributes, FeatureSource, VectorFeature } from "../../store/vectors/feature.js";
import type { Ring } from "./ring.js";

/** One connected part of a feature within a geocell, before any cut by a finer tile. */
export interface Item {
  feature: VectorFeature;
  box: Box;
  /** For points, and lines outside networks: its place among the items of its component, the most significant first. */
  rank: number;
  /** Its significant size in metres (Volume 1 §5.7.1.9.1). */
  size: number;
  /** Its vector priority, for a network line. */
  priority: number;
  /** Rows that it takes in an extended attribute file. */
  rows: number;
  /** It may not appear in a coarser tile, because its model is stored no coarser. */
  minLod: number;
  /** Its finest tile is no coarser than this, because its model has a representation there. */
  fullLod: number;
  /** The junction ids of a network line's two ends; for an area or a figure point, its one id twice. */
  junctions?: [start: string, end: string];
}

/** What of an item lies in one tile. */
export interface Piece {
  item: Item;
  shape: Shape;
  box: Box;
  vertices: number;
  /** For a line: each vertex's rank, once some coarse tile has needed it. */
  ranks: Float64Array | undefined;
  /** For a network line: see `endsOf`. */
  ends: [start: string, end: string] | undefined;
  /** For an area: see `Borders.allRingsOf`. */
  rings: Ring[] | undefined;
  /** The piece of a coarser tile that it was cut from. */
  cutFrom: Piece | undefined;
  /** The coarsest LOD so far that shows it, or something that was cut from it. */
  shownAt: number;
  /** What is the same in its rows at every LOD, once one has been made. */
  attributes: Attributes | undefined;
  identity: FeatureSource | undefined;
}

/** The pieces of one component in one tile. */
export interface ComponentPieces {
  component: Component;
  kind: Kind;
  pieces: Piece[];
  /** Another producer's tiles of the component, and what they show in this one. It is never thinned or simplified. */
  given?: GivenTiles;
  fixed: Piece[];
}

/** What another producer has put in a tile. */
export interface GivenTile {
  tile: Tile;
  features: VectorFeature[];
  /** Whether its features stand in for a child that is missing. */
  standsIn: boolean;
  /** Whether its files hold exactly these features, so that they need not be written again. */
  isCurrent: boolean;
}

export interface GivenTiles {
  byKey: ReadonlyMap<string, GivenTile>;
  /** The keys of the places that have a finer tile. */
  hasFiner: ReadonlySet<string>;
}

/** The tiles that have features, or lead to a finer one that has. */
export function withoutDeadEnds(given: readonly GivenTile[]): GivenTile[] {
  const leadsOn = ancestorsOf(given.filter(({ features }) => features.length > 0).map(({ tile }) => tile));
  return given.filter(({ tile, features }) => features.length > 0 || leadsOn.has(tileKey(tile)));
}

/** One shape of a tile. */
export interface Drawn {
  shape: Shape;
  /** The piece that it shows, or the pieces that it joins, the leading one first. */
  pieces: Piece[];
  junctions?: [start: string, end: string];
}

/** What a coarse tile must hold to. */
export interface Budget {
  lod: number;
  bounds: Box;
  vertices: number;
  /** In degrees of latitude. */
  tolerance: number;
  scale: Scale;
}

export function pieceOf(item: Item, shape: Shape, cutFrom?: Piece): Piece {
  return {
    item,
    shape,
    box: shape === item.feature.shape ? item.box : boxOf(shape),
    vertices: vertexCount(shape),
    ranks: undefined,
    ends: undefined,
    rings: undefined,
    cutFrom,
    shownAt: MAX_LOD + 2,
    attributes: undefined,
    identity: undefined,
  };
}

export function verticesOf(pieces: readonly Piece[]): number {
  let vertices = 0;
  for (let i = 0; i < pieces.length; i++) vertices += pieces[i].vertices;
  return vertices;
}

/** Measured on the geocell's wider edge, so that no distance in it is underrated. */
export function scaleOf({ south }: Geocell): Scale {
  return { x: Math.cos(Math.min(Math.abs(south), Math.abs(south + 1)) * RADIANS), z: 1 / METRES_PER_DEGREE };
}

/** The diagonal of the square with this many square degrees: an area's box diagonal, less what is thin or hollow. */
export function areaSize(area: number, scale: Scale): number {
  return Math.sqrt(2 * Math.abs(area) * scale.x) * METRES_PER_DEGREE;
}
