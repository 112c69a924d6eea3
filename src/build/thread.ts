import { Worker, parentPort, workerData } from "node:worker_threads";

/** A call of a module's export. Without a name the module is only loaded. */
interface Call {
  module: string;
  name?: string;
  input?: unknown;
}

const ROLE = "geocell thread";

/** A worker that makes calls one after another. If it dies, every call fails. */
export class Thread {
  // A program's own flags, such as --input-type, may not be valid for a thread.
  private readonly worker = new Worker(new URL(import.meta.url), { execArgv: [], workerData: ROLE });
  private readonly waiting: { resolve: (output: unknown) => void; reject: (error: Error) => void }[] = [];
  private failure: Error | undefined;

  constructor() {
    const fail = (error: Error): void => {
      this.failure ??= error;
      for (const { reject } of this.waiting.splice(0)) reject(this.failure);
    };
    this.worker.on("message", (output) => this.waiting.shift()?.resolve(output));
    this.worker.on("error", fail).on("exit", (status) => {
      fail(new Error(`a thread ended with status ${status}`));
    });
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

if (workerData === ROLE) {
  let last = Promise.resolve();
  parentPort?.on("message", ({ module, name, input }: Call) => {
    last = last.then(async () => {
      const exports = (await import(module)) as Record<string, (input: unknown) => Promise<unknown>>;
      parentPort?.postMessage(name === undefined ? undefined : await exports[name](input));
    });
  });
}
