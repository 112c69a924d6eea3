/** Settings of the whole process, which a command may make and a library may not. */
import { setFlagsFromString } from "node:v8";

/** How long code runs before it is optimised: V8's own choice, and ours. */
const [SOON, LATE] = [132 << 10, 800_000];

function setOnNode20(...flags: string[]): void {
  if (process.versions.v8.startsWith("11.")) flags.forEach(setFlagsFromString);
}

/** The optimiser of Node 20 compiles code that is barely warm, in every thread, on cores that the threads need. */
export function delayOptimiser(): void {
  setOnNode20(`--interrupt-budget=${LATE}`, "--no-turbo-loop-peeling", "--wasm-tiering-budget=100000000");
}

/** For work that has a thread on every core, and no one waiting for a quick answer. */
export function favourThroughput(): void {
  setOnNode20("--no-parallel-scavenge", "--no-concurrent-array-buffer-sweeping", "--semi-space-growth-factor=16");
  // Once glibc has freed a block of this size, it keeps smaller ones, instead of asking the kernel for each tile's pages anew.
  Buffer.allocUnsafeSlow(31 << 20);
}

/** Rasters have a small heap and many large buffers, each few of which would start another round of marking. */
export function collectAtOnce(): void {
  setOnNode20("--no-incremental-marking");
}

/** For work that spends its time in little code. */
export function optimiseSoon(): void {
  setOnNode20(`--interrupt-budget=${SOON}`);
}

/** V8 lets its heap grow to four times what is in use. A city of models or a server needs that memory more than the time it saves. */
export function spareMemory(): void {
  setFlagsFromString("--heap-growing-percent=50");
}
