import { mkdtempSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { isFullDisk, messageOf } from "../../errors.js";
import type { Layer } from "../../overlay/chain.js";
import { Overlay, type Resolved } from "../../overlay/overlay.js";
import { letLoopTurn } from "../../progress.js";
import type { Compression } from "../../store/rasters/compression.js";
import { holdsDocuments, restated } from "../../store/editions.js";
import type { Edition } from "../../store/metadata.js";
import { RowFiles } from "../../store/vectors/rows/files.js";
import type { FileSet } from "../../store/vectors/writer.js";
import { type Fault, causeOf, fingerprintOf } from "../../validate/findings.js";
import { FolderWriter } from "../../versions/disk.js";
import { type FileEntry, entryOf } from "../../versions/records.js";
import { publishedSource, renumberedFile } from "../../versions/standalone.js";

/** Where a job mends. It writes to the first version of the chain. */
export interface Site {
  chain: readonly Layer[];
  edition: Edition;
  compression: Compression | undefined;
  /** How many versions at its end are the store's base. */
  baseDepth: number;
}

export interface Mended {
  files: FileEntry[];
  warnings: string[];
  /** By the fingerprint of a finding, why it could not be mended. */
  failures: Map<string, string>;
}

/** One job's way to the files. What it writes, it reads back through its view. */
export class Mending {
  readonly view: Overlay;
  readonly edition: Edition;
  readonly rows: RowFiles;
  private readonly writer: FolderWriter;
  private readonly entries: FileEntry[] = [];
  private readonly warnings = new Set<string>();
  private readonly failures = new Map<string, string>();

  constructor(readonly site: Site) {
    const { root } = site.chain[0];
    this.view = new Overlay(site.chain);
    this.edition = site.edition;
    this.writer = new FolderWriter(root);
    this.rows = new RowFiles(publishedSource(this.view), this.warn, () => mkdtempSync(join(dirname(root), "rows")));
  }

  get result(): Mended {
    return { files: this.entries, warnings: [...this.warnings], failures: this.failures };
  }

  readonly warn = (message: string): void => {
    this.warnings.add(message);
  };

  /** With the codes that it must have in the newest version. */
  read(path: string, resolved: Resolved | undefined = this.view.resolve(path)): Buffer | undefined {
    return resolved && (renumberedFile(this.view, path, resolved) ?? readFileSync(resolved.file));
  }

  /** Writes all files of a set, unless one version has them all as they are. */
  put(set: FileSet): void {
    const found = set.map(([path]) => this.view.resolve(path));
    const isSame = set.every(([, bytes], i) => {
      const old = found[i];
      return old?.size === bytes.length && readFileSync(old.file).equals(bytes);
    });
    const shapefile = found.slice(0, 3);
    if (isSame && shapefile.every((each) => each?.layer === found[0]?.layer)) return;
    for (const [path, bytes] of set) this.write(path, bytes);
  }

  write(path: string, given: Buffer): void {
    const bytes = (holdsDocuments(path) ? restated(path, given, this.edition) : undefined) ?? given;
    this.writer.write(path, bytes);
    this.entries.push(entryOf(path, bytes));
  }

  /** Whatever `work` throws is the reason why some findings are left. Says whether it ended well. */
  async attempt(faults: readonly Fault[], work: () => void | Promise<void>): Promise<boolean> {
    await letLoopTurn();
    try {
      await work();
      return true;
    } catch (error) {
      if (isFullDisk(error)) throw error;
      for (const fault of faults) this.failures.set(fingerprintOf(fault), `It failed: ${causeOf(error, fault)}.`);
      if (faults.length === 0) this.warn(messageOf(error));
      return false;
    }
  }
}
