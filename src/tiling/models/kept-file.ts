/** The files that hold shares of models, as lines of JSON. */
import { createHash } from "node:crypto";
import { appendFileSync, readFileSync } from "node:fs";
import { promisify } from "node:util";
import { gunzipSync, gzip, gzipSync } from "node:zlib";
import { GeocellError, damaged, messageOf } from "../../errors.js";
import type { Overlay } from "../../overlay/overlay.js";
import type { Chunk } from "../../spill.js";
import { keptFolder, keptPath } from "../../store/models/names.js";
import { groupBy } from "../../util.js";
import { type KeptModel, type Settings, type Share, firstSettings } from "./model.js";

export interface Contents {
  settings: Settings;
  /** Of two models with one id, that of the later share is built. */
  shares: Share[];
  /** What was built, which tells it from another producer's models. */
  owned: string[];
}

/** Files that lie in one spill file. */
interface SpilledRun {
  spill: string;
  chunks: [hash: string, offset: number, length: number][];
}

/** A line of a file of models. A share's models and textures follow it, unless it names a file that has them. */
type Line = Partial<Pick<Contents, "settings" | "owned"> & Share & SpilledRun & { file: string }>;

/** Items in one line. A city's models as one JSON text would take several times their own memory. */
const LINE_ITEMS = 1000;
export const SHARE_FILE = /^share-[0-9a-f]+\.jsonl\.gz$/;

/** A share of more models than one line holds has a file of its own, which stays when another share changes. */
export function hasOwnFile({ models }: Share): boolean {
  return models.length > LINE_ITEMS;
}

function textOf(line: Line): string {
  return `${JSON.stringify(line)}\n`;
}

function* inLines<T>(items: readonly T[], line: (some: T[]) => Line): Generator<string> {
  for (let at = 0; at < items.length; at += LINE_ITEMS) yield textOf(line(items.slice(at, at + LINE_ITEMS)));
}

function modelLines(models: readonly KeptModel[]): Generator<string> {
  return inLines(models, (some) => ({ models: some }));
}

interface Followers {
  onChunk?: (hash: string, chunk: Chunk) => void;
  onModels?: (line: Buffer) => void;
  readNamed?: (name: string) => Share;
}

function parseLines(bytes: Buffer, { onChunk, onModels, readNamed }: Followers = {}): Contents {
  const contents: Contents = { settings: firstSettings(), shares: [], owned: [] };
  for (let at = 0, end; (end = bytes.indexOf("\n", at)) >= 0; at = end + 1) {
    const line = JSON.parse(bytes.toString("utf8", at, end)) as Line;
    const { settings, owned = [], source, textures = {}, models, spill = "", chunks = [], file } = line;
    contents.settings = settings ?? contents.settings;
    contents.owned.push(...owned);
    if (file !== undefined && readNamed) contents.shares.push(readNamed(file));
    if (source) contents.shares.push({ source, textures, models: [] });
    if (models) contents.shares.at(-1)?.models.push(...models);
    if (models) onModels?.(bytes.subarray(at, end + 1));
    for (const { 0: hash, 1: offset, 2: length } of chunks) onChunk?.(hash, { file: spill, offset, length });
  }
  return contents;
}

/** Writes what a job needs of a list: its share, and where the files are. Returns a hash of the share. */
export function writeShare(
  file: string,
  { source, textures, models }: Share,
  chunks: readonly [hash: string, Chunk][],
): string {
  const hash = createHash("sha256");
  const append = (line: string): void => {
    const bytes = Buffer.from(line);
    hash.update(bytes);
    appendFileSync(file, bytes);
  };
  append(textOf({ source, textures }));
  for (const line of modelLines(models)) append(line);
  const runs = Array.from(
    groupBy(chunks, (each) => each[1].file),
    ([spill, own]) =>
      textOf({ spill, chunks: own.map(({ 0: name, 1: { offset, length } }) => [name, offset, length]) }),
  );
  appendFileSync(file, runs.join(""));
  return hash.digest("hex").slice(0, 32);
}

/** Reads what `writeShare` wrote. The lines of a large share are packed meanwhile, on another core. */
export function readShare(file: string, onChunk: Followers["onChunk"]): Share {
  const lines: Buffer[] = [];
  const [share] = parseLines(readFileSync(file), { onChunk, onModels: (line) => lines.push(line) }).shares;
  if (!hasOwnFile(share)) return share;
  // With room for all of a line, it needs no turn of this thread until it is done.
  const packing = lines.map((line) => promisify(gzip)(line, { chunkSize: line.length >> 2 }));
  return { ...share, packed: { models: share.models, lines: Promise.all(packing) } };
}

function readLines(file: string, followers?: Followers): Contents {
  const bytes = readFileSync(file);
  try {
    return parseLines(gunzipSync(bytes, { chunkSize: Math.max(bytes.length, 1024) }), followers);
  } catch (error) {
    if (error instanceof GeocellError) throw error;
    throw damaged(file, `it cannot be read (${messageOf(error)}); restore the version`);
  }
}

/** Undefined for a place without models. */
export function readSettings(view: Overlay, place: string): Settings | undefined {
  const file = view.resolve(keptPath(place))?.file;
  return file === undefined ? undefined : readLines(file).settings;
}

export function readKept(view: Overlay, place: string): Contents {
  const readNamed = (name: string): Share => {
    const own = SHARE_FILE.test(name) ? view.resolve(`${keptFolder(place)}/${name}`)?.file : undefined;
    const share = own === undefined ? undefined : readLines(own).shares.at(0);
    if (!share) throw damaged(keptFolder(place), `it lacks the file ${name}; restore the version`);
    return { ...share, origin: { name, models: share.models } };
  };
  const file = view.resolve(keptPath(place))?.file;
  return file === undefined ? parseLines(Buffer.alloc(0)) : readLines(file, { readNamed });
}

function packedLines(lines: Iterable<string>): Buffer[] {
  return Array.from(lines, (line) => gzipSync(line));
}

/** What comes before the shares in the file of a place. */
export function packedHead(settings: Settings, owned: readonly string[]): Buffer {
  return Buffer.concat(packedLines([textOf({ settings }), ...inLines(owned, (some) => ({ owned: some }))]));
}

export async function packedShare({ source, textures, models, packed }: Share): Promise<Buffer> {
  const lines = packed?.models === models ? await packed.lines : packedLines(modelLines(models));
  return Buffer.concat([...packedLines([textOf({ source, textures })]), ...lines]);
}

/** What stands in the place of a share that has a file of its own. */
export function packedReference(file: string): Buffer {
  return gzipSync(textOf({ file }));
}
