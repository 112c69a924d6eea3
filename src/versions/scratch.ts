import { existsSync, mkdirSync, renameSync } from "node:fs";
import { join } from "node:path";
import { isFolder, listFolder } from "../files.js";
import { removeTree } from "./disk.js";
import type { Store } from "./store.js";

/** In a transaction's scratch folder: the version in the making, its finished jobs, and what an interrupted run left. */
export const [STAGING, RECEIPTS, EARLIER] = ["version", "receipts", "earlier"];
export const LOCAL_SCRATCH = "transaction";

/** The scratch folder of the write that is under way or was interrupted, if any of its jobs has finished. */
export function resumableScratch(store: Store): string | undefined {
  const pending = store.pending();
  if (!pending || store.isCommitted(pending)) return undefined;
  if ((pending.external?.owner ?? store.identity()) !== store.identity()) return undefined;
  const scratch = pending.external?.staging ?? store.path("work", LOCAL_SCRATCH);
  return listFolder(join(scratch, RECEIPTS)).length > 0 ? scratch : undefined;
}

/** Moves a file or folder into place, and into a folder that is there already. */
export function merge(from: string, to: string): void {
  if (!existsSync(to) || !isFolder(from)) {
    renameSync(from, to);
    return;
  }
  for (const { name } of listFolder(from)) merge(join(from, name), join(to, name));
  removeTree(from);
}

/** Clears a scratch folder for the run that resumes in it. What a receipt vouches for is fetched back from there. */
export function setAside(scratch: string): void {
  mkdirSync(join(scratch, EARLIER), { recursive: true });
  for (const { name } of listFolder(scratch))
    if (name !== RECEIPTS && name !== EARLIER) merge(join(scratch, name), join(scratch, EARLIER, name));
}
