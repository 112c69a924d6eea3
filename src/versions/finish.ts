import { readFileSync } from "node:fs";
import { join } from "node:path";
import { listFolder } from "../files.js";
import { formatJson } from "../formats/text.js";
import type { Layer } from "../overlay/chain.js";
import type { Overlay } from "../overlay/overlay.js";
import { BITMAPS, encodeBitmaps } from "../store/bitmap-file.js";
import {
  EMPTY_FOLDERS,
  type Edition,
  GEOMATICS_XML,
  VENDOR_XML,
  VERSION_XML,
  definitionsXml,
  fixedMetadata,
} from "../store/metadata.js";
import { Catalog, type Definition } from "../store/vectors/catalog.js";
import { VENDOR_DEFINITIONS } from "../store/vectors/provenance.js";
import { sumOf } from "../util.js";
import type { FolderWriter } from "./disk.js";
import { type FileEntry, MANIFEST, RECORD, type VersionRecord, entryOf, formatManifest } from "./records.js";

/** They place a version in its chain, or describe its own encoding, so they never pass to another. */
const NOT_INHERITED = ["Version.xml", "Configuration.xml", "Specification_Version.xml", "Datasets.xml"];

/**
 * The `Metadata` of a version that may hold tiles rebuilt or taken from `layers`. No reader looks beneath for
 * metadata, so their attribute definitions and vocabularies are repeated.
 */
export function metadataFor(
  edition: Edition,
  view: Overlay,
  layers: readonly Layer[],
  added: readonly Definition[],
): Map<string, Buffer> {
  const files = fixedMetadata(edition);
  for (const [path, own] of [
    [GEOMATICS_XML, added],
    [VENDOR_XML, VENDOR_DEFINITIONS],
  ] as const) {
    const { definitions } = new Catalog([...own, ...layers.flatMap((layer) => view.definitions(layer, path))]);
    if (definitions.length > 0) files.set(path, definitionsXml(edition, definitions));
  }
  for (const { root } of layers) {
    for (const { name, isFolder } of listFolder(join(root, "Metadata"))) {
      const path = `Metadata/${name}`;
      if (!isFolder && !name.startsWith(".") && !NOT_INHERITED.includes(name) && !files.has(path))
        files.set(path, readFileSync(join(root, path)));
    }
  }
  return files;
}

export interface Finishing {
  content: readonly FileEntry[];
  metadata: ReadonlyMap<string, Buffer>;
  versionXml: Buffer;
  record: Omit<VersionRecord, "files" | "bytes">;
  /** An export gets no bitmaps, since whoever has it may change its tiles. */
  hasBitmaps?: boolean;
}

/** Adds to a folder of content what makes it a version. */
export function finishVersion(
  writer: FolderWriter,
  { content, metadata, versionXml, record, hasBitmaps }: Finishing,
): VersionRecord {
  const entries = [...content];
  const write = (path: string, bytes: Buffer): void => {
    writer.write(path, bytes);
    entries.push(entryOf(path, bytes));
  };
  for (const folder of EMPTY_FOLDERS) writer.folder(folder);
  for (const [path, bytes] of metadata) write(path, bytes);
  write(VERSION_XML, versionXml);
  const bitmaps = hasBitmaps ? encodeBitmaps(content) : undefined;
  if (bitmaps) write(BITMAPS, bitmaps);
  const whole = { ...record, files: entries.length, bytes: sumOf(entries, ({ size }) => size) };
  write(RECORD, formatJson(whole));
  writer.write(MANIFEST, formatManifest(entries));
  return whole;
}
