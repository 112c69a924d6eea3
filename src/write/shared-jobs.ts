import { GeocellError } from "../errors.js";
import { type JobOptions, Pool } from "../jobs/pool.js";
import { DEFAULT_WAIT } from "../versions/lock.js";
import type { WriteOptions } from "../versions/transaction.js";

/** Who else may do a write's jobs. */
export interface SharedOptions {
  /** Hands jobs to the workers on this Redis, which must see the sources and the store at the same paths. */
  redis?: string;
  /** Takes over the finished jobs of a run that was interrupted, and keeps its own if it is too. */
  resume?: boolean;
}

export async function withJobs<T>(
  options: SharedOptions & JobOptions & WriteOptions,
  work: (pool: Pool) => Promise<T>,
): Promise<T> {
  const { redis, resume, dryRun, wait = DEFAULT_WAIT, signal } = options;
  if (dryRun && (resume || redis !== undefined))
    throw new GeocellError(
      "usage",
      "a dry run keeps nothing in the store, so it goes with neither --redis nor --resume",
    );
  return Pool.use(options, async (pool) => {
    const dispatcher =
      redis === undefined
        ? undefined
        : await (await import("../jobs/remote/dispatcher.js")).Dispatcher.open(redis, { wait, signal });
    pool.remote = dispatcher;
    return work(pool).finally(() => dispatcher?.close());
  });
}
