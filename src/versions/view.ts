import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { GeocellError } from "../errors.js";
import { ChainError, type Layer, followLinks, isCdb, resolveChain } from "../overlay/chain.js";
import { Overlay } from "../overlay/overlay.js";
import { MAIN, Store, isStore } from "./store.js";

export interface ReadOptions {
  /** A version's name. */
  at?: string;
  /** A channel's name; `main` by default. */
  channel?: string;
}

export interface Opened {
  view: Overlay;
  /** Absent for a plain CDB. */
  store?: Store;
  version?: string;
}

/** The chain from one of a store's versions or its base down. A missing part is named as the store knows it. */
export function chainFrom(store: Store, folder: string | undefined): Layer[] {
  try {
    return folder === undefined ? [] : followLinks(folder, false, store.settings.base);
  } catch (error) {
    if (!(error instanceof ChainError) || error.problem !== "missing") throw error;
    const { layers, next } = error;
    const missing = store.nameOf(next);
    // A version on another volume names the one beneath it by where the store was.
    const holder = store.nameOf(layers.at(-1)?.root);
    const pointer = holder === undefined ? undefined : store.pointerOf(holder);
    const relink = (how: string): ChainError =>
      new ChainError("missing", layers, next, `if it is on another volume, mount that; ${how}`);
    const command = `run: geocell relink ${store.root}`;
    if (missing === undefined) {
      if (pointer && (pointer.beneath !== undefined || !store.isBase(next)))
        throw relink(`if that was moved, ${command} --version ${pointer.name} --location ${dirname(pointer.folder)}`);
      throw store.isBase(next) ? relink(`if it was moved, ${command} --base DIR`) : error;
    }
    const { message } = store.pointerOf(missing)
      ? relink(`if it was moved, ${command} --version ${missing} --location DIR`)
      : new ChainError("missing", layers, next, "restore it from a copy");
    const wanted = store.nameOf(folder) ?? "";
    const subject =
      wanted === missing ? `version ${missing} is` : `version ${wanted} needs version ${missing}, which is`;
    throw new GeocellError("input", `${subject} not available: ${message}; the versions beneath it still work`);
  }
}

/** Opens a Geocell store at a version or channel, or any plain CDB. It never writes. */
export function openView(path: string, { at, channel }: ReadOptions = {}): Opened {
  if (at !== undefined && channel !== undefined)
    throw new GeocellError("usage", "give a version or a channel, not both");
  if (isStore(path)) {
    const store = Store.open(path);
    const folder = at === undefined ? store.head(channel ?? MAIN) : store.version(at).folder;
    return { view: new Overlay(chainFrom(store, folder)), store, version: store.nameOf(folder) };
  }
  if (!isCdb(path)) {
    const cause = existsSync(path)
      ? "neither a Geocell store nor a CDB (it has no geocell.json, Metadata or Tiles)"
      : "no such folder";
    throw new GeocellError("input", `${path}: ${cause}`);
  }
  if (at !== undefined || (channel ?? MAIN) !== MAIN) {
    throw new GeocellError(
      "input",
      `${path}: a plain CDB has no named versions or channels; give the folder of the version itself`,
    );
  }
  return { view: new Overlay(resolveChain(path)) };
}
