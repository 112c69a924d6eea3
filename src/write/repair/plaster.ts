import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { isFile, readIfPresent } from "../../files.js";
import { formatJson } from "../../formats/text.js";
import type { Layer } from "../../overlay/chain.js";
import { Overlay } from "../../overlay/overlay.js";
import { RETIRED, readRetired, withRetired } from "../../overlay/retired.js";
import { restated } from "../../store/editions.js";
import { type Edition, GEOMATICS_XML, VENDOR_XML, VERSION_XML, versionXml } from "../../store/metadata.js";
import { compareText } from "../../util.js";
import type { Place } from "../../validate/findings.js";
import { FolderWriter } from "../../versions/disk.js";
import { metadataFor } from "../../versions/finish.js";
import { type FileEntry, entryOf } from "../../versions/records.js";
import type { Site } from "./mending.js";

/** The folder of mended files that lies on a chain as its newest version, while a repair goes on. */
export class Plaster {
  private readonly writer: FolderWriter;
  private readonly entries = new Map<string, FileEntry>();
  /** By the depth of each version beneath, from the oldest. */
  private readonly retired: Set<string>[];
  private isRestated = false;
  private hasMetadata = false;

  /** The oldest `baseDepth` versions of the chain are the store's base. */
  constructor(
    readonly root: string,
    private readonly beneath: readonly Layer[],
    private readonly baseDepth: number,
    private readonly edition: Edition,
    private readonly compression: Site["compression"],
  ) {
    this.writer = new FolderWriter(root);
    this.writer.folder("");
    const file = beneath.at(-1)?.retired?.file;
    const lists = file === undefined ? [] : readRetired(file);
    this.retired = beneath.map((_, depth) => new Set(lists.at(depth)));
  }

  get site(): Site {
    const { root, edition, compression, baseDepth } = this;
    return { chain: withRetired([{ root, edition }, ...this.beneath]), edition, compression, baseDepth };
  }

  get files(): FileEntry[] {
    return [...this.entries.values()];
  }

  get isChanged(): boolean {
    return this.isRestated || this.entries.size > 0;
  }

  /** Gives it the metadata that a new version would have. Files that cannot be read must be retired by then. */
  furnish(): void {
    if (this.hasMetadata) return;
    const view = new Overlay(this.site.chain.slice(1));
    for (const [path, bytes] of metadataFor(this.edition, view, view.layers, [])) this.writer.write(path, bytes);
    this.writer.write(VERSION_XML, versionXml(this.edition));
    this.hasMetadata = true;
  }

  /** Brings one of its own files of `Metadata` into the form of its edition. */
  restate(path: string): void {
    const given = readIfPresent(join(this.root, path));
    const bytes = given && restated(path, given, this.edition, true);
    if (bytes) this.writer.write(path, bytes);
    this.isRestated ||= bytes !== undefined;
  }

  /** Takes in what a job has written. */
  add(files: readonly FileEntry[]): void {
    for (const entry of files) this.entries.set(entry.path, entry);
  }

  write(path: string, bytes: Buffer): void {
    this.writer.write(path, bytes);
    this.add([entryOf(path, bytes)]);
  }

  isBase(root: string): boolean {
    const depth = this.depthOf(root);
    return depth >= 0 && depth < this.baseDepth;
  }

  /** From now on, no reader of the chain sees these files and folders. */
  retire(places: readonly Place[]): void {
    if (places.length === 0) return;
    for (const { root, path } of places) this.retired[this.depthOf(root)].add(path);
    const lists = this.retired.map((paths) => [...paths].sort(compareText));
    this.write(RETIRED, formatJson(lists.slice(0, lists.findLastIndex(({ length }) => length > 0) + 1)));
  }

  /** Hides a file that now has another path from other readers too, unless one folder could not hold both names. */
  markMoved(from: string, to: string): void {
    const names = to.split("/");
    const isTwin = (name: string, i: number): boolean =>
      name !== names.at(i) && name.toLowerCase() === names.at(i)?.toLowerCase();
    if (!from.split("/").some(isTwin)) this.write(from, Buffer.alloc(0));
  }

  /** Takes away files that now have other names. A fold would change the depth of the store's own versions. */
  withdraw(places: readonly Place[]): void {
    this.retire(places.filter(({ root }) => this.isBase(root)));
    for (const { path } of places.filter(({ root }) => root === this.root)) {
      rmSync(join(this.root, path), { force: true });
      this.entries.delete(path);
    }
  }

  /** The versions that have a file, whether or not it shows. */
  holdersOf(path: string): Place[] {
    return this.site.chain.filter(({ root }) => isFile(join(root, path))).map(({ root }) => ({ root, path }));
  }

  /** Links what another has mended into a folder of this one, with the meanings of its codes. */
  keep(other: Plaster, folder: string): void {
    const content = other.files.filter(({ path }) => !path.startsWith("ExtMetadata/"));
    for (const entry of content) {
      const path = `${folder}/${entry.path}`;
      const holder = this.entries.get(entry.path)?.sha256 === entry.sha256 ? this : other;
      this.writer.link(join(holder.root, entry.path), path);
      this.add([{ ...entry, path }]);
    }
    for (const path of content.length > 0 ? [GEOMATICS_XML, VENDOR_XML] : [])
      if (isFile(join(other.root, path))) this.write(`${folder}/${path}`, readFileSync(join(other.root, path)));
  }

  private depthOf(root: string): number {
    return this.beneath.toReversed().findIndex((layer) => layer.root === root);
  }
}
