import { join, relative, sep } from "node:path";
import PQueue from "p-queue";
import { GeocellError, messageOf } from "../errors.js";
import { listFolder } from "../files.js";
import { isCdb } from "../overlay/chain.js";
import { checkAbort } from "../progress.js";
import { MAIN, Store, isStore } from "../versions/store.js";
import { openView } from "../versions/view.js";
import { RESCAN, keepLooking, signatureOf, watchFiles } from "../watching.js";
import { type Finding, fingerprintOf } from "./findings.js";
import { type ValidateOptions, type ValidationReport, validateGeocells } from "./validate.js";

export type ValidationEvent =
  | {
      type: "validated";
      /** The geocells that were checked; null when everything was. */
      geocells: string[] | null;
      report: ValidationReport;
      /** How the findings differ from what was known. */
      added: Finding[];
      resolved: Finding[];
    }
  | { type: "failed"; source: string; message: string };

export interface WatchOptions extends Omit<ValidateOptions, "at" | "signal"> {
  /** Gives up the first check, which may be long. After that, `close` stops the watch. */
  signal?: AbortSignal;
  /** Seconds without a change after which the changed parts are checked; 2 by default. */
  settle?: number;
  onEvent?: (event: ValidationEvent) => void;
}

/** A writer that never pauses is checked this many times `settle` after its first change all the same. */
const PATIENCE = 15;

function geocellOf(path: string): string | undefined {
  return /^Tiles\/([NS]\d\d)\/([EW]\d{3})(\/|$)/.exec(path)?.slice(1, 3).join("");
}

/** The geocells in which two versions of a store may differ; undefined if something else may too. */
function changedBetween(before: readonly string[], after: readonly string[]): string[] | undefined {
  const roots = [...before.filter((root) => !after.includes(root)), ...after.filter((root) => !before.includes(root))];
  const names = (folder: string): string[] => listFolder(folder).map(({ name }) => name);
  if (roots.some((root) => names(root).some((name) => !["Tiles", "Metadata", "ExtMetadata"].includes(name))))
    return undefined;
  return roots.flatMap((root) =>
    names(`${root}/Tiles`).flatMap((lat) => names(`${root}/Tiles/${lat}`).map((lon) => lat + lon)),
  );
}

/** The geocells' folders in some versions, and all else that these hold. */
function partsOf(roots: readonly string[]): string[] {
  const within = (folder: string, depth: number): string[] =>
    listFolder(folder).flatMap(({ name, isFolder }) =>
      isFolder && (depth === 1 || (depth === 0 && name === "Tiles"))
        ? within(join(folder, name), depth + 1)
        : join(folder, name),
    );
  return roots.flatMap((root) => within(root, 0));
}

/**
 * Checks a CDB, and then the geocells that change in it. In a store, what changes is the version that a channel is at.
 *
 * By default it checks 2 seconds after the last change, and otherwise as `validate` does.
 *
 * @throws GeocellError `usage` for a bad `settle`, and those of the first `validate`.
 */
export async function watchCdb(path: string, options: WatchOptions = {}): Promise<{ close(): Promise<void> }> {
  const { settle = 2, onEvent, channel } = options;
  if (!(settle > 0)) throw new GeocellError("usage", "the time to settle must be more than 0 seconds");
  if (!isStore(path) && !isCdb(path)) openView(path);
  const store = isStore(path) ? Store.open(path) : undefined;
  const entry = store?.channelFolder(channel ?? MAIN) ?? path;
  const stop = new AbortController();
  const queue = new PQueue({ concurrency: 1 });
  const known = new Map<string, Finding>();
  let roots: string[] = [];
  /** Undefined when everything must be checked. */
  let changed: Set<string> | undefined;
  let timer: NodeJS.Timeout | undefined;
  let deadline = Infinity;
  /** Each part as it was when it was last checked or noticed. A store's versions never change, so only its channel has any. */
  const signatures = new Map<string, string | undefined>();
  const parts = (): string[] => [...new Set([...partsOf(store ? [entry] : [entry, ...roots]), ...signatures.keys()])];
  const cellOf = (file: string): string | undefined =>
    [entry, ...roots].map((root) => geocellOf(relative(root, file).replaceAll(sep, "/"))).find(Boolean);

  const followChain = (): void => {
    const before = roots;
    try {
      roots = openView(path, { channel }).view.chain.map(({ root }) => root);
    } catch (error) {
      // The check itself reports a broken chain.
      if (!(error instanceof GeocellError)) throw error;
      changed = undefined;
    }
    const cells = store ? changedBetween(before, roots) : [];
    changed = changed && cells && new Set([...changed, ...cells]);
    if (!store) watcher.add(roots.slice(1).filter((root) => !before.includes(root)));
  };
  const check = async (signal = stop.signal): Promise<void> => {
    followChain();
    const geocells = changed && [...changed].sort();
    changed = new Set();
    for (const part of parts())
      if (store !== undefined || (geocells?.includes(cellOf(part) ?? "") ?? true))
        signatures.set(part, signatureOf(part));
    const report = await validateGeocells(path, { ...options, signal }, geocells);
    const now = new Map(report.findings.map((finding) => [fingerprintOf(finding), finding]));
    const wasChecked = ({ path: at }: Finding): boolean => !geocells || geocells.includes(geocellOf(at) ?? "");
    const resolved = [...known].filter(([key, finding]) => !now.has(key) && wasChecked(finding));
    const added = [...now].filter(([key]) => !known.has(key));
    for (const [key] of resolved) known.delete(key);
    for (const [key, finding] of added) known.set(key, finding);
    onEvent?.({
      type: "validated",
      geocells: geocells ?? null,
      report,
      added: added.map(([, each]) => each),
      resolved: resolved.map(([, each]) => each),
    });
  };
  const fail = (error: unknown): void => {
    if (!stop.signal.aborted) onEvent?.({ type: "failed", source: path, message: messageOf(error) });
  };

  const notice = (event: string, file: string): void => {
    const paths = [entry, ...roots].map((root) => relative(root, file).replaceAll(sep, "/"));
    const cell = cellOf(file);
    const isNewRow = event === "addDir" && paths.some((each) => /^Tiles\/[NS][0-8]\d$/.test(each));
    if (cell !== undefined) changed?.add(cell);
    else if (!store && !isNewRow) changed = undefined;
    deadline = Math.min(deadline, Date.now() + settle * 1000 * PATIENCE);
    clearTimeout(timer);
    const start = (): void => {
      deadline = Infinity;
      if (queue.size === 0) queue.add(() => check()).catch(fail);
    };
    timer = setTimeout(start, Math.min(settle * 1000, deadline - Date.now()));
  };
  const watcher = await watchFiles(entry, notice, fail);
  const rescan = async (): Promise<void> => {
    for (const part of queue.size + queue.pending > 0 || deadline < Infinity ? [] : parts()) {
      await checkAbort(stop.signal);
      const signature = signatureOf(part);
      if (signature !== signatures.get(part)) notice("change", part);
      signatures.set(part, signature);
    }
  };
  const stopLooking = keepLooking(settle * RESCAN, rescan, fail);
  const close = async (): Promise<void> => {
    stop.abort();
    stopLooking();
    await watcher.close();
    clearTimeout(timer);
    await queue.onIdle();
  };
  await queue
    .add(() => check(options.signal))
    .catch(async (error: unknown) => {
      await close();
      throw error;
    });
  return { close };
}
