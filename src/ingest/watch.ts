import { createHash } from "node:crypto";
import { statSync } from "node:fs";
import { join, relative, resolve, sep } from "node:path";
import PQueue from "p-queue";
import { GeocellError, messageOf } from "../errors.js";
import { isFolder, isInside, listFolder, realPathOf, walkFiles, watchFiles } from "../files.js";
import { formatJson } from "../formats/text.js";
import { replaceFile } from "../versions/disk.js";
import { ensureStore } from "../versions/init.js";
import { INBOX_STATE, asWriter } from "../versions/lock.js";
import { readObject } from "../versions/shape.js";
import { Store } from "../versions/store.js";
import { IncompleteSourceError, type IngestOptions, type IngestReport, ingest } from "./ingest.js";
import { kindOfSource } from "./recognise.js";
import { loadMapping } from "./vectors/mapping.js";

export type InboxEvent =
  | { type: "ingested"; source: string; report: IngestReport }
  /** It lists parts that are not there yet, so it gets longer to arrive. */
  | { type: "waiting"; source: string; message: string }
  /** It is tried again when it changes. */
  | { type: "failed"; source: string; message: string };

export interface InboxOptions extends Omit<IngestOptions, "as" | "requireComplete" | "signal"> {
  /** Seconds for which a source must not change to count as arrived; 2 by default. */
  settle?: number;
  onEvent?: (event: InboxEvent) => void;
}

export interface Watcher {
  /** Stops watching, and waits for the work in hand. */
  close(): Promise<void>;
}

/** Names that programs give to what they are still writing. */
const UNFINISHED = /^[.~]|\.(part|partial|filepart|crdownload|download|tmp)$|^(Thumbs\.db|desktop\.ini)$/i;
/** How many times `settle` a source that lacks listed parts gets. Some products lack them for good. */
const PATIENCE = 15;

/** Changes whenever a file of the source does; undefined once the source is gone. */
function signatureOf(source: string): string | undefined {
  const hash = createHash("sha256");
  for (const path of isFolder(source) ? [...walkFiles(source)].sort() : [""]) {
    const stats = statSync(join(source, path), { throwIfNoEntry: false });
    if (!stats && path === "") return undefined;
    hash.update(`${path} ${stats?.size ?? 0} ${stats?.mtimeMs ?? 0}\n`);
  }
  return hash.digest("hex");
}

class Inbox {
  private readonly queue = new PQueue({ concurrency: 1 });
  private readonly timers = new Map<string, NodeJS.Timeout>();
  private readonly failed = new Map<string, string>();
  private readonly stop = new AbortController();
  /** The signature of each source when it was ingested. It outlasts a restart, or old editions would come back. */
  private readonly done: Map<string, string>;

  constructor(
    private readonly store: Store,
    private readonly options: InboxOptions,
  ) {
    this.done = new Map(Object.entries((readObject(store.path("work", INBOX_STATE)) ?? {}) as Record<string, string>));
  }

  /** Looks at a source again once it has been quiet. `seen` is its signature at the last look. */
  schedule(source: string, seen?: string, isPatient = false): void {
    if (this.stop.signal.aborted) return;
    clearTimeout(this.timers.get(source));
    const wait = (this.options.settle ?? 2) * 1000 * (isPatient ? PATIENCE : 0.5);
    const look = (): void => {
      this.timers.delete(source);
      void this.queue.add(() => this.consider(source, seen, isPatient));
    };
    this.timers.set(source, setTimeout(look, wait));
  }

  async close(): Promise<void> {
    this.stop.abort();
    for (const timer of this.timers.values()) clearTimeout(timer);
    await this.queue.onIdle();
  }

  private async consider(source: string, seen: string | undefined, isPatient: boolean): Promise<void> {
    const { options, store, stop } = this;
    let signature: string | undefined;
    try {
      signature = signatureOf(source);
      if (stop.signal.aborted || this.timers.has(source) || signature === undefined) return;
      if (signature === this.done.get(source) || signature === this.failed.get(source)) return;
      // Events can be lost, on network shares above all, so two looks must agree as well.
      if (signature !== seen) {
        this.schedule(source, signature);
        return;
      }
      if (kindOfSource(source) === "list" || /\.shp$/i.test(source))
        throw new GeocellError(
          "refused",
          `${source}: a placement list or a shapefile needs other files, which may not have arrived; ingest it by hand`,
        );
      const waiting = { wait: Infinity, signal: stop.signal };
      const report = await ingest(store.root, source, { ...options, ...waiting, requireComplete: !isPatient });
      this.done.set(source, signature);
      const state = formatJson(Object.fromEntries(this.done));
      if (!options.dryRun)
        await asWriter(store.root, { wait: Infinity }, () =>
          replaceFile(store.path("work", INBOX_STATE), state, store.path("work")),
        );
      options.onEvent?.({ type: "ingested", source, report });
    } catch (error) {
      if (stop.signal.aborted) return;
      const isEarly = error instanceof IncompleteSourceError;
      if (isEarly && !this.timers.has(source)) this.schedule(source, signature, true);
      else if (!isEarly && signature !== undefined) this.failed.set(source, signature);
      options.onEvent?.({ type: isEarly ? "waiting" : "failed", source, message: messageOf(error) });
    }
  }
}

/** Ingests each zip or folder that is put in `inbox`, once it has finished arriving, as a version of its own. */
export async function watchInbox(path: string, inbox: string, options: InboxOptions = {}): Promise<Watcher> {
  if (!isFolder(inbox)) throw new GeocellError("input", `${inbox}: no such folder`);
  if (!((options.settle ?? 1) > 0)) throw new GeocellError("usage", "the time to settle must be more than 0 seconds");
  const folder = realPathOf(resolve(inbox));
  if (isInside(folder, realPathOf(resolve(path))))
    throw new GeocellError("refused", `${inbox}: the store cannot lie inside its inbox`);
  await loadMapping(options.mapping);
  await ensureStore(path, options);
  const arrivals = new Inbox(Store.open(path), options);
  const notice = (name: string): void => {
    if (name !== "" && !UNFINISHED.test(name)) arrivals.schedule(join(folder, name));
  };

  const watcher = await watchFiles(
    folder,
    (_, changed) => {
      notice(relative(folder, changed).split(sep)[0]);
    },
    (error) => options.onEvent?.({ type: "failed", source: folder, message: messageOf(error) }),
  );
  const age = (name: string): number => statSync(join(folder, name), { throwIfNoEntry: false })?.mtimeMs ?? 0;
  for (const { name } of listFolder(folder).sort((a, b) => age(a.name) - age(b.name))) notice(name);
  return {
    close: async () => {
      await watcher.close();
      await arrivals.close();
    },
  };
}
