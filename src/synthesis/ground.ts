/** The areas and wide lines that cover the ground, for its materials and its imagery. */
import { type Box, grown } from "../geometry/box.js";
import { boxOfGrid, drawAlong, drawInside, penOf } from "../geometry/draw.js";
import { METRES_PER_DEGREE } from "../geometry/geodesy.js";
import { comparePaths, ringArea } from "../geometry/path.js";
import type { Grid, Planes } from "../geometry/sampling.js";
import type { Tile } from "../store/names/tile.js";
import { gridOf } from "../store/rasters/components.js";
import { isBuried } from "../store/vectors/buried.js";
import { numberIn } from "../store/vectors/feature.js";
import { MaterialTable } from "../store/vectors/materials.js";
import { getOrAdd } from "../util.js";
import { Coast, isCoastline } from "./coast.js";
import { type Field, type GroundRule, type Item, type Scene, rulesFinder, table } from "./scene.js";
import { aspectOf } from "./surface.js";

interface Paint {
  material: string;
  colour: number[];
  /** Whether its colour varies from place to place, as that of plants and soil does. */
  isMottled: boolean;
}

/** A feature that covers ground. A line's `width` is in metres. */
export interface GroundPatch extends Item {
  material: string;
  colour: string | undefined;
  layer: number;
  width: number;
}

interface Covering<Own extends Item> extends Pick<GroundPatch, "material" | "colour" | "layer" | "width"> {
  item: Own;
  size: number;
}

const LINE_LAYER = 60;
const SEA = "BM_WATER-OCEAN";

/** The items that cover ground, each with how it does. */
export function coveringsOf<Own extends Item>(items: readonly Own[]): Covering<Own>[] {
  const rulesOf = rulesFinder(table().ground);
  return items.flatMap((item) => {
    const rules = item.kind === "point" ? [] : rulesOf(item);
    if (isCoastline(item)) return [];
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
    const size = item.kind === "line" ? -width : Math.abs(ringArea(item.shape[0]));
    return { item, material, colour: given("colour"), layer, width, size };
  });
}

/** From the lowest. Within a layer the smaller area lies on top, and the wider line. */
function inOrder(a: Covering<Item>, b: Covering<Item>): number {
  return a.layer - b.layer || b.size - a.size || comparePaths(a.item.shape[0], b.item.shape[0]);
}

export function withCovering(items: readonly Item[]): Item[] {
  return [...coveringsOf(items).map(({ item }) => item), ...items.filter(isCoastline)];
}

export function patchesOf<Own extends Item>(items: readonly Own[]): (Own & GroundPatch)[] {
  const coverings = coveringsOf(items).sort(inOrder);
  return coverings.map(({ item, material, colour, layer, width }) => ({ ...item, material, colour, layer, width }));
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
export function colourOfPatch({ material, colour }: GroundPatch): number[] {
  return paintOf(material, colour).colour;
}

export class Ground {
  /** The first is none, and the second the background. */
  readonly paints = [paintOf(""), paintOf(table().background)];
  private readonly patches: { item: Item; width: number; paint: number }[];
  private readonly aspect: number;
  private readonly sea: { coast: Coast; paint: number } | undefined;

  constructor(private readonly scene: Scene) {
    const known = new Map<string, number>();
    this.aspect = aspectOf(scene.cell);
    const coverings = coveringsOf(scene.items).sort(inOrder);
    this.patches = coverings.map(({ item, material, colour, width }) => {
      const add = (): number => this.paints.push(paintOf(material, colour)) - 1;
      return { item, width, paint: getOrAdd(known, `${material} ${colour ?? ""}`, add) };
    });
    const coast = Coast.among(scene.items, scene.cell);
    this.sea = coast && { coast, paint: this.paints.push(paintOf(SEA)) - 1 };
  }

  /** A tile follows from the patches that meet it and the coastlines, so a change makes only those tiles again. */
  field(draw: (tile: Tile) => Planes | undefined): Field {
    const coastlines = this.scene.items.filter(isCoastline);
    const itemsIn = (tile: Tile): Item[] => {
      const grid = gridOf(tile, false);
      const bounds = grown(boxOfGrid(grid), grid.dx, grid.dy);
      const near = this.patches.filter(({ item, width }) => this.reaches(item, width, grid, bounds));
      return [...near.map(({ item }) => item), ...coastlines];
    };
    return { covers: this.scene.covers, draw, itemsIn };
  }

  /** Places in `paints`. A line that is at least `narrowest` pixels wide is drawn a pixel wide or more. */
  draw(grid: Grid, narrowest: number): Uint8Array | undefined {
    const isCovered = new Uint8Array(grid.width * grid.height);
    for (const rings of this.scene.covers.flatMap(({ polygons }) => polygons))
      drawInside(rings, grid, penOf(isCovered, 1));
    if (!isCovered.includes(1)) return undefined;
    const pixels = isCovered.slice();
    const bounds = boxOfGrid(grid);
    this.sea?.coast.draw(grid, penOf(pixels, this.sea.paint));
    for (const { item, width, paint } of this.patches) {
      if (!this.reaches(item, width, grid, bounds)) continue;
      const { kind, shape } = item;
      const rows = width / METRES_PER_DEGREE / grid.dy;
      if (kind === "area") drawInside(shape, grid, penOf(pixels, paint));
      else if (rows >= narrowest) drawAlong(shape[0], Math.max(rows / 2, 0.5), this.aspect, grid, penOf(pixels, paint));
    }
    if (isCovered.includes(0)) for (let i = 0; i < pixels.length; i++) pixels[i] *= isCovered[i];
    return pixels;
  }

  private reaches({ box }: Item, width: number, { dx, dy }: Grid, bounds: Box): boolean {
    const up = width / METRES_PER_DEGREE;
    const across = (up * dx) / dy / this.aspect;
    return (
      box[0] - across <= bounds[2] &&
      box[2] + across >= bounds[0] &&
      box[1] - up <= bounds[3] &&
      box[3] + up >= bounds[1]
    );
  }
}
