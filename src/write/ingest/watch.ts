import { statSync } from "node:fs";
import { join, relative, sep } from "node:path";
import PQueue from "p-queue";
import { GeocellError, messageOf } from "../../errors.js";
import { isFolder, isLitter, listFolder } from "../../files.js";
import { formatJson } from "../../formats/text.js";
import { isInside, realPathOf } from "../../paths.js";
import { INBOX_STATE } from "../../versions/clean-up.js";
import { replaceFile } from "../../versions/disk.js";
import { ensureStore } from "../../versions/init.js";
import { asWriter } from "../../versions/lock.js";
import { readObject } from "../../versions/shape.js";
import { Store } from "../../versions/store.js";
import { RESCAN, keepLooking, signatureOf, watchFiles } from "../../watching.js";
import { type IngestOptions, type IngestReport, ingestFiles } from "./ingest.js";
import { LISTS } from "./models/kind.js";
import { IncompleteSourceError } from "../../sources/notices.js";
import { kindOfSource } from "./recognise.js";
import { loadMapping } from "../../sources/vectors/mapping/load.js";
import { checkProduct } from "../../sources/vectors/mapping/products.js";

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
const UNFINISHED = /^[.~]|\.(part|partial|filepart|crdownload|download|tmp)$/i;
/** Formats of several files, beside placement lists. */
const NEEDS_OTHERS = /\.(shp|tab|mif)$/i;
/** How many times `settle` a source that lacks listed parts gets. Some products lack them for good. */
const PATIENCE = 15;
const UNREADABLE = "unreadable";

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

  /** Schedules a source if it is not in hand, and not as it was when it was last dealt with. */
  rescan(source: string): void {
    if (this.timers.has(source) || this.queue.size + this.queue.pending > 0) return;
    let signature: string | undefined = UNREADABLE;
    try {
      signature = signatureOf(source);
    } catch {
      // The look at it says why.
    }
    if (signature !== this.done.get(source) && signature !== this.failed.get(source)) this.schedule(source);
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
      const file = { path: source };
      if ((await kindOfSource(file)) === LISTS || NEEDS_OTHERS.test(source))
        throw new GeocellError(
          "refused",
          `${source}: it needs other files, which may not have arrived; put them together in a folder or a zip, or ingest it by hand`,
        );
      const waiting = { wait: Infinity, signal: stop.signal };
      const report = await ingestFiles(store.root, [file], { ...options, ...waiting, requireComplete: !isPatient });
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
      else if (!isEarly) this.failed.set(source, signature ?? UNREADABLE);
      options.onEvent?.({ type: isEarly ? "waiting" : "failed", source, message: messageOf(error) });
    }
  }
}

/**
 * Ingests each zip or folder that is put in `inbox`, once it has finished arriving, as a version of its own.
 *
 * By default a source has arrived once it is unchanged for 2 seconds. One that fails is an event, and no error.
 *
 * @throws GeocellError `usage` for a bad `settle`; `input` if the inbox is missing; `refused` if the store lies inside
 * it.
 */
export async function watchInbox(path: string, inbox: string, options: InboxOptions = {}): Promise<Watcher> {
  if (!isFolder(inbox)) throw new GeocellError("input", `${inbox}: no such folder`);
  if (!((options.settle ?? 1) > 0)) throw new GeocellError("usage", "the time to settle must be more than 0 seconds");
  const folder = realPathOf(inbox);
  if (isInside(folder, realPathOf(path)))
    throw new GeocellError("refused", `${inbox}: the store cannot lie inside its inbox`);
  if (options.mapping !== false) await loadMapping(options.mapping);
  checkProduct(options.product);
  await ensureStore(path, options);
  const arrivals = new Inbox(Store.open(path), options);
  const isSource = (name: string): boolean => name !== "" && !UNFINISHED.test(name) && !isLitter(name);
  const fail = (error: unknown): void =>
    options.onEvent?.({ type: "failed", source: folder, message: messageOf(error) });
  const age = (source: string): number => statSync(source, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  const sources = (): string[] =>
    listFolder(folder)
      .flatMap(({ name }) => (isSource(name) ? join(folder, name) : []))
      .sort((a, b) => age(a) - age(b));

  const notice = (_: string, changed: string): void => {
    const [name] = relative(folder, changed).split(sep);
    if (isSource(name)) arrivals.schedule(join(folder, name));
  };
  const watcher = await watchFiles(folder, notice, fail);
  for (const source of sources()) arrivals.schedule(source);
  const rescan = (): void => {
    for (const source of sources()) arrivals.rescan(source);
  };
  const stopLooking = keepLooking((options.settle ?? 2) * RESCAN, rescan, fail);
  return {
    close: async () => {
      stopLooking();
      await watcher.close();
      await arrivals.close();
    },
  };
}
