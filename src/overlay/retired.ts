/**
 * The files and folders that a repair has replaced by others. A file of zero bytes cannot say so of a name that differs
 * from the right one by case alone, of a folder, or of metadata.
 */
import { statSync } from "node:fs";
import { join } from "node:path";
import { LRUCache } from "lru-cache";
import { damaged, isDamage } from "../errors.js";
import { readIfPresent } from "../files.js";
import { parseJson } from "../formats/text.js";
import { parseXml } from "../formats/xml.js";

export const REPAIRS = "ExtMetadata/repairs";
/** A list of paths for each version of the chain, from the oldest. */
export const RETIRED = `${REPAIRS}/retired.json`;

export interface Retiring {
  root: string;
  /** Where the list of what is retired in this version is. `stamp` changes with the file. */
  retired?: { file: string; stamp: string; depth: number };
}

const lists = new LRUCache<string, Set<string>[]>({ max: 8 });

export function readRetired(file: string): string[][] {
  const all = parseJson(readIfPresent(file) ?? Buffer.from("[]"), file);
  const isList = (paths: unknown): boolean => Array.isArray(paths) && paths.every((path) => typeof path === "string");
  if (!Array.isArray(all) || !all.every(isList)) throw damaged(file, "it is not a list of paths for each version");
  return all as string[][];
}

/** Tells each version of a chain, newest first, what the newest repair above it has retired. */
export function withRetired<Layer extends Retiring>(chain: readonly Layer[]): Layer[] {
  for (const [holder, { root }] of chain.entries()) {
    const file = join(root, RETIRED);
    const stats = statSync(file, { throwIfNoEntry: false });
    if (!stats?.size) continue;
    const stamp = `${file} ${stats.size} ${stats.mtimeMs}`;
    return chain.map((layer, i) =>
      i > holder ? { ...layer, retired: { file, stamp, depth: chain.length - 1 - i } } : layer,
    );
  }
  return [...chain];
}

export function isRetired({ retired }: Retiring, path: string): boolean {
  if (!retired) return false;
  const all = lists.get(retired.stamp) ?? readRetired(retired.file).map((paths) => new Set(paths));
  lists.set(retired.stamp, all);
  const own = all.at(retired.depth);
  if (!own?.size) return false;
  for (let end = path.indexOf("/"); end > 0; end = path.indexOf("/", end + 1))
    if (own.has(path.slice(0, end))) return true;
  return own.has(path);
}

/** Whether a file of `Metadata` is no XML at all, and a repair has said to do without it. */
export function isSetAside(layer: Retiring, file: string): boolean {
  if (!layer.retired || !file.toLowerCase().endsWith(".xml")) return false;
  const bytes = isRetired(layer, file.slice(layer.root.length + 1).replaceAll("\\", "/")) && readIfPresent(file);
  try {
    if (bytes) parseXml(bytes, file);
    return false;
  } catch (error) {
    if (isDamage(error)) return true;
    throw error;
  }
}
