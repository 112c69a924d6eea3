import { getHeapStatistics } from "node:v8";
import { Worker, parentPort, workerData } from "node:worker_threads";
import { type Failure, GeocellError, errorOf, failureOf, systemCode } from "../errors.js";

/** A call of a module's export. Without a name the module is only loaded. */
interface Call {
  module: string;
  name?: string;
  input?: unknown;
}

type Reply = { output: unknown } | Failure;

const ROLE = "geocell thread";

function heapIsFull(): GeocellError {
  const megabytes = Math.round(getHeapStatistics().heap_size_limit / 2 ** 20);
  const wayOut = `give it more, as with NODE_OPTIONS=--max-old-space-size=${Math.max(4 * megabytes, 4096)}`;
  return new GeocellError(
    "refused",
    `out of memory: Node's heap of ${megabytes} MB is too small for this work; ${wayOut}`,
  );
}

/** A worker that makes calls one after another. If it dies, every call fails. */
export class Thread {
  private readonly worker: Worker;
  private readonly waiting: { resolve: (output: unknown) => void; reject: (error: Error) => void }[] = [];
  private failure: Error | undefined;

  constructor(megabytes?: number) {
    const resourceLimits = { maxOldGenerationSizeMb: megabytes };
    // A program's own flags, such as --input-type, may not be valid for a thread.
    this.worker = new Worker(new URL(import.meta.url), { execArgv: [], workerData: ROLE, resourceLimits });
    const fail = (error: Error): void => {
      this.failure ??= error;
      for (const { reject } of this.waiting.splice(0)) reject(this.failure);
    };
    this.worker.on("message", (reply: Reply) => {
      const caller = this.waiting.shift();
      if ("output" in reply) caller?.resolve(reply.output);
      else caller?.reject(errorOf(reply));
    });
    this.worker.on("error", (error) => {
      const isFull = megabytes === undefined && systemCode(error) === "ERR_WORKER_OUT_OF_MEMORY";
      fail(isFull ? heapIsFull() : error);
    });
    this.worker.on("exit", (status) => {
      fail(new Error(`a thread ended with status ${status}`));
    });
  }

  get isAlive(): boolean {
    return !this.failure;
  }

  call(call: Call): Promise<unknown> {
    return new Promise((resolve, reject) => {
      if (this.failure) throw this.failure;
      this.worker.postMessage(call);
      this.waiting.push({ resolve, reject });
    });
  }

  async end(): Promise<void> {
    await this.worker.terminate();
  }
}

async function answer({ module, name, input }: Call): Promise<Reply> {
  try {
    const exports = (await import(module)) as Record<string, (input: unknown) => Promise<unknown>>;
    return { output: name === undefined ? undefined : await exports[name](input) };
  } catch (error) {
    return failureOf(error);
  }
}

if (workerData === ROLE) {
  let last = Promise.resolve();
  parentPort?.on("message", (call: Call) => {
    last = last.then(async () => parentPort?.postMessage(await answer(call)));
  });
}
