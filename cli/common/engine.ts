/** Settings of the whole process, which a command may make and a library may not. `npm run bench -- flags` shows what each gains. */
import { getHeapStatistics, setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import type { Progress } from "../../src/progress.js";

const isOfNode20 = process.versions.v8.startsWith("11.");

/** The optimiser of Node 20 compiles code that is barely warm, in every thread, on cores that the threads need. */
export function delayOptimiser(): void {
  if (isOfNode20) setFlagsFromString("--interrupt-budget=800000");
}

/**
 * An ingest of vectors has hundreds of functions that are warm and few that are hot, and compiling them takes a third
 * of a short run. Smaller units of code take half that time, and run about as fast.
 */
export function compileLightly(): void {
  setFlagsFromString("--max-inlined-bytecode-size=120 --max-inlined-bytecode-size-cumulative=120");
  setFlagsFromString("--no-turbo-loop-peeling --no-allocation-site-pretenuring");
  if (isOfNode20) setFlagsFromString("--interrupt-budget=200000");
}

/**
 * With twice Node 20's room for new objects, most of a geocell's die before they are moved. Only later threads get that.
 * This one gets all of its room at once, which a small write would otherwise not reach until it is over.
 */
export function enlargeNursery(): void {
  if (isOfNode20) setFlagsFromString("--max-semi-space-size=32 --semi-space-growth-factor=16");
}

/** Once glibc has freed a block of this size, it keeps smaller ones, instead of asking the kernel for each tile's pages anew. */
export function reuseLargeBlocks(): void {
  Buffer.allocUnsafeSlow(31 << 20);
}

let growth: number | undefined;

/** V8 lets its heap grow to four times what is in use. A city of models or a server needs that memory more than the time it saves. */
export function spareMemory(percent = 50): void {
  if (percent !== growth) setFlagsFromString(`--heap-growing-percent=${(growth = percent)}`);
}

/** Below this, full collections come so often under `spareMemory` that they cost a tenth of the time, and save little. */
const SMALL_HEAP = 160 << 20;

/** For work in many jobs, of which the heaviest come first: once some are done and the heap is still small, it may grow more. */
export function relaxWhileSmall({ phase, done }: Progress): void {
  const isSmall = phase === "building" && done > 0 && getHeapStatistics().total_heap_size < SMALL_HEAP;
  spareMemory(isSmall ? 400 : undefined);
}

/** A small write to a city is over before its heap is this large. */
const FIRST_COLLECTION = 256 << 20;

/** Puts off the next full collection. V8 sets that limit only at the end of one. */
function collectLate(): void {
  setFlagsFromString("--expose-gc");
  const collect = runInNewContext("globalThis.gc") as (() => void) | undefined;
  setFlagsFromString("--no-expose-gc");
  spareMemory(Math.round((100 * FIRST_COLLECTION) / getHeapStatistics().used_heap_size));
  collect?.();
  spareMemory();
}

/** For a write that builds geocells. */
export function prepareForWrite(): void {
  reuseLargeBlocks();
  collectLate();
  compileLightly();
  enlargeNursery();
}
