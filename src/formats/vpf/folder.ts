import { damaged, isDamage } from "../../errors.js";
import type { FolderEntry } from "../../files.js";
import { compareText } from "../../util.js";
import { type FileTree, joinPath } from "../file-tree.js";
import type { Reporter } from "../source-file.js";
import { indexNameOf } from "./header.js";
import { Table } from "./table.js";

/** A name as VPF tables give it: lower case, without the `;1` and the last dot that copies of CDs have. */
export function plainName(name: string): string {
  return name.trim().toLowerCase().replace(/;\d+$/, "").replace(/\.$/, "");
}

/** A folder of a VPF database. Names are looked up in its listing, so none that a table gives can lead outside it. */
export class Folder {
  private readonly entries = new Map<string, FolderEntry>();
  private readonly opened = new Map<string, Folder>();

  constructor(
    readonly tree: FileTree,
    readonly path: string,
    readonly reporter: Reporter,
  ) {
    for (const entry of tree.list(path).sort((a, b) => compareText(a.name, b.name))) {
      this.entries.set(plainName(entry.name), entry);
    }
  }

  names(kind: "files" | "folders"): string[] {
    const wanted = [...this.entries].filter(([, entry]) => entry.isFolder === (kind === "folders"));
    return wanted.map(([name]) => name).sort(compareText);
  }

  has(file: string): boolean {
    return this.entries.get(file)?.isFolder === false;
  }

  describe(name?: string): string {
    return this.tree.describe(name ? joinPath(this.path, this.entries.get(name)?.name ?? name) : this.path);
  }

  /** A folder below this one, by a path with either separator. */
  folder(path: string): Folder | undefined {
    const [first = "", ...rest] = path
      .split(/[\\/]/)
      .map(plainName)
      .filter((name) => name !== "" || path === "");
    const entry = this.entries.get(first);
    if (!entry?.isFolder) return undefined;
    const child = this.opened.get(first) ?? new Folder(this.tree, joinPath(this.path, entry.name), this.reporter);
    this.opened.set(first, child);
    return rest.length > 0 ? child.folder(rest.join("/")) : child;
  }

  bytes(file: string): Buffer | undefined {
    const entry = this.entries.get(file);
    return entry && !entry.isFolder ? this.tree.read(joinPath(this.path, entry.name)) : undefined;
  }

  /** A table that must be there. It throws when the table is missing or has no readable header. */
  table(name: string): Table {
    const bytes = this.bytes(name);
    if (!bytes) throw damaged(this.describe(name), "the table is missing");
    const index = indexNameOf(name);
    const table = new Table(bytes, this.describe(name), this.bytes(index));
    if (table.hasWrongIndex) this.reporter.warn(`${this.describe(index)} does not match its table and was not used`);
    if (table.damage) this.reporter.damage(table.damage);
    return table;
  }

  /** A table that reading can do without. Damage to it goes to the reporter. */
  optionalTable(name: string): Table | undefined {
    return this.has(name) ? this.attempt(() => this.table(name)) : undefined;
  }

  /** Runs a step, and hands its damage to the reporter. */
  attempt<T>(step: () => T): T | undefined {
    try {
      return step();
    } catch (error) {
      if (!isDamage(error)) throw error;
      this.reporter.damage(error);
      return undefined;
    }
  }
}
