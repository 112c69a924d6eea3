/** The areas and wide lines that cover the ground, for its materials and its imagery. */
import { type Box, grown, meets } from "../geometry/box.js";
import { boxOfGrid, drawAlong, drawInside, penOf } from "../geometry/draw.js";
import { METRES_PER_DEGREE } from "../geometry/geodesy.js";
import { type Shape, comparePaths, ringArea } from "../geometry/path.js";
import { type Grid, type Planes, type Window, partOf } from "../geometry/sampling.js";
import { sha256 } from "../hash.js";
import { geocellWidth } from "../store/names/geocell.js";
import type { Tile } from "../store/names/tile.js";
import { gridOf } from "../store/rasters/components.js";
import { isBuried } from "../store/vectors/buried.js";
import { numberIn } from "../store/vectors/feature.js";
import { MaterialTable } from "../store/vectors/materials.js";
import { bytesOf, getOrAdd, once } from "../util.js";
import { Coast, isCoastline } from "./coast.js";
import { type Field, type GroundRule, type Item, type Pattern, type Scene, rulesFinder, table } from "./scene.js";
import { aspectOf } from "./surface.js";

interface Paint {
  material: string;
  colour: number[];
  /** Whether its colour varies from place to place, as that of plants and soil does. */
  isMottled: boolean;
  pattern: Pattern | undefined;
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
  pattern: string | undefined;
  size: number;
  digest?: string;
}

const LINE_LAYER = 60;
const SEA = "BM_WATER-OCEAN";

const groundRulesOf = once(() => rulesFinder(table().ground));

function coveringOf<Own extends Item>(item: Own): Covering<Own> | undefined {
  if (item.kind === "point" || item.isOnDeck || isCoastline(item)) return undefined;
  const rules = groundRulesOf()(item);
  const given = <Key extends keyof GroundRule>(key: Key): GroundRule[Key] =>
    rules.find((rule) => rule[key] !== undefined)?.[key];
  const usual = given("width");
  const material = given("material") ?? item.material ?? MaterialTable.DEFAULT;
  if ((item.kind === "line" && usual === undefined) || material === MaterialTable.DEFAULT) return undefined;
  if (given("isHidden") || isBuried(item.attributes, item.source.attributes)) return undefined;
  const layer = given("layer") ?? (item.kind === "line" ? LINE_LAYER : (numberIn(item.attributes, "LPN") ?? 0));
  const width = item.kind === "line" ? (numberIn(item.attributes, "WGP") ?? 0) || (usual ?? 0) : 0;
  const size = item.kind === "line" ? -width : Math.abs(ringArea(item.shape[0]));
  return { item, material, colour: given("colour"), pattern: given("pattern"), layer, width, size };
}

/** Several kinds ask about the same items. */
const coverings = new WeakMap<Item, Covering<Item> | undefined>();

/** The items that cover ground, each with how it does. */
export function coveringsOf<Own extends Item>(items: readonly Own[]): Covering<Own>[] {
  const found: Covering<Item>[] = [];
  for (const item of items) {
    if (!coverings.has(item)) coverings.set(item, coveringOf(item));
    const covering = coverings.get(item);
    if (covering) found.push(covering);
  }
  return found as Covering<Own>[];
}

function digestOf(covering: Covering<Item>): string {
  const { item, material, colour = "", pattern = "", width } = covering;
  return (covering.digest ??= `${item.kind} ${material} ${colour} ${pattern} ${width} ${digestOfShape(item.shape)}`);
}

function digestOfShape(shape: Shape): string {
  return shape.map((path) => sha256(bytesOf(path), 24)).join();
}

/** From the lowest. Within a layer the smaller area lies on top, and the wider line. */
function inOrder(a: Covering<Item>, b: Covering<Item>): number {
  return a.layer - b.layer || b.size - a.size || comparePaths(a.item.shape[0], b.item.shape[0]);
}

export function withCovering(items: readonly Item[]): Item[] {
  return [...coveringsOf(items).map(({ item }) => item), ...items.filter(isCoastline)];
}

export function patchesOf<Own extends Item>(items: readonly Own[]): (Own & GroundPatch)[] {
  const own = coveringsOf(items).sort(inOrder);
  return own.map(({ item, material, colour, layer, width }) => ({ ...item, material, colour, layer, width }));
}

function paintOf(material: string, given?: string, pattern = material): Paint {
  const colours = Object.entries(table().colours).sort(([a], [b]) => b.length - a.length);
  const hex = given ?? colours.find(([start]) => material.startsWith(start))?.[1] ?? "";
  return {
    material,
    colour: [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)),
    isMottled: !/WATER|ASPHALT|ICE|METAL/.test(material),
    pattern: Object.entries(table().patterns).find(([start]) => pattern.startsWith(start))?.[1],
  };
}

/** Red, green and blue, from 0 to 255. */
export function colourOfPatch({ material, colour }: GroundPatch): number[] {
  return paintOf(material, colour).colour;
}

interface PaintedPatch {
  covering: Covering<Item>;
  paint: number;
  /** With a line's width. */
  reach: Box;
}

export class Ground {
  /** The first is none, and the second the background. */
  readonly paints = [paintOf(""), paintOf(table().background)];
  private readonly patches: PaintedPatch[];
  private readonly aspect: number;
  private readonly sea: { coast: Coast; paint: number } | undefined;

  constructor(private readonly scene: Scene) {
    const known = new Map<string, number>();
    this.aspect = aspectOf(scene.cell);
    const stretch = geocellWidth(scene.cell.south) / this.aspect;
    const own = coveringsOf(scene.items).sort(inOrder);
    this.patches = own.map((covering) => {
      const { item, material, colour, pattern, width } = covering;
      const add = (): number => this.paints.push(paintOf(material, colour, pattern)) - 1;
      const degrees = width / METRES_PER_DEGREE;
      const reach = grown(item.box, stretch * degrees, degrees);
      return { covering, paint: getOrAdd(known, `${material} ${colour ?? ""} ${pattern ?? ""}`, add), reach };
    });
    const coast = Coast.among(scene.items, scene.cell);
    this.sea = coast && { coast, paint: this.paints.push(paintOf(SEA)) - 1 };
  }

  /** A window follows from the patches that meet it and the coastlines, so a change draws only those again. */
  field(draw: (grid: Grid) => Planes | undefined): Field {
    const coasts = sha256(digestOfShape(this.scene.items.filter(isCoastline).flatMap(({ shape }) => shape)));
    const gridIn = (tile: Tile, window: Window): Grid => partOf(gridOf(tile, false), window);
    return {
      covers: this.scene.covers,
      draw: (tile, window) => draw(gridIn(tile, window)),
      digestIn: (tile, window) => {
        const near = this.patchesIn(boxOfGrid(gridIn(tile, window), 2));
        return sha256(coasts + near.map(({ covering }) => digestOf(covering)).join(), 24);
      },
    };
  }

  /** Places in `paints`. A line that is at least `narrowest` pixels wide is drawn a pixel wide or more. */
  draw(grid: Grid, narrowest: number): Uint8Array | undefined {
    const isCovered = new Uint8Array(grid.width * grid.height);
    for (const rings of this.scene.covers.flatMap(({ polygons }) => polygons))
      drawInside(rings, grid, penOf(isCovered, 1));
    if (!isCovered.includes(1)) return undefined;
    const pixels = isCovered.slice();
    this.sea?.coast.draw(grid, penOf(pixels, this.sea.paint));
    for (const { covering, paint } of this.patchesIn(boxOfGrid(grid))) {
      const { kind, shape } = covering.item;
      const rows = covering.width / METRES_PER_DEGREE / grid.dy;
      if (kind === "area") drawInside(shape, grid, penOf(pixels, paint));
      else if (rows >= narrowest) drawAlong(shape[0], Math.max(rows / 2, 0.5), this.aspect, grid, penOf(pixels, paint));
    }
    if (isCovered.includes(0)) for (let i = 0; i < pixels.length; i++) pixels[i] *= isCovered[i];
    return pixels;
  }

  private patchesIn(box: Box): PaintedPatch[] {
    const { patches } = this;
    const found: PaintedPatch[] = [];
    for (let i = 0; i < patches.length; i++) if (meets(patches[i].reach, box)) found.push(patches[i]);
    return found;
  }
}
