import { closeSync, mkdirSync, openSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { GeocellError } from "../errors.js";
import { cleanUp } from "./clean-up.js";
import { systemCalls } from "./disk.js";
import { finishFlatChannels } from "./flat/move.js";
import { resumableScratch } from "./scratch.js";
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

/** Runs a step under the operating system's lock on a folder, which ends with its process however that ends. */
export async function underLock<T>(
  root: string,
  { wait = DEFAULT_WAIT, onWait, signal }: LockOptions,
  step: () => Promise<T>,
): Promise<T> {
  if (!(wait >= 0)) throw new GeocellError("usage", `the time to wait must be a number of seconds, not ${wait}`);
  const { tryLock } = systemCalls();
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
    await finishFlatChannels(store);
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
