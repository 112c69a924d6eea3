import { existsSync } from "node:fs";
import { basename, dirname } from "node:path";
import { BlobSpill, type Spilled } from "../../tiling/models/blob-spill.js";
import type { Body, Dimensions, Texture } from "../../tiling/models/model.js";
import { GeocellError, damaged } from "../../errors.js";
import type { GivenMarking } from "../../formats/marking.js";
import { completed } from "../../formats/openflight/complete.js";
import { type Level, levelsOf } from "../../formats/openflight/levels.js";
import { measure } from "../../formats/openflight/measure.js";
import { PROJECTIONS, commentOf, projectionOf } from "../../formats/openflight/nodes.js";
import { texturesOf, withMaterials } from "../../formats/openflight/palettes.js";
import { type Flt, visit } from "../../formats/openflight/tree.js";
import { writeFlt } from "../../formats/openflight/tree-writer.js";
import { type XmlElement, element, formatXml, parseXml } from "../../formats/xml.js";
import { minus } from "../../geometry/solid/matrix.js";
import { sha256 } from "../../hash.js";
import type { Task } from "../../jobs/task.js";
import { givenIn } from "../../store/models/descriptor.js";
import type { FileFacts } from "../origin.js";
import { ModelFile, readDatedModel, readModelFile } from "./files.js";
import { type LookupResults, Folders, Search, stillHold } from "./folders.js";
import { type Converted, TextureConverter } from "./textures.js";

export interface PreparedLevel extends Dimensions {
  body: Body;
  /** From its LOD node, in the model's own metres. */
  size?: number;
}

/** A file as bodies, from the coarsest. Or why it cannot be taken. */
export type Prepared =
  (FileFacts & { levels: PreparedLevel[]; isGeodetic: boolean; hasComposites: boolean }) | { problem: string };

export interface PrepareJob {
  /** An interior stays whole, whatever LOD nodes it has. */
  files: readonly { file: string; isInterior: boolean }[];
  listFolder: string;
  spillFile: string;
  /** The same for all jobs of one list, and never again. */
  run: string;
}

export interface PrepareResult {
  files: Prepared[];
  textures: Record<string, Texture>;
  chunks: Spilled;
  warnings: string[];
  markings: GivenMarking[];
  answers: LookupResults;
  /** The spill files of earlier jobs that have some of its textures. */
  borrowed: string[];
}

/** Many models share a folder and a texture, so a thread keeps what it knows of them from one job to the next. */
let shared: { run: string; folders: Folders; textures: Map<string, Converted> } | undefined;

function sharedBy({ run }: PrepareJob): NonNullable<typeof shared> {
  if (shared?.run !== run) shared = { run, folders: new Folders(), textures: new Map() };
  return shared;
}

function refersToMaterials({ nodes }: Flt): boolean {
  let count = 0;
  visit(nodes, (node) => (count += Number(/<(CDB:)?Material>/.test(commentOf(node)))));
  return count > 0;
}

class Preparer {
  readonly warnings = new Set<string>();
  readonly markings: GivenMarking[] = [];
  readonly search: Search;
  readonly converter: TextureConverter;

  constructor(
    private readonly job: PrepareJob,
    private readonly spill: BlobSpill,
  ) {
    const { folders, textures } = sharedBy(job);
    this.search = new Search(folders);
    this.converter = new TextureConverter(spill, textures, (message) => this.warnings.add(message));
  }

  async prepare(file: string, isInterior: boolean): Promise<Prepared> {
    const warn = (message: string): void => void this.warnings.add(`${file}: ${message}`);
    const untextured = (cause: string): void => {
      warn(`${cause}; any faces that have it keep their colour alone`);
    };
    const own = new Map<string, Texture>();
    const { bytes, time } = readDatedModel(file);
    const read = await new ModelFile(file, this.job.listFolder, this.search).read(
      {
        texture: (image, cutoff) => {
          try {
            const { id, texture } = this.converter.convert(image, file, cutoff) ?? {};
            if (id !== undefined && texture) own.set(id, texture);
            return id;
          } catch (error) {
            if (!(error instanceof GeocellError)) throw error;
            untextured(error.message);
            return undefined;
          }
        },
        missing: (path) => {
          untextured(`the texture ${path} is missing from the folders of the model and its list`);
          return undefined;
        },
        warn,
        marked: (markings) => this.markings.push(...markings),
      },
      bytes,
    );
    if (await this.converter.catchUp()) return this.prepare(file, isInterior);
    const flt = withMaterials(completed(read));
    const given = this.givenBeside(file, own, warn);
    const descriptor = given.length > 0 ? this.spill.add(formatXml(element("Given", given))) : undefined;
    const hasComposites = given.some(({ name }) => name === "Composite_Material_Table") || refersToMaterials(flt);
    if (descriptor === undefined && hasComposites)
      warn("it refers to composite materials, and there is no descriptor beside it that defines them");
    const levels = (isInterior ? [{ flt, size: undefined }] : levelsOf(flt)).map((level) =>
      this.levelOf(level, file, descriptor),
    );
    if (levels.length === 0) throw damaged(file, "it has no faces");
    const isGeodetic = projectionOf(flt.header) === PROJECTIONS.geodetic;
    return { levels, isGeodetic, hasComposites, hash: sha256(bytes), time };
  }

  private levelOf({ flt, size }: Level, file: string, descriptor: string | undefined): PreparedLevel {
    const { faces, vertices, bounds, reach, radius, textures: uses } = measure(flt.nodes);
    const diagonal = Math.hypot(...minus(bounds.max, bounds.min));
    if (faces === 0 || vertices === 0) throw damaged(file, "it has no faces");
    if (!Number.isFinite(diagonal + radius) || diagonal === 0)
      throw damaged(file, "its vertices are not numbers, or are all in one place");
    const known = this.converter.textures;
    const textures: Body["textures"] = {};
    const palette = [...texturesOf(flt)];
    /** The square metres that an image covers, by the name that its skins and night maps share. */
    const spans = new Map<string, number>();
    const spanOf = (index: number): number | undefined => {
      const { area = 0, repeats = 0 } = uses.get(index) ?? {};
      return area / repeats > 0 && area / repeats < Infinity ? area / repeats : undefined;
    };
    for (const [index, id] of palette) {
      const span = spanOf(index);
      if (span !== undefined) spans.set(known[id].name, span);
    }
    for (const [index, id] of palette) {
      const { width, height, name, kind } = known[id];
      const span = spanOf(index) ?? (kind && spans.get(name));
      // A texture that no face has as its base, and that is no other's skin, is taken to cover the model once.
      textures[id] = span === undefined ? diagonal / Math.max(width, height) : Math.sqrt(span / width / height);
    }
    return {
      body: { blob: this.spill.add(writeFlt(flt)), faces, vertices, bounds, textures, descriptor },
      reach,
      radius,
      size,
    };
  }

  /** What the descriptor beside a model adds: one of the same name, or of its CDB name. */
  private givenBeside(
    file: string,
    textures: ReadonlyMap<string, Texture>,
    warn: (message: string) => void,
  ): XmlElement[] {
    const own = basename(file).replace(/\.\w+$/, ".xml");
    const named = own.replace(/(?<=^|_)D([356])00_/, (_, series: string) => `D${series}03_`);
    const found = [...new Set([named, own])].map((name) => this.search.beside(file, name)).find(Boolean);
    const xml = found === undefined ? undefined : parseXml(readModelFile(found), found);
    return xml?.name === "Model_Metadata" ? givenIn(xml, textures, warn) : [];
  }
}

/** Reads model files, and spills their representations and textures. */
function prepareFiles(job: PrepareJob): Promise<PrepareResult> {
  return BlobSpill.use(job.spillFile, async (spill) => {
    const preparer = new Preparer(job, spill);
    const files: Prepared[] = [];
    for (const { file, isInterior } of job.files) {
      files.push(
        await preparer.prepare(file, isInterior).catch((error: unknown) => {
          if (error instanceof GeocellError) return { problem: error.message };
          throw error;
        }),
      );
    }
    const { converter, warnings, search } = preparer;
    const borrowed = new Set(Object.values(spill.chunks).map(({ file }) => file));
    borrowed.delete(job.spillFile);
    return {
      files,
      textures: converter.textures,
      chunks: spill.chunks,
      warnings: [...warnings],
      markings: preparer.markings,
      answers: search.answers,
      borrowed: [...borrowed],
    };
  });
}

export const PREPARE: Task<PrepareJob, PrepareResult> = {
  module: import.meta.url,
  run: prepareFiles,
  resumption: {
    identity: ({ files, listFolder, spillFile }) => [files, listFolder, dirname(spillFile)],
    reads: ({ files }) => files.map(({ file }) => file),
    sideFiles: ({ spillFile }) => [spillFile],
    // The jobs that it borrowed from come before it, so their files are back by now if they are whole.
    isCurrent: (job, { answers, borrowed }, isUnchanged) =>
      borrowed.every((file) => existsSync(file)) &&
      stillHold(answers, sharedBy(job).folders) &&
      [...answers.values()].every((file) => file === undefined || isUnchanged(file)),
  },
};
