/** The files that hold shares of models, as lines of JSON. */
import { createHash } from "node:crypto";
import { appendFileSync, readFileSync } from "node:fs";
import { gunzipSync, gzipSync } from "node:zlib";
import { GeocellError, damaged, messageOf } from "../../errors.js";
import type { Overlay } from "../../overlay/overlay.js";
import type { Chunk } from "../../spill.js";
import { keptFolder, keptPath } from "../../store/models/names.js";
import type { Spilled } from "./blobs.js";
import { type Settings, type Share, firstSettings } from "./model.js";

export interface Contents {
  settings: Settings;
  /** Of two models with one id, that of the later share is built. */
  shares: Share[];
  /** What was built, which tells it from another producer's models. */
  owned: string[];
}

/** A line of a file of models. A share's models and textures follow it, unless it names a file that has them. */
export type Line = Partial<Pick<Contents, "settings" | "owned"> & Share & { chunks: Spilled; file: string }>;

/** Items in one line. A city's models as one JSON text would take several times their own memory. */
export const LINE_ITEMS = 1000;
/** A share of more models than one line holds has a file of its own, which stays when another share changes. */
export const SHARE_FILE = /^share-[0-9a-f]+\.jsonl\.gz$/;

export function* inLines<T>(items: readonly T[], line: (some: T[]) => Line): Generator<string> {
  for (let at = 0; at < items.length; at += LINE_ITEMS)
    yield `${JSON.stringify(line(items.slice(at, at + LINE_ITEMS)))}\n`;
}

export function* linesOf({ source, textures, models }: Share): Generator<string> {
  yield `${JSON.stringify({ source, textures } satisfies Line)}\n`;
  yield* inLines(models, (some) => ({ models: some }));
}

interface Followers {
  onChunks?: (chunks: Spilled) => void;
  readShare?: (name: string) => Share;
}

export function parseLines(bytes: Buffer, { onChunks, readShare }: Followers = {}): Contents {
  const contents: Contents = { settings: firstSettings(), shares: [], owned: [] };
  for (let at = 0, end; (end = bytes.indexOf("\n", at)) >= 0; at = end + 1) {
    const {
      settings,
      owned = [],
      source,
      textures = {},
      models = [],
      chunks,
      file,
    } = JSON.parse(bytes.toString("utf8", at, end)) as Line;
    contents.settings = settings ?? contents.settings;
    contents.owned.push(...owned);
    if (file !== undefined && readShare) contents.shares.push(readShare(file));
    if (source) contents.shares.push({ source, textures, models: [] });
    contents.shares.at(-1)?.models.push(...models);
    if (chunks) onChunks?.(chunks);
  }
  return contents;
}

/** Writes what a job needs of a list: its share, and where the files are. Returns a hash of the share. */
export function writeShare(file: string, share: Share, chunks: readonly [hash: string, Chunk][]): string {
  const hash = createHash("sha256");
  for (const line of linesOf(share)) {
    hash.update(line);
    appendFileSync(file, line);
  }
  for (const line of inLines(chunks, (some) => ({ chunks: Object.fromEntries(some) }))) appendFileSync(file, line);
  return hash.digest("hex").slice(0, 32);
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
  const readShare = (name: string): Share => {
    const own = SHARE_FILE.test(name) ? view.resolve(`${keptFolder(place)}/${name}`)?.file : undefined;
    const share = own === undefined ? undefined : readLines(own).shares.at(0);
    if (!share) throw damaged(keptFolder(place), `it lacks the file ${name}; restore the version`);
    return { ...share, origin: { name, models: share.models } };
  };
  const file = view.resolve(keptPath(place))?.file;
  return file === undefined ? parseLines(Buffer.alloc(0)) : readLines(file, { readShare });
}

export function packedLines(lines: Iterable<string>): Buffer {
  return Buffer.concat(Array.from(lines, (line) => gzipSync(line)));
}
