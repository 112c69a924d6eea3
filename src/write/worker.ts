import { availableParallelism, hostname } from "node:os";
import { messageOf } from "../errors.js";
import { type JobOptions, Pool } from "../jobs/pool.js";
import type { Order } from "../jobs/remote/redis.js";
import { Thread } from "../jobs/thread.js";

export type WorkerEvent =
  { type: "started" | "finished"; job: string; id: string } | { type: "warning"; message: string };

export interface WorkerOptions extends Pick<JobOptions, "jobs"> {
  onEvent?: (event: WorkerEvent) => void;
}

export interface IngestWorker {
  /** Lets the jobs in hand finish, and takes no more. */
  close(): Promise<void>;
}

const ATTEMPT = new URL("attempt.js", import.meta.url).href;
const PULSE_MS = 1000;
/** A job whose worker has been silent for this long goes to another, this many times at most. */
const SILENCE_MS = 8000;
const MAX_RETRIES = 5;

/**
 * Runs the jobs of ingests that name the same Redis. Jobs run on threads, so that this one can keep their locks.
 *
 * By default it has a thread for each core.
 *
 * @throws GeocellError `usage` for a bad address or number of jobs; `unreachable` if Redis does not answer at the
 * start.
 */
export async function startWorker(url: string, options: WorkerOptions = {}): Promise<IngestWorker> {
  const { jobs = availableParallelism(), onEvent } = options;
  Pool.check(options);
  const [{ Worker }, { QUEUE, WORKER_PULSE, connect, placeOf, pulseOf }] = await Promise.all([
    import("bullmq"),
    import("../jobs/remote/redis.js"),
  ]);
  const redis = await connect(url, true);
  const idle = [] as Thread[];
  const threads = new Set<Thread>();
  const run = async ({ name, id = "", data }: { name: string; id?: string; data: Order }): Promise<string> => {
    if (!(await redis.exists(pulseOf(data.run)))) throw new Error("its ingest had been silent for too long");
    const thread = idle.pop() ?? new Thread();
    threads.add(thread);
    onEvent?.({ type: "started", job: name, id });
    try {
      const attempt = (await thread.call({ module: ATTEMPT, name: "attempt", input: data.folder })) as string;
      onEvent?.({ type: "finished", job: name, id });
      return attempt;
    } catch (error) {
      onEvent?.({ type: "warning", message: `${name} failed: ${messageOf(error)}` });
      throw new Error(`${hostname()}: ${messageOf(error)}`, { cause: error });
    } finally {
      if (thread.isAlive) idle.push(thread);
      else threads.delete(thread);
    }
  };
  const timing = { lockDuration: SILENCE_MS, stalledInterval: SILENCE_MS / 4, maxStalledCount: MAX_RETRIES };
  // It tries again by itself, and says once that Redis has gone.
  const listen = (): InstanceType<typeof Worker<Order, string>> =>
    new Worker<Order, string>(QUEUE, run, { connection: redis, concurrency: jobs, ...timing }).on(
      "error",
      () => undefined,
    );
  let worker = listen();
  await worker.waitUntilReady();
  // After a loss of Redis the wait for jobs may never wake again, so one that has nothing in hand starts anew.
  redis.on("ready", () => {
    if (idle.length < threads.size || worker.closing) return;
    worker.close(true).catch(() => undefined);
    worker = listen();
  });
  const onLoss = (): void =>
    onEvent?.({ type: "warning", message: `Redis at ${placeOf(url)} was lost; waiting for it` });
  redis.once("reconnecting", onLoss).on("ready", () => redis.off("reconnecting", onLoss).once("reconnecting", onLoss));
  const pulse = async (): Promise<unknown> =>
    redis.status === "ready" && redis.set(WORKER_PULSE, "", "PX", SILENCE_MS / 2).catch(() => undefined);
  await pulse();
  const timer = setInterval(() => void pulse(), PULSE_MS);
  return {
    async close() {
      await worker.close(redis.status !== "ready");
      clearInterval(timer);
      redis.disconnect();
      await Promise.all([...threads].map((thread) => thread.end()));
    },
  };
}
