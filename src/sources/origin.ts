/** The hash and the date of a source's files. */
import { statSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { walkFiles } from "../files.js";
import { hashOfFile, sha256 } from "../hash.js";
import { getOrAdd } from "../util.js";
import type { Provenance } from "../versions/provenance.js";

export type Origin = Pick<Provenance, "path" | "sha256" | "date">;

interface Facts {
  hash: string;
  time: number;
  isFolder: boolean;
}

/** Reads each file once, however many sources it holds. */
export class Origins {
  private readonly known = new Map<string, Facts>();

  /** `parts` are the files and folders that the source at `path` is read from. */
  of(path: string, parts: readonly string[]): Origin {
    const facts = [...new Set(parts)].flatMap((part) => {
      const own = this.factsOf(part);
      if (!own.isFolder) return { name: basename(part), ...own };
      return Array.from(walkFiles(part), (name) => ({ name, ...this.factsOf(join(part, name)) }));
    });
    const lines = facts.map(({ name, hash }) => `${hash}  ${name.toLowerCase()}\n`).sort();
    return {
      path: resolve(path),
      sha256: facts.length === 1 ? facts[0].hash : sha256(lines.join("")),
      date: new Date(facts.reduce((newest, { time }) => Math.max(newest, time), 0)).toISOString(),
    };
  }

  private factsOf(path: string): Facts {
    return getOrAdd(this.known, path, () => {
      const stats = statSync(path, { throwIfNoEntry: false });
      if (!stats?.isFile()) return { hash: "", time: 0, isFolder: stats?.isDirectory() ?? false };
      return { hash: hashOfFile(path), time: stats.mtimeMs, isFolder: false };
    });
  }
}
