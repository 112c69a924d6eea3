import { readFileSync } from "node:fs";
import { join } from "node:path";
import { isFolder, listFolder, readIfPresent } from "../files.js";
import { formatJson } from "../formats/text.js";
import { type Layer, inAnyCase } from "../overlay/chain.js";
import { featureDictionary } from "../overlay/model-folders.js";
import { Overlay } from "../overlay/overlay.js";
import { isSetAside } from "../overlay/retired.js";
import { unitedLights, unitedMaterials } from "../overlay/vocabularies.js";
import { BITMAPS, encodeBitmaps } from "../store/bitmap-file.js";
import {
  DICTIONARY_XML,
  EMPTY_FOLDERS,
  type Edition,
  GEOMATICS_XML,
  LIGHTS_XML,
  MATERIALS_XML,
  SCHEMA_OF,
  VENDOR_XML,
  VERSION_XML,
  definitionsXml,
  fixedMetadata,
} from "../store/metadata.js";
import type { Geocell } from "../store/names/geocell.js";
import { Catalog, type Definition } from "../store/vectors/catalog.js";
import { VENDOR_DEFINITIONS } from "../store/vectors/provenance.js";
import type { FolderWriter } from "./disk.js";
import { BASE_GLOBAL_XML, GLOBAL_XML, globalXml, isOwnGlobalXml } from "./global-metadata.js";
import { type FileEntry, MANIFEST, RECORD, type VersionRecord, entryOf, formatManifest } from "./records.js";
import { bytesOnDisk } from "./strata.js";

/** They place a version in its chain, describe its own encoding, or follow from its models, so they never pass to another. */
const NOT_INHERITED = /^(\.|(Version|Configuration|Specification_Version|Datasets|Feature_Data_Dictionary)\.xml$)/i;

const KNOWN = Object.keys(SCHEMA_OF).map((name) => `Metadata/${name}`);

/** The files of `Metadata` that versions pass on. The newest counts, but lights and materials are those of them all. */
export function inheritedMetadata(layers: readonly Layer[], wanted: (path: string) => boolean): Map<string, Buffer> {
  const files = new Map<string, Buffer>();
  for (const layer of layers) {
    const folder = inAnyCase(layer.root, "Metadata");
    for (const { name, isFolder } of listFolder(folder)) {
      const given = `Metadata/${name}`;
      const isNamed = (path: string): boolean => path.toLowerCase() === given.toLowerCase();
      const path = isNamed(GLOBAL_XML) ? BASE_GLOBAL_XML : (KNOWN.find(isNamed) ?? given);
      if (isFolder || NOT_INHERITED.test(name) || files.has(path) || !wanted(path)) continue;
      if (isSetAside(layer, join(folder, name))) continue;
      const bytes = readFileSync(join(folder, name));
      if (bytes.length > 0 && !(isNamed(GLOBAL_XML) && isOwnGlobalXml(bytes))) files.set(path, bytes);
    }
  }
  for (const [path, bytes] of [
    [LIGHTS_XML, files.has(LIGHTS_XML) && unitedLights(layers).bytes],
    [MATERIALS_XML, files.has(MATERIALS_XML) && unitedMaterials(layers)],
  ] as const)
    if (bytes) files.set(path, bytes);
  return files;
}

/**
 * The `Metadata` of a version that may hold tiles rebuilt or taken from `layers`. No reader looks beneath for
 * metadata, so their attribute definitions and vocabularies are repeated. `own` is the folder of its content, if that
 * lies on top of theirs.
 */
export function metadataFor(
  edition: Edition,
  view: Overlay,
  layers: readonly Layer[],
  added: readonly Definition[],
  own?: string,
): Map<string, Buffer> {
  const files = fixedMetadata(edition);
  const top = own !== undefined && isFolder(own) ? [{ root: own, edition }] : [];
  const dictionary = featureDictionary(new Overlay([...top, ...layers]), edition);
  if (dictionary) files.set(DICTIONARY_XML, dictionary);
  for (const [path, first] of [
    [GEOMATICS_XML, added],
    [VENDOR_XML, VENDOR_DEFINITIONS],
  ] as const) {
    const { definitions } = new Catalog([...first, ...view.vocabularies.definitions(path, layers)]);
    if (definitions.length > 0) files.set(path, definitionsXml(edition, definitions));
  }
  const taken = new Set([...files.keys()].map((path) => path.toLowerCase()));
  return new Map([...files, ...inheritedMetadata(layers, (path) => !taken.has(path.toLowerCase()))]);
}

export interface Finishing {
  content: readonly FileEntry[];
  metadata: ReadonlyMap<string, Buffer>;
  versionXml: Buffer;
  record: Omit<VersionRecord, "files" | "bytes">;
  /** The geocells of the versions beneath. */
  geocells?: readonly Geocell[];
  /** An export gets no bitmaps, since whoever has it may change its tiles. */
  hasBitmaps?: boolean;
  /** A version of the same store. The two share their feature data dictionary, which is large, if it is the same. */
  sibling?: string;
}

/** Adds to a folder of content what makes it a version. */
export function finishVersion(
  writer: FolderWriter,
  { content, metadata, versionXml, record, geocells = [], hasBitmaps, sibling }: Finishing,
): VersionRecord {
  const entries = [...content];
  const write = (path: string, bytes: Buffer): void => {
    const shared = sibling !== undefined && path === DICTIONARY_XML ? join(sibling, path) : undefined;
    if (shared !== undefined && readIfPresent(shared)?.equals(bytes)) writer.link(shared, path);
    else writer.write(path, bytes);
    entries.push(entryOf(path, bytes));
  };
  for (const folder of EMPTY_FOLDERS) writer.folder(folder);
  for (const [path, bytes] of metadata) write(path, bytes);
  write(VERSION_XML, versionXml);
  const own = new Overlay([{ root: writer.root, edition: "" }]).geocells();
  write(GLOBAL_XML, globalXml(record, [...geocells, ...own]));
  const bitmaps = hasBitmaps ? encodeBitmaps(content) : undefined;
  if (bitmaps) write(BITMAPS, bitmaps);
  const whole = { ...record, files: entries.length, bytes: bytesOnDisk(entries) };
  write(RECORD, formatJson(whole));
  writer.write(MANIFEST, formatManifest(entries));
  return whole;
}
