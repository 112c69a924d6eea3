import { createHash, randomUUID } from "node:crypto";
import { type BigIntStats, statSync } from "node:fs";
import { availableParallelism } from "node:os";
import { basename, resolve } from "node:path";
import type { Context } from "hono";
import { HTTPException } from "hono/http-exception";
import { LRUCache } from "lru-cache";
import { packageVersion } from "../assets.js";
import { listVersions } from "../versions/history.js";
import { MAIN, type Store, isName } from "../versions/store.js";
import { type ReadOptions, openView } from "../versions/view.js";
import { ThreadGroup } from "./threads.js";
import type { History, Summary } from "./protocol.js";
import type { Target } from "./work/cached-version.js";

export interface SiteOptions extends ReadOptions {
  /** Threads that draw vector tiles; by default one for each core, up to 4. */
  jobs?: number;
  /** Seconds after which a request is ended; 60 by default. */
  timeout?: number;
}

export function missing(message: string): HTTPException {
  return new HTTPException(404, { message });
}

const CACHE_BYTES = 64 << 20;

/** The store that is served, and the threads that read it. */
export class ServedStore {
  readonly path: string;
  readonly title: string;
  readonly store: Store | undefined;
  readonly groups: Record<"vectors" | "rasters" | "solids" | "clicks" | "pages" | "analyses", ThreadGroup>;
  private readonly release = packageVersion();
  /** A plain CDB has no version, so its tag holds for as long as the server runs. */
  private readonly run = randomUUID();
  private readonly bodies = new LRUCache<string, Uint8Array>({
    maxSize: CACHE_BYTES,
    sizeCalculation: ({ length }, key) => length + key.length + 300,
  });
  /** A file system with a coarse clock may not show a change, so none is kept for long. */
  private readonly targets = new LRUCache<string, Target>({ max: 64, ttl: 250 });
  private readonly making = new Map<string, Promise<Uint8Array>>();

  constructor(
    path: string,
    private readonly options: SiteOptions,
  ) {
    const { jobs = Math.min(availableParallelism(), 4), timeout = 60 } = options;
    this.store = openView(path, options).store;
    this.path = resolve(path);
    this.title = basename(this.path);
    const group = (threads: number, held?: number): ThreadGroup => new ThreadGroup(threads, timeout, held);
    this.groups = {
      vectors: group(jobs, 16),
      rasters: group(jobs),
      solids: group(jobs),
      clicks: group(2),
      pages: group(3),
      analyses: group(3),
    };
  }

  /** What a request's path names, or else what the server was started on. */
  choiceOf(c: Context): ReadOptions {
    const { version, channel } = c.req.param() as Partial<Record<string, string>>;
    return (version ?? channel) === undefined ? this.options : { at: version, channel };
  }

  /** One look at the file that a switch replaces, or at the version's folder, tells whether the last answer holds. */
  targetOf(choice: ReadOptions): Target {
    const { at, channel = MAIN } = choice;
    const statsOf = (path: string | undefined): BigIntStats | undefined =>
      path === undefined ? undefined : statSync(path, { bigint: true, throwIfNoEntry: false });
    const names = at === undefined ? ["channels", channel, "Metadata", "Version.xml"] : ["versions", at];
    const file = isName(at ?? channel) ? this.store?.path(...names) : undefined;
    const flat = file !== undefined && at === undefined ? this.store?.flatPath(channel) : undefined;
    const stats = statsOf(flat) ?? statsOf(file);
    if (!stats) return this.lookUp(choice);
    const key = [file, stats.ino, stats.ctimeNs].join();
    const target = this.targets.get(key) ?? this.lookUp(choice);
    if (!this.targets.has(key)) this.targets.set(key, target);
    return target;
  }

  private lookUp({ at, channel }: ReadOptions): Target {
    const { store, path } = this;
    const tagOf = (...parts: unknown[]): string =>
      createHash("sha256")
        .update([this.release, ...parts].join("\n"))
        .digest("base64url")
        .slice(0, 20);
    if (!store) {
      if (at !== undefined || (channel ?? MAIN) !== MAIN) throw missing("a plain CDB has no versions or channels");
      return { path, version: null, tag: tagOf(this.run) };
    }
    if (channel !== undefined && !store.channelNames().includes(channel))
      throw missing(`there is no channel ${channel}`);
    const head = at === undefined ? store.head(channel ?? MAIN) : undefined;
    const name = at ?? store.nameOf(head);
    if (name === undefined) return { path, folder: head ?? null, version: null, tag: tagOf(this.run, head) };
    if (!store.versionNames().includes(name)) throw missing(`there is no version ${name}`);
    const { folder, created, sequence } = store.version(name);
    return { path, folder, version: name, tag: tagOf(name, created, sequence) };
  }

  history(choice: ReadOptions): History {
    const versions = this.store ? listVersions(this.path) : [];
    return {
      title: this.title,
      head: this.targetOf(choice).version,
      channel: this.store && choice.at === undefined ? (choice.channel ?? MAIN) : null,
      versions: versions.map(({ name, created, message, channels }) => ({ name, created, message, channels })),
    };
  }

  /** What `make` gives, which is made once however many ask for it at a time. */
  async cached(key: string, make: () => Promise<Uint8Array>): Promise<Uint8Array> {
    const known = this.bodies.get(key) ?? this.making.get(key);
    if (known) return known;
    const body = make();
    this.making.set(key, body);
    try {
      this.bodies.set(key, await body);
      return await body;
    } finally {
      this.making.delete(key);
    }
  }

  /** `cached`, for a value that JSON can hold. */
  async remembered<T>(key: string, make: () => Promise<T>): Promise<T> {
    const bytes = await this.cached(key, async () => Buffer.from(JSON.stringify(await make())));
    return JSON.parse(new TextDecoder().decode(bytes)) as T;
  }

  summaryOf(target: Target): Promise<Summary> {
    return this.remembered(`summary ${target.tag}`, () => this.groups.clicks.run("summary", { target }));
  }

  warm(): Promise<void> {
    return this.groups.vectors.warm("vectorTile", { target: this.targetOf(this.options), z: 0, x: 0, y: 0 });
  }

  async close(): Promise<void> {
    await Promise.all(Object.values(this.groups).map((group) => group.close()));
  }
}
