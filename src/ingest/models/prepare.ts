import { existsSync } from "node:fs";
import { basename, dirname } from "node:path";
import { BlobSpill, type Spilled } from "../../build/models/blobs.js";
import { type Body, type Dimensions, type Texture, addTexture } from "../../build/models/kept.js";
import { GeocellError, damaged } from "../../errors.js";
import { type Level, levelsOf } from "../../formats/openflight/levels.js";
import { measure } from "../../formats/openflight/measure.js";
import { PROJECTIONS, commentOf, projectionOf } from "../../formats/openflight/nodes.js";
import { texturesOf, withMaterials } from "../../formats/openflight/palettes.js";
import { type Flt, visit, writeFlt } from "../../formats/openflight/tree.js";
import { decodeImage } from "../../formats/raster/decode.js";
import { type Image, mipmapsOf, resized } from "../../formats/raster/image.js";
import { sgiBytes, writeSgi } from "../../formats/raster/sgi.js";
import { element, formatXml, parseXml } from "../../formats/xml.js";
import { minus } from "../../geometry/solid/matrix.js";
import type { Task } from "../../jobs/task.js";
import { GIVEN_ELEMENTS } from "../../store/models/descriptor.js";
import { ARCHIVE_BYTES, safeTextureName } from "../../store/models/names.js";
import { ModelFile, readModelFile } from "./files.js";
import { type Answers, Folders, Search, stillHold, textureNameOf } from "./folders.js";

export interface PreparedLevel extends Dimensions {
  body: Body;
  /** From its LOD node, in the model's own metres. */
  size?: number;
}

/** A file as bodies, from the coarsest. Or why it cannot be taken. */
export type Prepared = { levels: PreparedLevel[]; isGeodetic: boolean } | { problem: string };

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
  answers: Answers;
  /** The spill files of earlier jobs that have some of its textures. */
  borrowed: string[];
}

interface Converted {
  texture: Texture;
  chunks: Spilled;
  warnings: string[];
}

/** Many models share a folder and a texture, so a thread keeps what it knows of them from one job to the next. */
let shared: { run: string; folders: Folders; textures: Map<string, Converted> } | undefined;

function sharedBy({ run }: PrepareJob): NonNullable<typeof shared> {
  if (shared?.run !== run) shared = { run, folders: new Folders(), textures: new Map() };
  return shared;
}

/** The nearest sides that are powers of two, and that leave room in an archive. */
function fitting(image: Image): Image {
  let [width, height] = [image.width, image.height].map((side) => 2 ** Math.round(Math.log2(side)));
  while (sgiBytes({ ...image, width, height }) > ARCHIVE_BYTES || Math.max(width, height) > 1 << 15)
    [width, height] = [Math.ceil(width / 2), Math.ceil(height / 2)];
  return resized(image, width, height);
}

function refersToMaterials({ nodes }: Flt): boolean {
  let count = 0;
  visit(nodes, (node) => (count += Number(/<(CDB:)?Material>/.test(commentOf(node)))));
  return count > 0;
}

class Preparer {
  readonly textures: Record<string, Texture> = {};
  readonly warnings = new Set<string>();
  readonly search: Search;
  private readonly converted: Map<string, Converted>;

  constructor(
    private readonly job: PrepareJob,
    private readonly spill: BlobSpill,
  ) {
    const { folders, textures } = sharedBy(job);
    [this.search, this.converted] = [new Search(folders), textures];
  }

  async prepare(file: string, isInterior: boolean): Promise<Prepared> {
    const warn = (message: string): void => void this.warnings.add(`${file}: ${message}`);
    const untextured = (cause: string): void => {
      warn(`${cause}; any faces that have it keep their colour alone`);
    };
    const read = await new ModelFile(file, this.job.listFolder, this.search).read({
      texture: (image) => {
        try {
          return this.convert(image, file);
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
    });
    const flt = withMaterials(read);
    const descriptor = this.descriptorOf(file);
    if (descriptor === undefined && refersToMaterials(flt))
      warn("it refers to composite materials, and there is no descriptor beside it that defines them");
    const levels = (isInterior ? [{ flt, size: undefined }] : levelsOf(flt)).map((level) =>
      this.levelOf(level, file, descriptor),
    );
    if (levels.length === 0) throw damaged(file, "it has no faces");
    return { levels, isGeodetic: projectionOf(flt.header) === PROJECTIONS.geodetic };
  }

  private levelOf({ flt, size }: Level, file: string, descriptor: string | undefined): PreparedLevel {
    const { faces, vertices, bounds, reach, radius, textures: uses } = measure(flt.nodes);
    const diagonal = Math.hypot(...minus(bounds.max, bounds.min));
    if (faces === 0 || vertices === 0) throw damaged(file, "it has no faces");
    if (!Number.isFinite(diagonal + radius) || diagonal === 0)
      throw damaged(file, "its vertices are not numbers, or are all in one place");
    const textures: Body["textures"] = {};
    for (const [index, id] of texturesOf(flt)) {
      const { width, height } = this.textures[id];
      const { area = 0, repeats = 0 } = uses.get(index) ?? {};
      // A texture that no face has as its base is taken to cover the model once.
      const texel = Math.sqrt(area / repeats / width / height);
      textures[id] = texel > 0 && texel < Infinity ? texel : diagonal / Math.max(width, height);
    }
    return {
      body: { blob: this.spill.add(writeFlt(flt)), faces, vertices, bounds, textures, descriptor },
      reach,
      radius,
      size,
    };
  }

  /** Returns the texture's id. */
  private convert(image: { file: string } | { name: string; bytes: Buffer }, model: string): string {
    const key = "file" in image ? image.file : undefined;
    let known = key === undefined ? undefined : this.converted.get(key);
    if (!known) {
      const [place, name, bytes] =
        "file" in image
          ? [image.file, textureNameOf(image.file), readModelFile(image.file)]
          : [`the image ${image.name} in ${model}`, image.name, image.bytes];
      const given = decodeImage(bytes, place);
      const top = fitting(given);
      const { width, height, channels } = top;
      const resampled = `${place}: it was resampled from ${given.width} by ${given.height} to ${width} by ${height}, since a texture's sides are powers of two, and it must fit in 32 MB`;
      const mipmaps = Array.from(mipmapsOf(top), (level) => this.spill.add(writeSgi(level)));
      const chunks = Object.fromEntries(mipmaps.map((hash) => [hash, this.spill.chunks[hash]]));
      known = {
        texture: { name: safeTextureName(name), width, height, channels, mipmaps },
        chunks,
        warnings: top === given ? [] : [resampled],
      };
      if (key !== undefined) this.converted.set(key, known);
    }
    Object.assign(this.spill.chunks, known.chunks);
    for (const warning of known.warnings) this.warnings.add(warning);
    return addTexture(this.textures, known.texture);
  }

  /** What the descriptor beside a model adds: one of the same name, or of its CDB name. */
  private descriptorOf(file: string): string | undefined {
    const own = basename(file).replace(/\.\w+$/, ".xml");
    const named = own.replace(/(?<=^|_)D([356])00_/, (_, series: string) => `D${series}03_`);
    const found = [...new Set([named, own])].map((name) => this.search.beside(file, name)).find(Boolean);
    const xml = found === undefined ? undefined : parseXml(readModelFile(found), found);
    const given =
      xml?.name === "Model_Metadata" ? xml.children.filter(({ name }) => GIVEN_ELEMENTS.includes(name)) : [];
    return given.length > 0 ? this.spill.add(formatXml(element("Given", given))) : undefined;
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
    const { textures, warnings, search } = preparer;
    const borrowed = new Set(Object.values(spill.chunks).map(({ file }) => file));
    borrowed.delete(job.spillFile);
    return {
      files,
      textures,
      chunks: spill.chunks,
      warnings: [...warnings],
      answers: search.answers,
      borrowed: [...borrowed],
    };
  });
}

export const PREPARE: Task<PrepareJob, PrepareResult> = {
  module: import.meta.url,
  run: prepareFiles,
  trail: {
    identity: ({ files, listFolder, spillFile }) => [files, listFolder, dirname(spillFile)],
    reads: ({ files }) => files.map(({ file }) => file),
    leaves: ({ spillFile }) => [spillFile],
    // The jobs that it borrowed from come before it, so their files are back by now if they are whole.
    isCurrent: (job, { answers, borrowed }, isUnchanged) =>
      borrowed.every((file) => existsSync(file)) &&
      stillHold(answers, sharedBy(job).folders) &&
      [...answers.values()].every((file) => file === undefined || isUnchanged(file)),
  },
};
