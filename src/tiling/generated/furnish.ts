/** Runs the kinds that make features and models on the features of one geocell. */
import { type Box, boxOf } from "../../geometry/box.js";
import type { Content } from "../../lod/vector/intake.js";
import { GENERATED } from "../../store/generation.js";
import { componentKey } from "../../store/names/datasets.js";
import { geocellBounds, geocellName } from "../../store/names/geocell.js";
import { navigationFiles } from "../../store/navigation.js";
import { kindOf } from "../../store/vectors/components.js";
import { numberIn } from "../../store/vectors/feature.js";
import type { FileSet } from "../../store/vectors/writer.js";
import { FURNISHED_KINDS, rowOf } from "../../synthesis/kinds.js";
import type { Item } from "../../synthesis/scene.js";
import { type FurnishedKind, type Furnishing, type Given, Site, type Surroundings } from "../../synthesis/site.js";
import { getOrAdd, joined, sumOf } from "../../util.js";
import type { Blobs } from "../models/blobs.js";
import { type KeptModel, type Share, texturesOfAll } from "../models/model.js";
import type { Placed } from "../placed.js";
import type { Deferred } from "../tally.js";
import { Copies, type Counts } from "./features.js";
import { type CountsByKind, type Harvest, harvestOf, withAmended } from "./harvest.js";
import type { StoredLand } from "./land.js";
import { ShareMaker } from "./models.js";
import type { Outcomes } from "./outcomes.js";
import { Plots } from "./plots.js";

export interface Furnished {
  /** For the model engine. */
  share: Share;
  features: Placed[];
  deferred: Deferred;
  navigation: FileSet[];
  /** The keys of the components that nothing generated has to do with. */
  idle: number[];
  counts: CountsByKind;
}

export interface Premises extends Pick<Surroundings, "cell" | "beyond" | "warn"> {
  land: StoredLand;
  /** Their features are amended where what is generated calls for that. */
  contents: readonly Content[];
  materialOf(index: number): string | undefined;
  /** The models of the geocell's lists. */
  listed: readonly KeptModel[];
  /** Whether another producer's 2D models, and its navigation data, leave room for generated ones. */
  mayPave: boolean;
  mayNavigate: boolean;
  maxLod: number;
  outcomes: Outcomes;
  blobs: Blobs;
}

interface Place {
  features: Content["features"];
  index: number;
}

function itemsIn(premises: Premises): Map<Item, Place> {
  const materials = new Map<number, string | undefined>();
  const places = new Map<Item, Place>();
  for (const { component, features } of premises.contents) {
    const kind = kindOf(component) ?? "point";
    for (const [index, { shape, attributes, source }] of features.entries()) {
      if (!source) continue;
      const material = getOrAdd(materials, Number(attributes.CMIX), () => premises.materialOf(Number(attributes.CMIX)));
      places.set(
        { kind, shape, box: boxOf(shape), dataset: component.dataset, attributes, source, material },
        { features, index },
      );
    }
  }
  return places;
}

/** Those of lists, those that a mapping has placed, and the base's. */
function givenIn({ listed, contents }: Premises): Given[] {
  const placed = listed.flatMap(({ kind, placement }) =>
    placement && kind !== "t2d"
      ? { lon: placement.lon, lat: placement.lat, radius: placement.radius * placement.scale }
      : [],
  );
  const points = contents.filter(({ component }) => kindOf(component) === "point");
  const features = points.flatMap(({ features: own, given = [] }) =>
    own.concat(joined(given.map((tile) => tile.features))),
  );
  const standing = features
    .filter(({ attributes }) => attributes.MODL !== undefined)
    .map(({ shape: [[lon, lat]], attributes }) => {
      return {
        lon,
        lat,
        radius: (numberIn(attributes, "BSR") ?? 0) * Math.max(numberIn(attributes, "SCALx") ?? 1, 0.01),
      };
    });
  return [...placed, ...new Map(standing.map((each) => [`${each.lon} ${each.lat} ${each.radius}`, each])).values()];
}

function pavedIn({ listed, mayPave, cell }: Premises): Box[] {
  const sheets = listed.flatMap(({ kind, representations }) => (kind === "t2d" ? representations : []));
  return mayPave
    ? sheets.map(({ shell: { bounds } }) => [bounds.min[0], bounds.min[1], bounds.max[0], bounds.max[1]])
    : [geocellBounds(cell)];
}

function totalOf(kind: FurnishedKind, all: readonly CountsByKind[]): Counts {
  const total = (key: keyof Counts): number => sumOf(all, (each) => each[kind]?.[key] ?? 0);
  return { buildings: total("buildings"), trees: total("trees"), others: total("others"), guessed: total("guessed") };
}

function shareOf(parts: readonly Pick<Share, "models" | "textures">[]): Share {
  const models = joined(parts.map((part) => part.models));
  return { source: GENERATED, models: models.sort((a, b) => a.id - b.id), textures: texturesOfAll(parts) };
}

function amend(site: Site, { extras, hashes }: Plots, places: ReadonlyMap<Item, Place>): void {
  const amended = new Map(extras.flatMap((each) => Object.entries(each.amended)));
  const items = amended.size > 0 ? new Set(site.plots.flatMap((plot) => plot.items ?? [])) : [];
  for (const item of items) {
    const own = amended.get(String(hashes.ofItem(item)));
    if (own) site.amendments.set(item, (feature) => withAmended(feature, own));
  }
  for (const [item, change] of site.amendments) {
    const { features, index } = places.get(item) as Place;
    features[index] = change(features[index]);
  }
}

function navigationOf(site: Site, { mayNavigate }: Premises): FileSet[] {
  const [west, south, east, north] = geocellBounds(site.cell);
  const files = navigationFiles(
    site.cell,
    site.airports,
    ([lon, lat]) => lon >= west && lat >= south && lon < east && lat < north,
  );
  if (files.length > 0 && !mayNavigate)
    site.warn("the base has navigation data of its own, so the generated airfields were not added to that");
  return mayNavigate ? files : [];
}

export async function furnish(premises: Premises, settings: Furnishing): Promise<Furnished> {
  const { cell, contents, maxLod, beyond, land, outcomes, blobs } = premises;
  const places = itemsIn(premises);
  const warn = (message: string): void => {
    premises.warn(`${geocellName(cell)}: ${message}`);
  };
  const site = new Site(
    { cell, items: [...places.keys()], beyond, land, given: givenIn(premises), paved: pavedIn(premises), warn },
    settings,
  );
  site.consult(({ attributes }) => attributes.MODL !== undefined);
  const kinds = FURNISHED_KINDS.filter((kind) => settings.kinds[kind]);
  for (const kind of kinds) await (await rowOf(kind).furnisher?.())?.furnish(site);

  const copies = new Copies(maxLod);
  const maker = new ShareMaker((bytes) => blobs.add(bytes));
  const harvest = (own: Site): Harvest => harvestOf(own, copies, maker);
  const plots = await Plots.of(site, { land, outcomes, maxLod, harvest, hasBlob: (hash) => blobs.has(hash) });
  for (const { airports, warnings } of plots.extras) {
    site.airports.push(...airports);
    warnings.forEach(warn);
  }
  amend(site, plots, places);

  const own = harvest(site);
  const counts = [own, ...outcomes.now.values()].map((each) => each.counts);
  const consulted = new Set([...site.consulted].map((item) => places.get(item)?.features));
  return {
    share: shareOf([own, ...plots.extras]),
    features: own.features,
    deferred: plots,
    navigation: navigationOf(site, premises),
    idle: contents.filter(({ features }) => !consulted.has(features)).map(({ component }) => componentKey(component)),
    counts: Object.fromEntries(kinds.map((kind) => [kind, totalOf(kind, counts)])),
  };
}
