import { posix } from "node:path";
import { damaged } from "../../../errors.js";
import { openArchive } from "../../../formats/zip/reader.js";
import { writeZip } from "../../../formats/zip/writer.js";
import { ModelSearch } from "../../../overlay/model-search.js";
import { type ModelFile, ModelFinder } from "../../../overlay/models.js";
import { ARCHIVE_BYTES } from "../../../store/models/names.js";
import { splitTileName, tileFilePath } from "../../../store/names/tile-file.js";
import { groupBy, sumOf } from "../../../util.js";
import type { Mending } from "../mending.js";

/** A file of a library, or a member of the archive at `path`. Without bytes, a member goes. */
export interface ModelEdit extends Pick<ModelFile, "path" | "member"> {
  bytes?: Uint8Array;
  /** The name that it had. */
  replaces?: string;
}

export type ModelPlace = Pick<ModelFile, "path" | "member">;

export function nameAt({ path, member }: ModelPlace): string {
  return member ?? posix.basename(path);
}

export function bytesOfModel({ file, read }: ModelFile): Buffer {
  if (!read) throw damaged(file, "it cannot be read as a zip");
  return read();
}

/** Where a file of some name goes: into the archive of its tile, or in a library beside another. */
export function placeFor(name: string, beside: ModelPlace): ModelPlace {
  const tiled = splitTileName(name);
  if (typeof tiled !== "string") return { path: tileFilePath(tiled), member: name };
  const level = /^D\d{3}_S\d{3}_T\d{3}_(LC?\d\d)_/.exec(name)?.[1];
  const folder = posix.dirname(beside.path);
  const hasLevels = level !== undefined && name.endsWith(".flt");
  return { path: posix.join(hasLevels ? posix.join(posix.dirname(folder), level) : folder, name) };
}

/** Gathers one job's changes to models and textures, so that each archive is written once. */
export class ModelFiles {
  search: ModelSearch;
  /** In lower case. */
  readonly renamedHere: string[] = [];
  private readonly edits = new Map<string, ModelEdit>();

  constructor(
    private readonly mending: Mending,
    private readonly renamedBefore: readonly string[],
  ) {
    this.search = this.newSearch();
  }

  get finder(): ModelFinder {
    return this.search.finder;
  }

  get pending(): ModelEdit[] {
    return [...this.edits.values()];
  }

  /** Whether there is a file of a name, or there will be. */
  async has(name: string): Promise<boolean> {
    return this.edits.has(name) || (await this.finder.find(name)) !== undefined;
  }

  /** Of two for one file, the first counts. */
  add(edit: ModelEdit): void {
    if (!this.edits.has(nameAt(edit))) this.edits.set(nameAt(edit), edit);
  }

  /**
   * Gives a file another letter case, and says whether it could. Two features may want different ones, so it is done only
   * once; and a library's file can be taken away only from the base.
   */
  rename(found: ModelFile, name: string): boolean {
    const { chain, baseDepth } = this.mending.site;
    const depth = chain.indexOf(found.layer);
    const mayGo = found.member !== undefined || depth === 0 || depth >= chain.length - baseDepth;
    const key = name.toLowerCase();
    if (this.edits.has(name)) return true;
    if (!mayGo || this.renamedBefore.includes(key) || this.renamedHere.includes(key)) return false;
    if (name.endsWith(".flt")) this.renamedHere.push(key);
    this.add({ ...placeFor(name, found), bytes: bytesOfModel(found), replaces: nameAt(found) });
    return true;
  }

  /** Writes some of the changes. The others stay pending. */
  async write(isWanted: (edit: ModelEdit) => boolean): Promise<void> {
    const { mending } = this;
    for (const [path, edits] of groupBy(this.pending.filter(isWanted), (edit) => edit.path)) {
      for (const edit of edits) this.edits.delete(nameAt(edit));
      const [{ member, bytes, replaces }] = edits;
      await mending.attempt([], async () => {
        if (member !== undefined) await this.repack(path, edits);
        else if (bytes && replaces !== undefined) mending.write(path, Buffer.from(bytes));
        else if (bytes) mending.put([[path, Buffer.from(bytes)]]);
      });
    }
    this.search = this.newSearch();
  }

  /** An archive is deflated if it was, or if it would be too large otherwise. */
  private async repack(path: string, edits: readonly ModelEdit[]): Promise<void> {
    const old = this.mending.view.resolve(path);
    const archive = old && (await openArchive(old.file));
    const members = new Map(archive?.readAll());
    const wasDeflated = old !== undefined && old.size < sumOf(members.values(), ({ length }) => length);
    for (const { member = "", bytes, replaces = member } of edits) {
      members.delete(replaces);
      if (bytes) members.set(member, Buffer.from(bytes));
    }
    const zip = writeZip(members, wasDeflated);
    this.mending.put([[path, zip.length > ARCHIVE_BYTES ? writeZip(members, true) : zip]]);
  }

  private newSearch(): ModelSearch {
    const { view } = this.mending;
    return new ModelSearch(view, new ModelFinder(view));
  }
}
