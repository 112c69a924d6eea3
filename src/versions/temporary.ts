import { mkdtempSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { systemCode } from "../errors.js";
import { listFolder } from "../files.js";
import { sha256 } from "../hash.js";
import { removeTree } from "./disk.js";

function hasEnded(pid: number): boolean {
  try {
    return !process.kill(pid, 0);
  } catch (error) {
    return systemCode(error) === "ESRCH";
  }
}

/** Lends a new folder in `parent`. Its name has the machine and the process, so that the next one can clear what a killed process left. */
export async function withTemporaryFolder<T>(
  parent: string,
  name: string,
  use: (folder: string) => Promise<T>,
): Promise<T> {
  const prefix = `${name}-${sha256(hostname(), 8)}-`;
  try {
    for (const { name: other } of listFolder(parent))
      if (other.startsWith(prefix) && hasEnded(parseInt(other.slice(prefix.length)))) removeTree(join(parent, other));
  } catch {
    // It is another user's, and in nobody's way.
  }
  const folder = mkdtempSync(join(parent, `${prefix}${process.pid}-`));
  try {
    return await use(folder);
  } finally {
    removeTree(folder);
  }
}
