/** How OpenFlight's faces look, in the terms of glTF. */
import { type Style, facetsOf } from "../formats/openflight/faces.js";
import { FACE, FACE_FLAGS } from "../formats/openflight/nodes.js";
import { materialsOf, packColours, texturesOf } from "../formats/openflight/palettes.js";
import type { Flt } from "../formats/openflight/tree.js";
import { COLOUR, type Facet, STRIDE } from "../geometry/solid/facets.js";
import type { Vector } from "../geometry/solid/matrix.js";
import { nightMapOf } from "../store/models/names.js";
import { getOrAdd } from "../util.js";
import type { Colour } from "./batch.js";

/** What faces must share to be drawn together. Their colours are in their vertices. */
export interface Look {
  /** The texture's path, as the model gives it. */
  texture?: string;
  /** The path of that texture's night map, if the model has one and the faces have no glow of their own. */
  nightMap?: string;
  isTwoSided?: boolean;
  isBlended?: boolean;
  emissive?: Vector;
}

export interface Paint {
  look: Look;
  /** Equal for equal looks. */
  key: string;
  /** Its place among the model's layers, from 0. */
  layer: number;
  /** A billboard turns to face the viewer. */
  isBillboard: boolean;
}

/** OpenFlight's first template that turns, and its draw type for both sides. */
const [FIRST_BILLBOARD, TWO_SIDED] = [2, 1];

/** A model's polygons, with the colour of each corner worked out. */
export function paintedFacets(given: Flt): Facet<Paint>[] {
  const flt = packColours(given);
  const [facets, textures, materials] = [facetsOf(flt.nodes), texturesOf(flt), materialsOf(flt)];
  const layers = [...new Set(facets.map(({ style }) => style.layer))].sort((a, b) => a - b);
  const paintOf = ({ face, layer }: Style): { paint: Paint; colour: Colour; tint: number[]; isByVertex: boolean } => {
    const texture = textures.get(face.readInt16BE(FACE.texture));
    const { diffuse = [1, 1, 1], emissive, alpha = 1 } = materials.get(face.readInt16BE(FACE.material)) ?? {};
    const opacity = alpha * (1 - face.readUInt16BE(FACE.transparency) / 0xffff);
    const isWhite = texture !== undefined && face[FACE.textureWhite] !== 0;
    const hasColour = !isWhite && !(face.readInt32BE(FACE.flags) & FACE_FLAGS.noColour);
    const isBillboard = face[FACE.template] >= FIRST_BILLBOARD;
    const isGlowing = emissive?.some(Boolean);
    const look: Look = {
      texture,
      nightMap: texture === undefined || isGlowing ? undefined : nightMapOf(texture, [...textures.values()]),
      isTwoSided: isBillboard || face[FACE.drawType] === TWO_SIDED || undefined,
      isBlended: opacity < 0.99 || undefined,
      emissive: isGlowing ? emissive : undefined,
    };
    return {
      paint: { look, key: JSON.stringify(look), layer: layers.indexOf(layer), isBillboard },
      colour: [...[3, 2, 1].map((at) => (hasColour ? face[FACE.colour + at] : 255)), 255],
      tint: [...diffuse, opacity],
      isByVertex: !isWhite && face[FACE.lightMode] % 2 === 1,
    };
  };
  const paints = new Map<Style, ReturnType<typeof paintOf>>();
  return facets.map(({ corners, style }) => {
    const { paint, colour, tint, isByVertex } = getOrAdd(paints, style, () => paintOf(style));
    for (let at = COLOUR; at < corners.length; at += STRIDE) {
      const isOwn = isByVertex && !Number.isNaN(corners[at]);
      for (let i = 0; i < 4; i++) corners[at + i] = tint[i] * (isOwn && i < 3 ? corners[at + i] : colour[i]);
    }
    return { corners, style: paint };
  });
}
