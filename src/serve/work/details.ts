import { GeocellError } from "../../errors.js";
import { type Box, boxOf, meets } from "../../geometry/box.js";
import type { Place } from "../../geometry/distance.js";
import { boxRegion } from "../../geometry/region.js";
import { Pieces, TileReader } from "../../features/gather.js";
import { type Feature, toGeoJson } from "../../features/geojson.js";
import { checkPlace, nearestPieces } from "../../query/nearest.js";
import { labelOf } from "../../store/dictionaries.js";
import { type Component, isSameComponent } from "../../store/names/datasets.js";
import { parseTileName, tilePath } from "../../store/names/tile-file.js";
import { type Tile, tileBounds } from "../../store/names/tile.js";
import { ATTRIBUTES } from "../../store/vectors/attributes.js";
import { kindOf } from "../../store/vectors/components.js";
import { type FeatureSource, type VectorFeature, featureKey } from "../../store/vectors/feature.js";
import { decodeVectorTile } from "../../store/vectors/reader.js";
import { sourceTitle } from "../../versions/sources.js";
import type { Attribute, Details } from "../protocol.js";
import { filesOf } from "./drawings.js";
import { type CachedVersion, type Target, cachedVersion } from "./cached-version.js";

export interface Row {
  piece: VectorFeature;
  tile: Tile;
  component: Component;
}

/** Square degrees up to which a cut feature is put together to be shown. */
const WHOLE_UP_TO = 16;

function textOf(value: unknown): string {
  return typeof value === "string" ? value : JSON.stringify(value);
}

export function titleOf({ properties: { LNAM, FACC } }: Feature): string {
  return [LNAM, labelOf(FACC) ?? FACC].flatMap((each) => (each ? textOf(each) : [])).join(", ") || "Feature";
}

/** A coarse row has no source attributes, and may stand for several lines. This is the finest piece nearest to a place. */
async function finestOf(
  reader: TileReader,
  coarse: VectorFeature,
  component: Component,
  place: Place,
): Promise<{ piece: VectorFeature; tile: Tile } | undefined> {
  const { source, shape } = coarse;
  if (!source || source.attributes) return undefined;
  const keys = new Set((source.merged ?? [source.id]).map((id) => featureKey({ ...source, id })));
  const box = boxOf(shape);
  const region = { ...boxRegion([box]), meets: (other: Box) => meets(box, other) };
  const wants = (own: Component, piece?: VectorFeature): boolean =>
    piece ? !!piece.source && keys.has(featureKey(piece.source)) : isSameComponent(own, component);
  for await (const { piece, selection } of nearestPieces(reader, place, region, wants))
    return { piece, tile: selection.tile };
  return undefined;
}

function cdbAttributes({ describer }: CachedVersion, { properties }: Feature, tile: Tile): Attribute[] {
  const material = typeof properties.CMIX === "number" ? describer.materialOf(tile, properties.CMIX) : undefined;
  const meanings: Partial<Record<string, string>> = { FACC: labelOf(properties.FACC), CMIX: material?.name };
  const own = Object.entries(properties).filter(([name]) => !["component", "source", "extended"].includes(name));
  return [
    ...own.map(([name, value]) => {
      const { title, unit } = ATTRIBUTES.get(name) ?? {};
      return { name, value: textOf(value), title, meaning: meanings[name] ?? unit };
    }),
    ...(properties.extended ?? []).map(({ group, code, value }) => ({ name: `${group} ${code}`, value })),
  ];
}

function sourceAttributes({ describer }: CachedVersion, { properties: { source } }: Feature): Attribute[] {
  if (!source) return [];
  const columns = describer.coverageOf(source)?.classes[source.class]?.columns;
  const meanings = describer.descriptionsOf(source);
  return Object.entries(source.attributes ?? {}).map(([name, value]) => ({
    name,
    value: value === null ? "" : textOf(value),
    title: columns?.find((column) => column.name === name && column.description !== name)?.description,
    meaning: Object.hasOwn(meanings, name) ? textOf(meanings[name]) : undefined,
  }));
}

/** As the panel and the 3D tiles name a feature's source. */
export function originOf(source: FeatureSource): string {
  return `${sourceTitle(source)}/${source.coverage}/${source.class} ${source.id}`;
}

/** All that is known of the row of a tile that was clicked at a place. */
export async function details(request: { target: Target; tile: string; row: number; place: Place }): Promise<Details> {
  const cached = cachedVersion(request.target);
  const { view, bitmaps } = cached;
  const { tile: clicked, component } = parseTileName(`${request.tile}.shp`);
  const isThere = kindOf(component) && filesOf(view, clicked, component).length > 0;
  const row = isThere ? decodeVectorTile(clicked, component, view.source, () => undefined).at(request.row) : undefined;
  if (!row) throw new GeocellError("input", `this version has no row ${request.row} in ${request.tile}`);
  const reader = new TileReader(bitmaps);
  const finest = await finestOf(reader, row, component, checkPlace(request.place));
  return detailsOfRow(cached, reader, { component, ...(finest ?? { piece: row, tile: clicked }) });
}

export function detailsOfRow(cached: CachedVersion, reader: TileReader, { piece, tile, component }: Row): Details {
  const { view, store } = cached;
  const { source, extent = tileBounds(tile) } = piece;
  const isSmall = Math.abs(extent[2] - extent[0]) * (extent[3] - extent[1]) <= WHOLE_UP_TO;
  const wholes =
    source && piece.extent && isSmall ? [...reader.complete([new Pieces(featureKey(source), component, extent)])] : [];
  const feature = toGeoJson(component, wholes.at(0)?.parts ?? [piece]);
  const layers = filesOf(view, tile, component).map(({ layer }) => layer);
  return {
    title: titleOf(feature),
    tile: tilePath(tile, component),
    version: store?.nameOf(view.layers.find((layer) => layers.includes(layer))?.root) ?? null,
    origin: source ? originOf(source) : null,
    cdb: cdbAttributes(cached, feature, tile),
    source: sourceAttributes(cached, feature),
    geometry: feature.geometry,
  };
}
