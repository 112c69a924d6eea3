import { existsSync } from "node:fs";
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
    return folder === undefined ? [] : followLinks(folder);
  } catch (error) {
    const missing = error instanceof ChainError && error.problem === "missing" ? store.nameOf(error.next) : undefined;
    if (missing === undefined || !(error instanceof ChainError)) throw error;
    const wanted = store.nameOf(folder) ?? "";
    const subject =
      wanted === missing ? `version ${missing} is` : `version ${wanted} needs version ${missing}, which is`;
    throw new GeocellError("input", `${subject} not available: ${error.message}; the versions beneath it still work`);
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
