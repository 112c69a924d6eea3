/** The JSON of 3D Tiles 1.1. */
import { METRES_PER_DEGREE, RADIANS } from "../geometry/geodesy.js";
import { type Tile, childrenOf } from "../store/names/tile.js";
import { groupBy } from "../util.js";
import { type Volume, volumeRound } from "./frame.js";
import { pathOf, startsTileset } from "./tree.js";
import type { Plan, World } from "./world.js";

/** A tile of a tileset. One that is a link stands for the root of another tileset. */
export interface Node {
  tile: Tile;
  error: number;
  volume: Volume;
  content?: "glb" | "json";
  children: Node[];
}

/** The plans of one tileset. */
export interface Branch {
  plan: Plan;
  isLink: boolean;
  children: Branch[];
}

export interface Heading {
  marking: string | undefined;
  credits: string | undefined;
  version: string | null;
  /** The address of a path from the root of the whole. */
  uriOf: (path: string) => string;
}

export function branchOf(world: World, plan: Plan, isRoot = true): Branch {
  const isLink = !isRoot && plan.error > 0 && startsTileset(plan.tile);
  const plans = plan.error > 0 && !isLink ? childrenOf(plan.tile).flatMap((child) => world.plan(child) ?? []) : [];
  return { plan, isLink, children: plans.map((child) => branchOf(world, child, false)) };
}

/** A region whose west is beyond its east crosses longitude 180. */
function regionOf({ box: [west, south, east, north], low, high }: Volume): number[] {
  const [left, right] =
    east - west >= 360 ? [-180, 180] : [west < -180 ? west + 360 : west, east > 180 ? east - 360 : east];
  return [...[left, Math.max(south, -90), right, Math.min(north, 90)].map((degrees) => degrees * RADIANS), low, high];
}

function tileJson({ tile, error, volume, content, children }: Node, heading: Heading): object {
  return {
    boundingVolume: { region: regionOf(volume) },
    geometricError: error,
    content: content && { uri: heading.uriOf(pathOf(tile, content)) },
    children: children.length > 0 ? children.map((child) => tileJson(child, heading)) : undefined,
  };
}

/** What has no content of its own is drawn once it would take 8 pixels. */
function errorOf({ box: [west, south, east, north] }: Volume): number {
  return 2 * Math.max(east - west, north - south, 1) * METRES_PER_DEGREE;
}

function tilesetJson(root: object, volume: Volume, { marking, credits, version }: Heading): object {
  const properties = { marking: marking ?? "none", version: version ?? "none" };
  const text = { type: "STRING", required: true };
  return {
    asset: { version: "1.1", tilesetVersion: version ?? undefined, extras: { generator: "Geocell", marking, credits } },
    schema: { id: "geocell", classes: { store: { properties: { marking: text, version: text } } } },
    metadata: { class: "store", properties },
    geometricError: errorOf(volume),
    root: { refine: "REPLACE", ...root },
  };
}

export function tilesetOf(root: Node, heading: Heading): object {
  return tilesetJson(tileJson(root, heading), root.volume, heading);
}

/** Geocells in a quadtree, so that a client need not look at them all. */
function groupJson(links: readonly Node[], heading: Heading, degrees: number): object {
  const quarters = [
    ...groupBy(links, ({ tile }) => String([tile.west, tile.south].map((at) => Math.floor(at / degrees)))).values(),
  ];
  if (quarters.length === 1 && links.length > 1) return groupJson(links, heading, degrees / 2);
  const volume = volumeRound(links.map((link) => link.volume));
  return {
    boundingVolume: { region: regionOf(volume) },
    geometricError: errorOf(volume),
    refine: "ADD",
    children: quarters.map((own) =>
      own.length > 1 ? groupJson(own, heading, degrees / 2) : tileJson(own[0], heading),
    ),
  };
}

const NOWHERE: Volume = { box: [0, 0, 0, 0], low: 0, high: 0 };

/** The tileset of the whole, from a link to each geocell's. */
export function rootTilesetOf(links: readonly Node[], heading: Heading): object {
  if (links.length === 0)
    return tilesetJson({ boundingVolume: { region: regionOf(NOWHERE) }, geometricError: 0 }, NOWHERE, heading);
  return tilesetJson(groupJson(links, heading, 256), volumeRound(links.map(({ volume }) => volume)), heading);
}
