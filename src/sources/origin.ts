/** The hash and the date of a source's files. */
import { statSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { isFolder, walkFiles } from "../files.js";
import { hashOfFile, sha256 } from "../hash.js";
import { getOrAdd } from "../util.js";
import type { Provenance } from "../versions/provenance.js";

export type Origin = Pick<Provenance, "path" | "sha256" | "date">;

/** Reads each file once, however many sources it holds. */
export class Origins {
  private readonly known = new Map<string, { hash: string; time: number }>();

  /** `parts` are the files and folders that the source at `path` is read from. */
  of(path: string, parts: readonly string[]): Origin {
    const files = [...new Set(parts)].flatMap((part) =>
      isFolder(part)
        ? Array.from(walkFiles(part), (name) => ({ name, file: join(part, name) }))
        : { name: basename(part), file: part },
    );
    const facts = files.map(({ name, file }) => ({ name, ...this.factsOf(file) }));
    const lines = facts.map(({ name, hash }) => `${hash}  ${name.toLowerCase()}\n`).sort();
    return {
      path: resolve(path),
      sha256: facts.length === 1 ? facts[0].hash : sha256(lines.join("")),
      date: new Date(facts.reduce((newest, { time }) => Math.max(newest, time), 0)).toISOString(),
    };
  }

  private factsOf(file: string): { hash: string; time: number } {
    return getOrAdd(this.known, file, () => {
      const stats = statSync(file, { throwIfNoEntry: false });
      if (!stats?.isFile()) return { hash: "", time: 0 };
      return { hash: hashOfFile(file), time: stats.mtimeMs };
    });
  }
}
