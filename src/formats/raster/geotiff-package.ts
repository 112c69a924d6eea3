import { createRequire } from "node:module";
import { isMainThread, workerData } from "node:worker_threads";
import { once } from "../../util.js";

/** Its CommonJS build loads in half the time. */
function load(): typeof import("geotiff") {
  // The package loads a stand-in for web workers, which throws in a thread without data unless there is a Worker already.
  const needsWorker = !isMainThread && !workerData && !("Worker" in globalThis);
  if (needsWorker) Reflect.set(globalThis, "Worker", Object);
  try {
    return createRequire(import.meta.url)("geotiff") as typeof import("geotiff");
  } finally {
    if (needsWorker) Reflect.deleteProperty(globalThis, "Worker");
  }
}

export const geotiff = once(load);
