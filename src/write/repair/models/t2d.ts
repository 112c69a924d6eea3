/** A missing tile of T2DModels. */
import { writeFlt } from "../../../formats/openflight/tree-writer.js";
import { metresPerDegree } from "../../../geometry/geodesy.js";
import { boundsOfFacets, clipFacets } from "../../../geometry/solid/facets.js";
import { t2dLod } from "../../../lod/model/sizes.js";
import { MODEL_TILE_BYTES, T2D_MODELS, first } from "../../../store/models/names.js";
import { readT2dTile, withFacets } from "../../../store/models/t2d-tile.js";
import { type Model2D, assembleT2d } from "../../../store/models/writer.js";
import { tilePath } from "../../../store/names/tile-file.js";
import { type Tile, childrenOf, parentOf, tileBounds } from "../../../store/names/tile.js";
import type { Mending } from "../mending.js";
import type { ModelFiles } from "./files.js";
import { withPaths } from "./links.js";

const COMPONENT = first(T2D_MODELS);

function sizeOf({ geometries }: Model2D): number {
  const { min, max } = boundsOfFacets(geometries.flatMap(({ facets }) => facets));
  const [across, up] = metresPerDegree(min[1]);
  return Math.sqrt((max[0] - min[0]) * across * (max[1] - min[1]) * up);
}

function modelsIn(mending: Mending, tile: Tile | undefined): Model2D[] {
  const path = tile && tilePath(tile, COMPONENT);
  const bytes = path === undefined ? undefined : mending.read(path);
  return tile && bytes ? readT2dTile(bytes, tile, tilePath(tile, COMPONENT)) : [];
}

/** It has the finer tiles' models that are large enough for its LOD, and elsewhere what a coarser tile has shown. */
export async function fillT2dGap(mending: Mending, models: ModelFiles, tile: Tile): Promise<void> {
  const { view } = mending;
  const children = childrenOf(tile);
  const bare = children.filter((child) => !view.resolve(tilePath(child, COMPONENT)));
  const coarser = bare.length > 0 ? modelsIn(mending, view.resolveTile(parentOf(tile), COMPONENT)?.tile) : [];
  const inherited = coarser.flatMap((model) =>
    withFacets(model, (facets) => bare.flatMap((child) => clipFacets(facets, tileBounds(child)).inside)),
  );
  let finer = children
    .flatMap((child) => modelsIn(mending, child))
    .filter((model) => t2dLod(sizeOf(model), true) <= tile.lod)
    .sort((a, b) => sizeOf(b) - sizeOf(a));
  const encode = (): Buffer => writeFlt(assembleT2d(tile, [...inherited, ...finer]));
  while (finer.length > 0 && encode().length > MODEL_TILE_BYTES) finer = finer.slice(0, finer.length >> 1);
  const path = tilePath(tile, COMPONENT);
  mending.put([[path, await withPaths(models, encode(), { path })]]);
}
