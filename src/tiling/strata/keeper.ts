/** Fragments to the files and entries of a stratum, and back. */
import { readFileSync } from "node:fs";
import { deflateRawSync, inflateRawSync } from "node:zlib";
import { damaged, messageOf } from "../../errors.js";
import { type Planes, type Window, cropped, roundAll } from "../../geometry/sampling.js";
import { sha256 } from "../../hash.js";
import {
  type Fragment,
  type Medium,
  WEIGHT_STEPS,
  areaOf,
  overlapOf,
  roundFragment,
  shiftedWindow,
  spread,
  wholeWindow,
} from "../../lod/raster/fragment.js";
import { defaultsOf } from "../../overlay/defaults.js";
import type { Overlay } from "../../overlay/overlay.js";
import type { Component } from "../../store/names/datasets.js";
import { type Tile, tileKey } from "../../store/names/tile.js";
import { MATERIAL_INDICES, isPosts, sideOf } from "../../store/rasters/components.js";
import { type Coding, decodeRasterTile, encodeRasterTile, patchImageryTile } from "../../store/rasters/tile.js";
import { bytesOf } from "../../util.js";
import type { Stage } from "../../versions/stage.js";
import { type KeptTile, type Place, type Stratum, keptTilePath, stratumPath } from "../../versions/strata.js";

/** Colours in a window of up to this area are not rounded, since many such sources may share one pixel. */
const EXACT_AREA = 16 ** 2;
/** A smaller window is not worth a whole tile, nor its loss. */
const TILE_AREA = 128 ** 2;
/** Values of up to this many bytes are in the index. */
const INLINE_BYTES = 16_384;

export function mediumOf(view: Overlay, component: Component): Medium {
  if (component.dataset === MATERIAL_INDICES.dataset) return { reduction: "mode", defaults: [0] };
  return { reduction: isPosts(component) ? "post" : "mean", defaults: defaultsOf(view, component) };
}

/** A tile is the same file whether it was kept whole or blended. Colours are rounded in place. */
export function encodeValues(
  planes: Planes,
  tile: Tile,
  component: Component,
  coding: Coding & Pick<Stratum, "isGrey">,
): Promise<Buffer> {
  if (!isPosts(component)) roundAll(planes);
  const isBlankGrey = coding.part?.blank.every((value, _, [first]) => value === first) ?? true;
  const isOneBand =
    coding.isGrey &&
    isBlankGrey &&
    planes.slice(1).every((plane) => Buffer.compare(bytesOf(plane), bytesOf(planes[0])) === 0);
  return encodeRasterTile(isOneBand ? planes.slice(0, 1) : planes, tile, component, coding);
}

function packed(bytes: Uint8Array): Buffer {
  return deflateRawSync(bytes, { level: 1 });
}

function weightBytes(weights: Float32Array): Uint8Array {
  const bytes = new Uint8Array(weights.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = weights[i] * WEIGHT_STEPS + 0.5;
  return bytes;
}

function hasGaps(weights: Float32Array, { reduction }: Medium): boolean {
  if (reduction !== "mean") return weights.includes(0);
  for (let i = 0; i < weights.length; i++) if (weights[i] < 1) return true;
  return false;
}

function indicesIn(plane: Float32Array): number[] {
  const isUsed = new Uint8Array(256);
  for (let i = 0; i < plane.length; i++) isUsed[plane[i] | 0] = 1;
  return [...isUsed.keys()].filter((index) => isUsed[index]);
}

function digestOfFile(hash: string, window: Window | undefined, weights: string | undefined): string {
  return sha256(JSON.stringify([hash, window?.left, window?.top, window?.width, window?.height, weights]), 32);
}

/** Fills a stratum, and stages its files. */
export class Keeper {
  /** `isAlone` says whether nothing else lies in a tile, and `old` is the stratum that this one replaces. */
  constructor(
    private readonly place: Place,
    readonly stratum: Stratum,
    private readonly medium: Medium,
    private readonly stage: Stage,
    private readonly isAlone: (tile: Tile) => boolean,
    private readonly old?: Stratum,
  ) {}

  async keep(tile: Tile, fragment: Fragment | undefined, inputs?: string[]): Promise<void> {
    const kept = fragment ? await this.entryOf(tile, fragment) : { digest: "" };
    const materials = fragment && this.medium.reduction === "mode" ? indicesIn(fragment.planes[0]) : undefined;
    this.stratum.tiles[tileKey(tile)] = { ...kept, inputs, materials };
  }

  /** Keeps a tile of imagery in blocks that was in `file`, and has other colours in a window but covers the same. */
  async patch(tile: Tile, file: string, changed: Window, fragment: Fragment, inputs: string[]): Promise<void> {
    const before = this.old?.tiles[tileKey(tile)];
    const { planes } = spread([fragment], changed, this.medium);
    const bytes = await patchImageryTile(readFileSync(file), planes, changed, file);
    const hash = this.stage.putHashed(this.pathOf(tile, "tile"), bytes);
    const digest = digestOfFile(hash, before?.window, before?.weights);
    this.stratum.tiles[tileKey(tile)] = { ...before, digest, file: { form: "tile", sha256: hash }, inputs };
  }

  /** Keeps a tile of the store that has nothing else. */
  link(tile: Tile, file: string): void {
    const hash = sha256(readFileSync(file));
    this.stage.link(this.pathOf(tile, "tile"), file, hash);
    this.stratum.tiles[tileKey(tile)] = {
      digest: hash.slice(0, 32),
      window: wholeWindow(sideOf(tile.lod)),
      file: { form: "tile", sha256: hash },
    };
  }

  /** The form follows from what else there is. Only a lossy form changes the values, so that one must not. */
  private async entryOf(tile: Tile, fragment: Fragment): Promise<KeptTile> {
    const { medium, stratum } = this;
    const { window, planes, weights } = fragment;
    const area = areaOf(window);
    if (stratum.isInBlocks) {
      const file = await this.putTile(tile, fragment);
      const shares = weights && packed(weightBytes(weights)).toString("base64");
      const hasAny = weights && hasGaps(weights, medium) ? true : undefined;
      return { digest: digestOfFile(file.sha256, window, shares), window, weights: shares, hasGaps: hasAny, file };
    }
    if (!weights && !stratum.isRim && area === sideOf(tile.lod) ** 2) {
      const file = await this.putTile(tile, fragment);
      return { digest: file.sha256.slice(0, 32), window, file };
    }
    const isExact = area <= EXACT_AREA;
    if (!isExact) roundFragment(fragment, medium);
    const areFloats = isExact || medium.reduction === "post";
    const values = Buffer.concat(planes.map((plane) => (areFloats ? bytesOf(plane) : new Uint8Array(plane))));
    const shares = weights && packed(isExact ? bytesOf(weights) : weightBytes(weights)).toString("base64");
    const facts = [window, shares, sha256(values), stratum.quality, stratum.security, stratum.isGrey];
    const digest = sha256(JSON.stringify(facts), 32);
    const before = this.old?.tiles[tileKey(tile)];
    if (before?.digest === digest) return before;
    const kept: KeptTile = { digest, window, weights: shares };
    if (weights && hasGaps(weights, medium)) kept.hasGaps = true;
    if (area >= TILE_AREA && (stratum.quality !== undefined || this.isAlone(tile)))
      return { ...kept, file: await this.putTile(tile, fragment) };
    if (values.length <= INLINE_BYTES) return { ...kept, values: packed(values).toString("base64") };
    // Deflating takes longer than all the rest, and saves little of heights.
    const hash = this.stage.putHashed(this.pathOf(tile, "window"), areFloats ? values : packed(values));
    return { ...kept, file: { form: "window", sha256: hash } };
  }

  private async putTile(tile: Tile, fragment: Fragment): Promise<NonNullable<KeptTile["file"]>> {
    const { stratum, medium } = this;
    const { window } = fragment;
    const whole = wholeWindow(sideOf(tile.lod));
    const isPart = stratum.quality !== undefined && areaOf(window) < areaOf(whole);
    const { planes } = isPart ? fragment : spread([fragment], whole, medium);
    const part = isPart ? { window, blank: medium.defaults } : undefined;
    const bytes = await encodeValues(planes, tile, this.place.component, { ...stratum, part });
    return { form: "tile", sha256: this.stage.putHashed(this.pathOf(tile, "tile"), bytes) };
  }

  private pathOf(tile: Tile, form: "tile" | "window"): string {
    return keptTilePath(this.place, this.stratum.id, tileKey(tile), form);
  }
}

/** Floats or bytes, as their length tells. */
function numbersOf(bytes: Uint8Array, count: number): Float32Array | Uint8Array {
  if (bytes.length === 4 * count) return new Float32Array(new Uint8Array(bytes).buffer);
  if (bytes.length !== count) throw new Error(`it has ${bytes.length} bytes for ${count} values`);
  return bytes;
}

function weightsIn(all: Float32Array | Uint8Array, width: number, part: Window): Float32Array {
  const [weights] = cropped([all], width, part);
  if (all instanceof Uint8Array) for (let i = 0; i < weights.length; i++) weights[i] /= WEIGHT_STEPS;
  return weights;
}

export function fileOfKept(view: Overlay, place: Place, id: string, tile: Tile, form: "tile" | "window"): string {
  const path = keptTilePath(place, id, tileKey(tile), form);
  const file = view.resolve(path)?.file;
  if (file === undefined) throw damaged(path, "it is missing; geocell version verify lists all that is");
  return file;
}

/** With no `channels`, only its weights are read. */
export async function readFragment(
  view: Overlay,
  place: Place,
  { id, tiles }: Stratum,
  tile: Tile,
  channels: number,
  wanted: Window = wholeWindow(sideOf(tile.lod)),
): Promise<Fragment | undefined> {
  const { window, weights, values, file } = tiles[tileKey(tile)] ?? {};
  const overlap = window && overlapOf(window, wanted);
  if (!window || !overlap) return undefined;
  const within = shiftedWindow(overlap, -window.left, -window.top);
  const area = areaOf(window);
  const unpacked = (bytes: Buffer, count: number, isPacked: boolean): Float32Array | Uint8Array => {
    try {
      return numbersOf(isPacked ? inflateRawSync(bytes, { maxOutputLength: 4 * count }) : bytes, count);
    } catch (error) {
      const cause = `its tile ${tileKey(tile)} cannot be read (${messageOf(error)})`;
      throw damaged(stratumPath(place, id), `${cause}; geocell version verify tells which file has changed`);
    }
  };
  const shares = weights === undefined ? undefined : unpacked(Buffer.from(weights, "base64"), area, true);
  const cover = { window: overlap, planes: [], weights: shares && weightsIn(shares, window.width, within) };
  if (channels === 0) return cover;
  const from = file && fileOfKept(view, place, id, tile, file.form);
  const bytes = from === undefined ? Buffer.from(values ?? "", "base64") : readFileSync(from);
  if (file?.form === "tile") {
    const { planes } = await decodeRasterTile(bytes, tile, place.component, from ?? "", cover.window);
    return {
      ...cover,
      planes: Array.from({ length: channels }, (_, c) => new Float32Array(planes.at(c) ?? planes[0])),
    };
  }
  const all = unpacked(bytes, channels * area, !file || !isPosts(place.component));
  const planes = Array.from({ length: channels }, (_, c) => all.subarray(c * area, (c + 1) * area));
  return { ...cover, planes: cropped(planes, window.width, within) };
}
