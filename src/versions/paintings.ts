/**
 * Rasters of revision 0 have no strata. Their versions say which values a geocell's last ingest gave, and so their
 * history lets the strata be recovered.
 */
import { inflateRawSync } from "node:zlib";
import { damaged, messageOf } from "../errors.js";
import type { Overlay } from "../overlay/overlay.js";
import type { Component } from "../store/names/datasets.js";
import { type Geocell, geocellName } from "../store/names/geocell.js";
import { selectorTokens } from "../store/names/tile-file.js";
import { isText, listOf, objectWith, readObject, tableOf } from "./shape.js";
import { type SourceRecord, isBox } from "./sources.js";

export interface PaintedSource {
  key: string;
  lod: number;
  bounds: NonNullable<SourceRecord["bounds"]>;
}

export interface Painting {
  sources: PaintedSource[];
  /** By `tileKey`: a byte for each value, 1 if it was given, deflated and in base 64. Empty if all were. */
  tiles: Partial<Record<string, string>>;
}

const FIELDS = {
  sources: listOf(objectWith({ key: isText, lod: Number.isInteger, bounds: isBox })),
  tiles: tableOf(isText),
};

export const PAINTINGS = "ExtMetadata/paintings";

export function paintingPath(cell: Geocell, component: Component): string {
  return `${PAINTINGS}/${geocellName(cell)}_${selectorTokens(component)}.json`;
}

export function readPainting(view: Overlay, cell: Geocell, component: Component): Painting | undefined {
  const file = view.resolve(paintingPath(cell, component))?.file;
  return file === undefined ? undefined : (readObject(file, FIELDS) as Painting);
}

export function unpackGiven(packed: string, size: number): Uint8Array {
  const flags = new Uint8Array(size).fill(Number(packed === ""));
  try {
    if (packed !== "") flags.set(inflateRawSync(Buffer.from(packed, "base64"), { maxOutputLength: size }));
  } catch (error) {
    throw damaged(PAINTINGS, `a file cannot be read (${messageOf(error)}); geocell version verify tells which`);
  }
  return flags;
}
