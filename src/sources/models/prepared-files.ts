import { randomUUID } from "node:crypto";
import { dirname, join, resolve } from "node:path";
import type { Spilled } from "../../tiling/models/blob-spill.js";
import { type Body, type Texture, addTexture } from "../../tiling/models/model.js";
import { besideItsFiles } from "../../files.js";
import type { GivenMarking } from "../../formats/marking.js";
import type { Pool } from "../../jobs/pool.js";
import { vertexBudget } from "../../lod/model/sizes.js";
import type { Origins } from "../origin.js";
import type { Given } from "./drafts.js";
import { Folders } from "./folders.js";
import { GENERATE } from "./generate.js";
import { PREPARE, type Prepared } from "./prepare.js";
import { RowError } from "./rows.js";

/** Enough jobs to keep threads busy when files differ in size, and few enough that small files do not cost one each. */
function inBatches<T>(items: readonly T[]): T[][] {
  const size = Math.min(Math.ceil(items.length / 32), 500);
  return Array.from({ length: Math.ceil(items.length / size) || 0 }, (_, i) => items.slice(i * size, (i + 1) * size));
}

interface WantedFile {
  key: string;
  /** Undefined if it is not there. */
  file: string | undefined;
  isInterior: boolean;
}

/** The model files that a list names, and the folder that their paths start from. */
export interface ListFiles {
  listFolder: string;
  wanted: Map<string, WantedFile>;
}

export function filesOfRows(list: string, rows: readonly Given[]): ListFiles {
  const folders = new Folders();
  const hasFiles = (folder: string): boolean =>
    rows.some(({ file }) => file !== undefined && folders.find(resolve(folder, file)) !== undefined);
  const listFolder = dirname(besideItsFiles(resolve(list), hasFiles));
  const wanted = new Map<string, WantedFile>();
  const want = (path: string, isInterior: boolean): void => {
    const key = keyOf(path, isInterior);
    if (!wanted.has(key)) wanted.set(key, { key, file: folders.find(resolve(listFolder, path)), isInterior });
  };
  for (const { file, interior } of rows) {
    if (file !== undefined) want(file, false);
    if (interior !== undefined) want(interior, true);
  }
  return { listFolder, wanted };
}

/** The files that a list names, read once each. */
export class PreparedFiles {
  readonly textures: Record<string, Texture> = {};
  readonly chunks: Spilled = {};
  readonly markings: GivenMarking[] = [];
  private readonly prepared = new Map<string, Prepared>();
  private readonly coarser = new Map<string, Body[]>();
  private readonly run = randomUUID();
  private spills = 0;

  constructor(
    private readonly files: ListFiles,
    private readonly origins: Origins,
    private readonly scratch: string,
    private readonly pool: Pool,
  ) {}

  /** No run repeats a name, since a job that is taken over keeps its file, and others may point into it. */
  spillFile(): string {
    return join(this.scratch, `${this.run}-${this.spills++}.spill`);
  }

  async read(warn: (message: string) => void): Promise<void> {
    const { listFolder, wanted } = this.files;
    const batches = inBatches(
      [...wanted.values()].filter((each): each is WantedFile & { file: string } => each.file !== undefined),
    );
    const jobs = batches.map((files) => ({ files, listFolder, spillFile: this.spillFile(), run: this.run }));
    for (const [i, result] of (await this.pool.map("loading", PREPARE, jobs)).entries()) {
      for (const [n, { key, file }] of batches[i].entries()) {
        const prepared = result.files[n];
        this.prepared.set(key, prepared);
        if ("hash" in prepared) this.origins.note(file, { hash: prepared.hash, time: prepared.time });
      }
      for (const texture of Object.values(result.textures)) addTexture(this.textures, texture);
      Object.assign(this.chunks, result.chunks);
      result.warnings.forEach(warn);
      for (const marking of result.markings) this.markings.push(marking);
    }
  }

  get(path: string, isInterior = false): Exclude<Prepared, { problem: string }> {
    const prepared = this.prepared.get(keyOf(path, isInterior)) ?? {
      problem: `there is no file ${path}; paths are relative to the list`,
    };
    if ("problem" in prepared) throw new RowError(prepared.problem);
    return prepared;
  }

  /** Makes coarser bodies for those that are too large to be a model's coarsest. */
  async generate(bodies: readonly Body[]): Promise<void> {
    const large = new Map(bodies.filter(({ vertices }) => vertices > vertexBudget(0)).map((body) => [body.blob, body]));
    const batches = inBatches([...large.values()].map((body) => ({ body, chunk: this.chunks[body.blob] })));
    const jobs = batches.map((batch) => ({ bodies: batch, spillFile: this.spillFile() }));
    for (const [i, result] of (await this.pool.map("loading", GENERATE, jobs)).entries()) {
      for (const [n, { body }] of batches[i].entries()) this.coarser.set(body.blob, result.bodies[n]);
      Object.assign(this.chunks, result.chunks);
    }
  }

  generatedFrom({ blob, descriptor }: Body): Body[] {
    return (this.coarser.get(blob) ?? []).map((body) => ({ ...body, descriptor }));
  }
}

function keyOf(path: string, isInterior: boolean): string {
  return `${isInterior ? "i" : "s"}${path}`;
}
