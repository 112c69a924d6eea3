import { posix } from "node:path";
import { GeocellError } from "../../errors.js";
import { writeFlt } from "../../formats/openflight/tree-writer.js";
import { type Target, noFinerThan, sizeBound, targetsOf } from "../../lod/model/sizes.js";
import { modelLabels } from "../../overlay/model-folders.js";
import type { Overlay } from "../../overlay/overlay.js";
import type { Labels } from "../../store/dictionaries.js";
import type { Edition } from "../../store/metadata.js";
import { descriptorXml } from "../../store/models/descriptor.js";
import {
  GT_ENTRY,
  LIBRARY,
  MODEL_DATASETS,
  MOVING,
  PARTS,
  type Part,
  first,
  modelSuffix,
  relativePath,
  safeName,
} from "../../store/models/names.js";
import { entryModel } from "../../store/models/writer.js";
import { type LibraryFile, libraryPath, libraryPattern, parseLibraryName } from "../../store/names/library-file.js";
import { MAX_LOD } from "../../store/names/tile.js";
import type { Stage } from "../../versions/stage.js";
import { Bodies, encodeWith } from "./bodies.js";
import type { ListedModel, Body, KeptModel } from "./model.js";
import { Kept, type ShareCorrection } from "./kept.js";
import { type ModelReport, reportOf } from "./report.js";
import { type Named, describeTextures, nameTextures } from "./textures.js";

/** How sources name a model of the library: a DIS code, or the end of its file names. In lower case. */
export function libraryKey({ kind, facc, fsc, model }: Pick<KeptModel, "kind" | "facc" | "fsc" | "model">): string {
  return (kind === "moving" ? model : modelSuffix(facc, fsc, model)).toLowerCase();
}

/** The LODs of a GTModel. No tile bounds it, so nothing overflows. */
export function libraryTargets({ representations }: Pick<KeptModel, "representations">): Target[] {
  return noFinerThan(
    targetsOf(representations.map(({ size, shell }) => ({ size, vertices: shell.vertices }))),
    MAX_LOD,
    "max LOD",
  );
}

/** The files of the GTModel and MModel libraries that have a CDB name, by path. */
export function libraryFiles(view: Overlay): Map<string, LibraryFile> {
  const files = new Map<string, LibraryFile>();
  for (const path of ["GTModel", "MModel"].flatMap((folder) => [...view.files(folder).keys()])) {
    try {
      files.set(path, parseLibraryName(posix.basename(path)));
    } catch (error) {
      if (!(error instanceof GeocellError)) throw error;
    }
  }
  return files;
}

/** The key of the model whose first file this is, if it is one. */
export function keyOfEntry({
  dataset,
  cs1,
  cs2,
  facc = "",
  fsc = 0,
  model = "",
  dis,
}: LibraryFile): string | undefined {
  if (dataset === GT_ENTRY) return libraryKey({ kind: "gt", facc, fsc, model });
  return dataset === MOVING.geometry && cs1 === 1 && cs2 === 1 ? dis : undefined;
}

/** The textures of one dataset of the library. */
class LibraryTextures {
  readonly named: Map<string, Named>;

  constructor(
    readonly dataset: number,
    bodies: readonly Body[],
    kept: Kept,
    taken: ReadonlySet<string>,
  ) {
    this.named = nameTextures(
      bodies.map((body) => [body, 1]),
      kept.textures(),
      taken,
    );
  }

  /** The path of a mipmap; 0 is the largest. */
  pathOf(id: string, level = 0): string {
    const { name, kind, lod = 0, mipmaps = [] } = this.named.get(id) ?? {};
    return libraryPath({
      ...first(this.dataset),
      ...kind,
      texture: name,
      lod: lod - level,
      size: mipmaps.length - 1 - level,
    });
  }
}

class LibraryBuilder {
  readonly written = new Set<string>();
  private readonly bodies: Bodies;

  constructor(
    private readonly kept: Kept,
    private readonly stage: Stage,
    private readonly edition: Edition,
    private readonly labels: Labels,
  ) {
    this.bodies = new Bodies(kept.blobs);
  }

  textures(dataset: number, models: readonly ListedModel[], part: Part, taken: ReadonlySet<string>): LibraryTextures {
    const textures = new LibraryTextures(
      dataset,
      models.flatMap((model) => partOf(model, part)),
      this.kept,
      taken,
    );
    for (const [id, { mipmaps }] of textures.named)
      for (const [level, hash] of mipmaps.entries()) this.put(textures.pathOf(id, level), this.kept.blobs.read(hash));
    return textures;
  }

  typical(model: ListedModel, textures: Record<Part, LibraryTextures>): ModelReport {
    const { representations } = model;
    const targets = libraryTargets(model);
    const pathOf = (dataset: number, lod?: number): string =>
      libraryPattern(
        { ...first(dataset), facc: model.facc, fsc: model.fsc, model: model.model, lod },
        false,
        this.labels,
      );
    for (const part of PARTS) {
      const { geometry, descriptor } = MODEL_DATASETS[part].library;
      for (const [rank, representation] of representations.entries()) {
        const flt = this.bodies.assemble(model.model, part, [representation], false);
        const path = pathOf(geometry, targets[rank].lod);
        if (flt)
          this.put(
            path,
            encodeWith(flt, (id) => relativePath(path, textures[part].pathOf(id))),
          );
      }
      this.describe(pathOf(descriptor), model, partOf(model, part), textures[part]);
    }
    const entry = pathOf(GT_ENTRY);
    const levels = representations.map(({ size, shell: { bounds } }, rank) => {
      const { lod } = targets[rank];
      // A client picks the file by this size, so it must be one that Table 3-1 has at the file's LOD.
      return {
        path: relativePath(entry, pathOf(MODEL_DATASETS.shell.library.geometry, lod)),
        size: Math.min(size, 2 * sizeBound(lod)),
        bounds,
      };
    });
    this.put(entry, writeFlt(entryModel(model.model, levels)));
    return reportOf(model, model.model, (rank) => ({
      nominalLod: targets[rank].nominal,
      lod: targets[rank].lod,
      reasons: targets[rank].reasons,
    }));
  }

  /** A moving model has all its representations in one file. */
  moving(model: ListedModel, textures: LibraryTextures): ModelReport {
    const pathOf = (dataset: number): string => libraryPath({ ...first(dataset), dis: model.model });
    const path = pathOf(MOVING.geometry);
    const flt = this.bodies.assemble(
      safeName(model.name),
      "shell",
      model.representations,
      model.representations.length > 1,
    );
    if (flt)
      this.put(
        path,
        encodeWith(flt, (id) => relativePath(path, textures.pathOf(id))),
      );
    this.describe(pathOf(MOVING.descriptor), model, partOf(model, "shell"), textures);
    return reportOf(model, model.model, () => ({ nominalLod: null, lod: null, reasons: [] }));
  }

  private describe(
    path: string,
    model: ListedModel,
    bodies: readonly Body[],
    { named, dataset }: LibraryTextures,
  ): void {
    if (bodies.length === 0) return;
    const [name, identity] =
      model.kind === "moving" ? [safeName(model.name), { dis: model.model }] : [model.model, model];
    this.put(
      path,
      descriptorXml(this.edition, {
        name,
        identity,
        files: 1,
        textures: describeTextures(bodies, named, dataset),
        given: this.bodies.given(bodies),
      }),
    );
  }

  private put(path: string, bytes: Buffer): void {
    this.written.add(path);
    this.stage.put([[path, bytes]]);
  }
}

function partOf({ representations }: ListedModel, part: Part): Body[] {
  return representations.flatMap((representation) => representation[part] ?? []);
}

/** Builds the lists' part of the GTModel and MModel libraries anew. `keys` are those of all models that they then have. */
export async function rebuildLibrary(
  { view, stage, edition }: { view: Overlay; stage: Stage; edition: Edition },
  change: { add: readonly string[]; drop: readonly string[]; corrections: readonly ShareCorrection[] },
  warn: (message: string) => void,
): Promise<{ models: ModelReport[]; keys: Set<string> }> {
  const kept = new Kept(view, LIBRARY);
  kept.update(change.add, change.drop, warn);
  for (const correction of change.corrections) kept.correct(correction);
  const owned = new Set(kept.contents.owned);
  const foreign = [...libraryFiles(view)].filter(([path]) => !owned.has(path));
  const keys = new Set(foreign.flatMap(([, file]) => keyOfEntry(file) ?? []));
  const models = kept.active();
  for (const model of models) {
    if (keys.has(libraryKey(model)))
      throw new GeocellError(
        "refused",
        `the base already has the model ${model.model}; leave its file blank to place that one, or give this one another name`,
      );
    keys.add(libraryKey(model));
  }

  const taken = new Set(foreign.flatMap(([, { texture }]) => texture?.toLowerCase() ?? []));
  const builder = new LibraryBuilder(kept, stage, edition, modelLabels(view));
  const [typical, moving] = ["gt", "moving"].map((kind) => models.filter((model) => model.kind === kind));
  const [shell, interior] = PARTS.map((part) =>
    builder.textures(MODEL_DATASETS[part].library.texture, typical, part, taken),
  );
  const skins = builder.textures(MOVING.texture, moving, "shell", taken);
  const reports = [
    ...typical.map((model) => builder.typical(model, { shell, interior })),
    ...moving.map((model) => builder.moving(model, skins)),
  ];
  for (const path of owned) if (!builder.written.has(path)) stage.delete(path);
  await kept.stage(builder.written, stage);
  return { models: reports, keys };
}
