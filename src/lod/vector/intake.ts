import { boxOf } from "../../geometry/box.js";
import { METRES_PER_DEGREE } from "../../geometry/geodesy.js";
import { type Kind, type Shape, canonicalRing, comparePaths, ringArea, rotated } from "../../geometry/path.js";
import type { Scale } from "../../geometry/simplify.js";
import { VertexTable } from "../../geometry/vertex-table.js";
import { priorityOf } from "../../store/dictionaries.js";
import { GS_FEATURES } from "../../store/models/names.js";
import { type Component, componentKey } from "../../store/names/datasets.js";
import type { Geocell } from "../../store/names/geocell.js";
import { MIN_LOD, ancestorsOf, tileKey } from "../../store/names/tile.js";
import { isConstraint, lodOfStep } from "../../store/rasters/components.js";
import { isNetwork, kindOf } from "../../store/vectors/components.js";
import { type VectorFeature, compareSources } from "../../store/vectors/feature.js";
import { extendedRows } from "../../store/vectors/provenance.js";
import { joined } from "../../util.js";
import { firstOnCourse } from "./courses.js";
import { junctionAt, separateLevels } from "./junctions.js";
import {
  type GivenTile,
  type GivenTiles,
  type Item,
  type ComponentPieces,
  type Piece,
  areaSize,
  pieceOf,
  scaleOf,
} from "./piece.js";
import { rankItems } from "./ranking.js";

/** The features of one component in one geocell. */
export interface Content {
  component: Component;
  features: VectorFeature[];
  /** Another producer's tiles, which keep what they show at each LOD. */
  given?: readonly GivenTile[];
}

function numberOf(value: unknown): number {
  return Number(value) || 0;
}

/** Significant size: a point's model or height, a line's width, an area's extent. */
function sizeOf({ attributes, shape }: VectorFeature, kind: Kind, scale: Scale): number {
  if (kind === "point")
    return Math.max(numberOf(attributes.HGT), numberOf(attributes.BBH), 2 * numberOf(attributes.BSR));
  if (kind === "line") return numberOf(attributes.WGP);
  let area = 0;
  for (let i = 0; i < shape.length; i++) area += ringArea(shape[i]);
  return areaSize(area, scale);
}

function modelLodOf({ modelLods, attributes }: VectorFeature, { dataset }: Component, at: number): number {
  return modelLods?.at(at) ?? (dataset === GS_FEATURES ? Number(attributes.MLOD ?? MIN_LOD) : MIN_LOD);
}

/** A constraint point is drawn at the LOD of its tile (Volume 7 §6.6), so that must have a few posts across it. */
function constraintLodOf({ attributes: { BBL, BBW } }: VectorFeature, component: Component): number {
  const side = Math.min(numberOf(BBL), numberOf(BBW));
  return side > 0 && isConstraint(component) ? lodOfStep(side / 4 / METRES_PER_DEGREE) : MIN_LOD;
}

function junctionsOf({ shape, attributes, foreign }: VectorFeature, kind: Kind): Item["junctions"] {
  const path = shape[0];
  const given = foreign && attributes;
  if (kind === "line")
    return [String(given?.SJID ?? junctionAt(path, 0)), String(given?.EJID ?? junctionAt(path, path.length - 3))];
  const id = String(given?.JID ?? given?.SJID ?? junctionAt(path, 0));
  return [id, id];
}

/** An area of a network connects through its first vertex, so it begins where a line of the network ends, if one does. */
function startAtJunction(shape: Shape, lineEnds: VertexTable): Shape {
  const [shell, ...holes] = shape;
  for (let i = 0; i < shell.length - 3; i += 3)
    if (lineEnds.has(shell[i], shell[i + 1])) return [rotated(shell, i / 3), ...holes];
  return shape;
}

function lineEndsOf(contents: readonly Content[], dataset: number): VertexTable {
  const ends = new VertexTable(0);
  for (const { component, features } of contents) {
    if (component.dataset !== dataset || kindOf(component) !== "line") continue;
    for (const {
      shape: [path],
    } of features)
      for (const at of [0, path.length - 3]) ends.idOf(path[at], path[at + 1], 0);
  }
  return ends;
}

function isCanonical(shape: Shape): boolean {
  for (let i = 0; i < shape.length; i++)
    if (canonicalRing(shape[i]) !== shape[i] || (i > 1 && comparePaths(shape[i - 1], shape[i]) > 0)) return false;
  return true;
}

function canonical(feature: VectorFeature, lineEnds: VertexTable | undefined): VectorFeature {
  if (!lineEnds && isCanonical(feature.shape)) return feature;
  const shape = [canonicalRing(feature.shape[0]), ...feature.shape.slice(1).map(canonicalRing).sort(comparePaths)];
  return { ...feature, shape: lineEnds ? startAtJunction(shape, lineEnds) : shape };
}

function compareFeatures(a: VectorFeature, b: VectorFeature): number {
  return compareSources(a.source, b.source) || (a.part ?? 0) - (b.part ?? 0) || comparePaths(a.shape[0], b.shape[0]);
}

/** Coincident lines, such as a road and its bridge, take the higher priority (Volume 1 §5.7.1.6.4). */
function sharePriorities(layers: readonly ComponentPieces[]): void {
  const lines = layers.filter(({ component, kind }) => kind === "line" && isNetwork(component.dataset));
  const pieces = joined(lines.map((layer) => layer.pieces));
  const firsts = firstOnCourse(pieces);
  for (let i = 0; i < pieces.length; i++) {
    if (firsts[i] === i) continue;
    const { item } = pieces[firsts[i]];
    item.priority = Math.max(item.priority, pieces[i].item.priority);
  }
  for (let i = 0; i < pieces.length; i++)
    if (firsts[i] !== i) pieces[i].item.priority = pieces[firsts[i]].item.priority;
}

function indexed(given: readonly GivenTile[]): GivenTiles {
  const byKey = new Map(given.map((each) => [tileKey(each.tile), each]));
  return { byKey, hasFiner: ancestorsOf(given.map(({ tile }) => tile)) };
}

/** Another producer's feature is not ranked, since it stays wherever it is. */
export function fixedPiece(feature: VectorFeature, { component, kind }: ComponentPieces): Piece {
  const item: Item = {
    feature,
    box: boxOf(feature.shape),
    rank: 0,
    size: 0,
    priority: 0,
    rows: extendedRows(feature),
    minLod: MIN_LOD,
    fullLod: MIN_LOD,
    junctions: isNetwork(component.dataset) ? junctionsOf(feature, kind) : undefined,
  };
  return pieceOf(item, feature.shape);
}

function itemOf(feature: VectorFeature, component: Component, kind: Kind, scale: Scale): Item {
  const inNetwork = isNetwork(component.dataset);
  const { attributes } = feature;
  return {
    feature,
    box: boxOf(feature.shape),
    rank: 0,
    size: sizeOf(feature, kind, scale),
    priority: inNetwork ? priorityOf(String(attributes.FACC), numberOf(attributes.FSC)) : 0,
    rows: extendedRows(feature),
    minLod: modelLodOf(feature, component, 0),
    fullLod: Math.max(modelLodOf(feature, component, -1), constraintLodOf(feature, component)),
    junctions: inNetwork ? junctionsOf(feature, kind) : undefined,
  };
}

function layerOf(
  { component, features, given }: Content,
  cell: Geocell,
  contents: readonly Content[],
): ComponentPieces {
  const kind = kindOf(component) ?? "point";
  const inNetwork = isNetwork(component.dataset);
  const lineEnds = inNetwork && kind === "area" ? lineEndsOf(contents, component.dataset) : undefined;
  const ordered = features.slice();
  if (kind === "area") for (let i = 0; i < ordered.length; i++) ordered[i] = canonical(ordered[i], lineEnds);
  ordered.sort(compareFeatures);
  const scale = scaleOf(cell);
  const pieces: Piece[] = [];
  for (let i = 0; i < ordered.length; i++)
    pieces.push(pieceOf(itemOf(ordered[i], component, kind, scale), ordered[i].shape));
  // Areas go by their size alone, and the lines of a network by its shape.
  if (kind === "point" || (kind === "line" && !inNetwork))
    rankItems(pieces, kind, cell, component.dataset === GS_FEATURES);
  return { component, kind, pieces, fixed: [], given: given && indexed(given) };
}

/** Puts a geocell's content in a form and an order that do not depend on how it arrived, and measures it. */
export function takeIn(cell: Geocell, contents: readonly Content[]): ComponentPieces[] {
  const layers = contents
    .filter(({ features, given = [] }) => features.length + given.length > 0)
    .sort((a, b) => componentKey(a.component) - componentKey(b.component))
    .map((content) => layerOf(content, cell, contents));
  separateLevels(layers);
  sharePriorities(layers);
  return layers;
}
