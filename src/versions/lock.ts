import { closeSync, mkdirSync, openSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { GeocellError } from "../errors.js";
import { listFolder } from "../files.js";
import { moveIntoPlace, removeTree, syncFolder } from "./disk.js";
import { readRecord } from "./records.js";
import { STAGING, resumableScratch } from "./scratch.js";
import { Store } from "./store.js";

export interface LockOptions {
  /** Seconds to wait for another writer; 30 by default. */
  wait?: number;
  /** Called once if another writer has the store. */
  onWait?: () => void;
  signal?: AbortSignal;
}

export const DEFAULT_WAIT = 30;
const POLL_MS = 50;
export const INBOX_STATE = "inbox.json";
/** What outlives a write in `work`. */
const LASTING = ["lock", "pending.json", INBOX_STATE];

/** Runs a step under the operating system's lock on a folder, which ends with its process however that ends. */
export async function underLock<T>(
  root: string,
  { wait = DEFAULT_WAIT, onWait, signal }: LockOptions,
  step: () => Promise<T>,
): Promise<T> {
  if (!(wait >= 0)) throw new GeocellError("usage", `the time to wait must be a number of seconds, not ${wait}`);
  const { tryLock } = createRequire(import.meta.url)("fs-native-extensions") as { tryLock: (fd: number) => boolean };
  mkdirSync(join(root, "work"), { recursive: true });
  const fd = openSync(join(root, "work", "lock"), "a+");
  try {
    for (let tries = 0, deadline = Date.now() + wait * 1000; !tryLock(fd); tries++) {
      if (Date.now() >= deadline) {
        throw new GeocellError(
          "locked",
          `${root}: another writer has the store; try again when it has finished, or give a longer --wait`,
        );
      }
      if (tries === 0) onWait?.();
      await sleep(POLL_MS, undefined, { signal });
    }
    return await step();
  } finally {
    closeSync(fd);
  }
}

/** Takes back a commit whose channel never moved, and clears what any writer left but a `spared` scratch folder. It can itself be cut short. */
async function cleanUp(store: Store, spared?: string): Promise<void> {
  const pending = store.pending();
  if (pending && !store.isCommitted(pending)) {
    removeTree(store.path("versions", pending.name));
    rmSync(store.path("external", `${pending.name}.json`), { force: true });
    // Another store may since have put a version of the same name on a volume that both use.
    const { external } = pending;
    if (external && readRecord(external.folder)?.created === pending.created) {
      mkdirSync(external.staging, { recursive: true });
      await moveIntoPlace(external.folder, join(external.staging, STAGING));
    }
    await syncFolder(store.path("versions"));
  }
  if (pending?.external && spared === undefined) removeTree(pending.external.staging);
  for (const { name } of listFolder(store.path("work")))
    if (!LASTING.includes(name) && store.path("work", name) !== spared) removeTree(store.path("work", name));
  if (!pending || spared !== undefined) return;
  rmSync(store.path("work", "pending.json"));
  // Were this to come back after a power cut, and a later switch, it would take a committed version away.
  await syncFolder(store.path("work"));
}

/**
 * Runs a step as the store's only writer, with the store clean before and after. With `resumes`, the step gets the
 * scratch folder of an interrupted write, and its own outlives a failure; so does that of a step that lost its workers.
 */
export async function asWriter<T>(
  path: string,
  options: LockOptions,
  step: (store: Store, earlier?: string) => Promise<T>,
  resumes = false,
): Promise<T> {
  const store = Store.open(path);
  return underLock(store.root, options, async () => {
    const earlier = resumes ? resumableScratch(store) : undefined;
    let spared: string | undefined;
    await cleanUp(store, earlier);
    try {
      return await step(store, earlier);
    } catch (error) {
      if (resumes || (error instanceof GeocellError && error.code === "unreachable")) spared = resumableScratch(store);
      throw error;
    } finally {
      // A failure here must not hide the step's outcome, and the next writer tries again.
      await cleanUp(store, spared).catch(() => undefined);
    }
  });
}
