/** The volumes of tiles that have not been made. A server must give them before a client asks for any content. */
import { LRUCache } from "lru-cache";
import { intersection } from "../geometry/box.js";
import { grownByMetres } from "../geometry/geodesy.js";
import type { Geocell } from "../store/names/geocell.js";
import { parentOf, tileBounds } from "../store/names/tile.js";
import { numberIn } from "../store/vectors/feature.js";
import type { Volume } from "./frame.js";
import { skirtOf, toleranceOf } from "./ground.js";
import { type Posts, postsOf } from "./rasters.js";
import type { Branch, Node } from "./tileset.js";
import { pathOf, texelOf, TOP_LEVEL, topTile } from "./tree.js";
import type { Plan, World } from "./world.js";

/** Metres that are allowed for what finer tiles add: above the ground, and beyond the tile. */
const UNSEEN = { height: 150, reach: 30 };
/** From the deepest trench to the highest summit, with room for skirts and models. */
const EARTH = { low: -12_000, high: 10_000 };
/** Up to this level the posts are too few to say anything of the heights between them. */
const LAST_BLIND_LEVEL = -1;

function rangeOf({ terrain, depths }: Posts): [low: number, high: number] {
  let [low, high] = [Infinity, -Infinity];
  for (let at = 0; at < terrain.length; at++) {
    low = Math.min(low, terrain[at] - (depths?.[at] ?? 0));
    high = Math.max(high, terrain[at]);
  }
  return [low, high];
}

/** Models may stick out of a geocell by half its size (Volume 7 §6.12.1), but few are larger than a bridge. */
export function geocellVolume(cell: Geocell): Volume {
  return { box: grownByMetres(tileBounds(topTile(cell)), 5000), ...EARTH };
}

/** A tile's own posts and features, with an allowance for those of finer tiles. It lies within `outer`. */
async function estimate(world: World, plan: Plan, outer: Volume): Promise<Volume> {
  const { tile, box, lod, error } = plan;
  if (tile.lod <= LAST_BLIND_LEVEL && error > 0) return outer;
  const [bottom, top] = rangeOf(await postsOf(world, tile));
  const hidden = error > 0 ? Math.min(2 * texelOf(tile), 1000) + (top - bottom) / 4 : 0;
  let [low, high, reach] = [bottom - skirtOf(plan, top - bottom + 2 * hidden), top + UNSEEN.height, UNSEEN.reach];
  for (const { attributes, shape, role } of world.features.within(tile, box, lod)) {
    const scale = Math.max(...["SCALx", "SCALy", "SCALz"].map((symbol) => numberIn(attributes, symbol) ?? 1));
    const radius = role === "model" ? (numberIn(attributes, "BSR") ?? 0) * Math.max(scale, 1) : 0;
    const height = Math.max(radius, numberIn(attributes, "HGT") ?? 0);
    reach = Math.max(reach, radius);
    for (const path of shape)
      for (let at = 2; at < path.length; at += 3) {
        low = Math.min(low, path[at] + (attributes.AHGT === true ? 0 : bottom) - radius);
        high = Math.max(high, path[at] + (attributes.AHGT === true ? 0 : top) + height);
      }
  }
  const spare = 2 * toleranceOf(plan) + hidden;
  const clamp = (height: number): number => Math.min(Math.max(height, outer.low), outer.high);
  return {
    box: intersection(grownByMetres(box, reach + spare), outer.box),
    low: clamp(low - spare),
    high: clamp(high + spare),
  };
}

/** Estimates volumes, each within its parent's. */
export class Estimates {
  private readonly known = new LRUCache<string, Volume>({ max: 10_000 });

  constructor(private readonly world: World) {}

  async volumeOf(plan: Plan): Promise<Volume> {
    const key = pathOf(plan.tile, "glb");
    let volume = this.known.get(key);
    if (volume) return volume;
    const parent = plan.tile.lod > TOP_LEVEL ? this.world.plan(parentOf(plan.tile)) : undefined;
    volume = await estimate(this.world, plan, parent ? await this.volumeOf(parent) : geocellVolume(plan.tile));
    this.known.set(key, volume);
    return volume;
  }

  async nodeOf({ plan, isLink, children }: Branch): Promise<Node> {
    const { tile, box, error } = plan;
    const content = isLink ? "json" : this.world.hasContent(tile, box) ? "glb" : undefined;
    const node: Node = { tile, error, volume: await this.volumeOf(plan), content, children: [] };
    for (const child of children) node.children.push(await this.nodeOf(child));
    return { ...node, children: node.children.filter((child) => child.content ?? child.children.length > 0) };
  }
}
