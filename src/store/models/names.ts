import { posix } from "node:path";
import { sha256 } from "../../hash.js";
import { pad } from "../../util.js";
import { type Component, TEXTURE_KINDS, allows } from "../names/datasets.js";
import { tileFileName } from "../names/tile-file.js";
import { MAX_LOD, MIN_LOD, type Tile, parentOf, tileAt } from "../names/tile.js";
import type { Attributes } from "../vectors/feature.js";

export const [GS_FEATURES, GT_FEATURES, T2D_MODELS] = [100, 101, 310];

/** The datasets of a model's shell and of its interior: tiled, and in the GTModel library. */
export const MODEL_DATASETS = {
  shell: { geometry: 300, texture: 301, descriptor: 303, library: { geometry: 510, texture: 511, descriptor: 503 } },
  interior: { geometry: 305, texture: 306, descriptor: 307, library: { geometry: 506, texture: 507, descriptor: 508 } },
};
export type Part = keyof typeof MODEL_DATASETS;
export const PARTS: readonly Part[] = ["shell", "interior"];
export const GT_ENTRY = 500;
export const MOVING = { geometry: 600, texture: 601, descriptor: 603 };

export const T2D_MATERIALS = 312;

/** The tiled datasets that models are built into. */
export const BUILT_DATASETS = [
  ...Object.values(MODEL_DATASETS).flatMap(({ geometry, texture, descriptor }) => [geometry, texture, descriptor]),
  T2D_MODELS,
  T2D_MATERIALS,
];

/** Stands where a geocell's name would, for the models of the GTModel and MModel libraries. */
export const LIBRARY = "library";

/** Where the models of a geocell, or of the library, are kept as they were handed over. */
export function keptFolder(place: string): string {
  return `ExtMetadata/models/${place}`;
}

export function keptPath(place: string): string {
  return `${keptFolder(place)}/models.jsonl.gz`;
}

/**
 * GSModelFileSize and T2DModelFileSize (Volume 7 §6.12), and the limit on any archive (Volume 1 §5.8.1.1). The standard
 * gives them in MB without a byte count; this is the lower reading, which OGC's suite takes.
 */
export const [MODEL_TILE_BYTES, ARCHIVE_BYTES] = [4_000_000, 32_000_000];

export function first(dataset: number): Component {
  return { dataset, cs1: 1, cs2: 1 };
}

/** What a texture is for, as the selectors of Volume 1 Table 5-8: a skin, a night map and so on. */
export type TextureKind = Omit<Component, "dataset">;
export const [SHADOW_MAP, NIGHT_MAP] = [7, 51];
export const LIGHT_MAP_TEXTURE = 53;
export const YEAR_ROUND: TextureKind = { cs1: 1, cs2: 1 };

/** A kind in its current form. One that CDB does not have is taken as a plain texture. */
export function textureKind(cs1: number, cs2: number): TextureKind {
  if (!allows(TEXTURE_KINDS, cs1, cs2)) return YEAR_ROUND;
  return cs1 === 3 ? { cs1: 9, cs2 } : cs1 === 99 ? { cs1: 50 + cs2, cs2: 1 } : { cs1, cs2 };
}

/** What tells a texture from others of its name; nothing for a plain one. */
export function kindToken({ cs1, cs2 }: TextureKind = YEAR_ROUND): string {
  return cs1 === 1 && cs2 === 1 ? "" : `S${pad(cs1, 3)}_T${pad(cs2, 3)}`;
}

/** Among the paths of a palette, the night map that has a texture's name and size. */
export function nightMapOf(texture: string, palette: readonly string[]): string | undefined {
  const name = texture.replace(/^.*[\\/]/, "");
  const wanted = name.replace("_S001_T001_", `_${kindToken({ cs1: NIGHT_MAP, cs2: 1 })}_`);
  return wanted === name ? undefined : palette.find((path) => path.endsWith(wanted));
}

/** GSFeature has its trees at CS1 3 and GTFeature at 2, and GTFeature has everything else at 1. */
export function typicalCs1(specific: number): number {
  return specific === 3 ? 2 : 1;
}

/** The end of a model's file names. */
export function modelSuffix(facc: string, fsc: number, model: string): string {
  return `${facc}_${pad(fsc, 3)}_${model}`;
}

/** For the file that a feature leads to, of a GSModel, a GTModel or a moving model; undefined for any other. */
export function descriptorNameOf(name: string): string | undefined {
  const match = /^(|\w{7}_)D([356])00(_S001_T001_.*)\.flt$/.exec(name);
  return match ? `${match[1]}D${match[2]}03${match[3]}.xml` : undefined;
}

const MAX_NAME = 32;

/** A name with a mark at its end that tells it from another. */
export function marked(name: string, by: string): string {
  return `${name.slice(0, MAX_NAME - 9)}_${sha256(by, 8)}`;
}

/** A name that suits MODL and any file system. If more than accents and spaces must go, a mark keeps it distinct. */
export function safeName(name: string): string {
  const plain = name.normalize("NFKD").replace(/\p{M}/gu, "").replace(/\s+/g, "_");
  if (/^[\w-]{1,32}$/.test(plain)) return plain;
  return marked(plain.replace(/[^\w-]+/g, "_").replace(/^_+|_+$/g, "") || "model", name.toLowerCase());
}

/** The same for TNAM, which begins with two letters or digits. */
export function safeTextureName(name: string): string {
  return /^[a-z0-9]{2}/i.test(safeName(name)) ? safeName(name) : safeName(`tx_${name}`);
}

/** Gives each item its own name, or a marked one where another has the same in any letter case. */
export function distinctNames<T>(
  items: readonly T[],
  describe: (item: T) => { name: string; scope?: string; mark: string },
  taken: ReadonlySet<string>,
): string[] {
  const described = items.map(describe);
  const keys = described.map(({ name, scope = "" }) => `${scope}${name}`.toLowerCase());
  const counts = new Map<string, number>();
  for (const key of keys) counts.set(key, (counts.get(key) ?? Number(taken.has(key))) + 1);
  return described.map(({ name, mark }, i) => (counts.get(keys[i]) === 1 ? name : marked(name, mark)));
}

/** How one file of a version refers to another. A member of an archive counts as lying beside the archive. */
export function relativePath(from: string, to: string): string {
  const path = posix.relative(`/${posix.dirname(from)}`, `/${to}`);
  return path.startsWith(".") ? path : `./${path}`;
}

/**
 * The names of the files of which one is a feature's model, the likeliest first; none if it has no model that can be
 * looked for. `lod` is that of the feature's tile.
 */
export function modelFileNames(
  value: (symbol: string) => Attributes[string],
  dataset: number,
  position: () => ArrayLike<number>,
  lod = MAX_LOD,
): string[] {
  const [model, dis, own] = ["MODL", "MMDC", "MLOD"].map(value);
  if (model === undefined)
    return dis === undefined ? [] : [`D600_S001_T001_${String(dis).split(/\D/).map(Number).join("_")}.flt`];
  const suffix = modelSuffix(String(value("FACC")), Number(value("FSC") ?? 0), String(model));
  if (dataset === GT_FEATURES || value("MODT") === "T") return [`D500_S001_T001_${suffix}.flt`];
  const { 0: x, 1: y } = position();
  const isPlaced =
    Math.abs(x) <= 180 && Math.abs(y) <= 90 && (own === undefined || (Number(own) >= MIN_LOD && Number(own) <= lod));
  if (!isPlaced) return [];
  // Without MLOD, as in 3.0, the model may be at any LOD up to its feature's.
  const tiles: Tile[] = [tileAt(y, x, Math.round(Number(own ?? lod)))];
  while (own === undefined && tiles[tiles.length - 1].lod > MIN_LOD) tiles.push(parentOf(tiles[tiles.length - 1]));
  return tiles.map((tile) =>
    tileFileName({ tile, component: first(MODEL_DATASETS.shell.geometry), suffix, extension: "flt" }),
  );
}
