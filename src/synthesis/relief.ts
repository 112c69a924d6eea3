/** What a scene says of heights, depths and shores, before anything is made of it. */
import { type Box, covers as holds, grown, intersection } from "../geometry/box.js";
import { drawInside, drawTouched, penOf } from "../geometry/draw.js";
import { type Path, isClosed } from "../geometry/path.js";
import { encloses } from "../geometry/region.js";
import type { Grid } from "../geometry/sampling.js";
import { sha256 } from "../hash.js";
import { isAmong } from "../store/dictionaries.js";
import { type Geocell, geocellBounds } from "../store/names/geocell.js";
import { isBuried } from "../store/vectors/buried.js";
import { type FeatureSource, sourceKey } from "../store/vectors/feature.js";
import { bytesOf, groupBy } from "../util.js";
import { Coast, isCoastline } from "./coast.js";
import { type Cover, type Item, type Scene, areasOf, boxOfCovers, reachAt, roleOf, table, valueOf } from "./scene.js";
import { type Mark, latticeOver } from "./surface.js";

export interface SourceMark extends Mark {
  key: string;
  source: FeatureSource;
}

/** Fewer spot heights, without a contour, make no landscape. */
const FEWEST_SPOTS = 3;
/** The most posts along a side of the lattice on which sea is told from land. */
const SURVEY_SIDE = 500;
const UNSEEN = 0;
const LAND = 1;
const SEA = 2;
const SHORE = 3;
const OUTSIDE = 4;

/** The posts that a reading anywhere in some covers needs. */
export function postsIn(covers: readonly Cover[], grid: Grid): Uint8Array {
  const mask = new Uint8Array(grid.width * grid.height);
  for (const rings of covers.flatMap(({ polygons }) => polygons)) drawTouched("area", rings, grid, penOf(mask, 1));
  return mask;
}

export function marksOf(items: readonly Item[], role: "height" | "depth"): SourceMark[] {
  return items.flatMap((item) => {
    if (item.kind === "area" || roleOf(item) !== role) return [];
    const [path] = item.shape;
    const mark = { path, key: sourceKey(item.source), source: item.source };
    const given = valueOf(item, role);
    if (item.attributes.AHGT !== true) return given === undefined ? [] : { ...mark, z: given };
    return role === "height" ? mark : { ...mark, z: given ?? Math.abs(path[2]) };
  });
}

/** Whether it is a river that is mapped as a line, and runs in the open. A canal has locks, and may fall both ways. */
export function isStream(item: Item): boolean {
  const { kind, attributes, source } = item;
  if (kind !== "line" || roleOf(item) !== "river") return false;
  return !isAmong(table().canals, attributes.FACC) && !isBuried(attributes, source.attributes);
}

/** A hash of all that terrain and depths read of some features. */
export function digestOfRelief(items: readonly Item[]): string {
  const digests = items.map((item) => {
    const values = (["height", "depth", "least depth", "greatest depth"] as const).map((what) => valueOf(item, what));
    const { FACC, AHGT } = item.attributes;
    const facts = [item.kind, sourceKey(item.source), FACC, AHGT === true, isCoastline(item), isStream(item), values];
    return JSON.stringify(facts) + item.shape.map((path) => sha256(bytesOf(path), 24)).join();
  });
  return sha256(digests.join());
}

/** The most frequent step between the heights of contours. */
export function intervalOf(contours: readonly Mark[]): number {
  const heights = [...new Set(contours.map(({ path, z = path[2] }) => Number(z.toFixed(2))))].sort((a, b) => a - b);
  const steps = groupBy(
    heights.slice(1).map((z, i) => Number((z - heights[i]).toFixed(1))),
    (step) => step,
  );
  return (
    [...steps]
      .filter(([step]) => step > 0)
      .sort((a, b) => b[1].length - a[1].length || a[0] - b[0])
      .at(0)?.[0] ?? 10
  );
}

export class Relief {
  readonly items: readonly Item[];
  readonly cell: Geocell;
  readonly covers: readonly Cover[];
  readonly heights: SourceMark[];
  readonly depths: SourceMark[];
  readonly interval: number;
  /** Whether the land comes down to sea level, if only by cliffs. If not, what is called sea or coast is that of a lake. */
  readonly isLow: boolean;
  readonly sea: Item[];
  readonly lakes: Item[];
  /** Lines at sea level. */
  readonly shores: Path[];
  /** The covers of the sources that have enough heights, and of those that have depths. */
  readonly hilly: Cover[];
  readonly sounded: Cover[];
  /** Round the geocell and its reach, within the covers; and a coarse lattice over that. */
  readonly box: Box;
  readonly survey: { lod: number; grid: Grid };
  /** On that lattice, if no polygon says where the sea is. */
  private readonly sides: Uint8Array | undefined;
  /** Coastlines that tell it themselves. */
  private readonly coast: Coast | undefined;

  /** `sift` takes out the heights that are not to count. */
  constructor(scene: Scene, sift = (marks: SourceMark[]): SourceMark[] => marks) {
    const { items, cell, covers } = scene;
    this.items = items;
    this.cell = cell;
    this.covers = covers;
    this.heights = sift(marksOf(items, "height"));
    this.depths = marksOf(items, "depth");
    const bySource = groupBy(this.heights, ({ key }) => key);
    const contours = this.heights.filter(({ path }) => path.length > 3);
    const isEnough = contours.length > 0 || this.heights.length >= FEWEST_SPOTS;
    this.hilly = covers.filter(({ key }) => isEnough && bySource.has(key));
    const deep = areasOf(items, "depth").filter((item) => valueOf(item, "least depth") !== undefined);
    const keys = new Set([...this.depths.map(({ key }) => key), ...deep.map(({ source }) => sourceKey(source))]);
    this.sounded = covers.filter(({ key }) => keys.has(key));
    this.interval = intervalOf(contours);
    const lowest = this.heights.reduce((least, { path, z = path[2] }) => Math.min(least, z), Infinity);
    this.isLow =
      contours.length < 2 || keys.size > 0 || lowest <= Math.max(3 * this.interval, 100) || this.hasOpenSea();
    this.sea = this.isLow ? areasOf(items, "sea", "depth") : [];
    this.lakes = this.isLow ? areasOf(items, "lake") : areasOf(items, "lake", "sea");

    const finest = Math.max(...covers.map(({ lod }) => lod));
    this.box = intersection(grown(geocellBounds(cell), reachAt(finest)), boxOfCovers(covers));
    let lod = finest;
    const gridAt = (): Grid => latticeOver(cell, lod, this.box, 1);
    while (Math.max(gridAt().width, gridAt().height) > SURVEY_SIDE) lod--;
    this.survey = { lod, grid: gridAt() };
    this.shores = this.isLow ? this.seaShores() : [];
    const mayHaveSea = this.sea.length === 0 && this.shores.length + this.depths.length > 0;
    this.coast = mayHaveSea ? Coast.among(items, cell) : undefined;
    this.sides = mayHaveSea && !this.coast ? this.flood() : undefined;
  }

  /** The part of `box` that some of the covers need. */
  boxRound(covers: readonly Cover[]): Box {
    return covers.length > 0 ? intersection(this.box, boxOfCovers(covers)) : this.box;
  }

  /** The place on the survey's lattice that is nearest to a position; -1 beyond it. */
  surveyed(lon: number, lat: number): number {
    const { west, north, dx, dy, width, height } = this.survey.grid;
    const i = Math.round((lon - west) / dx);
    const j = Math.round((north - lat) / dy);
    return i >= 0 && i < width && j >= 0 && j < height ? j * width + i : -1;
  }

  /** The posts at sea. With `isTouched`, also those on land that a reading at sea needs. */
  seaOn(grid: Grid, isTouched: boolean): Uint8Array {
    const { sides } = this;
    const mask = new Uint8Array(grid.width * grid.height);
    const wet = penOf(mask, 1);
    const dry = penOf(mask, 0);
    this.coast?.draw(grid, wet);
    for (const { shape } of this.sea) drawInside(shape, grid, wet);
    const islands = this.sea.length > 0 ? areasOf(this.items, "land") : [];
    for (const { shape } of islands) drawInside(shape, grid, dry);
    for (const ring of isTouched ? this.sea.flatMap(({ shape }) => shape) : []) drawTouched("line", [ring], grid, wet);
    for (let at = 0; sides && at < mask.length; at++)
      if (
        sides[
          this.surveyed(grid.west + (at % grid.width) * grid.dx, grid.north - Math.floor(at / grid.width) * grid.dy)
        ] === SEA
      )
        mask[at] = 1;
    return mask;
  }

  /** Whether a sea without a height of its own runs to the edge of its source, or a coast goes round all the land. */
  private hasOpenSea(): boolean {
    const isOpen = (item: Item): boolean => {
      const own = this.covers.filter(({ key }) => key === sourceKey(item.source));
      return own.length > 0 && !valueOf(item, "height") && !holds(grown(boxOfCovers(own), -1e-6), item.box);
    };
    const holdsAll = (item: Item): boolean =>
      roleOf(item) === "coast" &&
      isClosed(item.shape[0]) &&
      this.heights.every(({ path }) => encloses(item.shape, path[0], path[1]));
    return areasOf(this.items, "sea").some(isOpen) || this.items.some((item) => isCoastline(item) || holdsAll(item));
  }

  /** A coast that mostly runs along a lake or a river is not the sea's. */
  private seaShores(): Path[] {
    const { grid } = this.survey;
    const inland = new Uint8Array(grid.width * grid.height);
    for (const { shape, box } of [...this.lakes, ...areasOf(this.items, "river")])
      drawTouched("area", shape, grid, penOf(inland, 1), box);
    const isInland = (path: Path): boolean => {
      let count = 0;
      for (let i = 0; i < path.length; i += 3) count += inland[this.surveyed(path[i], path[i + 1])] ?? 0;
      return count > path.length / 6;
    };
    const islands = areasOf(this.items, "land").filter(
      ({ attributes }) => this.sea.length === 0 && attributes.FACC === "BA030",
    );
    const coasts = this.items.filter((item) => (item.kind === "line" && roleOf(item) === "coast") || isCoastline(item));
    return [...coasts, ...islands].map(({ shape }) => shape[0]).filter((path) => !isInland(path));
  }

  /** A place is on the side of the nearest height or depth that no shore parts it from. What neither reaches is the other. */
  private flood(): Uint8Array {
    const { grid } = this.survey;
    const sides = postsIn(this.covers, grid).map((isIn) => (isIn ? UNSEEN : OUTSIDE));
    for (const path of this.shores) drawTouched("line", [path], grid, penOf(sides, SHORE));
    const queue: number[] = [];
    const reach = (at: number, side: number): void => {
      if (sides[at] !== UNSEEN) return;
      sides[at] = side;
      queue.push(at);
    };
    for (const [marks, side] of [
      [this.depths, SEA],
      [this.heights, LAND],
    ] as const)
      for (const { path } of marks)
        for (let i = 0; i < path.length; i += 3) reach(this.surveyed(path[i], path[i + 1]), side);
    for (const at of queue)
      for (const next of [at - 1, at + 1, at - grid.width, at + grid.width]) reach(next, sides[at]);
    return sides.map((side) => (side === UNSEEN && this.depths.length === 0 && queue.length > 0 ? SEA : side));
  }
}
