import { setImmediate as nextTurn } from "node:timers/promises";

export interface Progress {
  phase:
    | "reading"
    | "loading"
    | "painting"
    | "generating"
    | "building"
    | "committing"
    | "checking"
    | "mending"
    | "exporting"
    | "scanning"
    | "verifying";
  done: number;
  total: number;
}

/** What every long operation takes. */
export interface Supervision {
  onProgress?: (progress: Progress) => void;
  signal?: AbortSignal;
}

/** Goes through a list, tells how far it is, and stops at an abort. */
export function* supervised<T>(
  items: readonly T[],
  phase: Progress["phase"],
  { onProgress, signal }: Supervision,
): Generator<T> {
  for (let done = 0; done <= items.length; done++) {
    signal?.throwIfAborted();
    onProgress?.({ phase, done, total: items.length });
    if (done < items.length) yield items[done];
  }
}

/** Milliseconds for which work may keep the thread to itself. */
const TURN = 50;
let lastTurn = 0;

/** Now and then lets the event loop turn. Only then does an abort arrive, and SQLite give its memory back. */
export async function letLoopTurn(): Promise<void> {
  if (performance.now() - lastTurn <= TURN) return;
  await nextTurn();
  lastTurn = performance.now();
}

/** Stops at an abort. */
export async function checkAbort(signal: AbortSignal | undefined): Promise<void> {
  if (signal) await letLoopTurn();
  signal?.throwIfAborted();
}
