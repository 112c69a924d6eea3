import { existsSync, mkdirSync } from "node:fs";
import { dirname, join, sep } from "node:path";
import { GeocellError } from "../errors.js";
import { isFolder, listFolder } from "../files.js";
import { formatJson } from "../formats/text.js";
import { type Layer, MAX_CHAIN, followLinks, isCdb, resolveChain } from "../overlay/chain.js";
import { isInside, pathKey, realPathOf } from "../paths.js";
import { EDITIONS, type Edition } from "../store/metadata.js";
import { COMPRESSIONS, type Compression, isCompression } from "../store/rasters/compression.js";
import { carriedBy } from "./channel-files.js";
import { createChannel } from "./channels.js";
import { removeTree, replaceFile, syncFolder } from "./disk.js";
import { type LockOptions, underLock } from "./lock.js";
import { FORMAT, MAIN, SETTINGS, type Settings, Store, isStore } from "./store.js";
import { openView } from "./view.js";

export interface InitOptions extends LockOptions {
  /** 1.1 by default, because OGC's conformance suite rejects 1.2. */
  edition?: Edition;
  /** Of the tiles of heights; `none` by default, because some readers refuse `lzw`. */
  compression?: Compression;
  /** An existing CDB, or a Geocell store's active version, to build on. It is never written to. */
  base?: string;
}

export interface InitReport extends Settings {
  store: string;
}

/** The chain that the store's first version will link to. `at` is a version of a base that is a store. */
export function checkBase(base: string, root: string, at?: string): readonly Layer[] {
  const isPlain = at === undefined && isCdb(base) && !isStore(base);
  const chain = isPlain ? resolveChain(base, false, base) : openView(base, { at }).view.chain;
  const refuse = (cause: string): never => {
    throw new GeocellError("refused", `${base}: ${cause}`);
  };
  const flatten = `flatten it first with: geocell export ${base} FOLDER --format cdb`;
  if (chain.length === 0) refuse("it has no version to build on");
  if (chain.some((layer) => isInside(layer.root, root)) || isInside(base, root))
    refuse("a store cannot lie inside its base");
  const roots = (layers: readonly { root: string }[]): string => layers.map((layer) => pathKey(layer.root)).join("\n");
  if (roots(followLinks(chain[0].root, false, base)) !== roots(chain))
    refuse(`a simulator follows Version.xml from here, and Configuration.xml lists other versions; ${flatten}`);
  if (chain.length > MAX_CHAIN - 2)
    refuse(`its ${chain.length} versions leave no room for a channel and a version within ${MAX_CHAIN}; ${flatten}`);
  return chain;
}

/** Empty, or holding only what an interrupted `init` leaves. */
function isVacant(root: string): boolean {
  const names = (folder: string): string[] => listFolder(join(root, folder)).map(({ name }) => name);
  if (!isFolder(root)) return !existsSync(root);
  if (names("").length === 0) return true;
  const isOwn =
    names("").every((name) => ["work", "versions", "channels"].includes(name)) && names("versions").length === 0;
  return (
    isOwn &&
    names("channels").every((name) => name === MAIN) &&
    (names("work").includes("lock") || names("work").length + names("channels").length === 0)
  );
}

/** Refuses a folder that is neither a store nor free to become one. */
export function checkVacant(path: string): void {
  if (isVacant(path) || isStore(path)) return;
  const advice = isCdb(path)
    ? `it is a plain CDB; to build on it, run: geocell init STORE --base ${path}`
    : "choose a new or empty folder";
  throw new GeocellError("refused", `${path}: it is not a Geocell store and not empty; ${advice}`);
}

async function create(path: string, options: InitOptions, mustBeNew: boolean): Promise<InitReport> {
  const { edition = "1.1" } = options;
  if (!EDITIONS.includes(edition)) throw new GeocellError("usage", `the edition must be ${EDITIONS.join(" or ")}`);
  if (!isCompression(options.compression))
    throw new GeocellError("usage", `the compression must be ${COMPRESSIONS.join(" or ")}`);
  const compression = options.compression === "none" ? undefined : options.compression;
  const root = realPathOf(path);
  checkVacant(path);
  const chain = options.base === undefined ? [] : checkBase(options.base, root);
  const base = chain.at(0)?.root;
  return underLock(root, options, async () => {
    if (isStore(root)) {
      if (mustBeNew) throw new GeocellError("refused", `${path}: it is already a store`);
      return { store: root, ...Store.open(root).settings };
    }
    const settings: Settings = { format: FORMAT, edition, compression, base };
    removeTree(join(root, "channels"));
    for (const folder of ["versions", "channels"]) mkdirSync(join(root, folder), { recursive: true });
    await createChannel(root, MAIN, edition, base?.replaceAll(sep, "/"), carriedBy(chain, edition));
    // This file makes the folder a store, so it comes last.
    await replaceFile(join(root, SETTINGS), formatJson(settings), join(root, "work"));
    await syncFolder(dirname(root));
    return { store: root, ...settings };
  });
}

/**
 * Makes an empty store, or one on top of an existing CDB.
 *
 * By default the store is of CDB 1.1, with no base and no compression of heights.
 *
 * @throws GeocellError `usage` for a bad edition or compression; `input` for a base that is missing or is no CDB;
 * `refused` if `path` is a store already or is not empty, or the base cannot be built on; `locked` if another writer
 * keeps the store for longer than `wait`.
 */
export function init(path: string, options: InitOptions = {}): Promise<InitReport> {
  return create(path, options, true);
}

export async function ensureStore(path: string, { wait, onWait, signal }: LockOptions): Promise<void> {
  if (!isStore(path)) await create(path, { wait, onWait, signal }, false);
}
