/**
 * What is kept of rasters. A stratum is all that one source, or one generated kind, gave one geocell, at every LOD. The
 * tiles are made from the strata and their order alone.
 */
import { sha256 } from "../hash.js";
import type { Overlay } from "../overlay/overlay.js";
import type { Component } from "../store/names/datasets.js";
import { type Geocell, geocellName } from "../store/names/geocell.js";
import { selectorTokens } from "../store/names/tile-file.js";
import { IMAGERY, MATERIAL_INDICES, rasterName } from "../store/rasters/components.js";
import type { Compression } from "../store/rasters/compression.js";
import type { Security } from "../store/rasters/jp2-metadata.js";
import { type SourceName, sourceKey } from "../store/vectors/feature.js";
import { compareText, sumOf } from "../util.js";
import type { FileEntry } from "./records.js";
import { MENDED } from "./repairs.js";
import { type Check, isCount, isText, listOf, objectWith, orAbsent, readObject, tableOf } from "./shape.js";

export interface KeptTile {
  /** A hash of its values, whatever their form. */
  digest: string;
  /** Absent if it has no value, and only leads to finer tiles. */
  window?: Record<"left" | "top" | "width" | "height", number>;
  /** Deflated, in base 64. Absent if all of the window was given. */
  weights?: string;
  /** Whether anything beneath can show through the window. */
  hasGaps?: true;
  /** The values of a small window, deflated, in base 64. */
  values?: string;
  /** Otherwise they are in a file: a whole CDB tile, to which the store's tile can be a link, or only the window. */
  file?: { form: "tile" | "window"; sha256: string };
  /** For what is generated: a hash of all that each of its blocks follows from, row by row. */
  inputs?: string[];
  /** For raster materials: the indices that it has. */
  materials?: number[];
}

export interface Stratum {
  /** That of `stratumId`, or `GENERATED_ID`. */
  id: string;
  /** By `tileKey`. A tile's ancestors are always among them. */
  tiles: Partial<Record<string, KeptTile>>;
  /** It has only posts on the geocell's south or west border, and is no reason for a tile. */
  isRim?: true;
  isGrey?: true;
  /** It is drawn block by block. Each of its tiles is then kept as a whole one, whose blocks can be exchanged. */
  isInBlocks?: true;
  quality?: number;
  /** That of the store, which its whole tiles have too. */
  compression?: Compression;
  security?: Security;
  /** For what is generated from whole features: a hash of all that it follows from, and whether it has hills. */
  input?: string;
  hasHills?: boolean;
  /** For one that was recovered from tiles: the sources whose values it may hold, and those that hid a part of it. */
  mixedWith?: string[];
  hiddenBy?: string[];
}

/** One component of one geocell. */
export interface Place {
  cell: Geocell;
  component: Component;
}

export interface PlacedStratum {
  place: Place;
  stratum: Stratum;
}

/** What holds for all components of one kind. */
export interface Stacking {
  /** That of the derivation which made the tiles. */
  revision: number;
  /** The ids of the sources, from the lowest. */
  order: string[];
}

export const STRATA = "ExtMetadata/rasters";
export const GENERATED_ID = "generated";

export function stratumId(name: SourceName): string {
  return sha256(sourceKey(name), 16);
}

export function placeName({ cell, component }: Place): string {
  return `${geocellName(cell)}_${selectorTokens(component)}`;
}

/** The folder of a stratum's files. Its index has the same path, with `.json`. */
export function stratumPath(place: Place, id: string): string {
  return `${STRATA}/${placeName(place)}/${id}`;
}

export function keptTilePath(place: Place, id: string, key: string, form: "tile" | "window"): string {
  const extension = form === "window" ? "bin" : place.component.dataset === IMAGERY.dataset ? "jp2" : "tif";
  return `${stratumPath(place, id)}/${key.replaceAll("/", "_")}.${extension}`;
}

/** The paths of a stratum's files but its index, with their hashes. */
export function filesOfStratum(place: Place, { id, tiles }: Stratum): Map<string, string> {
  const files = new Map<string, string>();
  for (const [key, kept] of Object.entries(tiles))
    if (kept?.file) files.set(keptTilePath(place, id, key, kept.file.form), kept.file.sha256);
  return files;
}

/** A kept tile takes no room of its own if a tile of the store is a link to it. */
export function bytesOnDisk(files: readonly FileEntry[]): number {
  const tiles = new Set(files.filter(({ path }) => !mayBeLink(path)).map((file) => file.sha256));
  return sumOf(files, (file) => (mayBeLink(file.path) && tiles.has(file.sha256) ? 0 : file.size));
}

/** Whether a file is one that is kept as a link where the version shows the same. */
export function mayBeLink(path: string): boolean {
  return path.startsWith(STRATA) || path.startsWith(MENDED);
}

const isId: Check = (value) => typeof value === "string" && /^\w+$/.test(value);
const isWindow = objectWith({ left: isCount, top: isCount, width: isCount, height: isCount });
const isFile = objectWith({ form: (form) => form === "tile" || form === "window", sha256: isText });
const isKeptTile = objectWith({
  digest: isText,
  window: orAbsent(isWindow),
  weights: orAbsent(isText),
  values: orAbsent(isText),
  file: orAbsent(isFile),
  inputs: orAbsent(listOf(isText)),
});
const isTiles: Check = (tiles) =>
  tableOf(isKeptTile)(tiles) && Object.keys(tiles as object).every((key) => /^-?\d+\/\d+\/\d+$/.test(key));

export function readStratum(view: Overlay, place: Place, id: string): Stratum | undefined {
  const file = view.resolve(`${stratumPath(place, id)}.json`)?.file;
  return file === undefined ? undefined : { ...(readObject(file, { tiles: isTiles }) as Stratum), id };
}

/** The strata of a place, from the top: those of the sources in `order`, and then what is generated. */
export function readStrata(view: Overlay, place: Place, order: readonly string[]): Stratum[] {
  const names = new Set(view.names(`${STRATA}/${placeName(place)}`));
  const ids = [GENERATED_ID, ...order].filter((id) => names.has(`${id}.json`));
  return ids.reverse().flatMap((id) => readStratum(view, place, id) ?? []);
}

export function formatStratum(stratum: Stratum): Buffer {
  const tiles = Object.entries(stratum.tiles).sort(([a], [b]) => compareText(a, b));
  return Buffer.from(`${JSON.stringify({ ...stratum, id: undefined, tiles: Object.fromEntries(tiles) })}\n`);
}

/** All imagery is one kind, since a month shows its quarter and its year where it has nothing itself. */
export function rasterKindOf(component: Component): string {
  if (component.dataset === MATERIAL_INDICES.dataset) return "materials";
  return rasterName(component.dataset === IMAGERY.dataset ? IMAGERY : component);
}

export function stackingPath(kind: string): string {
  return `${STRATA}/${kind}.json`;
}

/** Tiles that were painted without strata have revision 0. */
export function readStacking(view: Overlay, kind: string): Stacking {
  const file = view.resolve(stackingPath(kind))?.file;
  if (file === undefined) return { revision: 0, order: [] };
  return readObject(file, { revision: isCount, order: listOf(isId) }) as Stacking;
}
