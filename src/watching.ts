import { createHash } from "node:crypto";
import { statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { FSWatcher } from "chokidar";
import { messageOf } from "./errors.js";
import { isFolder, walkFiles } from "./files.js";

/** How many times the seconds to settle lie between two rescans. */
export const RESCAN = 3;

/** Tells of each change under a path, from when it returns. */
export async function watchFiles(
  path: string,
  onChange: (event: string, file: string) => void,
  onError: (error: unknown) => void,
  depth?: number,
): Promise<FSWatcher> {
  const watcher = (await import("chokidar")).watch(path, { ignoreInitial: true, depth }).on("error", onError);
  await new Promise<void>((ready) => watcher.once("ready", ready));
  return watcher.on("all", onChange);
}

/** Changes whenever a file of a folder does, or the file itself; undefined once it is gone. */
export function signatureOf(source: string): string | undefined {
  const hash = createHash("sha256");
  for (const path of isFolder(source) ? [...walkFiles(source)].sort() : [""]) {
    const stats = statSync(join(source, path), { throwIfNoEntry: false });
    if (!stats && path === "") return undefined;
    hash.update(`${path} ${stats?.size ?? 0} ${stats?.mtimeMs ?? 0}\n`);
  }
  return hash.digest("hex");
}

/** Looks again every so many seconds, since a share may send no events. A slow look gets a tenth of the time at most. Returns what stops it. */
export function keepLooking(
  seconds: number,
  look: () => void | Promise<void>,
  onError: (error: unknown) => void,
): () => void {
  const stop = new AbortController();
  const run = async (): Promise<void> => {
    for (let took = 0, failure = ""; ;) {
      await sleep(Math.max(seconds * 1000, took * 9), undefined, { signal: stop.signal });
      const start = performance.now();
      try {
        await look();
        failure = "";
      } catch (error) {
        if (failure !== messageOf(error)) onError(error);
        failure = messageOf(error);
      }
      took = performance.now() - start;
    }
  };
  run().catch(() => undefined);
  return () => {
    stop.abort();
  };
}
