/** Decides which models the features of one geocell get, and where they stand. */
import { type Box, boxOf, meets, onBorder } from "../../geometry/box.js";
import { lengthInMetres, metresPerDegree } from "../../geometry/geodesy.js";
import { type Path, comparePaths, ringArea } from "../../geometry/path.js";
import { encloses } from "../../geometry/region.js";
import type { Vector } from "../../geometry/solid/matrix.js";
import { sha256 } from "../../hash.js";
import type { ModelName, ModelRule } from "../../store/generation.js";
import { type Geocell, geocellBounds } from "../../store/names/geocell.js";
import { rootTile } from "../../store/names/tile.js";
import { isBuried } from "../../store/vectors/buried.js";
import { POWER_LINES, ROADS } from "../../store/vectors/components.js";
import { compareSources, featureKey, numberIn, sourceKey } from "../../store/vectors/feature.js";
import { isLampGuessed } from "../../store/vectors/lamps.js";
import { groupBy, sumOf } from "../../util.js";
import { coveringsOf } from "../ground.js";
import { type Item, rulesFinder, table } from "../scene.js";
import { buildingOn } from "./footprint.js";
import { type Form, stockModel } from "./library.js";
import { Nearby, headingOf } from "./near.js";
import { type Clearing, type Plot, type Wood, plant, plotsOf } from "./woods.js";

export interface Furnishing {
  /** A mapping's, which come before the built-in ones. */
  rules?: readonly ModelRule[];
  /** Without them, everywhere. */
  boxes?: readonly Box[];
  /** The places of the models that a user has deleted. */
  absent?: readonly (readonly [lon: number, lat: number])[];
  /** By a source's key: the denominator of its scale. */
  scales: Partial<Record<string, number>>;
}

interface Standing {
  id: number;
  lon: number;
  lat: number;
  /** The feature that it is for. */
  item: Item;
  isGuessed: boolean;
}

/** A model of the library, or a building of its own. */
export interface Copy extends Standing {
  name: ModelName;
  heading: number;
  scale: Vector;
  /** It stands on a vertex of a power line, as its figure point. */
  isFigure?: boolean;
}

/** A power line with a vertex for each of its pylons. */
export interface Strung {
  path: Path;
  /** The numbers of the vertices that the source did not have. */
  added: number[];
  pylons: Copy[];
}

export interface Building extends Standing {
  forms: Form[];
}

/** A feature, the rule that holds for it, and the model of the library that it gets. */
interface Chosen {
  item: Item;
  rule: ModelRule;
  name: ModelName;
}

export type PlantedWood = Wood & Pick<Copy, "name" | "item" | "scale" | "isGuessed">;

/** A model that was handed over. */
export interface Given {
  lon: number;
  lat: number;
  radius: number;
}

/** Trees to a hectare, unless a rule says otherwise. They are fewer for maps that are coarser than `FULL_SCALE`. */
const DENSITY = 2;
const FULL_SCALE = 100_000;
/** A tree takes about 1 kB while its geocell is built, and each thread builds one. */
const MOST_TREES = 200_000;
/** Metres within which two things are in one place. */
const SAME_PLACE = 3;
/** Metres within which a model stands on a vertex. */
const ON_VERTEX = 0.5;
/** Metres between the models of a row, unless their design says otherwise. */
const ROW_PITCH = 50;
const FOOTPRINT_HEIGHT = 8;
const SMALLEST_FOOTPRINT = 1;
const LARGEST_FOOTPRINT = 5000;

function idOf(...parts: (string | number)[]): number {
  return parseInt(sha256(parts.join(), 11), 16);
}

function hectaresOf({ shape, box }: Item): number {
  const [perX, perY] = metresPerDegree(box[1]);
  return (Math.abs(sumOf(shape, ringArea)) * perX * perY) / 1e4;
}

/** The source's height, width and length where it gives them. Without a height, a structure reaches up to its `lamp`. */
function sized(
  name: ModelName,
  { attributes, kind }: Item,
  rule: ModelRule,
  lamp?: number,
): Pick<Copy, "scale" | "isGuessed"> {
  const { reach, isInProportion } = stockModel(name);
  const [height = lamp, width, length] = ["HGT", "BBW", "BBL"].map(
    (symbol) => (numberIn(attributes, symbol) ?? 0) || undefined,
  );
  const up = (height ?? rule.height ?? reach[2]) / reach[2];
  const isSized = kind === "point" && (width ?? length) !== undefined;
  const [across, along] = [width, length].map((metres, axis) => metres && metres / (2 * reach[axis]));
  const usual = isInProportion ? up : 1;
  // What is round and has one side given has both.
  const other = isInProportion ? (across ?? along) : 1;
  return {
    scale: isSized ? [across ?? other ?? 1, along ?? other ?? 1, up] : [usual, usual, up],
    isGuessed: height === undefined,
  };
}

/** Equal for a structure and its light. One row of a source gave both, except in S-57, whose objects have a class in `objl`. */
function rowPlaceOf({ source, box }: Item): string {
  return `${source.attributes?.objl === undefined ? featureKey(source) : sourceKey(source)} ${box[0]} ${box[1]}`;
}

export class Furnisher {
  readonly copies: Copy[] = [];
  readonly buildings: Building[] = [];
  /** Where there are woods. `plant` gives their trees, which are not among the copies. */
  plots: Plot<PlantedWood>[] = [];
  /** The source's points that a model stands for. */
  readonly represented = new Set<Item>();
  /** The items that any model follows from, or might if it were near. */
  readonly consulted = new Set<Item>();
  /** The lights without a height of their own, each with the model that bears it. */
  readonly lamps = new Map<Item, Copy>();
  readonly lines = new Map<Item, Strung>();
  private readonly lights: Map<string, Item[]>;
  /** The models that can carry wires. */
  private readonly pylons = new Nearby<Copy>();
  private readonly roads = new Nearby();
  private readonly taken = new Nearby();
  private readonly absent = new Nearby();
  private readonly clearings: Clearing[] = [];
  private readonly modelled: (Given & { box: Box })[];

  constructor(
    private readonly cell: Geocell,
    private readonly items: readonly Item[],
    given: readonly Given[],
    private readonly settings: Furnishing,
    private readonly warn: (message: string) => void,
  ) {
    const lights = items.filter(({ kind, attributes }) => kind === "point" && attributes.LTYP !== undefined);
    this.lights = groupBy(lights, rowPlaceOf);
    const own = items.filter(({ kind, attributes }) => kind === "point" && attributes.MODL !== undefined);
    this.modelled = [
      ...given,
      ...own.map(({ box: [lon, lat], attributes }) => ({ lon, lat, radius: numberIn(attributes, "BSR") ?? 0 })),
    ].map((each) => ({ ...each, box: [each.lon, each.lat, each.lon, each.lat] }));
    for (const { lon, lat, radius } of this.modelled) this.occupy(lon, lat, radius);
    for (const [lon, lat] of settings.absent ?? []) this.absent.add(Float64Array.of(lon, lat, 0));
    const roads = items.filter(({ kind, dataset }) => kind === "line" && dataset === ROADS);
    for (const { shape } of roads) this.roads.add(shape[0]);
    for (const item of [...lights, ...own, ...roads]) this.consulted.add(item);
  }

  /** Buildings come first, then points, rows and woods, so that each keeps clear of those before. */
  run(): void {
    const rulesOf = rulesFinder([...(this.settings.rules ?? []), ...table().models]);
    const chosen = this.items
      .flatMap((item) => {
        const rule =
          item.attributes.MODL === undefined && !isBuried(item.attributes, item.source.attributes)
            ? rulesOf(item).at(0)
            : undefined;
        return rule && rule.model !== "none" ? { item, rule, name: rule.model } : [];
      })
      .sort((a, b) => compareSources(a.item.source, b.item.source) || comparePaths(a.item.shape[0], b.item.shape[0]));
    for (const { item } of chosen) this.consulted.add(item);
    const stock = chosen.flatMap(({ name, ...rest }) => (name === "footprint" ? [] : { name, ...rest }));
    for (const { item, rule, name } of chosen) if (name === "footprint" && item.kind === "area") this.build(item, rule);
    for (const each of stock) if (each.item.kind === "point") this.stand(each);
    for (const each of stock) if (each.item.kind === "line") this.row(each);
    this.survey(stock.filter(({ item }) => item.kind === "area"));
  }

  private isWanted(lon: number, lat: number): boolean {
    const [, , east, north] = geocellBounds(this.cell);
    if (this.settings.absent && (this.absent.nearest(lon, lat)?.metres ?? Infinity) <= ON_VERTEX) return false;
    return lon < east && lat < north && (this.settings.boxes?.some((box) => meets(box, [lon, lat, lon, lat])) ?? true);
  }

  private occupy(lon: number, lat: number, radius: number): void {
    const path = Float64Array.of(lon, lat, 0);
    this.taken.add(path);
    this.clearings.push({ kind: "point", shape: [path], box: boxOf([path]), radius });
  }

  /** Whether a model that was handed over stands on a place. */
  private isModelled(lon: number, lat: number): boolean {
    const [perX, perY] = metresPerDegree(lat);
    const mayBe = this.modelled.length > 0 && this.taken.nearest(lon, lat) !== undefined;
    return (
      mayBe &&
      this.modelled.some(
        (each) =>
          Math.hypot((each.lon - lon) * perX, (each.lat - lat) * perY) <= Math.max(0.7 * each.radius, SAME_PLACE),
      )
    );
  }

  private build(item: Item, rule: ModelRule): void {
    const { shape, box, attributes, source } = item;
    this.clearings.push({ kind: "area", shape, box, radius: 0 });
    const height = (numberIn(attributes, "HGT") ?? 0) || undefined;
    const across = lengthInMetres(Float64Array.of(box[0], box[1], 0, box[2], box[3], 0));
    if (across > LARGEST_FOOTPRINT || hectaresOf(item) * 1e4 < SMALLEST_FOOTPRINT) {
      this.warn(
        `${featureKey(source)} got no model, since its footprint is under ${SMALLEST_FOOTPRINT} m² or over ${LARGEST_FOOTPRINT} m across`,
      );
      return;
    }
    if (this.modelled.some((each) => meets(each.box, box) && encloses(shape, each.lon, each.lat))) return;
    const { lon, lat, forms } = buildingOn(shape, height ?? rule.height ?? FOOTPRINT_HEIGHT);
    if (this.isWanted(lon, lat))
      this.buildings.push({
        id: idOf(featureKey(source), lon, lat),
        lon,
        lat,
        forms,
        item,
        isGuessed: height === undefined,
      });
  }

  private put(
    { name, item, rule }: Chosen,
    [lon, lat]: readonly number[],
    heading: number,
    lamp?: number,
  ): Copy | undefined {
    if (!this.isWanted(lon, lat) || this.isModelled(lon, lat)) return undefined;
    const size = sized(name, item, rule, lamp);
    const { reach, wires } = stockModel(name);
    const copy: Copy = { id: idOf(featureKey(item.source), lon, lat), name, lon, lat, heading, item, ...size };
    this.copies.push(copy);
    this.occupy(lon, lat, Math.hypot(reach[0] * size.scale[0], reach[1] * size.scale[1]));
    if (wires > 0) this.pylons.add(Float64Array.of(lon, lat, 0), copy);
    return copy;
  }

  /** A light stays a feature beside the model that bears it. Any other point is the model from now on. */
  private stand(chosen: Chosen): void {
    const { item } = chosen;
    const [lon, lat] = item.shape[0];
    const heading = numberIn(item.attributes, "AO1") ?? this.roads.nearest(lon, lat)?.heading ?? 0;
    const light = this.lights.size > 0 ? this.lights.get(rowPlaceOf(item))?.at(0) : undefined;
    const z = light && light.attributes.AHGT !== true && !isLampGuessed(light) ? light.shape[0][2] : 0;
    const copy = this.put(chosen, [lon, lat], heading, z > 0 ? z : undefined);
    if (!copy) return;
    if (light && isLampGuessed(light)) this.lamps.set(light, copy);
    if (item.attributes.LTYP === undefined) this.represented.add(item);
  }

  /** One at each vertex, turned to bisect the bend, and more along long segments. A geocell's border is no vertex. */
  private row(chosen: Chosen): void {
    const { item, name } = chosen;
    const [path] = item.shape;
    const bounds = geocellBounds(this.cell);
    const last = path.length - 3;
    const vertices: number[] = [];
    const added: number[] = [];
    const pylons: Copy[] = [];
    for (let at = 0; at <= last; at += 3) {
      const before = at > 0 ? headingOf(path, at - 3, at) : undefined;
      const after = at < last ? headingOf(path, at, at + 3) : undefined;
      const bend = before !== undefined && after !== undefined ? ((after - before + 540) % 360) - 180 : 0;
      const vertex = [...path.subarray(at, at + 3)];
      const isVertex = (at > 0 && at < last) || !onBorder(bounds, path[at], path[at + 1]);
      const own = isVertex ? this.memberAt(chosen, vertex, ((before ?? after ?? 0) + bend / 2 + 360) % 360) : undefined;
      vertices.push(...vertex);
      if (own) pylons.push(own);
      const length = after === undefined ? 0 : lengthInMetres(path.subarray(at, at + 6));
      const count = Math.round(length / (stockModel(name).pitch ?? ROW_PITCH));
      for (let n = 1; n < count; n++) {
        const stop = vertex.map((value, axis) => value + ((path[at + 3 + axis] - value) * n) / count);
        const between = this.memberAt(chosen, stop, after ?? 0);
        if (!between) continue;
        added.push(vertices.length / 3);
        vertices.push(...stop);
        pylons.push(between);
      }
    }
    if (item.dataset === POWER_LINES && pylons.length > 0)
      this.lines.set(item, { path: Float64Array.from(vertices), added, pylons });
  }

  /** The model of a row at one place. A power line takes a pylon that stands there already, and moves it onto its vertex. */
  private memberAt(chosen: Chosen, [lon, lat]: readonly number[], heading: number): Copy | undefined {
    const isFree = (this.taken.nearest(lon, lat)?.metres ?? Infinity) > ON_VERTEX;
    const made = isFree ? this.put(chosen, [lon, lat], heading) : undefined;
    if (chosen.item.dataset !== POWER_LINES) return made;
    const near = isFree ? undefined : this.pylons.nearest(lon, lat);
    const pylon = near && near.metres <= ON_VERTEX ? near.owner : made;
    if (!pylon || pylon.isFigure) return pylon;
    const isTurned = pylon.item.attributes.AO1 !== undefined;
    return Object.assign(pylon, { isFigure: true, lon, lat }, isTurned ? {} : { heading });
  }

  private survey(chosen: readonly Chosen[]): void {
    const { cell, settings, items } = this;
    const woods = chosen.map(({ item, rule, name }): PlantedWood => {
      const thinning = Math.min(FULL_SCALE / (settings.scales[sourceKey(item.source)] ?? FULL_SCALE), 1) ** 2;
      return {
        shape: item.shape,
        box: item.box,
        density: (rule.density ?? DENSITY) * thinning,
        name,
        item,
        ...sized(name, item, rule),
      };
    });
    const share = MOST_TREES / sumOf(woods, ({ item, density }) => hectaresOf(item) * density);
    if (share < 1)
      this.warn(
        `woods were thinned to ${Math.round(100 * share)}% of their density, since a geocell has at most ${MOST_TREES} trees`,
      );
    for (const wood of share < 1 ? woods : []) wood.density *= share;
    const clearings = this.clearings.slice();
    for (const { item, material, width } of coveringsOf(items)) {
      this.consulted.add(item);
      const { kind, shape, box } = item;
      if (kind === "line" || /WATER|ASPHALT/.test(material)) clearings.push({ kind, shape, box, radius: width / 2 });
    }
    this.plots = plotsOf(rootTile(cell), woods, clearings);
  }

  plant(plot: Plot<PlantedWood>): Copy[] {
    const { south, west } = this.cell;
    const first = ((south + 90) * 360 + west + 180) * 1e9;
    const copies: Copy[] = [];
    plant(plot, ({ name, item, scale: [, , up], isGuessed }, lon, lat, site, chance) => {
      // A few sizes and headings keep the classes of a tile few.
      const size = up * (0.8 + 0.1 * Math.floor(5 * chance));
      const heading = 15 * (Math.floor(chance * 2400) % 24);
      if (this.isWanted(lon, lat))
        copies.push({ id: first + site, name, lon, lat, heading, scale: [size, size, size], item, isGuessed });
    });
    return copies;
  }
}
