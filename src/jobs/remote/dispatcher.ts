import { randomUUID } from "node:crypto";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { deserialize, serialize } from "node:v8";
import { type JobsOptions, Queue, QueueEvents } from "bullmq";
import type { Redis } from "ioredis";
import { packageVersion } from "../../assets.js";
import { type Failure, GeocellError, errorOf, messageOf } from "../../errors.js";
import { removeTree } from "../../versions/disk.js";
import { merge } from "../../versions/scratch.js";
import { type Finished, writeReceipt } from "../journal.js";
import type { RemoteRunner, Job } from "../pool.js";
import type { Task } from "../task.js";
import { type Assignment, JOB, REPLY, WRITTEN } from "./folders.js";
import { type Order, QUEUE, WORKER_PULSE, connect, placeOf, pulseOf } from "./redis.js";

const [PULSE_MS, AUDIT_MS, RUN_LASTS_MS, BULK] = [500, 2000, 60_000, 500];
/** Four for each geocell of the earth, so that none is dropped before it is read. */
const KEPT_EVENTS = 200_000;
/** Seconds that a busy Redis gets to answer, however short the wait for a worker is. */
const LEAST_PATIENCE = 5;

/**
 * Hands jobs to workers. Each attempt at a job writes into a folder of its own, and only this process moves one of
 * them into place, so a job that runs twice, or late, does no harm.
 */
export class Dispatcher implements RemoteRunner {
  private readonly id = randomUUID();
  private readonly queue: Queue<Order>;
  private readonly events: QueueEvents;
  private readonly timer: NodeJS.Timeout;
  /** By job id. */
  private readonly waiting = new Map<string, (attempt: string) => void>();
  /** What was sent for each job in hand, and the jobs that Redis did not have at the last look. */
  private readonly sent = new Map<string, { name: string; data: Order; opts: JobsOptions }>();
  private missed = new Set<string>();
  private lastAudit = Date.now();
  private readonly loss = new AbortController();
  private readonly seen = { redis: Date.now(), worker: Date.now() };
  private count = 0;

  private constructor(
    private readonly redis: Redis,
    private readonly place: string,
    private readonly options: { wait: number; signal?: AbortSignal },
    /** By the clock of Redis. */
    seconds: number,
  ) {
    const lose = (error?: unknown): void => {
      this.fail(`Redis at ${place} was lost${error ? ` (${messageOf(error)})` : ""}`);
    };
    redis.on("end", lose);
    this.queue = new Queue<Order>(QUEUE, { connection: redis, streams: { events: { maxLen: KEPT_EVENTS } } }).on(
      "error",
      lose,
    );
    this.events = new QueueEvents(QUEUE, { connection: redis, lastEventId: `${seconds * 1000 - 1}-0` })
      .on("error", lose)
      .on("completed", ({ jobId, returnvalue }) => this.waiting.get(jobId)?.(String(returnvalue)))
      .on("failed", ({ jobId, failedReason }) => {
        if (this.waiting.has(jobId)) this.fail(`the workers could not run a job: ${failedReason}`);
      });
    this.timer = setInterval(() => void this.pulse().catch(lose), PULSE_MS);
  }

  /** `wait` is the seconds for which jobs may lie without any worker. */
  static async open(url: string, options: { wait: number; signal?: AbortSignal }): Promise<Dispatcher> {
    const redis = await connect(url, false);
    return new Dispatcher(redis, placeOf(url), options, (await redis.time())[0]);
  }

  async run<Input, Output>(
    task: Task<Input, Output>,
    jobs: readonly Job<Input>[],
    onDone: (count: number) => void,
  ): Promise<Finished<Output>[]> {
    const signal = AbortSignal.any([this.loss.signal, this.options.signal ?? []].flat());
    signal.throwIfAborted();
    const finished: Finished<Output>[] = [];
    let done = 0;
    this.seen.redis = this.seen.worker = Date.now();
    await new Promise<void>((resolve, reject) => {
      signal.addEventListener("abort", () => {
        reject(signal.reason as Error);
      });
      const orders = jobs.map((job, index) => {
        const [jobId, folder] = this.assign(task, job);
        this.waiting.set(jobId, (attempt) => {
          this.waiting.delete(jobId);
          this.sent.delete(jobId);
          try {
            finished[index] = adopt(task, job, join(folder, basename(attempt)));
            onDone(++done);
            if (done === jobs.length) resolve();
          } catch (error) {
            reject(error instanceof Error ? error : new Error(String(error)));
          }
        });
        return {
          name: task.run.name,
          data: { run: this.id, folder },
          opts: { jobId, removeOnComplete: true, removeOnFail: true },
        };
      });
      if (jobs.length === 0) resolve();
      const send = async (): Promise<void> => {
        await this.pulse();
        for (let at = 0; at < orders.length; at += BULK) {
          const bulk = orders.slice(at, at + BULK);
          await this.queue.addBulk(bulk);
          for (const order of bulk) if (this.waiting.has(order.opts.jobId)) this.sent.set(order.opts.jobId, order);
        }
      };
      send().catch((error: unknown) => {
        this.fail(`Redis at ${this.place} took no jobs (${messageOf(error)})`);
      });
    }).finally(() => {
      this.waiting.clear();
      this.sent.clear();
    });
    return finished;
  }

  /** Workers pass over the jobs of a run that has no pulse. */
  async close(): Promise<void> {
    clearInterval(this.timer);
    const patience = new Promise((end) => setTimeout(end, PULSE_MS * 2).unref());
    await Promise.race([this.redis.del(pulseOf(this.id)).catch(() => undefined), patience]);
    await Promise.race([Promise.allSettled([this.events.close(), this.queue.close()]), patience]);
    this.redis.disconnect();
  }

  private assign<Input, Output>(
    task: Task<Input, Output>,
    { input, receiptPlace }: Job<Input>,
  ): [id: string, folder: string] {
    if (!receiptPlace) throw new Error("a job for another machine needs a journal");
    const id = `${this.id}-${this.count++}`;
    const folder = join(receiptPlace.scratch, "jobs", id);
    const assignment: Assignment = { name: task.run.name, input, scratch: receiptPlace.scratch };
    mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, JOB), serialize(assignment));
    return [id, folder];
  }

  private async pulse(): Promise<void> {
    const { redis, seen, place } = this;
    const hasPassed = (since: number, seconds: number): boolean =>
      this.waiting.size > 0 && Date.now() - since > seconds * 1000;
    if (hasPassed(seen.redis, Math.max(this.options.wait, LEAST_PATIENCE)))
      this.fail(`Redis at ${place} has stopped answering`);
    await redis.set(pulseOf(this.id), "", "PX", RUN_LASTS_MS);
    if (await redis.exists(WORKER_PULSE)) seen.worker = Date.now();
    else if (hasPassed(seen.worker, this.options.wait))
      this.fail(`no worker of Geocell ${packageVersion()} is on ${place}; start one with geocell worker --redis URL`);
    seen.redis = Date.now();
    if (seen.redis - this.lastAudit > AUDIT_MS) await this.audit();
  }

  /**
   * Queues again what Redis has lost, by a flush or an eviction. A job that has just finished is gone too, and its news
   * on the way, so one must be missed twice.
   */
  private async audit(): Promise<void> {
    const { redis, queue, sent } = this;
    this.lastAudit = Date.now();
    const ids = [...sent.keys()];
    // In one transaction, so that a job is not missed as it passes from one list to the other.
    const look = redis.multi().lrange(queue.toKey("wait"), 0, -1).lrange(queue.toKey("active"), 0, -1);
    for (const id of ids) look.exists(queue.toKey(id));
    const [waiting, active, ...found] = ((await look.exec()) ?? []).map(([, reply]) => reply);
    const listed = new Set([waiting, active].flat());
    const missed = ids.filter((id, i) => !listed.has(id) || found[i] !== 1);
    const lost = missed.filter((id) => this.missed.has(id));
    this.missed = new Set(missed.filter((id) => !this.missed.has(id)));
    for (const id of lost) {
      const order = sent.get(id);
      if (!order) continue;
      // Redis takes no job whose id it still has a trace of.
      await redis.del(queue.toKey(id));
      await queue.add(order.name, order.data, order.opts);
    }
  }

  private fail(cause: string): void {
    this.loss.abort(
      new GeocellError(
        "unreachable",
        `${cause}. Nothing was committed; --resume goes on from the jobs that have finished`,
      ),
    );
  }
}

function adopt<Input, Output>(
  task: Task<Input, Output>,
  { input, receiptPlace }: Job<Input>,
  attempt: string,
): Finished<Output> {
  const reply = deserialize(readFileSync(join(attempt, REPLY))) as { output: Output } | Failure;
  if (!("output" in reply)) throw errorOf(reply);
  if (receiptPlace) merge(join(attempt, WRITTEN), receiptPlace.scratch);
  removeTree(attempt);
  const output = task.remote?.settle?.(reply.output, input) ?? reply.output;
  return { output, filesHash: receiptPlace && writeReceipt(receiptPlace, task, input, output) };
}
