import { availableParallelism } from "node:os";
import { setImmediate as nextTurn } from "node:timers/promises";
import { type Failure, GeocellError, errorOf, failureOf } from "../errors.js";
import { Thread } from "./thread.js";

export interface Progress {
  phase: "reading" | "loading" | "painting" | "building" | "committing" | "checking";
  done: number;
  total: number;
}

export interface JobOptions {
  /** Threads, the calling one included; by default one for each core. */
  jobs?: number;
  onProgress?: (progress: Progress) => void;
  signal?: AbortSignal;
}

/** A function that any thread can run, by the module that exports it. Its input and output are plain values. */
export interface Task<Input, Output> {
  module: string;
  run: (input: Input) => Promise<Output>;
}

/** Every thread gets all inputs, and takes the next one by a shared counter, so none waits to be handed work. */
interface Batch {
  module: string;
  name: string;
  inputs: readonly unknown[];
  counters: Int32Array;
}

const [TAKEN, DONE] = [0, 1];
const PROGRESS_MS = 100;
/** More would cost a small job more memory than they save it time. */
const EARLY_HELPERS = 3;

type Outcome = { index: number } & ({ output: unknown } | Failure);

async function drain(
  run: (input: never) => Promise<unknown>,
  { inputs, counters }: Batch,
  between?: () => Promise<void>,
): Promise<Outcome[]> {
  const outcomes: Outcome[] = [];
  for (let index; (index = Atomics.add(counters, TAKEN, 1)) < inputs.length; await between?.()) {
    try {
      outcomes.push({ index, output: await run(inputs[index] as never) });
      Atomics.add(counters, DONE, 1);
    } catch (error) {
      Atomics.store(counters, TAKEN, inputs.length);
      outcomes.push({ index, ...failureOf(error) });
    }
  }
  return outcomes;
}

/** The entry point of a worker thread. */
export async function serve(batch: Batch): Promise<Outcome[]> {
  const exports = (await import(batch.module)) as Record<string, (input: unknown) => Promise<unknown>>;
  return drain(exports[batch.name], batch);
}

function unpack(outcome: Outcome): unknown {
  if ("output" in outcome) return outcome.output;
  throw errorOf(outcome);
}

/** Runs tasks on the calling thread and on workers, which start only when there is more than one input. */
export class Pool {
  readonly threads: number;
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
    for (const worker of this.start(Math.min(this.threads - 1, EARLY_HELPERS)))
      for (const module of modules) worker.call({ module }).catch(() => undefined);
  }

  /** The outputs in the order of the inputs. Of several failures the first in that order is thrown, as on one thread. */
  async map<Input, Output>(
    phase: Progress["phase"],
    task: Task<Input, Output>,
    inputs: readonly Input[],
    /** The heaviest go first, so that no thread is left with one at the end. */
    weightOf?: (input: Input) => number,
  ): Promise<Output[]> {
    if (weightOf) {
      const weights = inputs.map(weightOf);
      const order = [...inputs.keys()].sort((a, b) => weights[b] - weights[a]);
      const outputs: Output[] = [];
      for (const [n, output] of (
        await this.map(
          phase,
          task,
          order.map((i) => inputs[i]),
        )
      ).entries())
        outputs[order[n]] = output;
      return outputs;
    }
    const { onProgress, signal } = this.options;
    signal?.throwIfAborted();
    const counters = new Int32Array(new SharedArrayBuffer(8));
    const batch: Batch = { module: task.module, name: task.run.name, inputs, counters };
    let reported = -1;
    const report = (): void => {
      if (signal?.aborted) Atomics.store(counters, TAKEN, inputs.length);
      const done = Atomics.load(counters, DONE);
      if (done > reported) onProgress?.({ phase, done: (reported = done), total: inputs.length });
    };
    report();
    const workers = this.start(Math.min(this.threads, inputs.length) - 1);
    const timer = setInterval(report, PROGRESS_MS);
    try {
      const others = workers.map(
        (worker) => worker.call({ module: import.meta.url, name: serve.name, input: batch }) as Promise<Outcome[]>,
      );
      const lanes = [drain(task.run, batch, () => nextTurn().then(report)), ...others];
      // A thread that has died, of too little memory for one, stops the others; they end before it is reported.
      const ended = lanes.map((lane) => lane.catch(() => Atomics.store(counters, TAKEN, inputs.length)));
      // Workers that came too late for any input are not waited for.
      const first = await ended[0];
      if (Array.isArray(first) && first.length === inputs.length) lanes.length = 1;
      else await Promise.all(ended);
      const outcomes = await Promise.all(lanes);
      signal?.throwIfAborted();
      report();
      return outcomes
        .flat()
        .sort((a, b) => a.index - b.index)
        .map(unpack) as Output[];
    } finally {
      clearInterval(timer);
    }
  }

  private start(count: number): Thread[] {
    while (this.workers.length < count) this.workers.push(new Thread());
    return this.workers.slice(0, Math.max(count, 0));
  }
}
