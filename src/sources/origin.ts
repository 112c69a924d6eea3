/** The hash and the date of a source's files. */
import { statSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { walkFiles } from "../files.js";
import { hashOfFile, sha256 } from "../hash.js";
import { getOrAdd } from "../util.js";
import type { Provenance } from "../versions/provenance.js";

export type Origin = Pick<Provenance, "path" | "sha256" | "date">;

/** A file's hash, and when it was last written. */
export interface FileFacts {
  hash: string;
  time: number;
}

interface Facts extends FileFacts {
  isFolder?: boolean;
}

/** Reads each file once, however many sources it holds. */
export class Origins {
  private readonly known = new Map<string, Facts>();

  /** For a file that has been read for its content. */
  note(file: string, facts: FileFacts): void {
    this.known.set(file, facts);
  }

  /** `parts` are the files and folders that the source at `path` is read from. */
  of(path: string, parts: readonly string[]): Origin {
    const facts: (FileFacts & { name: string })[] = [];
    const add = (name: string, { hash, time }: FileFacts): number => facts.push({ name, hash, time });
    for (const part of new Set(parts)) {
      const own = this.factsOf(part);
      if (own.isFolder) for (const name of walkFiles(part)) add(name, this.factsOf(join(part, name)));
      else add(basename(part), own);
    }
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
      if (!stats?.isFile()) return { hash: "", time: 0, isFolder: stats?.isDirectory() };
      return { hash: hashOfFile(path), time: stats.mtimeMs };
    });
  }
}
