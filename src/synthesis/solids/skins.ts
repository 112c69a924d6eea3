/** What a face is covered with: its colour, its texture, and what a sensor sees. */
import { readAsset } from "../../assets.js";
import { type Rgb, faceRecord } from "../../formats/openflight/nodes.js";
import { getOrAdd, once } from "../../util.js";
import { TEXTURE_NAMES, type TextureName } from "./textures.js";

export interface Skin {
  /** Such as `#e8e0ce`. */
  colour: string;
  texture?: TextureName;
  composite: string;
  /** For a wall with windows: the skin of the same without them. */
  gable?: string;
}

interface Table {
  /** The percent of each base material. */
  composites: Record<string, Record<string, number>>;
  skins: Record<string, Skin>;
  colours: Partial<Record<string, string>>;
}

export const skinTable = once(() => JSON.parse(readAsset("#metadata/skins.json")) as Table);

export function skinOf(name: string, colour?: string): Skin {
  const skin = skinTable().skins[name];
  return colour === undefined ? skin : { ...skin, colour };
}

/** From a colour's name, or its three or six digits. Undefined for anything else. */
export function colourNamed(text = ""): string | undefined {
  const name = text.trim().toLowerCase().replace(/[ _-]/g, "");
  if (/^#?[\da-f]{6}$/.test(name)) return `#${name.slice(-6)}`;
  if (/^#[\da-f]{3}$/.test(name)) return name.replace(/\w/g, "$&$&");
  return Object.hasOwn(skinTable().colours, name) ? skinTable().colours[name] : undefined;
}

function rgbOf(colour: string): Rgb {
  const [red, green, blue] = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  return [red, green, blue];
}

const records = new Map<string, Buffer>();

/** A texture's number in any palette is its place among all. Some readers texture only a face that has a material. */
export function faceRecordOf(
  { colour, texture }: Pick<Skin, "colour" | "texture">,
  isLit: boolean,
  isTwoSided = false,
): Buffer {
  return getOrAdd(records, String([colour, texture, isLit, isTwoSided]), () =>
    faceRecord({
      colour: rgbOf(colour),
      isLit,
      isTwoSided,
      ...(texture && { texture: TEXTURE_NAMES.indexOf(texture), material: 0 }),
    }),
  );
}
