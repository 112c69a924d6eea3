import { createHash } from "node:crypto";
import { type BigIntStats, createReadStream, statSync } from "node:fs";
import { join } from "node:path";
import { GeocellError, messageOf } from "../errors.js";
import { isMissing, walkFiles } from "../files.js";
import { type Supervision, supervised } from "../progress.js";
import { compareText } from "../util.js";
import { inParallel } from "./disk.js";
import { isSameInode } from "./flat/plan.js";
import { type FileEntry, MANIFEST, readManifest } from "./records.js";
import { Store } from "./store.js";
import { chainFrom } from "./view.js";

export interface Discrepancy {
  version: string;
  path: string;
  problem: "changed" | "missing" | "unexpected" | "unreadable";
  message?: string;
}

export interface VerifyReport {
  versions: string[];
  files: number;
  problems: Discrepancy[];
}

async function compare(folder: string, { path, sha256 }: FileEntry): Promise<Omit<Discrepancy, "version"> | undefined> {
  const hash = createHash("sha256");
  try {
    for await (const chunk of createReadStream(join(folder, path))) hash.update(chunk as Buffer);
  } catch (error) {
    return isMissing(error) ? { path, problem: "missing" } : { path, problem: "unreadable", message: messageOf(error) };
  }
  return hash.digest("hex") === sha256 ? undefined : { path, problem: "changed" };
}

/**
 * A program that writes into a file of a flat channel changes the file that it is a link to. A base has no hashes, so
 * there the time of the last change tells.
 */
function addWritesThrough(store: Store, channel: string, { versions, problems }: VerifyReport): void {
  const state = store.flatState(channel);
  if (!state || state.copy) return;
  const statsOf = (file: string): BigIntStats | undefined => statSync(file, { bigint: true, throwIfNoEntry: false });
  const linked = (folder: string, path: string): BigIntStats | undefined => {
    const own = statsOf(store.path("channels", channel, path));
    const original = statsOf(join(folder, path));
    return own && original && isSameInode(own, original) ? own : undefined;
  };
  const cause = `it is a file of the flat channel ${channel} too, where a program may have written into it`;
  const message = `${cause}; restore it from a copy, and give such a program a channel with --copy`;
  for (const each of problems)
    if (each.problem === "changed" && linked(store.path("versions", each.version), each.path)) each.message = message;

  const isReadable = versions.includes(state.version) && problems.every(({ path }) => path !== "");
  for (const { root } of isReadable ? chainFrom(store, store.head(channel)) : []) {
    for (const path of store.nameOf(root) === undefined ? walkFiles(root) : []) {
      const changed = Number(linked(root, path)?.mtimeMs);
      if (changed > Date.parse(state.since) && changed <= Date.now())
        problems.push({ version: state.version, path, problem: "changed", message: `in the base ${root}; ${message}` });
    }
  }
}

/**
 * Holds every file against the hash taken at its commit: for one version with those it needs, or for all.
 *
 * By default it checks all versions. A file that is changed, missing or unreadable is among the problems, and no error.
 *
 * @throws GeocellError `usage` for a bad name; `input` for what is not a store, or if `version` or one that it needs is
 * not there.
 */
export async function verify(path: string, version?: string, options: Supervision = {}): Promise<VerifyReport> {
  const store = Store.open(path);
  const chain =
    version === undefined
      ? undefined
      : chainFrom(store, store.version(version).folder).map(({ root }) => store.nameOf(root));
  const versions = store.versions().filter(({ name }) => chain?.includes(name) ?? true);
  const report: VerifyReport = { versions: versions.map(({ name }) => name), files: 0, problems: [] };
  for (const { name, folder } of versions) {
    const add = (found: Omit<Discrepancy, "version"> | undefined): void => {
      if (found) report.problems.push({ version: name, ...found });
    };
    try {
      const entries = readManifest(folder);
      if (entries) {
        const known = new Set([MANIFEST, ...entries.map((entry) => entry.path)]);
        for (const file of walkFiles(folder)) if (!known.has(file)) add({ path: file, problem: "unexpected" });
        await inParallel(supervised(entries, "verifying", options), async (entry) => {
          add(await compare(folder, entry));
        });
        report.files += entries.length;
      } else add({ path: MANIFEST, problem: "missing", message: `there is none in ${folder}` });
      if (entries) chainFrom(store, folder);
    } catch (error) {
      if (!(error instanceof GeocellError)) throw error;
      add({ path: "", problem: "unreadable", message: error.message });
    }
  }
  for (const channel of store.channelNames()) addWritesThrough(store, channel, report);
  report.problems.sort(
    (a, b) => report.versions.indexOf(a.version) - report.versions.indexOf(b.version) || compareText(a.path, b.path),
  );
  return report;
}
