import { closeSync, existsSync, mkdirSync, openSync, renameSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, join, relative, sep } from "node:path";
import { deserialize, serialize } from "node:v8";
import { isFolder, listFolder, plainFilesIn, readIfPresent } from "../files.js";
import { hashOfFile, sha256 } from "../hash.js";
import { realPathOf } from "../paths.js";
import { bytesOf, getOrAdd } from "../util.js";
import type { FileEntry } from "../versions/records.js";
import { EARLIER, RECEIPTS, STAGING } from "../versions/scratch.js";
import type { Task } from "./task.js";

/** A job's output, and a hash of the files that it left. */
export interface Finished<Output = unknown> {
  output: Output;
  filesHash?: string;
}

/** Where a job's receipt goes. */
export interface ReceiptPlace {
  scratch: string;
  key: string;
}

/** Paths are from the scratch folder. */
type HashedFile = Pick<FileEntry, "path" | "sha256">;

interface Receipt<Output> {
  output: Output;
  left: HashedFile[];
  /** When the run that made it began, by the file system's clock. */
  since: number;
}

const [HASH_BYTES, MAX_DEPTH] = [32, 12];
/** A file whose time is that at which this run began. */
const START = "start";

function filesOf<Input, Output>({ output, left }: Receipt<Output>, { resumption }: Task<Input, Output>): HashedFile[] {
  const files = resumption?.staged?.(output) ?? [];
  return [...left, ...files.map(({ path, sha256 }) => ({ path: `${STAGING}/${path}`, sha256 }))];
}

function hashOfAll(sideFiles: readonly HashedFile[]): string {
  return sha256(sideFiles.map((file) => file.sha256).join());
}

/** Notes that a job has finished, and returns the hash of its files. Nothing is flushed, since a receipt is checked before it is used. */
export function writeReceipt<Input, Output>(
  { scratch, key }: ReceiptPlace,
  task: Task<Input, Output>,
  input: Input,
  output: Output,
): string {
  const files = task.resumption?.sideFiles?.(input).filter((file) => existsSync(file)) ?? [];
  const left = files.map((file) => ({ path: relative(scratch, file).replaceAll(sep, "/"), sha256: hashOfFile(file) }));
  const receipt: Receipt<Output> = { output, left, since: statSync(join(scratch, START)).mtimeMs };
  const bytes = serialize(receipt);
  writeFileSync(join(scratch, RECEIPTS, key), Buffer.concat([Buffer.from(sha256(bytes), "hex"), bytes]));
  return hashOfAll(filesOf(receipt, task));
}

/** When anything at or under a path last changed. Unlike the time of modification, a copy cannot set this back. */
function lastChange(path: string, depth = 0): number {
  const own = statSync(path, { throwIfNoEntry: false })?.ctimeMs ?? Infinity;
  const names = depth < MAX_DEPTH && isFolder(path) ? listFolder(path) : [];
  return names.reduce((latest, { name }) => Math.max(latest, lastChange(join(path, name), depth + 1)), own);
}

/**
 * The finished jobs of an ingest. A job is known by its input and by all that the steps before it left, so one that
 * is taken over is one that would have given the same again.
 */
export class Journal {
  /** How many jobs were taken over. */
  resumed = 0;
  private readonly isResuming: boolean;
  private readonly changes = new Map<string, number>();
  private readonly plainFiles = new Map<string, Set<string>>();
  private readonly realFolders = new Map<string, string>();

  /** `state` names what the ingest builds on. */
  constructor(
    readonly scratch: string,
    private state: string,
  ) {
    this.isResuming = isFolder(join(scratch, EARLIER));
    mkdirSync(join(scratch, RECEIPTS), { recursive: true });
    closeSync(openSync(join(scratch, START), "w"));
  }

  placeFor<Input, Output>({ run, resumption }: Task<Input, Output>, input: Input): ReceiptPlace {
    const packed = (_: string, value: unknown): unknown => (ArrayBuffer.isView(value) ? sha256(bytesOf(value)) : value);
    const identity = [
      this.state,
      run.name,
      resumption?.identity?.(input) ?? input,
      resumption?.reads?.(input).map((path) => this.realPathOf(path)),
    ];
    return { scratch: this.scratch, key: sha256(JSON.stringify(identity, packed)) };
  }

  /** A list of models may name a hundred thousand files in a few folders. */
  private realPathOf(path: string): string {
    const folder = dirname(path);
    const name = basename(path);
    const files = getOrAdd(this.plainFiles, folder, () => plainFilesIn(folder));
    return files.has(name)
      ? getOrAdd(this.realFolders, folder, () => realPathOf(folder)) + sep + name
      : realPathOf(path);
  }

  /** Puts the files of a finished job back in their places, if they are whole and its sources have not changed. */
  takeOver<Input, Output>(
    { key }: ReceiptPlace,
    task: Task<Input, Output>,
    input: Input,
  ): Finished<Output> | undefined {
    const [{ scratch }, { resumption }] = [this, task];
    const bytes = this.isResuming ? readIfPresent(join(scratch, RECEIPTS, key)) : undefined;
    if (!bytes || sha256(bytes.subarray(HASH_BYTES)) !== bytes.toString("hex", 0, HASH_BYTES)) return undefined;
    const receipt = deserialize(bytes.subarray(HASH_BYTES)) as Receipt<Output>;
    const isUnchanged = (path: string): boolean =>
      getOrAdd(this.changes, path, () => lastChange(path)) <= receipt.since;
    if (resumption?.reads?.(input).every(isUnchanged) === false) return undefined;
    if (resumption?.isCurrent?.(input, receipt.output, isUnchanged) === false) return undefined;
    const sideFiles = filesOf(receipt, task).map(({ path, sha256 }) => ({
      path,
      from: join(scratch, EARLIER, path),
      to: join(scratch, path),
      sha256,
    }));
    if (!sideFiles.every(({ from, sha256 }) => existsSync(from) && hashOfFile(from) === sha256)) return undefined;
    for (const { from, to } of new Map(sideFiles.map((file) => [file.to, file])).values()) {
      mkdirSync(dirname(to), { recursive: true });
      renameSync(from, to);
    }
    this.resumed++;
    return { output: receipt.output, filesHash: hashOfAll(sideFiles) };
  }

  /** Ends a step. */
  advance(jobs: readonly Finished[]): void {
    this.state = sha256([this.state, ...jobs.map(({ filesHash }) => filesHash)].join());
  }
}
