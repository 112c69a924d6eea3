/** The findings of the models, textures and documents in one geocell, or in the libraries. */
import { damaged } from "../../../errors.js";
import { openArchive } from "../../../formats/zip/reader.js";
import { type ModelFile, nameOf } from "../../../overlay/models.js";
import { T2D_MODELS } from "../../../store/models/names.js";
import { properMember } from "../../../store/names/proper.js";
import { tileFileAt, tileFilePath } from "../../../store/names/tile-file.js";
import { groupBy } from "../../../util.js";
import type { RuleId } from "../../../validate/checks.js";
import type { Fault } from "../../../validate/findings.js";
import { gapsAbove } from "../gaps.js";
import type { Mending } from "../mending.js";
import { partOf, tileOf } from "../scope.js";
import { addDescriptor, mendDescriptor, mendMaterials } from "./documents.js";
import type { ModelFiles } from "./files.js";
import { addMipmaps, mendLinks } from "./links.js";
import { fillT2dGap } from "./t2d.js";

type Mend = (models: ModelFiles, file: ModelFile, edition: Mending["edition"]) => void | Promise<void>;

const MENDS: Partial<Record<RuleId, Mend>> = {
  "texture-missing": mendLinks,
  "model-missing": mendLinks,
  "model-reference": mendLinks,
  "model-paths": mendLinks,
  "model-textures": addMipmaps,
  "descriptor-missing": addDescriptor,
  descriptors: addDescriptor,
  descriptor: mendDescriptor,
  "material-table": mendMaterials,
};

async function renameMembers(mending: Mending, models: ModelFiles, path: string): Promise<void> {
  const { tile, component } = tileFileAt(path) ?? {};
  const file = mending.view.resolve(path)?.file;
  if (!tile || !component || file === undefined) return;
  const archive = await openArchive(file);
  for (const replaces of archive.sizes.keys()) {
    const member = properMember(replaces, tile, component);
    if (member !== undefined && !archive.sizes.has(member))
      models.add({ path, member, replaces, bytes: archive.read(replaces) });
  }
}

export async function mendModels(
  mending: Mending,
  models: ModelFiles,
  part: string,
  faults: readonly Fault[],
): Promise<void> {
  const { view, edition } = mending;
  const misnamed = faults.filter(({ rule }) => rule === "archive-member");
  for (const [path, own] of groupBy(misnamed, (fault) => fault.path.replace(/(?<=\.zip)\/.*/, "")))
    await mending.attempt(own, () => renameMembers(mending, models, path));
  // What refers to those members then finds them.
  if (misnamed.length > 0) await models.write(({ path }) => partOf(path) === part);

  const ofModels = faults.filter(({ rule, path }) => rule in MENDS && /\.(flt|xml)$/.test(path));
  for (const [path, own] of groupBy(ofModels, (fault) => fault.path))
    for (const [mend, alike] of groupBy(own, ({ rule }) => MENDS[rule]))
      await mending.attempt(alike, async () => {
        const file = await models.finder.find(nameOf(path));
        if (!file) throw damaged(path, "it is not where its name says");
        await mend?.(models, file, edition);
      });

  const lacking = faults.flatMap((fault) => {
    const file = fault.rule === "lod-gap" ? tileOf(fault.path) : undefined;
    return file?.component.dataset === T2D_MODELS ? { ...file, fault } : [];
  });
  for (const { tile, fault } of gapsAbove(lacking, (file) => view.resolve(tileFilePath(file)) !== undefined))
    await mending.attempt([fault], () => fillT2dGap(mending, models, tile));
}
