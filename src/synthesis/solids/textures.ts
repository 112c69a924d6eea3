/** The textures of generated models. They are nearly white, since each face tints its own. */
import type { Image } from "../../formats/raster/image.js";
import { chanceAt } from "../noise.js";

/** From 0 to 1: one for grey, or red, green, blue and perhaps alpha. Rows count from the bottom. */
type Painter = (column: number, row: number) => number | number[];

export interface Texture {
  /** Its pixels, and the metres that they cover. */
  size: [width: number, height: number];
  metres: [width: number, height: number];
  paint: Painter;
  /** For a wall: how many windows it has across and up, and what it is like at night. */
  bays?: [across: number, up: number];
  layers?: Record<NightLayer, Painter>;
}

/** In the order of their layers. A night map lights windows, and CDB has none without a light map, which lets them shine. */
export const NIGHT_LAYERS = ["night", "light"] as const;
export type NightLayer = (typeof NIGHT_LAYERS)[number];

const SIDE = 64;
const BAY = 32;

/** From -1 to 1, in blocks of so many pixels. */
function grain(column: number, row: number, across: number, up = across): number {
  return 2 * chanceAt(Math.floor(column / across), Math.floor(row / up), across + 16 * up) - 1;
}

function plain(metres: number, paint: Painter): Texture {
  return { size: [SIDE, SIDE], metres: [metres, metres], paint };
}

function render(column: number, row: number): number {
  return 0.94 + 0.025 * grain(column, row, 1) + 0.02 * grain(column, row, 4);
}

function bricks(column: number, row: number): number {
  return row % 2 === 0 ? 0.97 : 0.86 + 0.09 * grain(column + (row & 2), row, 4, 2);
}

/** Each bay has a window, between two columns and two rows of its pixels. */
function wall(between: Painter, [left, right, sill, lintel]: readonly number[]): Texture {
  const depthAt = (column: number, row: number): number =>
    Math.min((column % BAY) - left, right - (column % BAY), (row % BAY) - sill, lintel - (row % BAY));
  const isPane = (column: number, row: number): boolean => depthAt(column, row) > 0 && column % BAY !== BAY / 2;
  const isLit = (column: number, row: number): boolean =>
    isPane(column, row) && (3 * Math.floor(column / BAY) + 2 * Math.floor(row / BAY)) % 5 < 3;
  return {
    size: [4 * BAY, 2 * BAY],
    metres: [12, 6],
    bays: [4, 2],
    paint: (column, row) => {
      if (!isPane(column, row)) return depthAt(column, row) >= 0 ? 1 : between(column, row);
      const sky = 0.05 * grain(column, row, BAY) + (0.12 * (row % BAY)) / BAY;
      return [0.16 + sky, 0.22 + sky, 0.32 + sky];
    },
    layers: {
      night: (column, row) => (isLit(column, row) ? [1, 0.84 + 0.06 * grain(column, row, BAY), 0.55, 1] : [0, 0, 0, 0]),
      light: (column, row) => Number(isLit(column, row)),
    },
  };
}

/** No two walls have the same windows, since equal night maps would become one file under one name. */
const TEXTURES = {
  Plaster_wall: wall(render, [9, 23, 10, 25]),
  Brick_wall: wall(bricks, [10, 22, 9, 25]),
  Panel_wall: wall((column, row) => (row % BAY === 0 ? 0.75 : render(column, row)), [2, 30, 11, 25]),
  Render: plain(7, render),
  Brick: plain(6, bricks),
  Roof_tiles: plain(7, (column, row) => (row % 4 === 0 ? 0.68 : 0.9 + 0.08 * grain(column + (row & 4) / 2, row, 4))),
  Sheeting: plain(7, (column, row) => (column % 4 === 0 ? 0.78 : 0.94 + 0.03 * grain(column, row, 8, 32))),
  Pavement: plain(14, (column, row) => 0.9 + 0.06 * grain(column, row, 1) + 0.02 * grain(column, row, 4, 16)),
  Bark: plain(7, (column, row) => 0.78 + 0.2 * grain(column, row, 1, 8)),
  Leaves: plain(9, (column, row) => 0.72 + 0.16 * grain(column, row, 1) + 0.12 * grain(column + (row & 4), row, 4)),
} satisfies Record<string, Texture>;

export type TextureName = keyof typeof TEXTURES;

export const TEXTURE_NAMES = Object.keys(TEXTURES) as TextureName[];

export function textureOf(name: TextureName): Texture {
  return TEXTURES[name];
}

/** The numbers in any palette of the layers of the texture that has a number. */
export function layersOf(number: number): number[] {
  const hasLayers = number >= 0 && textureOf(TEXTURE_NAMES[number]).layers !== undefined;
  return hasLayers ? NIGHT_LAYERS.map((_, n) => (n + 1) * TEXTURE_NAMES.length + number) : [];
}

export function imageOf([width, height]: Texture["size"], paint: Painter): Image {
  const channels = Math.max([paint(0, 0)].flat().length, 3);
  const pixels = new Uint8ClampedArray(width * height * channels);
  for (let row = height - 1, at = 0; row >= 0; row--) {
    for (let column = 0; column < width; column++) {
      const colour = paint(column, row);
      for (let channel = 0; channel < channels; channel++)
        pixels[at++] = 255 * (typeof colour === "number" ? colour : colour[channel]);
    }
  }
  return { width, height, channels, pixels: new Uint8Array(pixels.buffer) };
}
