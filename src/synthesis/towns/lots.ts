/**
 * The houses, trees and lamps of one plot. Each street offers its lots, and a lot is built on unless an obstacle or
 * another lot of a higher rank lies on it. So a house follows from nothing but what is near it.
 */
import Flatbush from "flatbush";
import { type Box, boxOf, covers, grown, meets } from "../../geometry/box.js";
import { boxOfGrid, drawInside, penOf } from "../../geometry/draw.js";
import { METRES_PER_DEGREE, metresPerDegree } from "../../geometry/geodesy.js";
import { LocalPlane, bearingOf } from "../../geometry/local.js";
import { type Grid, nearestPlace } from "../../geometry/sampling.js";
import { rectangleAt } from "../../lod/raster/footprints.js";
import type { ModelName } from "../../store/generation.js";
import { geocellBounds } from "../../store/names/geocell.js";
import { parentOf, tileBounds } from "../../store/names/tile.js";
import { gridOf } from "../../store/rasters/components.js";
import { type DistrictLayout, buildingTable } from "../buildings/table.js";
import { stockModel } from "../models/library.js";
import { grownBy } from "../models/woods.js";
import { Nearby } from "../near.js";
import { chanceOf, picked } from "../noise.js";
import { PLOT_LOD, type Survey, drawClearing, stretchOf } from "../plots.js";
import type { Item } from "../scene.js";
import type { Clearing, Copy, Fact, Site } from "../site.js";

export interface Quarter extends Fact {
  item: Item;
  district: DistrictLayout;
  /** Buildings to a hectare, and their metres if a rule gives them. */
  density: number;
  height: number | undefined;
  /** Its source maps its buildings, so it gets none. */
  isMapped: boolean;
}

export interface Street extends Clearing {
  hasHouses: boolean;
  isMain: boolean;
}

/** A house takes longer to place than a tree, so the plots of towns are quarters of the usual ones. */
export const TOWN_LOD = PLOT_LOD + 1;
/** Metres round a plot within which anything has a say in it. */
export const REACH = 130;
export const MAPPED_LAMP = "lamp";
/** Metres by which obstacles are drawn larger, and houses wider and deeper. Each is half a pixel's diagonal on all sides. */
const MARGIN = 2.4;
const TOUCH = 2 * MARGIN;
/** Metres between two houses. */
const APART = 2;
const SALT = { model: 21, scale: 22, rank: 23, tree: 24, setback: 25, size: 26 };
const SCALES = [0.9, 1, 1.1];
/** In the picture of a plot, each quarter has its number from 1. */
const OUTSIDE = 0;
const BLOCKED = -1;

/** A place beside a street, whose Y axis points at the street's middle. */
interface Kerb {
  plane: LocalPlane;
  street: Street;
}

interface Lot {
  quarter: Quarter;
  name: ModelName;
  plane: LocalPlane;
  scale: number;
  /** Half its width and its depth. */
  half: [number, number];
  rank: number;
  box: Box;
}

/** On both edges of a street, at even steps of about `pitch`, as far as they are within a box. */
function kerbsOf(street: Street, pitch: number, within: Box): Kerb[] {
  const [path] = street.shape;
  const [perX, perY] = metresPerDegree(path[1]);
  const steps = Array.from({ length: path.length / 3 - 1 }, (_, i) => [
    (path[3 * i + 3] - path[3 * i]) * perX,
    (path[3 * i + 4] - path[3 * i + 1]) * perY,
  ]);
  const total = steps.reduce((sum, [x, y]) => sum + Math.hypot(x, y), 0);
  const kerbs: Kerb[] = [];
  let next = total < pitch ? total / 2 : (pitch + (total % pitch)) / 2;
  for (const [i, [x, y]] of steps.entries()) {
    const length = Math.hypot(x, y);
    for (; next < length; next += pitch) {
      const lon = path[3 * i] + (x * next) / length / perX;
      const lat = path[3 * i + 1] + (y * next) / length / perY;
      for (const sign of covers(within, [lon, lat, lon, lat]) ? [1, -1] : []) {
        const out = (sign * street.radius) / length;
        const heading = Math.round(bearingOf(-sign * y, sign * x)) % 360;
        kerbs.push({ street, plane: new LocalPlane(lon + (out * y) / perX, lat - (out * x) / perY, heading) });
      }
    }
    next -= length;
  }
  return kerbs;
}

/** Metres from one house to the next. A higher density than its district's holds as far as the widest still fit. */
function pitchOf({ district, density }: Quarter): number {
  const widest = 2 * Math.max(...district.buildings.map((name) => stockModel(name).reach[0])) * Math.max(...SCALES);
  const least = Math.min(widest + APART, district.pitch);
  return Math.max((district.pitch * district.density) / density, least);
}

/** Whether a side of the first has all of the second beyond it. */
function isClearOf(a: Lot, b: Lot): boolean {
  const corners = [
    [-1, -1],
    [1, -1],
    [1, 1],
    [-1, 1],
  ].map(([x, y]) => a.plane.toMetres(...b.plane.toDegrees(x * b.half[0], y * b.half[1])));
  return [0, 1].some((axis) =>
    [1, -1].some((sign) => corners.every((corner) => sign * corner[axis] > a.half[axis] + APART)),
  );
}

function lieOnEachOther(a: Lot, b: Lot): boolean {
  return !isClearOf(a, b) && !isClearOf(b, a);
}

class Settlement {
  private readonly grid: Grid;
  private readonly pixels: Int32Array;
  private readonly streets: Street[];

  constructor(
    private readonly site: Site,
    private readonly survey: Survey<Quarter, Clearing>,
  ) {
    const { tile, areas, clearings } = survey;
    const [west, , , north] = tileBounds(tile);
    const { dx, dy, width } = gridOf(parentOf(tile), false);
    const rim = Math.ceil(REACH / METRES_PER_DEGREE / Math.min(dy, dx / stretchOf(tile)));
    const side = width / 2 + 2 * rim;
    this.grid = { west: west - (rim - 0.5) * dx, north: north + (rim - 0.5) * dy, dx, dy, width: side, height: side };
    this.pixels = new Int32Array(side * side);
    for (const [n, { shape }] of areas.entries()) drawInside(shape, this.grid, penOf(this.pixels, n + 1));
    this.streets = clearings.filter((each): each is Street => "hasHouses" in each);
    for (const each of clearings) drawClearing(each, MARGIN, tile, this.grid, penOf(this.pixels, BLOCKED));
  }

  houses(): Copy[] {
    const lots = this.survey.areas.flatMap((quarter, n) =>
      quarter.isMapped || quarter.density <= 0 ? [] : this.lotsIn(quarter, n + 1),
    );
    if (lots.length === 0) return [];
    const index = new Flatbush(lots.length);
    for (const { box } of lots) index.add(...box);
    index.finish();
    const rivalsOf = (lot: Lot): Lot[] =>
      index
        .search(...lot.box)
        .map((n) => lots[n])
        .filter((other) => other !== lot && lieOnEachOther(lot, other));
    const isBuilt = (lot: Lot): boolean => rivalsOf(lot).every(({ rank }) => rank < lot.rank);
    return lots
      .filter((lot) => this.isOwn(lot.plane) && isBuilt(lot))
      .flatMap((lot) => {
        const { quarter, name, plane, scale, half } = lot;
        const up = quarter.height === undefined ? scale : quarter.height / stockModel(name).reach[2];
        const house = this.copyOf(quarter, name, plane, { scale: [scale, scale, up], heading: plane.heading });
        const chance = chanceOf(plane.lon, plane.lat, SALT.tree);
        const yard = new LocalPlane(...plane.toDegrees((8 * chance) / quarter.district.trees - 4, -half[1] - 7));
        const tree = this.lotAt(quarter, "broadleaf", yard, [1.5, 1.5]);
        const hasTree = chance < quarter.district.trees && this.isFree(tree) && rivalsOf(tree).length === 0;
        const kind = chance < quarter.district.trees / 5 ? "conifer" : "broadleaf";
        return [
          ...house,
          ...(hasTree ? this.copyOf(quarter, kind, yard, grownBy(0.7, chanceOf(yard.lon, yard.lat, SALT.size))) : []),
        ];
      });
  }

  /** On both sides of each main street, unless the source has lamps of its own there. */
  light(): void {
    const { pitch, height, LTYP } = buildingTable().lamps;
    const { areas, clearings, tile } = this.survey;
    const mapped = new Nearby();
    for (const { shape, text } of clearings) if (text === MAPPED_LAMP) mapped.add(shape[0]);
    const kerbs = this.streets
      .filter(({ isMain }) => isMain)
      .flatMap((street) => kerbsOf(street, pitch, grown(tileBounds(tile), 1e-3)));
    for (const kerb of kerbs) {
      const plane = new LocalPlane(...kerb.plane.toDegrees(0, -1.2), kerb.plane.heading);
      const behind = this.pixelAt(...kerb.plane.toDegrees(0, -6));
      const quarter = behind > OUTSIDE ? areas[behind - 1] : undefined;
      if (!quarter || !this.isOwn(plane) || (mapped.nearest(plane.lon, plane.lat)?.metres ?? Infinity) < 2 * pitch)
        continue;
      for (const post of this.copyOf(quarter, "lamp", plane, { scale: [1, 1, 1], heading: plane.heading })) {
        const [lon, lat] = plane.toDegrees(0, 1);
        const attributes = { FACC: "AQ161", FSC: 0, RTAI: 30, LTYP };
        this.site.copies.push(post);
        if (this.site.wants("towns", lon, lat))
          this.site.lamps.push({
            kind: "towns",
            item: quarter.item,
            note: post.note,
            id: post.id,
            lon,
            lat,
            z: height,
            isAtAirport: false,
            attributes,
          });
      }
    }
  }

  private lotsIn(quarter: Quarter, number: number): Lot[] {
    const { district } = quarter;
    const pitch = pitchOf(quarter);
    const streets = this.streets.filter(({ hasHouses, box }) => hasHouses && meets(box, grown(quarter.box, 1e-3)));
    const kerbs = streets.flatMap((street) => kerbsOf(street, pitch, boxOfGrid(this.grid, 0)));
    return kerbs.flatMap(({ plane, street }) => {
      const chance = (salt: number): number => chanceOf(plane.lon, plane.lat, salt);
      const name = picked(
        (street.isMain ? district.onMainStreets : undefined) ?? district.buildings,
        chance(SALT.model),
      );
      const scale = picked(SCALES, chance(SALT.scale));
      const [across, back] = stockModel(name).reach.map((metres) => metres * scale);
      const setback = district.setback * (1 + 0.3 * chance(SALT.setback));
      const middle = new LocalPlane(...plane.toDegrees(0, -setback - back), plane.heading);
      const lot = { ...this.lotAt(quarter, name, middle, [across, back]), scale };
      return this.pixelAt(middle.lon, middle.lat) === number && this.isFree(lot) ? lot : [];
    });
  }

  private lotAt(quarter: Quarter, name: ModelName, plane: LocalPlane, half: Lot["half"]): Lot {
    const { lon, lat, heading } = plane;
    const box = boxOf([rectangleAt([lon, lat], 2 * half[0] + 2 * APART, 2 * half[1] + 2 * APART, heading)]);
    return { quarter, name, plane, scale: 1, half, rank: chanceOf(lon, lat, SALT.rank), box };
  }

  private isFree({ plane: { lon, lat, heading }, half, box }: Lot): boolean {
    const { pixels, grid } = this;
    let isFree = covers(geocellBounds(this.site.cell), box) && covers(boxOfGrid(grid, 0), box);
    drawInside([rectangleAt([lon, lat], 2 * half[0] + TOUCH, 2 * half[1] + TOUCH, heading)], grid, (start, end) => {
      for (let at = start; at < end; at++) isFree &&= pixels[at] > OUTSIDE;
    });
    return isFree;
  }

  private pixelAt(lon: number, lat: number): number {
    return this.pixels[nearestPlace(this.grid, lon, lat)];
  }

  private isOwn({ lon, lat }: LocalPlane): boolean {
    const [west, south, east, north] = tileBounds(this.survey.tile);
    return lon >= west && lon < east && lat >= south && lat < north;
  }

  /** Its id is its place in its geocell, to about a metre. */
  private copyOf(
    { item }: Quarter,
    name: ModelName,
    { lon, lat }: LocalPlane,
    size: Pick<Copy, "scale" | "heading">,
  ): Copy[] {
    const [west, south, east] = geocellBounds(this.site.cell);
    const place = Math.floor((1e5 * (lon - west)) / (east - west)) * 1e5 + Math.floor(1e5 * (lat - south));
    const id = ((south + 90) * 360 + west + 180 + 1e4) * 1e10 + place;
    return this.site.wants("towns", lon, lat)
      ? [{ kind: "towns", item, note: "invented", id, name, lon, lat, isGuessed: true, ...size }]
      : [];
  }
}

export function settle(site: Site, survey: Survey<Quarter, Clearing>): void {
  const settlement = new Settlement(site, survey);
  for (const copy of settlement.houses()) site.copies.push(copy);
  settlement.light();
}
