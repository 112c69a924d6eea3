/** A model as it is handed over and kept, before any tile has it. */
import type { Bounds, Vector } from "../../geometry/solid/matrix.js";
import { MODEL_TILE_BYTES, type TextureKind, kindToken } from "../../store/models/names.js";
import { MAX_LOD } from "../../store/names/tile.js";
import type { SourceName } from "../../store/vectors/feature.js";

export type ModelKind = "gs" | "gt" | "t2d" | "moving";

export interface Texture {
  name: string;
  width: number;
  height: number;
  channels: number;
  /** Absent for a plain texture. */
  kind?: TextureKind;
  /** The hashes of its SGI files, from the largest. The first, with its kind, is its id. */
  mipmaps: string[];
}

/** An OpenFlight file without LOD nodes, whose texture palette has ids for paths. */
export interface Body {
  blob: string;
  faces: number;
  vertices: number;
  bounds: Bounds;
  /** By id, the metres of one texel. */
  textures: Record<string, number>;
  /** The hash of what the modeler's descriptor adds. */
  descriptor?: string;
  /** The base material of the whole, where a list gives one to a model without composite materials. */
  material?: string;
}

export interface Representation {
  /** The name of the file that it came from. */
  file: string;
  /** In metres on the ground. */
  size: number;
  sizeFrom: "given" | "LOD node" | "formula" | "width" | "area";
  isGenerated?: boolean;
  shell: Body;
  interior?: Body;
}

/** What a feature says of its model's size, before scaling. */
export interface Dimensions {
  /** Half the width and length, and the height. */
  reach: Vector;
  radius: number;
}

export interface Placement extends Dimensions {
  lon: number;
  lat: number;
  z: number;
  /** Whether Z is above the ellipsoid, and not above the ground. */
  isAbsolute?: boolean;
  heading: number;
  scale: number;
  cs1: number;
  material: string;
  /** For a model of the library: the coarsest LOD that it has, all that it has, and the vertices of its finest. */
  library?: { lod: number; lods?: number[]; vertices: number };
  /** The list's other columns. */
  attributes?: Record<string, string>;
}

/** A model that stands somewhere, or an entry of the library. */
export interface KeptModel {
  /** From its name and position, so that it is the same in every edition of a list. */
  id: number;
  kind: ModelKind;
  name: string;
  /** Its name in files, unless another model has the same. For a moving model, its DIS code. */
  model: string;
  facc: string;
  fsc: number;
  rtai: number;
  /** From the coarsest. None where it only places a model of the library. */
  representations: Representation[];
  placement?: Placement;
}

/** What one list has in one geocell, or in the library. */
export interface Share {
  source: SourceName;
  models: KeptModel[];
  textures: Record<string, Texture>;
  /** The file of its own that it was read from, for as long as its models are those of that file. */
  origin?: { name: string; models: KeptModel[] };
  /** Its models as they are kept, under the same condition. */
  packed?: { lines: Promise<Buffer[]>; models: KeptModel[] };
}

/** How a geocell's hierarchies are built. They stay as they are until a command gives others. */
export interface Settings {
  maxTileBytes: number;
  maxLod: number;
  /** Absent until a command says. Then only a geocell whose tiles hold nothing but generated buildings is compacted. */
  compact?: boolean;
}

export function firstSettings(): Settings {
  return { maxTileBytes: MODEL_TILE_BYTES, maxLod: MAX_LOD };
}

/** A model that is to be built, with the list that it is from. */
export interface ListedModel extends KeptModel {
  source: SourceName;
}

/** Returns its id. Of several names for one image, the first in order counts. */
export function addTexture(textures: Record<string, Texture>, texture: Texture): string {
  const id = texture.mipmaps[0] + kindToken(texture.kind);
  if (!(id in textures) || texture.name < textures[id].name) textures[id] = texture;
  return id;
}

/** By id. */
export function texturesOfAll(shares: readonly Pick<Share, "textures">[]): Share["textures"] {
  const all: Share["textures"] = {};
  for (const { textures } of shares) for (const texture of Object.values(textures)) addTexture(all, texture);
  return all;
}

/** The textures that some models use, and the hashes of all their files. */
export function needsOf(
  models: readonly KeptModel[],
  known: Readonly<Record<string, Texture>>,
): { textures: Record<string, Texture>; hashes: Set<string> } {
  const ids = new Set<string>();
  const hashes = new Set<string>();
  const add = ({ blob, descriptor, textures }: Body): void => {
    hashes.add(blob);
    if (descriptor !== undefined) hashes.add(descriptor);
    for (const id in textures) ids.add(id);
  };
  for (const { representations } of models)
    for (const { shell, interior } of representations) {
      add(shell);
      if (interior) add(interior);
    }
  for (const id of ids) for (const hash of known[id].mipmaps) hashes.add(hash);
  return { textures: Object.fromEntries([...ids].sort().map((id) => [id, known[id]])), hashes };
}
