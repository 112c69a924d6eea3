/** Finds in the store what was clicked in the 3D view, whose tiles do not say which rows they were made from. */
import { TileReader } from "../../features/gather.js";
import type { Place } from "../../geometry/distance.js";
import { boxRegion } from "../../geometry/region.js";
import { checkPlace, nearestPieces } from "../../query/nearest.js";
import { type Sample, sampleAt } from "../../query/rasters/sample.js";
import { isGenerated } from "../../store/generation.js";
import type { Component } from "../../store/names/datasets.js";
import { CONNECTIONS, isNetwork, kindOf } from "../../store/vectors/components.js";
import { type VectorFeature, featureKey } from "../../store/vectors/feature.js";
import type { Attribute, Details, Picked } from "../protocol.js";
import { type CachedVersion, type Target, cachedVersion } from "./cached-version.js";
import { type Row, detailsOfRow, originOf } from "./details.js";

/** What a 3D tile says of a feature. */
export interface Drawn {
  dataset: string;
  origin: string | undefined;
  /** CDB attributes by symbol. */
  attributes: Record<string, string>;
}

/** Degrees from a click within which its feature is looked for. A large model has its point far from its walls. */
const REACH = 0.03;

async function nearestRow(
  reader: TileReader,
  place: Place,
  isWanted: (piece: VectorFeature) => boolean,
): Promise<Row | undefined> {
  const [lon, lat] = place;
  const region = boxRegion([[lon - REACH, lat - REACH, lon + REACH, lat + REACH]]);
  const wants = (component: Component, piece?: VectorFeature): boolean =>
    piece ? isWanted(piece) : !(isNetwork(component.dataset) && component.cs1 === CONNECTIONS);
  for await (const { piece, selection, pyramid } of nearestPieces(reader, place, region, wants))
    return { piece, tile: selection.tile, component: pyramid.component };
  return undefined;
}

function isDrawnAs({ source, attributes }: VectorFeature, drawn: Drawn): boolean {
  return (
    (source && originOf(source)) === drawn.origin &&
    Object.entries(drawn.attributes).every(([symbol, value]) => String(attributes[symbol]) === value)
  );
}

/** The feature that a generated model is the shape of. One of many along a line or in an area stands for none. */
async function representedBy(reader: TileReader, { piece: model }: Row): Promise<Row | undefined> {
  const key = isGenerated(model.source) ? model.source?.attributes?.generated_from : undefined;
  if (key === undefined) return undefined;
  const [lon, lat] = model.shape[0];
  const isParent = ({ source }: VectorFeature): boolean => source !== undefined && featureKey(source) === key;
  // One row of a source may be both a structure and its light.
  const parent =
    (await nearestRow(reader, [lon, lat], (piece) => isParent(piece) && piece.attributes.LTYP === undefined)) ??
    (await nearestRow(reader, [lon, lat], isParent));
  if (!parent) return undefined;
  const kind = kindOf(parent.component);
  return kind === "point" || (kind === "area" && parent.piece.attributes.FACC === model.attributes.FACC)
    ? parent
    : undefined;
}

async function featureAt(cached: CachedVersion, place: Place, drawn: Drawn): Promise<Details | undefined> {
  const own = new TileReader(cached.bitmaps, { datasets: [drawn.dataset] });
  const row = await nearestRow(own, place, (piece) => isDrawnAs(piece, drawn));
  if (!row) return undefined;
  const reader = new TileReader(cached.bitmaps);
  const details = detailsOfRow(cached, reader, row);
  const parent = await representedBy(reader, row);
  return parent ? { ...detailsOfRow(cached, reader, parent), model: [...details.cdb, ...details.source] } : details;
}

function factsOf({ depth, ground, waterSurface, material, generated }: Sample): Attribute[] {
  const metres = (name: string, value: number, title: string): Attribute => ({
    name,
    title,
    value: String(Number(value.toFixed(1))),
    meaning: "m",
  });
  return [
    ...(waterSurface === null
      ? []
      : [metres("Depth", depth, "at mean tide"), metres("Surface", waterSurface, "above the ellipsoid")]),
    metres("Ground", ground, "above the ellipsoid"),
    ...(material ? [{ name: "Material", value: material.name }] : []),
    ...(generated.length > 0 ? [{ name: "Generated", value: generated.join(", ") }] : []),
  ];
}

export async function picked(request: { target: Target; place: Place; drawn: Drawn | undefined }): Promise<Picked> {
  const cached = cachedVersion(request.target);
  const place = checkPlace(request.place);
  const sample = await sampleAt(cached.rasters(), { lon: place[0], lat: place[1] });
  return {
    feature: request.drawn && (await featureAt(cached, place, request.drawn)),
    isWater: sample.waterSurface !== null,
    place: factsOf(sample),
  };
}
