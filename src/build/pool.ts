import { availableParallelism } from "node:os";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Piscina } from "piscina";
import { type ErrorCode, GeocellError, messageOf, systemCode } from "../errors.js";

export interface Progress {
  phase: "reading" | "building" | "committing";
  done: number;
  total: number;
}

export interface JobOptions {
  /** Threads; by default one for each core. With 1, everything runs on the calling thread. */
  jobs?: number;
  onProgress?: (progress: Progress) => void;
  signal?: AbortSignal;
}

/** A function that any thread can run, by the module that exports it. Its input and output are plain values. */
export interface Task<Input, Output> {
  module: string;
  run: (input: Input) => Promise<Output>;
}

interface Request {
  module: string;
  name: string;
  input: unknown;
}

/** Errors lose their class and code on the way between threads, so they travel as values. */
type Reply = { output: unknown } | { message: string; stack?: string; code?: ErrorCode; system?: string };

/** The entry point of a worker thread. */
export default async function serve({ module, name, input }: Request): Promise<Reply> {
  try {
    const exports = (await import(module)) as Record<string, (input: unknown) => Promise<unknown>>;
    return { output: await exports[name](input) };
  } catch (error) {
    const code = error instanceof GeocellError ? error.code : undefined;
    return {
      message: messageOf(error),
      stack: error instanceof Error ? error.stack : undefined,
      code,
      system: systemCode(error),
    };
  }
}

function unpack(reply: Reply): unknown {
  if ("output" in reply) return reply.output;
  const { message, stack, code, system } = reply;
  throw Object.assign(
    code ? new GeocellError(code, message) : new Error(message),
    { stack },
    system ? { code: system } : {},
  );
}

/** Runs tasks on worker threads, which start only when there is more than one input to share out. */
export class Pool {
  private readonly threads: number;
  private workers?: Piscina<Request, Reply>;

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
      await pool.workers?.destroy();
    }
  }

  /** The outputs in the order of the inputs. Of several failures the first in that order is thrown, as on one thread. */
  async map<Input, Output>(
    phase: Progress["phase"],
    task: Task<Input, Output>,
    inputs: readonly Input[],
  ): Promise<Output[]> {
    const { onProgress, signal } = this.options;
    const total = inputs.length;
    const workers = this.threads > 1 && total > 1 ? await this.start() : undefined;
    const outputs: Output[] = [];
    const failures = new Map<number, unknown>();
    let next = 0;
    let done = 0;
    onProgress?.({ phase, done, total });
    const lane = async (): Promise<void> => {
      while (next < total && failures.size === 0) {
        const index = next++;
        try {
          await nextTurn();
          signal?.throwIfAborted();
          const request = { module: task.module, name: task.run.name, input: inputs[index] };
          outputs[index] = workers ? (unpack(await workers.run(request)) as Output) : await task.run(inputs[index]);
          onProgress?.({ phase, done: ++done, total });
        } catch (error) {
          failures.set(index, error);
        }
      }
    };
    await Promise.all(Array.from({ length: workers ? this.threads : 1 }, lane));
    if (failures.size > 0) throw failures.get(Math.min(...failures.keys()));
    return outputs;
  }

  private async start(): Promise<Piscina<Request, Reply>> {
    const { Piscina } = await import("piscina");
    // A program's own flags, such as --input-type, may not be valid for a thread.
    return (this.workers ??= new Piscina({
      filename: import.meta.url,
      minThreads: 1,
      maxThreads: this.threads,
      idleTimeout: Infinity,
      execArgv: [],
    }));
  }
}
