import { packageVersion } from "../assets.js";
import { Journal } from "../jobs/journal.js";
import { type JobOptions, Pool } from "../jobs/pool.js";
import { readRecord } from "../versions/records.js";
import { type SourceRecord, readSources } from "../versions/sources.js";
import { type Transaction, type WriteOptions, transact } from "../versions/transaction.js";

/** What a write works with. */
export interface Workspace {
  transaction: Transaction;
  pool: Pool;
  /** The sources that the store has. */
  stored: readonly SourceRecord[];
}

/** Its jobs leave receipts. They are taken over only by the same release, on the same versions. */
export function resumableWorkspace(transaction: Transaction, pool: Pool): Workspace {
  const { scratch, view, staging } = transaction;
  const key = [packageVersion(), ...view.chain.map(({ root }) => readRecord(root)?.created)].join();
  pool.journal = staging === undefined ? undefined : new Journal(scratch, key);
  return { transaction, pool, stored: readSources(view) };
}

/** Runs a write on a store that exists. */
export function withWorkspace<T>(
  store: string,
  options: WriteOptions & JobOptions,
  work: (workspace: Workspace) => Promise<T>,
): Promise<T> {
  Pool.check(options);
  return transact(store, options, false, (transaction) =>
    Pool.use(options, (pool) => work({ transaction, pool, stored: readSources(transaction.view) })),
  );
}
