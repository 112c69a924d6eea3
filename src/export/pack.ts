import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { GeocellError, damaged } from "../errors.js";
import { walkFiles } from "../files.js";
import { type Member, streamZip } from "../formats/zip/streams.js";
import { hashOfFile, sha256 } from "../hash.js";
import { HEADER_SIZE } from "../formats/shapefile/shp.js";
import type { Overlay, Resolved } from "../overlay/overlay.js";
import { type Supervision, checkAbort, supervised } from "../progress.js";
import { VERSION_XML, fixedMetadata } from "../store/metadata.js";
import { tileFileAt, tilePath } from "../store/names/tile-file.js";
import { extendedComponent, ownerOf } from "../store/vectors/components.js";
import { compareText, getOrAdd } from "../util.js";
import { Ancestry } from "../versions/ancestry.js";
import { diffFiles } from "../versions/changes.js";
import { GLOBAL_XML } from "../versions/global-metadata.js";
import {
  CHECKSUM,
  CONTENTS,
  type Contents,
  LIMITS,
  type Mention,
  PACK_FORMAT,
  type PackSummary,
  type PackedFile,
  type PackedVersion,
  fingerprintOf,
  summaryOf,
} from "../versions/packs/contents.js";
import { readManifest, readRecord } from "../versions/records.js";
import { MAIN, Store, type StoredVersion } from "../versions/store.js";
import { mayBeLink } from "../versions/strata.js";
import { publish, targetOutside } from "./target.js";

export interface PackOptions extends Supervision {
  /** The version or channel to pack; `main` by default. */
  at?: string;
  /** A version that the other store has. Without it, the pack has the whole history. */
  since?: string;
  /** Lets content that is kept on separate media into the pack. */
  includeSeparate?: boolean;
}

export interface PackReport extends PackSummary {
  path: string;
  files: number;
  bytes: number;
}

/** A file with those that must come from one version with it: the three of a shapefile, and the list of one without shapes. */
function withItsSet(view: Overlay, path: string): string[] {
  const file = /\.(shp|shx|dbf)$/.test(path) && view.resolve(path) ? tileFileAt(path) : undefined;
  const owner = file && ownerOf(file.component);
  if (!file || !owner) return [path];
  const set = ["shp", "shx", "dbf"].map((extension) => tilePath(file.tile, owner, extension));
  if (view.resolve(set[0])?.size === HEADER_SIZE) set.push(tilePath(file.tile, extendedComponent(owner)));
  return set.includes(path) ? set.filter((each) => view.resolve(each)) : [path];
}

/** The kept tiles that are the same as a tile of the store, each with the path of that tile. */
function linksAmong(files: readonly PackedFile[]): Map<string, string> {
  const present = files.filter(([, size]) => size > 0);
  const tiles = new Map(
    present.filter(([path]) => !path.startsWith("ExtMetadata/")).map(([path, , hash]) => [hash, path]),
  );
  const links = new Map<string, string>();
  for (const [path, , hash] of present) {
    const tile = mayBeLink(path) ? tiles.get(hash) : undefined;
    if (tile !== undefined) links.set(path, tile);
  }
  return links;
}

class Packer {
  readonly members: Member[] = [];
  /** By the root of a version: the hashes that its commit took. */
  private readonly manifests = new Map<string, Map<string, string>>();

  constructor(
    private readonly ancestry: Ancestry,
    private readonly options: PackOptions,
  ) {}

  async add(version: StoredVersion): Promise<PackedVersion> {
    const { ancestry, options } = this;
    const { name, folder, message, marking, merged, isExternal } = version;
    const parent = ancestry.parentOf(version);
    const [before, after] = [ancestry.viewOf(parent), ancestry.viewOf(version)];
    const changed = Object.values(diffFiles(before, after)).flat();
    const paths = [...new Set(changed.flatMap((path) => withItsSet(after, path)))].sort(compareText);
    const layers = new Set(paths.flatMap((path) => after.resolve(path)?.layer ?? []));
    const isSeparate = isExternal || [...layers].some(({ root }) => ancestry.store.isExternal(root));
    if (isSeparate && !options.includeSeparate)
      throw new GeocellError(
        "refused",
        `version ${name} has content on separate media; --include-separate puts it into the pack`,
      );
    const files: PackedFile[] = [];
    for (const path of paths) {
      await checkAbort(options.signal);
      const [old, own] = [before.resolve(path), after.resolve(path)];
      files.push([path, own?.size ?? 0, own ? this.hashOf(path, own) : "", old ? hashOfFile(old.file) : null]);
    }
    const links = linksAmong(files);
    for (const path of paths) {
      const file = links.has(path) ? undefined : after.resolve(path)?.file;
      if (file !== undefined) this.members.push([`${name}/${path}`, { file }]);
    }
    const fixed = fixedMetadata(ancestry.store.settings.edition);
    const metadata = [...walkFiles(folder, "Metadata")].sort(compareText).flatMap((path): PackedFile[] => {
      const bytes = readFileSync(join(folder, path));
      if (path === VERSION_XML || path === GLOBAL_XML || fixed.get(path)?.equals(bytes) || bytes.length === 0)
        return [];
      this.members.push([`${name}/${path}`, bytes]);
      return [[path, bytes.length, sha256(bytes), null]];
    });
    return {
      ...this.mention(version),
      message,
      marking,
      credits: readRecord(folder)?.credits,
      merged,
      parent: parent ? this.mention(parent) : null,
      isSeparate,
      files,
      metadata,
      links: links.size > 0 ? Object.fromEntries(links) : undefined,
    };
  }

  private mention(version: StoredVersion): Mention {
    const { name, original, created } = version;
    return { name, original, created, fingerprint: fingerprintOf(this.ancestry.viewOf(version)) };
  }

  /** Damage must not travel under a new hash. */
  private hashOf(path: string, { file, layer, size }: Resolved): string {
    const known = getOrAdd(
      this.manifests,
      layer.root,
      () => new Map(readManifest(layer.root)?.map((each) => [each.path, each.sha256])),
    );
    const hash = hashOfFile(file);
    if ((known.get(path) ?? hash) !== hash)
      throw damaged(file, "it has changed since its commit; geocell version verify lists all that have");
    if (size > LIMITS.fileBytes)
      throw new GeocellError("refused", `${file}: a pack takes no file of over ${LIMITS.fileBytes} bytes`);
    return hash;
  }
}

/**
 * Writes one file with what another store needs to have a version and its history.
 *
 * By default it packs the version that `main` is at, with its whole history.
 *
 * @throws GeocellError `input` if there is nothing to pack; `damaged` for a file that has changed since its commit;
 * `refused` if `file` exists, beyond a pack's limits, or for content on separate media without `includeSeparate`.
 */
export async function pack(path: string, file: string, options: PackOptions = {}): Promise<PackReport> {
  const store = Store.open(path);
  const ancestry = new Ancestry(store);
  const { at = store.nameOf(store.head(MAIN)), since } = options;
  const wanted = at === undefined ? undefined : ancestry.named(at);
  if (!wanted) throw new GeocellError("input", `${path}: it has no version to pack`);
  const known = new Set(
    ancestry.historyOf(since === undefined ? undefined : ancestry.named(since)).map(({ name }) => name),
  );
  const history = ancestry.historyOf(wanted).filter(({ name }) => !known.has(name));
  if (history.length === 0)
    throw new GeocellError("input", `a store that has ${since ?? ""} has ${wanted.name} already`);
  const target = targetOutside(file, path, ancestry.viewOf(wanted));
  const [packer, { edition, compression, base }] = [new Packer(ancestry, options), store.settings];
  const contents: Contents = { format: 1, edition, compression, hasBase: base !== undefined, versions: [] };
  for (const version of supervised(history, "scanning", options)) contents.versions.push(await packer.add(version));
  if (contents.versions.some(({ links }) => links)) contents.format = PACK_FORMAT;
  const table = Buffer.from(JSON.stringify(contents));
  if (table.length > LIMITS.contentsBytes)
    throw new GeocellError(
      "refused",
      "these versions have too many files for one pack; pack fewer at a time, with --at and --since",
    );
  return publish(target, file, options, async (partial) => {
    const head: Member[] = [
      [CONTENTS, table],
      [CHECKSUM, Buffer.from(`${sha256(table)}  ${CONTENTS}\n`)],
    ];
    await streamZip(partial, [...head, ...packer.members], options.signal);
    return { path: target, files: 1, bytes: statSync(partial).size, ...summaryOf(contents) };
  });
}
