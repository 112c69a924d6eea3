import { availableParallelism } from "node:os";
import { setImmediate as nextTurn } from "node:timers/promises";
import { getHeapStatistics } from "node:v8";
import { type Failure, GeocellError, errorOf, failureOf } from "../errors.js";
import { type Progress, type Supervision, letLoopTurn } from "../progress.js";
import { type Finished, type Journal, type ReceiptPlace, writeReceipt } from "./journal.js";
import { type AnyTask, type Task, taskNamed } from "./task.js";
import { Thread } from "./thread.js";

export interface JobOptions extends Supervision {
  /** Threads, the calling one included; by default one for each core. */
  jobs?: number;
}

export interface Job<Input> {
  input: Input;
  receiptPlace?: ReceiptPlace;
}

/** Runs jobs somewhere other than on the pool's threads. */
export interface RemoteRunner {
  run<Input, Output>(
    task: Task<Input, Output>,
    jobs: readonly Job<Input>[],
    onDone: (count: number) => void,
  ): Promise<Finished<Output>[]>;
}

/** Every thread gets all jobs, and takes the next one by a shared counter, so none waits to be handed work. */
interface Batch {
  module: string;
  name: string;
  jobs: readonly Job<unknown>[];
  counters: Int32Array;
}

const [TAKEN, DONE] = [0, 1];
const PROGRESS_MS = 100;
/** More would cost a small job more memory than they save it time. */
const EARLY_HELPERS = 3;

/** What a job may take of the heap whatever its size. */
const USUAL_HEAP = 300 << 20;

/** A worker that runs out of heap ends with an error, while the calling thread would take the process with it. */
function needsWorkers<Input, Output>({ heapOf }: Task<Input, Output>, jobs: readonly Job<Input>[]): boolean {
  const room = getHeapStatistics().heap_size_limit / 2 - USUAL_HEAP;
  return heapOf !== undefined && jobs.some(({ input }) => heapOf(input) > room);
}

type Outcome = { index: number } & (Finished | Failure);

async function drain(
  task: AnyTask,
  { jobs, counters }: Batch,
  between: () => Promise<unknown> = letLoopTurn,
): Promise<Outcome[]> {
  const outcomes: Outcome[] = [];
  for (let index; (index = Atomics.add(counters, TAKEN, 1)) < jobs.length; await between()) {
    try {
      const { input, receiptPlace } = jobs[index];
      const output = await task.run(input);
      outcomes.push({ index, output, filesHash: receiptPlace && writeReceipt(receiptPlace, task, input, output) });
      Atomics.add(counters, DONE, 1);
    } catch (error) {
      Atomics.store(counters, TAKEN, jobs.length);
      outcomes.push({ index, ...failureOf(error) });
    }
  }
  return outcomes;
}

/** The entry point of a worker thread. */
export async function serve(batch: Batch): Promise<Outcome[]> {
  return drain(await taskNamed(batch.module, batch.name), batch);
}

/** Runs tasks on the calling thread and on workers, which start only when there is more than one input. */
export class Pool {
  readonly threads: number;
  /** Where finished jobs are noted, and where those go that other machines can run. */
  journal: Journal | undefined;
  remote: RemoteRunner | undefined;
  private readonly workers: Thread[] = [];

  private constructor(private readonly options: JobOptions) {
    Pool.check(options);
    this.threads = options.jobs ?? availableParallelism();
  }

  static check({ jobs = 1 }: JobOptions): void {
    if (!Number.isInteger(jobs) || jobs < 1)
      throw new GeocellError("usage", "the number of jobs must be a whole number, 1 or more");
  }

  /** When this returns or throws, no thread is writing any more. */
  static async use<T>(options: JobOptions, work: (pool: Pool) => Promise<T>): Promise<T> {
    const pool = new Pool(options);
    try {
      return await work(pool);
    } finally {
      await pool.rest();
    }
  }

  /** Ends the workers, which gives their memory back. The next `map` that needs them starts them again. */
  async rest(): Promise<void> {
    await Promise.all(this.workers.splice(0).map((worker) => worker.end()));
  }

  /** Has the workers load the modules of tasks that are to come, while this thread does something else. */
  prepare(...modules: string[]): void {
    // A failure shows again when the task is run.
    for (const worker of this.remote ? [] : this.start(Math.min(this.threads - 1, EARLY_HELPERS)))
      for (const module of modules) worker.call({ module }).catch(() => undefined);
  }

  /** Says that a phase without jobs begins. */
  announce(phase: Progress["phase"]): void {
    this.options.onProgress?.({ phase, done: 0, total: 1 });
  }

  /** The outputs in the order of the inputs. Of several failures the one that one thread would meet first is thrown. */
  async map<Input, Output>(
    phase: Progress["phase"],
    task: Task<Input, Output>,
    inputs: readonly Input[],
    /** The heaviest go first, so that no thread is left with one at the end. */
    weightOf: (input: Input) => number = () => 0,
  ): Promise<Output[]> {
    const { onProgress, signal } = this.options;
    signal?.throwIfAborted();
    const journal = task.resumption && this.journal;
    const jobs = inputs.map((input) => ({ input, receiptPlace: journal?.placeFor(task, input) }));
    const known = jobs.map(({ input, receiptPlace }) => receiptPlace && journal?.takeOver(receiptPlace, task, input));
    const weights = inputs.map(weightOf);
    const order = [...inputs.keys()].filter((i) => !known[i]).sort((a, b) => weights[b] - weights[a]);
    let reported = -1;
    const report = (done: number): void => {
      if (done > reported)
        onProgress?.({ phase, done: inputs.length - order.length + (reported = done), total: inputs.length });
    };
    report(0);
    const left = order.map((i) => jobs[i]);
    const fresh = await (task.remote && this.remote
      ? this.remote.run(task, left, report)
      : this.onThreads(task, left, report));
    for (const [n, i] of order.entries()) known[i] = fresh[n];
    const finished = known as Finished<Output>[];
    journal?.advance(finished);
    return finished.map(({ output }) => output);
  }

  private async onThreads<Input, Output>(
    task: Task<Input, Output>,
    jobs: readonly Job<Input>[],
    onDone: (count: number) => void,
  ): Promise<Finished<Output>[]> {
    const { signal } = this.options;
    const counters = new Int32Array(new SharedArrayBuffer(8));
    const batch: Batch = { module: task.module, name: task.run.name, jobs, counters };
    const report = (): void => {
      onDone(Atomics.load(counters, DONE));
      if (signal?.aborted) Atomics.store(counters, TAKEN, jobs.length);
    };
    report();
    const takesPart = !needsWorkers(task, jobs);
    const workers = this.start(Math.min(this.threads, jobs.length) - Number(takesPart));
    const timer = setInterval(report, PROGRESS_MS);
    try {
      const others = workers.map(
        (worker) => worker.call({ module: import.meta.url, name: serve.name, input: batch }) as Promise<Outcome[]>,
      );
      const runs = takesPart ? [drain(task as AnyTask, batch, () => nextTurn().then(report)), ...others] : others;
      // A thread that has died, of too little memory for one, stops the others; they end before it is reported.
      const ended = runs.map((run) => run.catch(() => Atomics.store(counters, TAKEN, jobs.length)));
      // Workers that came too late for any input are not waited for.
      const first = await ended[0];
      if (Array.isArray(first) && first.length === jobs.length) runs.length = 1;
      else await Promise.all(ended);
      const outcomes = (await Promise.all(runs)).flat().sort((a, b) => a.index - b.index);
      signal?.throwIfAborted();
      report();
      return outcomes.map((outcome) => {
        if ("output" in outcome) return outcome as Finished<Output>;
        throw errorOf(outcome);
      });
    } finally {
      clearInterval(timer);
    }
  }

  private start(count: number): Thread[] {
    while (this.workers.length < count) this.workers.push(new Thread());
    return this.workers.slice(0, Math.max(count, 0));
  }
}
