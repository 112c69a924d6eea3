/** What the ground is made of and how it looks, from areas and wide lines. */
import { grown, meets } from "../../geometry/box.js";
import { boxOfGrid, drawAlong, drawInside, penOf } from "../../geometry/draw.js";
import { METRES_PER_DEGREE } from "../../geometry/geodesy.js";
import { comparePaths, ringArea } from "../../geometry/path.js";
import { type Grid, type Planes, valuesAt } from "../../geometry/sampling.js";
import { materialIndices } from "../../store/dictionaries.js";
import type { Tile } from "../../store/names/tile.js";
import { gridOf } from "../../store/rasters/components.js";
import { isBuried } from "../../store/vectors/buried.js";
import { numberIn, sourceKey } from "../../store/vectors/feature.js";
import { MaterialTable } from "../../store/vectors/materials.js";
import { getOrAdd } from "../../util.js";
import { swell } from "./noise.js";
import { type Cover, type Field, type GroundRule, type Item, rulesFinder, table } from "./scene.js";
import { aspectOf } from "./surface.js";

interface Paint {
  material: string;
  colour: number[];
  /** Whether its colour varies from place to place, as that of plants and soil does. */
  isMottled: boolean;
}

/** A feature that covers ground. A line's `width` is in metres. */
export interface Patch extends Item {
  material: string;
  colour: string | undefined;
  layer: number;
  width: number;
}

const LINE_LAYER = 60;

export function patchesOf<Own extends Item>(items: readonly Own[]): (Own & Patch)[] {
  const rulesOf = rulesFinder(table().ground);
  const patches = items.flatMap((item) => {
    const rules = item.kind === "point" ? [] : rulesOf(item);
    const given = <Key extends keyof GroundRule>(key: Key): GroundRule[Key] =>
      rules.find((rule) => rule[key] !== undefined)?.[key];
    const [usual, material = item.material ?? MaterialTable.DEFAULT] = [given("width"), given("material")];
    const isShown = item.kind === "area" || usual !== undefined;
    if (
      !isShown ||
      material === MaterialTable.DEFAULT ||
      given("isHidden") ||
      isBuried(item.attributes, item.source.attributes)
    )
      return [];
    const layer = given("layer") ?? (item.kind === "line" ? LINE_LAYER : (numberIn(item.attributes, "LPN") ?? 0));
    const width = item.kind === "line" ? (numberIn(item.attributes, "WGP") ?? 0) || (usual ?? 0) : 0;
    return {
      ...item,
      material,
      colour: given("colour"),
      layer,
      width,
      size: item.kind === "line" ? -width : Math.abs(ringArea(item.shape[0])),
    };
  });
  // Within a layer the smaller area lies on top, and the wider line.
  return patches.sort((a, b) => a.layer - b.layer || b.size - a.size || comparePaths(a.shape[0], b.shape[0]));
}

function paintOf(material: string, given?: string): Paint {
  const colours = Object.entries(table().colours).sort(([a], [b]) => b.length - a.length);
  const hex = given ?? colours.find(([start]) => material.startsWith(start))?.[1] ?? "";
  return {
    material,
    colour: [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)),
    isMottled: !/WATER|ASPHALT|ICE|METAL/.test(material),
  };
}

/** Red, green and blue, from 0 to 255. */
export function colourOfPatch({ material, colour }: Patch): number[] {
  return paintOf(material, colour).colour;
}

/** Degrees across the largest and the smallest blotches, and how far they change a colour. */
const MOTTLING = { sizes: [0.02, 0.006, 0.002], depth: 0.05, every: 8 };

/** Factors near 1 that depend on the place alone. */
function mottlingOn({ west, north, dx, dy, width }: Grid): Float32Array {
  const { sizes, depth, every } = MOTTLING;
  const side = Math.ceil(width / every) + 1;
  const visible = sizes.filter((size) => size > 1.5 * every * dy);
  const values = new Float32Array(side * side).map((_, at) => {
    const [lon, lat] = [west + (at % side) * every * dx, north - Math.floor(at / side) * every * dy];
    return visible.reduce((sum, size) => sum + depth * swell(lon / size, lat / size), 1);
  });
  const places = Float64Array.from({ length: width }, (_, i) => i / every);
  return valuesAt({ values, width: side, height: side, extrapolates: false, needsNearest: false }, places, places);
}

/** The colours of a square of pixels, from four samples of paint each. `colours` has red, green, blue and `isMottled` for each paint. */
function blended(samples: Uint8Array, colours: Float32Array, shades: Float32Array, side: number): Planes {
  const [red, green, blue] = [0, 1, 2].map(() => new Float32Array(side * side));
  for (let row = 0, at = 0; row < side; row++) {
    for (let first = 4 * at, end = at + side; at < end; at++, first += 2) {
      const below = first + 2 * side;
      const own = samples[first];
      // Most pixels are of one paint, and one sample tells.
      const differing = own === samples[first + 1] && own === samples[below] && own === samples[below + 1] ? 1 : 4;
      let count = 0,
        r = 0,
        g = 0,
        b = 0;
      for (let k = 0; k < differing; k++) {
        const paint = 4 * samples[(k < 2 ? first : below) + (k & 1)];
        if (paint === 0) continue;
        const shade = colours[paint + 3] ? shades[at] : 1;
        r += colours[paint] * shade;
        g += colours[paint + 1] * shade;
        b += colours[paint + 2] * shade;
        count++;
      }
      red[at] = r > 255 * count ? 255 : r / count;
      green[at] = g > 255 * count ? 255 : g / count;
      blue[at] = b > 255 * count ? 255 : b / count;
    }
  }
  return [red, green, blue];
}

export class Ground {
  private readonly patches: (Patch & { paint: number })[];
  /** The first is none, and the second the background. */
  private readonly paints = [paintOf(""), paintOf(table().background)];

  constructor(items: readonly Item[]) {
    const known = new Map<string, number>();
    this.patches = patchesOf(items).map((patch) => ({
      ...patch,
      paint: getOrAdd(
        known,
        `${patch.material} ${patch.colour ?? ""}`,
        () => this.paints.push(paintOf(patch.material, patch.colour)) - 1,
      ),
    }));
  }

  /** Indices of base materials. A line is there if it is half a pixel wide. */
  materials(all: readonly Cover[]): Field | undefined {
    const indices = this.paints.map(({ material }) => materialIndices().get(material) ?? NaN);
    return this.field(all, (covers, tile) => {
      const pixels = this.draw(covers, gridOf(tile, false), aspectOf(tile), 0.5);
      if (!pixels) return undefined;
      const plane = new Float32Array(pixels.length);
      for (let at = 0; at < plane.length; at++) plane[at] = indices[pixels[at]];
      return [plane];
    });
  }

  /** Each pixel is the mean of four, so that edges and narrow roads are smooth. */
  imagery(all: readonly Cover[]): Field | undefined {
    const colours = Float32Array.from(this.paints.flatMap(({ colour, isMottled }) => [...colour, Number(isMottled)]));
    return this.field(all, (covers, tile) => {
      const grid = gridOf(tile, false);
      const { west, north, dx, dy, width } = grid;
      const fine = {
        west: west - dx / 4,
        north: north + dy / 4,
        dx: dx / 2,
        dy: dy / 2,
        width: 2 * width,
        height: 2 * width,
      };
      const pixels = this.draw(covers, fine, aspectOf(tile), 0.2);
      return pixels && blended(pixels, colours, mottlingOn(grid), width);
    });
  }

  /** Only a source that covers some ground has a background. */
  private field(all: readonly Cover[], draw: (covers: Cover[], tile: Tile) => Planes | undefined): Field | undefined {
    const keys = new Set(this.patches.map(({ source }) => sourceKey(source)));
    const covers = all.filter(({ key }) => keys.has(key));
    return covers.length > 0 ? { covers, draw: (tile) => draw(covers, tile) } : undefined;
  }

  /** Places in `paints`. A line that is at least `narrowest` pixels wide is drawn a pixel wide or more. */
  private draw(covers: readonly Cover[], grid: Grid, aspect: number, narrowest: number): Uint8Array | undefined {
    const isCovered = new Uint8Array(grid.width * grid.height);
    for (const rings of covers.flatMap(({ polygons }) => polygons)) drawInside(rings, grid, penOf(isCovered, 1));
    if (!isCovered.includes(1)) return undefined;
    const [pixels, bounds] = [isCovered.slice(), boxOfGrid(grid)];
    for (const { kind, shape, box, width, paint } of this.patches) {
      const rows = width / METRES_PER_DEGREE / grid.dy;
      if (!meets(grown(box, (rows * grid.dx) / aspect, rows * grid.dy), bounds)) continue;
      if (kind === "area") drawInside(shape, grid, penOf(pixels, paint));
      else if (rows >= narrowest) drawAlong(shape[0], Math.max(rows / 2, 0.5), aspect, grid, penOf(pixels, paint));
    }
    if (isCovered.includes(0)) for (let i = 0; i < pixels.length; i++) pixels[i] *= isCovered[i];
    return pixels;
  }
}
