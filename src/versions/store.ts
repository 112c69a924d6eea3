import { existsSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, join, relative, sep, win32 } from "node:path";
import { GeocellError, damaged } from "../errors.js";
import { isFolder, isInside, listFolder, realPathOf } from "../files.js";
import { isCdb, previousOf } from "../overlay/chain.js";
import { EDITIONS, type Edition } from "../store/metadata.js";
import { compareText } from "../util.js";
import { RECORD_FIELDS, type VersionRecord, readRecord } from "./records.js";
import { type Check, isCount, isText, objectWith, orAbsent, orNull, readObject, readTable } from "./shape.js";

/** The layout of a store that this release writes. */
export const FORMAT = 1;
export const MAIN = "main";
export const SETTINGS = "geocell.json";

export interface Settings {
  format: number;
  edition: Edition;
  /** The CDB that the store is built on. */
  base?: string;
}

/** The commit in progress. Its version does not count until its channel points at it. */
export interface Pending {
  name: string;
  channel: string;
  created: string;
  /** For a version on another volume: its folder, and the scratch folder that it is built in. */
  external?: { folder: string; staging: string };
}

/** What the store keeps of a version on another volume. */
export interface Pointer extends VersionRecord {
  folder: string;
  /** The version that it links to. */
  beneath?: string;
}

export interface StoredVersion extends Pointer {
  isExternal: boolean;
  isAvailable: boolean;
}

/** Also a valid folder name on Windows, which reserves some and drops a last dot. */
export function isName(name: string): boolean {
  return /^[A-Za-z0-9][\w.-]{0,63}$/.test(name) && !/\.$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i.test(name);
}

/** A path that a write may delete must end as Geocell would have named it. It may have been written on Windows. */
function endsIn(isLast: (name: string) => boolean): Check {
  return (path) => typeof path === "string" && isLast(win32.basename(path));
}

const isStoredName: Check = (name) => typeof name === "string" && isName(name);

const PENDING_FIELDS: Record<keyof Pending, Check> = {
  name: isStoredName,
  channel: isStoredName,
  created: isText,
  external: orAbsent(
    objectWith({ folder: endsIn(isName), staging: endsIn((name) => /^\..+\.\d+\.partial$/.test(name)) }),
  ),
};

export function checkName(name: string, what: "version" | "channel"): string {
  if (isName(name)) return name;
  const rule = "use up to 64 letters, digits, dots, dashes and underscores, beginning with a letter or digit";
  throw new GeocellError("usage", `${JSON.stringify(name)} cannot be a ${what} name; ${rule}`);
}

export function isStore(path: string): boolean {
  return existsSync(join(path, SETTINGS));
}

/** The folders and small files of a store. It reads them anew each time, and writes nothing. */
export class Store {
  private constructor(
    readonly root: string,
    readonly settings: Settings,
  ) {}

  static open(path: string): Store {
    const file = join(path, SETTINGS);
    const settings = readObject(file) as Partial<Settings> | undefined;
    if (!settings) {
      const advice = isCdb(path)
        ? `it is a plain CDB; to build on it, run: geocell init STORE --base ${path}`
        : "geocell init makes one";
      throw new GeocellError("input", `${path}: not a Geocell store; ${advice}`);
    }
    const { format, edition } = settings;
    if (typeof format === "number" && format > FORMAT) {
      throw new GeocellError(
        "unsupported",
        `${file}: the store has format ${format}, and this release reads up to ${FORMAT}; upgrade Geocell`,
      );
    }
    if (format !== FORMAT || !edition || !EDITIONS.includes(edition) || !orAbsent(isText)(settings.base))
      throw damaged(file, "its format, edition or base is not valid");
    return new Store(realpathSync(path), { ...settings, format, edition });
  }

  path(...names: string[]): string {
    return join(this.root, ...names);
  }

  channelNames(): string[] {
    const folders = listFolder(this.path("channels")).filter((entry) => entry.isFolder && isName(entry.name));
    return folders.map(({ name }) => name).sort(compareText);
  }

  channelFolder(channel: string): string {
    const names = this.channelNames();
    if (names.includes(checkName(channel, "channel"))) return this.path("channels", channel);
    throw new GeocellError("input", `${this.root}: there is no channel ${channel}; it has ${names.join(", ")}`);
  }

  /** The folder that a channel points at: a version, the base, or none in an empty store. */
  head(channel: string): string | undefined {
    return previousOf(this.channelFolder(channel));
  }

  /** The name of the version in a folder, if it is one of this store's. */
  nameOf(folder: string | undefined): string | undefined {
    if (folder === undefined) return undefined;
    const versions = this.path("versions");
    if (dirname(folder) === versions || dirname(folder) === realPathOf(versions)) return basename(folder);
    return this.pointerOf(basename(folder))?.folder === folder ? basename(folder) : undefined;
  }

  pending(): Pending | undefined {
    return readObject(this.path("work", "pending.json"), PENDING_FIELDS) as Pending | undefined;
  }

  isCommitted({ name, channel }: Pending): boolean {
    return this.channelNames().includes(channel) && this.nameOf(this.head(channel)) === name;
  }

  /** The names of the committed versions. */
  versionNames(): string[] {
    const local = listFolder(this.path("versions")).flatMap((entry) => (entry.isFolder ? [entry.name] : []));
    const external = listFolder(this.path("external")).flatMap(({ name }) => /^(.+)\.json$/.exec(name)?.[1] ?? []);
    const pending = this.pending();
    const unfinished = pending && !this.isCommitted(pending) ? pending.name : undefined;
    return [...local, ...external].filter((name) => isName(name) && name !== unfinished);
  }

  /** Oldest first. */
  versions(): StoredVersion[] {
    const versions = this.versionNames().flatMap((name) => this.load(name) ?? []);
    return versions.sort((a, b) => a.sequence - b.sequence || compareText(a.created, b.created));
  }

  version(name: string): StoredVersion {
    const version = this.versionNames().includes(checkName(name, "version")) ? this.load(name) : undefined;
    if (version) return version;
    throw new GeocellError("input", `${this.root}: there is no version ${name}; geocell version list shows them`);
  }

  /** For each removed version's sequence, its parent's. It keeps the tree of history whole. */
  removed(): Partial<Record<number, number | null>> {
    return (
      readTable(this.path("removed.json"), (sequence, parent) => /^\d+$/.test(sequence) && orNull(isCount)(parent)) ??
      {}
    );
  }

  /** The link from one folder to another: relative while moving the store moves both, and else absolute. */
  link(from: string, to: string): string {
    const moveTogether = (isInside(this.root, from) && isInside(this.root, to)) || dirname(from) === dirname(to);
    return (moveTogether ? relative(from, to) : to).replaceAll(sep, "/");
  }

  private pointerOf(name: string): Pointer | undefined {
    const fields = { ...RECORD_FIELDS, folder: endsIn((last) => last === name), beneath: orAbsent(isText) };
    return readObject(this.path("external", `${name}.json`), fields) as Pointer | undefined;
  }

  private load(name: string): StoredVersion | undefined {
    const pointer = this.pointerOf(name);
    const folder = pointer?.folder ?? this.path("versions", name);
    const isAvailable = isFolder(folder);
    const record = (isAvailable ? readRecord(folder) : undefined) ?? pointer;
    if (record) return { ...record, name, folder, isExternal: pointer !== undefined, isAvailable };
    // The tiles are the truth: a version that has lost its ExtMetadata has lost only its history.
    const created = statSync(folder, { throwIfNoEntry: false })?.mtime.toISOString();
    const blank = { sequence: 0, parent: null, message: "", marking: null, files: 0, bytes: 0 };
    return created === undefined ? undefined : { ...blank, name, created, folder, isExternal: false, isAvailable };
  }
}
