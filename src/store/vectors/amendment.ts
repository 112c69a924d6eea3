/**
 * Generated models change some of a source's features, so that another client sees one consistent world. Each keeps
 * what it was, for reading and for when the models go.
 */
import { type Path, type Shape, picked } from "../../geometry/path.js";
import { classOf } from "./classes.js";
import type { Amendment, Attributes, VectorFeature } from "./feature.js";

/** Names a vertex among those that were added. */
export function vertexKey(path: Path, at: number): string {
  return `${path[at]} ${path[at + 1]}`;
}

/** The numbers of the vertices of a line that were added for pylons. An end is never one of them. */
export function addedVertices(path: Path, added: ReadonlySet<string>): number[] {
  const numbers: number[] = [];
  for (let at = 3; at < path.length - 3; at += 3) if (added.has(vertexKey(path, at))) numbers.push(at / 3);
  return numbers;
}

/** A feature's shape with only the vertices that its source gave. */
export function ownShapeOf({ shape, amendment }: VectorFeature): Shape {
  if (!amendment?.added) return shape;
  const [path] = shape;
  const added = new Set(addedVertices(path, amendment.added));
  const all = Array.from({ length: path.length / 3 }, (_, vertex) => vertex);
  const own = all.filter((vertex) => !added.has(vertex));
  return [picked(path, own)];
}

/** That of a feature that is put together from its pieces. */
export function joinedAmendment(pieces: readonly VectorFeature[]): Amendment | undefined {
  const { amendment } = pieces[0];
  const added = pieces.flatMap((piece) => [...(piece.amendment?.added ?? [])]);
  return amendment && added.length > 0 ? { ...amendment, added: new Set(added) } : amendment;
}

/** A feature as it was before models were generated. */
export function unamended<Feature extends VectorFeature>(feature: Feature): Feature {
  const { amendment } = feature;
  if (!amendment) return feature;
  const { was = {}, z } = amendment;
  const attributes: Attributes = {};
  for (const [symbol, value] of Object.entries({ ...feature.attributes, ...was }))
    if (value !== null) attributes[symbol] = value;
  if (attributes.CNAM !== undefined) attributes.CNAM = classOf(attributes).CNAM;
  const [path] = ownShapeOf(feature);
  const shape = [z === undefined ? path : path.map((value, i) => (i % 3 === 2 ? z : value))];
  return { ...feature, shape, attributes, amendment: undefined };
}
