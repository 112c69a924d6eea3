/** What a tile's shapes are as rows of its files. */
import type { Kind } from "../../geometry/path.js";
import { sha256 } from "../../hash.js";
import { MAX_LENGTH } from "../../store/vectors/attributes.js";
import { type Attributes, type FeatureSource, type VectorFeature, roundedOut } from "../../store/vectors/feature.js";
import { bytesOf } from "../../util.js";
import type { Drawn, Piece } from "./piece.js";

function withJunctions(attributes: Attributes, junctions: Drawn["junctions"], kind: Kind): Attributes {
  if (!junctions) return attributes;
  const own = Object.assign({}, attributes);
  if (kind === "line") {
    own.SJID = junctions[0];
    own.EJID = junctions[1];
  } else own.JID = junctions[0];
  return own;
}

/** Coarse tiles say where a feature came from, but do not repeat the source's values. */
function identityOf({ database, library, coverage, class: name, id }: FeatureSource, merged?: number[]): FeatureSource {
  return { database, library, coverage, class: name, id, merged };
}

function featureOf({ item }: Piece): VectorFeature {
  return item.feature;
}

function compareParts(a: VectorFeature, b: VectorFeature): number {
  return (a.source?.id ?? 0) - (b.source?.id ?? 0) || (a.part ?? 0) - (b.part ?? 0);
}

/** The length of the features that some pieces are of, and their ids. */
function membersOf(pieces: readonly Piece[]): { length: number; ids: number[] } {
  const members = pieces.map(featureOf).sort(compareParts);
  const ids: number[] = [];
  let length = 0;
  for (let i = 0; i < members.length; i++) {
    const { source, part = 0, attributes } = members[i];
    const id = source?.id ?? 0;
    if (id !== ids.at(-1)) ids.push(id);
    else if (part === (members[i - 1].part ?? 0)) continue;
    length += Number(attributes.LENL);
  }
  return { length, ids };
}

function finestUpTo(lods: readonly number[], lod: number): number | undefined {
  return lods.findLast((each) => each <= lod);
}

function rowOf({ shape, pieces, junctions }: Drawn, kind: Kind, lod: number, isFinest: boolean): VectorFeature {
  const piece = pieces[0];
  const { feature, box } = piece.item;
  const { source, foreign, part, extent, modelLods, modelReasons, amendment } = feature;
  const attributes =
    pieces.length > 1
      ? withJunctions(feature.attributes, junctions, kind)
      : (piece.attributes ??= withJunctions(feature.attributes, junctions, kind));
  const row: VectorFeature = { shape, attributes, source, foreign, part, extent, modelLods, modelReasons, amendment };
  const MLOD = modelLods && kind === "point" ? finestUpTo(modelLods, lod) : undefined;
  if (MLOD !== undefined && MLOD !== attributes.MLOD) row.attributes = Object.assign({}, attributes, { MLOD });
  if (!source) return row;
  if (pieces.length > 1) {
    const { length, ids } = membersOf(pieces);
    row.attributes.LENL = Math.min(length, MAX_LENGTH);
    row.source = identityOf(source, ids);
    row.part = row.extent = undefined;
    return row;
  }
  if (piece.shape !== feature.shape) row.extent ??= roundedOut(box);
  if (!isFinest) row.source = piece.identity ??= identityOf(source);
  return row;
}

export function rowsOf(shapes: readonly Drawn[], kind: Kind, lod: number, isFinest: boolean): VectorFeature[] {
  const rows: VectorFeature[] = [];
  for (let i = 0; i < shapes.length; i++) rows.push(rowOf(shapes[i], kind, lod, isFinest));
  return rows;
}

/** A hash of the rows that some shapes become, if each is a whole feature with a stamp. */
export function digestOfShapes(shapes: readonly Drawn[], isFinest: boolean): string | undefined {
  if (shapes.at(0)?.pieces[0].item.feature.stamp === undefined) return undefined;
  const stamps = new Float64Array(shapes.length + 1);
  stamps[shapes.length] = Number(isFinest);
  for (let i = 0; i < shapes.length; i++) {
    const { stamp, shape } = shapes[i].pieces[0].item.feature;
    if (stamp === undefined || shapes[i].shape[0] !== shape[0]) return undefined;
    stamps[i] = stamp;
  }
  return sha256(bytesOf(stamps), 24);
}
