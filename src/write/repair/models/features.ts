/** Keeps features and their models together. */
import type { ModelFile } from "../../../overlay/models.js";
import { descriptorNameOf, modelFileNames } from "../../../store/models/names.js";
import type { Component } from "../../../store/names/datasets.js";
import { splitTileName } from "../../../store/names/tile-file.js";
import { MIN_LOD, type Tile, tileBounds } from "../../../store/names/tile.js";
import type { Attributes } from "../../../store/vectors/feature.js";
import { type Row, valuesOf, withValues } from "../../../store/vectors/rows/rows.js";
import type { RowPyramid } from "../vectors/pyramid.js";
import { type ModelFiles, bytesOfModel, nameAt, placeFor } from "./files.js";
import { copyModel, makeCoarser } from "./links.js";

/** The names of which one is a row's model in a tile of some LOD. */
export function namesOf(row: Row, { dataset }: Component, lod?: number, other: Attributes = {}): string[] {
  const values = { ...valuesOf(row), ...other };
  const valueOf = (symbol: string): Attributes[string] => values[symbol];
  return row.paths.length > 0 && !row.isRepresented ? modelFileNames(valueOf, dataset, () => row.paths[0], lod) : [];
}

function lodOf(name: string | undefined): number | undefined {
  const tiled = splitTileName(name ?? "");
  return typeof tiled === "string" ? undefined : tiled.tile.lod;
}

/** No coarser tile may have the row, since its geospecific model is at this LOD. */
export function modelLodOf(row: Row, component: Component): number {
  return valuesOf(row).MLOD === undefined ? MIN_LOD : (lodOf(namesOf(row, component).at(0)) ?? MIN_LOD);
}

/** The rows that a tile can show. One with a geospecific model needs that at the tile's LOD, or at a coarser one. */
export async function shownAt(
  models: ModelFiles,
  rows: readonly Row[],
  tile: Tile,
  component: Component,
): Promise<Row[]> {
  const shown: Row[] = [];
  for (const row of rows) {
    const { MLOD } = valuesOf(row);
    const names = Number(MLOD) <= tile.lod ? [] : namesOf(row, component, tile.lod, { MLOD: undefined });
    const isGeospecific = lodOf(names.at(0)) !== undefined;
    const model = isGeospecific ? await models.finder.findFirst(names) : undefined;
    if (!isGeospecific || (model && MLOD === undefined)) shown.push(row);
    else if (model) shown.push(withValues(row, { MLOD: lodOf(model.member) }));
  }
  return shown;
}

/** Puts a model under the name that it has in another tile, with its descriptor. */
export async function copyWithDescriptor(models: ModelFiles, model: ModelFile, name: string): Promise<void> {
  await copyModel(models, model, name);
  const descriptor = await models.finder.find(descriptorNameOf(nameAt(model)) ?? "");
  const own = descriptorNameOf(name);
  if (descriptor && own !== undefined) models.add({ ...placeFor(own, descriptor), bytes: bytesOfModel(descriptor) });
}

/** A feature that leaves a tile takes its model along, if that is in the archive of the tile. */
export async function followFeature(models: ModelFiles, row: Row, from: Tile, component: Component): Promise<void> {
  const [west, south, east, north] = tileBounds(from);
  const names = namesOf(row, component, from.lod);
  const within = { ...row, paths: [Float64Array.of((west + east) / 2, (south + north) / 2, 0)] };
  if (names.length === 0 || (await models.finder.findFirst(names))) return;
  for (const [i, name] of namesOf(within, component, from.lod).entries()) {
    const model = await models.finder.find(name);
    if (model) return copyWithDescriptor(models, model, names[i]);
  }
}

/** A model whose name has another letter case gets that of its feature, or if it cannot, gives the feature its own. */
async function withModel(models: ModelFiles, row: Row, names: readonly string[]): Promise<Row> {
  if (names.length === 0 || (await models.finder.findFirst(names))) return row;
  for (const name of names) {
    const found = await models.search.inAnyCase(name);
    if (!found) continue;
    const MODL = /_[A-Z]{2}\d{3}_\d{3}_(.*)\.flt$/.exec(nameAt(found))?.[1];
    return models.rename(found, name) || MODL === undefined ? row : withValues(row, { MODL });
  }
  await makeCoarser(models, names[0], row.paths[0]);
  return row;
}

export async function findModels(models: ModelFiles, pyramid: RowPyramid, tile: Tile): Promise<void> {
  const content = pyramid.read(tile);
  const rows: Row[] = [];
  for (const row of content.rows) rows.push(await withModel(models, row, namesOf(row, pyramid.component, tile.lod)));
  if (rows.some((row, i) => row !== content.rows[i])) pyramid.set(tile, { ...content, rows });
}
