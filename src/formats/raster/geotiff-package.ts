import { isMainThread, workerData } from "node:worker_threads";

// The package loads a stand-in for web workers, which throws in a thread without data unless there is a Worker already.
const needsWorker = !isMainThread && !workerData && !("Worker" in globalThis);
if (needsWorker) Reflect.set(globalThis, "Worker", Object);

export const { GeoTIFF, getDecoder } = await import("geotiff").finally(() => {
  if (needsWorker) Reflect.deleteProperty(globalThis, "Worker");
});
