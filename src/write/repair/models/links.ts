/** What a model refers to: its textures with their mipmaps, and other files. */
import { readLinks, relinked } from "../../../formats/openflight/records.js";
import { measure } from "../../../formats/openflight/measure.js";
import { writeFlt } from "../../../formats/openflight/tree-writer.js";
import { resized } from "../../../formats/raster/image.js";
import { readSgi, writeSgi } from "../../../formats/raster/sgi.js";
import { loadDecimate } from "../../../geometry/solid/decimate.js";
import { leadsTo, placeOf } from "../../../overlay/model-search.js";
import { type ModelFile, nameOf } from "../../../overlay/models.js";
import { relativePath } from "../../../store/models/names.js";
import { assembleModel } from "../../../store/models/writer.js";
import { standInFor } from "../../../tiling/models/bodies.js";
import { halfOf } from "../../../validate/cdb/models/textures.js";
import { type ModelFiles, type ModelPlace, bytesOfModel, nameAt, placeFor } from "./files.js";

/** The bytes of a model at a place, with a path that leads to each file that can be found. `from` is where it was. */
export async function withPaths(models: ModelFiles, bytes: Buffer, to: ModelPlace, from = to.path): Promise<Buffer> {
  const { search } = models;
  const { textures, references } = readLinks(bytes, to.path);
  const paths = new Map<string, string>();
  const lead = (reference: string, found: ModelPlace | undefined): void => {
    if (found && !leadsTo(to.path, reference, found)) paths.set(reference, relativePath(to.path, placeOf(found)));
  };
  for (const reference of new Set(textures)) lead(reference, await search.texture(from, reference));
  for (const reference of new Set(references))
    lead(reference, (await search.inAnyCase(reference)) ?? (await makeCoarser(models, nameOf(reference))));
  return paths.size > 0 ? relinked(bytes, to.path, paths) : bytes;
}

/** Puts a model that is there under another name too. */
export async function copyModel(models: ModelFiles, found: ModelFile, name: string): Promise<void> {
  const place = placeFor(name, found);
  models.add({ ...place, bytes: await withPaths(models, bytesOfModel(found), place, found.path) });
}

/**
 * Makes a LOD of a model from the next finer one that there is, with a quarter of the faces if it still looks the same.
 * A pylon stays as it is, since its wires need their points.
 */
export async function makeCoarser(
  models: ModelFiles,
  name: string,
  position?: ArrayLike<number>,
): Promise<ModelPlace | undefined> {
  const finer = name.endsWith(".flt") ? await models.search.finer(name, position) : undefined;
  if (!finer) return undefined;
  const place = placeFor(name, finer);
  if (await models.has(name)) return place;
  const given = bytesOfModel(finer);
  const flt = readLinks(given, finer.file).attachPoints > 0 ? undefined : models.finder.read(finer);
  const lighter = flt && standInFor(flt, measure(flt.nodes), await loadDecimate(), 4);
  const stages = lighter && [{ flt: lighter, bounds: measure(lighter.nodes).bounds, size: 0 }];
  const title = /_[A-Z]{2}\d{3}_\d{3}_(.*)\.flt$/.exec(name)?.[1] ?? "Model";
  const bytes = stages ? writeFlt(assembleModel(title, stages)) : given;
  models.add({ ...place, bytes: await withPaths(models, bytes, place, finer.path) });
  return place;
}

export async function mendLinks(models: ModelFiles, model: ModelFile): Promise<void> {
  const given = bytesOfModel(model);
  const bytes = await withPaths(models, given, model);
  if (bytes !== given) models.add({ path: model.path, member: model.member, bytes });
}

/** Each is made from the next larger one. */
export async function addMipmaps(models: ModelFiles, model: ModelFile): Promise<void> {
  for (const reference of new Set(readLinks(bytesOfModel(model), model.file).textures)) {
    const texture = await models.finder.find(reference);
    if (!texture) continue;
    let image = readSgi(bytesOfModel(texture), texture.file);
    for (
      let name = halfOf(nameAt(texture));
      name !== undefined && image.width * image.height > 1;
      name = halfOf(name)
    ) {
      image = resized(image, Math.ceil(image.width / 2), Math.ceil(image.height / 2));
      if (!(await models.has(name))) models.add({ ...placeFor(name, texture), bytes: writeSgi(image) });
    }
  }
}
