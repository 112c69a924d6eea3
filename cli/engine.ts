import { setFlagsFromString } from "node:v8";

/** The optimiser of Node 20 compiles code that is barely warm, in every thread, on cores that the threads need. */
export function delayOptimiser(): void {
  if (!process.versions.v8.startsWith("11.")) return;
  setFlagsFromString("--interrupt-budget=800000");
  setFlagsFromString("--no-turbo-loop-peeling");
  setFlagsFromString("--wasm-tiering-budget=100000000");
}

/** V8 lets its heap grow to four times what is in use. A city of models or a server needs that memory more than the time it saves. */
export function spareMemory(): void {
  setFlagsFromString("--heap-growing-percent=50");
}
