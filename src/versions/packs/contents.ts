/** A pack is a zip with a table of contents, its hash, and a folder for each version with what that changed. */
import { GeocellError, messageOf, systemCode } from "../../errors.js";
import { isFile, readIfPresent } from "../../files.js";
import type { Credits } from "../../formats/marking.js";
import { parseJson } from "../../formats/text.js";
import { type Streamed, membersOfZip } from "../../formats/zip/streams.js";
import { sha256 } from "../../hash.js";
import { inAnyCase } from "../../overlay/chain.js";
import type { Overlay } from "../../overlay/overlay.js";
import { GENERATION_FILE } from "../../store/generation.js";
import { EDITIONS, type Edition, GEOMATICS_XML } from "../../store/metadata.js";
import { type Compression, isCompression } from "../../store/rasters/compression.js";
import { addNew, sumOf } from "../../util.js";
import { readAllCorrections } from "../corrections.js";
import { type Marking, highestMarking, isCredits, isMarking, joinedCredits } from "../marking.js";
import { type VersionRecord, isContent } from "../records.js";
import { type Check, isCount, isText, listOf, objectWith, orAbsent, orNull, tableOf } from "../shape.js";
import { readSources } from "../sources.js";
import { isName } from "../store.js";

export const [CONTENTS, CHECKSUM] = ["geocell-pack.json", "geocell-pack.sha256"];
/** A pack has format 2 only if it has links. */
export const PACK_FORMAT = 2;
/** The table has some 200 bytes for each file, and each member is held in memory once. */
export const LIMITS = { contentsBytes: 400_000_000, fileBytes: 2_000_000_000 };

/** A size of 0 is a deletion. `before` is the hash of the file that it replaces. */
export type PackedFile = readonly [path: string, size: number, sha256: string, before: string | null];

/** How a store finds one of its versions: by its identity, or else by its name and what it is made of. */
export interface Mention extends Pick<VersionRecord, "name" | "original" | "created"> {
  fingerprint: string;
}

export interface PackedVersion extends Mention, Pick<VersionRecord, "message" | "marking" | "credits" | "merged"> {
  /** Null for one that is made from the base, or from nothing. */
  parent: Mention | null;
  /** It was kept on separate media. */
  isSeparate: boolean;
  files: PackedFile[];
  /** Its `Metadata`, but for what every version has. */
  metadata: PackedFile[];
  /** Of its files, those that are no member, each with the path of one that is and has the same bytes. */
  links?: Partial<Record<string, string>>;
}

export interface Contents {
  format: number;
  edition: Edition;
  compression?: Compression;
  hasBase: boolean;
  /** Parents first. The last is the one that was asked for. */
  versions: PackedVersion[];
}

export interface PackSummary {
  versions: { name: string; parent: string | null; created: string; message: string; files: number; bytes: number }[];
  /** The versions that a store must have already. */
  needs: string[];
  needsBase: boolean;
  marking: Marking | null;
  credits?: Credits;
}

/** A hash of a version's sources, corrections, settings and attribute codes. It costs nothing for each tile. */
export function fingerprintOf(view: Overlay): string {
  const files = [
    view.resolve(GENERATION_FILE)?.file,
    view.chain.length > 0 ? inAnyCase(view.chain[0].root, GEOMATICS_XML) : undefined,
  ];
  const texts = files.map((file) => file && readIfPresent(file)?.toString());
  return sha256(JSON.stringify([readSources(view), ...texts, ...readAllCorrections(view)]));
}

export function summaryOf({ versions, hasBase }: Contents): PackSummary {
  const names = new Set(versions.map(({ name }) => name));
  return {
    versions: versions.map(({ name, parent, created, message, files, links = {} }) => {
      return {
        name,
        parent: parent?.name ?? null,
        created,
        message,
        files: files.length,
        bytes: sumOf(files, ([path, size]) => (Object.hasOwn(links, path) ? 0 : size)),
      };
    }),
    needs: [...new Set(versions.flatMap(({ parent }) => (parent && !names.has(parent.name) ? parent.name : [])))],
    needsBase: hasBase && versions.some(({ parent }) => !parent),
    marking: highestMarking(versions.map(({ marking }) => marking)),
    credits: joinedCredits(versions.map(({ credits }) => credits)),
  };
}

const isStoredName: Check = (name) => typeof name === "string" && isName(name);
const MENTION = {
  name: isStoredName,
  original: orAbsent(isStoredName),
  created: (value: unknown) => typeof value === "string" && /^\d{4}-[\d\-T:.]+Z$/.test(value),
  fingerprint: isText,
};
const isFiles = listOf(
  (file) => Array.isArray(file) && [isText, isCount, isText, orNull(isText)].every((check, i) => check(file[i])),
);
const isContents = objectWith({
  edition: (value) => EDITIONS.includes(value as Edition),
  compression: isCompression,
  versions: listOf(
    objectWith({
      ...MENTION,
      message: isText,
      marking: orNull(isMarking),
      credits: orAbsent(isCredits),
      merged: orAbsent(isText),
      parent: orNull(objectWith(MENTION)),
      files: isFiles,
      metadata: isFiles,
      links: orAbsent(tableOf(isText)),
    }),
  ),
});

/** One that stays inside its version, and means the same file on Windows. */
function isSafePath(path: string): boolean {
  const isPlain = (name: string): boolean => /^[^\p{Cc}\\:*?"<>|]*[^\p{Cc}\\:*?"<>|. ]$/u.test(name);
  return path.split("/").every((name) => isPlain(name) && !/^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i.test(name));
}

function checkPaths(file: string, { versions }: Contents): void {
  const seen = new Set<string>();
  for (const { name, files, metadata } of versions)
    for (const list of [files, metadata])
      for (const [path] of list) {
        const isInPlace = list === files ? isContent(path) && !/^metadata\//i.test(path) : path.startsWith("Metadata/");
        if (!isSafePath(path) || !isInPlace || !addNew(seen, `${name}/${path}`.toLowerCase()))
          throw new GeocellError(
            "refused",
            `${file}: the path ${JSON.stringify(path)} of version ${name} leads outside its place`,
          );
      }
}

/** A link leads to a member of its own version with the same hash. */
function checkLinks(file: string, { versions }: Contents): void {
  for (const { files, links = {} } of versions) {
    const facts = new Map(files.map(([path, size, hash]) => [path, size > 0 ? `${size} ${hash}` : undefined]));
    for (const [path, target = ""] of Object.entries(links))
      if (facts.get(path) === undefined || facts.get(path) !== facts.get(target) || Object.hasOwn(links, target))
        throw altered(file, `${path} is said to be the same as a file that it is not`);
  }
}

export function altered(file: string, cause: string): GeocellError {
  return new GeocellError("damaged", `${file}: the pack is cut or altered (${cause}); copy or pack it again`);
}

/** The members of a pack. Whatever is wrong with the zip is said of the pack. */
export async function* membersOfPack(file: string): AsyncGenerator<Streamed> {
  const explain = (error: unknown, name?: string): never => {
    if (systemCode(error)?.startsWith("E") && !systemCode(error)?.startsWith("ERR_")) throw error;
    if (/^(invalid relative|absolute) path|^invalid characters/.test(messageOf(error)))
      throw new GeocellError("refused", `${file}: a path in it leads outside (${messageOf(error)})`);
    throw altered(file, [name, messageOf(error)].filter(Boolean).join(": "));
  };
  try {
    for await (const member of membersOfZip(file))
      yield { ...member, read: () => member.read().catch((error: unknown) => explain(error, member.name)) };
  } catch (error) {
    explain(error);
  }
}

export async function readContents(file: string): Promise<Contents> {
  if (!isFile(file)) throw new GeocellError("input", `${file}: no such file`);
  const found = new Map<string, Buffer>();
  for await (const member of membersOfPack(file)) {
    if ([CONTENTS, CHECKSUM].includes(member.name) && member.size <= LIMITS.contentsBytes)
      found.set(member.name, await member.read());
    if (found.size === 2) break;
  }
  const bytes = found.get(CONTENTS);
  if (!bytes) throw new GeocellError("input", `${file}: it is not a pack, since it has no ${CONTENTS}`);
  if (!found.get(CHECKSUM)?.toString().startsWith(sha256(bytes))) throw altered(file, `${CONTENTS} has another hash`);
  const contents = parseJson(bytes, file) as Partial<Contents> | null;
  if ((contents?.format ?? 0) > PACK_FORMAT)
    throw new GeocellError("unsupported", `${file}: the pack has format ${contents?.format ?? 0}; upgrade Geocell`);
  if (!isContents(contents) || !contents?.versions?.length) throw altered(file, `${CONTENTS} is not valid`);
  checkPaths(file, contents as Contents);
  checkLinks(file, contents as Contents);
  return contents as Contents;
}
