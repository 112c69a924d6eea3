import { statSync } from "node:fs";
import { join } from "node:path";
import { type FolderEntry, isLitter, listFolder } from "../../files.js";
import { joinPath } from "../../formats/file-tree.js";
import { type Box, meets } from "../../geometry/box.js";
import type { Layer } from "../../overlay/chain.js";
import { Overlay } from "../../overlay/overlay.js";
import { isRetired } from "../../overlay/retired.js";
import { compareText, getOrAdd } from "../../util.js";
import { Findings, type Limits, type Place, type Tally } from "../findings.js";
import type { Level } from "../checks.js";
import { judgeIn } from "./judge.js";
import { Vocabulary } from "./vocabulary.js";

/** What every job of a run knows. It is a plain value. */
export interface Run extends Limits {
  chain: readonly Layer[];
  level: Level;
  boxes?: readonly Box[];
  datasets?: readonly number[];
}

/** A file of the merged view. */
export interface Located extends Place {
  file: string;
  layer: Layer;
}

/** What the jobs of one run share on one thread. */
interface Shared {
  view: Overlay;
  vocabularies: Map<string, Vocabulary>;
  listed: Tally["counts"];
}

const shared = new WeakMap<Run, Shared>();

/** One job's way to the files, and its findings. */
export class Context {
  readonly findings: Findings;
  readonly view: Overlay;
  /** The files that it has met, in all versions. */
  files = 0;
  private readonly vocabularies: Map<string, Vocabulary>;

  constructor(readonly run: Run) {
    const own = shared.get(run) ?? {
      view: new Overlay(run.chain),
      vocabularies: new Map<string, Vocabulary>(),
      listed: {},
    };
    shared.set(run, own);
    this.view = own.view;
    this.vocabularies = own.vocabularies;
    this.findings = new Findings(
      run,
      own.listed,
      judgeIn(this.view, (layer) => this.vocabularyOf(layer)),
    );
  }

  vocabularyOf({ root }: Layer): Vocabulary {
    return getOrAdd(this.vocabularies, root, () => new Vocabulary(root));
  }

  /** The edition that a version's content is held to: the newest version's, in which an export would have it. */
  editionOf(layer: Layer): string {
    const { edition } = this.view.layers[0];
    return edition.startsWith("1.") ? edition : layer.edition;
  }

  inArea(bounds: Box): boolean {
    return this.run.boxes?.some((box) => meets(box, bounds)) ?? true;
  }

  /** A file of the merged view. With the number of the version that is known to have it, the disk is not asked. */
  locate(path: string, holder?: number): Located | undefined {
    const layer = holder === undefined ? undefined : this.view.layers[holder];
    if (layer) return { root: layer.root, path, file: `${layer.root}/${path}`, layer };
    try {
      const resolved = this.view.resolve(path);
      return resolved && { root: resolved.layer.root, path, file: resolved.file, layer: resolved.layer };
    } catch {
      // The walk through the folders reports what cannot be read.
      return undefined;
    }
  }

  /** A folder's entries in a fixed order. One that is no file or folder is a finding. */
  list(place: Place): FolderEntry[] {
    const { root, path } = place;
    let entries: FolderEntry[];
    try {
      entries = listFolder(`${root}/${path}`, { withLitter: true });
    } catch (error) {
      this.findings.fail(place, "unreadable", error);
      return [];
    }
    const layer = this.view.layers.find((each) => each.root === root);
    if (layer?.retired) entries = entries.filter(({ name }) => !isRetired(layer, joinPath(path, name)));
    for (const { name } of entries.filter(({ isSpecial }) => isSpecial))
      this.findings.examine(within(place, name), "unreadable", (note) => {
        // For a link that leads nowhere, this throws the cause.
        statSync(join(root, path, name));
        note("unreadable", "it is neither a file nor a folder");
      });
    return entries.filter(({ isSpecial }) => !isSpecial).sort((a, b) => compareText(a.name, b.name));
  }

  /** A file's size, or 0 with a finding if it cannot be had. */
  sizeOf(place: Place): number {
    try {
      return statSync(`${place.root}/${place.path}`).size;
    } catch (error) {
      this.findings.fail(place, "unreadable", error);
      return 0;
    }
  }

  stray(place: Place): void {
    this.findings.add("stray-file", place, "it is no part of a CDB");
  }
}

export function within({ root, path }: Place, name: string): Place {
  return { root, path: joinPath(path, name) };
}

/** Litter, and the hidden files of tools. */
export function isStray(name: string): boolean {
  return name.startsWith(".") || isLitter(name);
}
