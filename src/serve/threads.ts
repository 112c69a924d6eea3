import { HTTPException } from "hono/http-exception";
import { LRUCache } from "lru-cache";
import PQueue from "p-queue";
import { systemCode } from "../errors.js";
import { Thread } from "../jobs/thread.js";
import { LIMITS } from "./limits.js";
import type * as Work from "./work/index.js";

type Name = keyof typeof Work;
export type InputOf<N extends Name> = Parameters<(typeof Work)[N]>[0];
type OutputOf<N extends Name> = Awaited<ReturnType<(typeof Work)[N]>>;

const WORK = new URL("work/index.js", import.meta.url).href;

interface Slot {
  queue: PQueue;
  thread?: Thread;
  /** Settles when the last call that was handed to the thread has ended. */
  last?: Promise<unknown>;
}

export interface Routing {
  /** Requests with one key go to one thread, which has kept something for them. */
  key?: string;
  /** A request whose client has left before its turn is not run. */
  signal?: AbortSignal;
}

export function busy(message: string): HTTPException {
  return new HTTPException(503, { message });
}

/** Threads for one kind of request, so that no other kind waits for it. One that overruns is ended and replaced. */
export class ThreadGroup {
  private readonly slots: Slot[];
  private readonly keys = new LRUCache<string, Slot>({ max: 256 });
  private isClosed = false;

  constructor(
    threads: number,
    private readonly seconds: number,
    /** How many calls a thread holds. With several, it does not wait for a busy main thread between short ones. */
    concurrency = 1,
  ) {
    this.slots = Array.from({ length: threads }, () => ({ queue: new PQueue({ concurrency }) }));
  }

  /** Has every thread make a call now, so that the first request finds its code loaded. */
  async warm<N extends Name>(name: N, input: InputOf<N>): Promise<void> {
    await Promise.all(this.slots.map((slot) => slot.queue.add(() => this.call(slot, name, input))));
  }

  async run<N extends Name>(name: N, input: InputOf<N>, { key, signal }: Routing = {}): Promise<OutputOf<N>> {
    const loadOf = ({ queue }: Slot): number => queue.size + queue.pending;
    const idlest = this.slots.reduce((best, each) => (loadOf(each) < loadOf(best) ? each : best));
    const slot = (key === undefined ? undefined : this.keys.get(key)) ?? idlest;
    if (key !== undefined) this.keys.set(key, slot);
    if (slot.queue.size >= LIMITS.waiting) throw busy("too many requests are waiting; try again");
    return slot.queue.add(() => {
      if (signal?.aborted) throw busy("the client has left");
      return this.call(slot, name, input) as Promise<OutputOf<N>>;
    });
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await Promise.all(this.slots.flatMap(({ thread }) => thread?.end() ?? []));
  }

  private async call(slot: Slot, name: Name, input: unknown): Promise<unknown> {
    if (this.isClosed) throw busy("the server is stopping");
    const thread = slot.thread?.isAlive ? slot.thread : (slot.thread = new Thread(LIMITS.threadMegabytes));
    const [before, answer] = [slot.last, thread.call({ module: WORK, name, input })];
    slot.last = answer.catch(() => undefined);
    await before;
    // An earlier call has cost the thread its life.
    if (!thread.isAlive) return this.call(slot, name, input);
    const timer = setTimeout(() => {
      slot.thread = undefined;
      void thread.end();
    }, this.seconds * 1000);
    try {
      return await answer;
    } catch (error) {
      const way = "ask for less, or use the command";
      if (slot.thread !== thread) throw busy(`the request took more than ${this.seconds} s; ${way}`);
      if (systemCode(error) === "ERR_WORKER_OUT_OF_MEMORY")
        throw busy(`the request needs more than ${LIMITS.threadMegabytes} MB; ${way}`);
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }
}
