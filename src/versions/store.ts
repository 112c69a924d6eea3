import { existsSync, statSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import { GeocellError, damaged } from "../errors.js";
import { isFolder, listFolder } from "../files.js";
import { isCdb, previousOf } from "../overlay/chain.js";
import { isSamePath, isWrittenInside, lastNameOf, realPathOf } from "../paths.js";
import { EDITIONS, type Edition, type Encoding } from "../store/metadata.js";
import { type Compression, isCompression } from "../store/rasters/compression.js";
import { compareText } from "../util.js";
import { RECORD_FIELDS, type VersionRecord, readRecord } from "./records.js";
import {
  type Check,
  isCount,
  isFlag,
  isText,
  listOf,
  objectWith,
  orAbsent,
  orNull,
  readObject,
  readTable,
} from "./shape.js";

/** The layout of a store that this release writes. */
export const FORMAT = 1;
export const MAIN = "main";
export const SETTINGS = "geocell.json";
export const REMOVED = "removed.json";
export const FLAT = "flat";

export interface Settings {
  format: number;
  edition: Edition;
  /** Of its heights. Absent if there is none. */
  compression?: Compression;
  /** The CDB that the store is built on. */
  base?: string;
}

/** The commit in progress. Its version does not count until its channel points at it. */
export interface Pending {
  name: string;
  channel: string;
  created: string;
  /** For a version on another volume: its folder, and the scratch folder that it is built in. */
  external?: { folder: string; staging: string; owner?: string };
  /** Its channel could not be moved, and it counts all the same. */
  isKept?: boolean;
  /** The earlier versions that come with it from one pack, and count or not as it does. */
  earlier?: string[];
}

/** What the store keeps of a flat channel. It lies outside the channel, into which other programs may write. */
export interface FlatState {
  version: string;
  /** Whether its files are copies, and not hard links. */
  copy: boolean;
  /** Its content, without its metadata. */
  files: number;
  bytes: number;
  /** How many vector tiles of the version have each encoding. Without it, the next switch looks at every file. */
  encodings?: Record<Encoding, number>;
  /** When all its files were last looked at. */
  since: string;
  /** Its folder does not have all of the version yet. */
  isUnfinished?: boolean;
  /** When it is finished, it will be a link again. */
  isEnding?: boolean;
}

/** What the store keeps of a version on another volume. */
export interface Pointer extends VersionRecord {
  folder: string;
  /** The version that it links to. */
  beneath?: string;
  /** The identity of the store that wrote it. */
  owner?: string;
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
  return (path) => typeof path === "string" && isLast(lastNameOf(path));
}

const isStoredName: Check = (name) => typeof name === "string" && isName(name);

const PENDING_FIELDS: Record<keyof Pending, Check> = {
  name: isStoredName,
  channel: isStoredName,
  created: isText,
  isKept: orAbsent(isFlag),
  earlier: orAbsent(listOf(isStoredName)),
  external: orAbsent(
    objectWith({ folder: endsIn(isName), staging: endsIn((name) => /^\..+\.\d+\.partial$/.test(name)) }),
  ),
};

const FLAT_FIELDS: Record<keyof FlatState, Check> = {
  version: isStoredName,
  copy: isFlag,
  files: isCount,
  bytes: isCount,
  encodings: orAbsent(objectWith({ shp: isCount, gpkg: isCount })),
  since: isText,
  isUnfinished: orAbsent(isFlag),
  isEnding: orAbsent(isFlag),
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
    if (!isCompression(settings.compression)) throw damaged(file, "its compression is not valid");
    return new Store(realPathOf(path), { ...settings, format, edition });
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
    const folder = this.channelFolder(channel);
    const name = this.flatState(channel)?.version;
    return name === undefined ? previousOf(folder) : this.folderOf(name);
  }

  /** Where a version is, whether or not it is committed. */
  folderOf(name: string): string {
    return this.pointerOf(name)?.folder ?? this.path("versions", name);
  }

  flatPath(channel: string): string {
    return this.path(FLAT, `${channel}.json`);
  }

  /** Undefined for a channel that is not flat, or is not there. */
  flatState(channel: string): FlatState | undefined {
    if (!isFolder(this.path("channels", channel))) return undefined;
    return readObject(this.flatPath(channel), FLAT_FIELDS) as FlatState | undefined;
  }

  /** The name of the version in a folder, if it is one of this store's. */
  nameOf(folder: string | undefined): string | undefined {
    if (folder === undefined) return undefined;
    const given = lastNameOf(folder);
    const isLocal = isSamePath(dirname(folder), this.path("versions"));
    // A link may spell a name in another letter case.
    const name = (isLocal ? this.localNames() : this.externalNames()).find(
      (each) => each.toLowerCase() === given.toLowerCase(),
    );
    if (isLocal) return name ?? given;
    const pointer = name === undefined ? undefined : this.pointerOf(name);
    return pointer && isSamePath(pointer.folder, folder) ? name : undefined;
  }

  /** Whether a folder is one of its versions on another volume. */
  isExternal(folder: string): boolean {
    const name = this.nameOf(folder);
    return name !== undefined && this.pointerOf(name) !== undefined;
  }

  isBase(folder: string): boolean {
    return this.settings.base !== undefined && isSamePath(this.settings.base, folder);
  }

  /**
   * It stays when the store is renamed or moved on its volume, and a copy has another. It is that of the lock, which never
   * changes, because some systems give the time of the last change as that of creation.
   */
  identity(): string {
    const { ino, birthtimeNs } = statSync(this.path("work", "lock"), { bigint: true });
    return `${ino}-${birthtimeNs}`;
  }

  pending(): Pending | undefined {
    return readObject(this.path("work", "pending.json"), PENDING_FIELDS) as Pending | undefined;
  }

  /**
   * Whether a channel or another version names the version. What is not committed gets deleted, so the last name of a
   * link is enough, however the rest of it is spelled. Only a base, which may be another store's version, is told apart.
   */
  isCommitted({ name, isKept }: Pending): boolean {
    const names = [...this.localNames(), ...this.externalNames()];
    if (isKept || !names.includes(name)) return isKept ?? false;
    const namesIt = (link: string | undefined): boolean =>
      link !== undefined && lastNameOf(link).toLowerCase() === name.toLowerCase() && !this.isBase(link);
    const restsOnIt = (other: string): boolean => {
      const [pointer, folder] = [this.pointerOf(other), this.path("versions", other)];
      return pointer ? pointer.beneath === name : isFolder(folder) && namesIt(previousOf(folder));
    };
    return (
      this.channelNames().some((channel) => namesIt(this.head(channel))) ||
      names.some((other) => other !== name && restsOnIt(other))
    );
  }

  /** The names of the committed versions. */
  versionNames(): string[] {
    const pending = this.pending();
    const unfinished = pending && !this.isCommitted(pending) ? [pending.name, ...(pending.earlier ?? [])] : [];
    return [...this.localNames(), ...this.externalNames()].filter((name) => !unfinished.includes(name));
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

  nextSequence(): number {
    const used = [...this.versions().map(({ sequence }) => sequence), ...Object.keys(this.removed()).map(Number)];
    return used.reduce((a, b) => Math.max(a, b), 0) + 1;
  }

  /** For each removed version's sequence, its parent's. It keeps the tree of history whole. */
  removed(): Partial<Record<number, number | null>> {
    const notes = this.removalNotes().map(({ sequence, parent }) => [sequence, parent] as const);
    const isEntry = (sequence: string, parent: unknown): boolean => /^\d+$/.test(sequence) && orNull(isCount)(parent);
    return { ...readTable(this.path(REMOVED), isEntry), ...Object.fromEntries(notes) };
  }

  /** What a removed version is renamed to. The name says all that `removed.json` needs, and takes no room on a full disk. */
  removalNote({ sequence, parent, name }: VersionRecord): string {
    return this.path("work", `removed.${sequence}.${parent ?? ""}.${name}`);
  }

  removalNotes(): { path: string; sequence: number; parent: number | null }[] {
    return listFolder(this.path("work")).flatMap(({ name }) => {
      const match = /^removed\.(\d+)\.(\d*)\./.exec(name);
      const parent = match?.[2] ? Number(match[2]) : null;
      return match ? [{ path: this.path("work", name), sequence: Number(match[1]), parent }] : [];
    });
  }

  /** The link from one folder to another: relative while moving the store moves both, and else absolute. */
  link(from: string, to: string): string {
    if (isSamePath(dirname(from), dirname(to))) return `../${lastNameOf(to)}`;
    const isWithin = isWrittenInside(this.root, from) && isWrittenInside(this.root, to);
    return (isWithin ? relative(from, to) : to).replaceAll(sep, "/");
  }

  pointerPath(name: string): string {
    return this.path("external", `${name}.json`);
  }

  pointerOf(name: string): Pointer | undefined {
    const fields = { ...RECORD_FIELDS, folder: endsIn((last) => last === name), beneath: orAbsent(isText) };
    return readObject(this.pointerPath(name), fields) as Pointer | undefined;
  }

  private localNames(): string[] {
    return listFolder(this.path("versions")).flatMap(({ name, isFolder }) => (isFolder && isName(name) ? name : []));
  }

  private externalNames(): string[] {
    return listFolder(this.path("external"))
      .flatMap(({ name }) => /^(.+)\.json$/.exec(name)?.[1] ?? [])
      .filter(isName);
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
