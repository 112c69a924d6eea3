/** Runs the kinds that make features and models on the features of one geocell. */
import { type Box, boxOf, grown, meets } from "../../geometry/box.js";
import type { Content } from "../../lod/vector/intake.js";
import { componentKey } from "../../store/names/datasets.js";
import { geocellBounds, geocellName } from "../../store/names/geocell.js";
import { tileBounds } from "../../store/names/tile.js";
import { navigationFiles } from "../../store/navigation.js";
import { kindOf } from "../../store/vectors/components.js";
import { numberIn } from "../../store/vectors/feature.js";
import type { FileSet } from "../../store/vectors/writer.js";
import { FURNISHED_KINDS, rowOf } from "../../synthesis/kinds.js";
import type { Item } from "../../synthesis/scene.js";
import {
  type FurnishedKind,
  type Furnishing,
  type Given,
  type Plot,
  Site,
  type Surroundings,
} from "../../synthesis/site.js";
import { getOrAdd, joined, sumOf } from "../../util.js";
import type { KeptModel, Share } from "../models/kept.js";
import type { Placed } from "../placed.js";
import type { Deferred } from "../tally.js";
import { Copies, type Counts, countsOf, featureOfLamp, featuresOfEarthworks } from "./features.js";
import { ShareMaker } from "./models.js";
import { type Outcome, type Outcomes, deferredOf } from "./plots.js";

export interface Furnished {
  /** For the model engine. */
  share: Share;
  features: Placed[];
  deferred: Deferred;
  /** What came of each plot. */
  outcomes: Outcomes;
  navigation: FileSet[];
  /** The keys of the components that nothing generated has to do with. */
  idle: number[];
  counts: Partial<Record<FurnishedKind, Counts>>;
}

export interface Premises extends Pick<Surroundings, "cell" | "beyond" | "land" | "warn"> {
  /** Their features are amended where what is generated calls for that. */
  contents: readonly Content[];
  materialOf(index: number): string | undefined;
  /** The models of the geocell's lists. */
  listed: readonly KeptModel[];
  /** Whether another producer's 2D models, and its navigation data, leave room for generated ones. */
  mayPave: boolean;
  mayNavigate: boolean;
  maxLod: number;
  /** What came of the geocell's plots the last time. */
  outcomes: Outcomes;
  add: (bytes: Buffer) => string;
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

function countsIn(site: Site, kind: FurnishedKind, features: readonly Placed[], outcomes: readonly Outcome[]): Counts {
  const structures = site.structures.filter((each) => each.kind === kind);
  const others = site.pavings.filter((each) => each.kind === kind).length + (kind === "models" ? 0 : structures.length);
  const own = {
    buildings: kind === "models" ? structures.length : 0,
    trees: 0,
    others,
    guessed: sumOf(structures, (each) => Number(each.isGuessed)),
  };
  const all = [own, countsOf(features), ...outcomes.filter((_, i) => site.plots[i].kind === kind)];
  const total = (key: keyof Counts): number => sumOf(all, (each) => each[key]);
  return { buildings: total("buildings"), trees: total("trees"), others: total("others"), guessed: total("guessed") };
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
  const { cell, contents, maxLod, beyond, land } = premises;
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
  for (const [item, amend] of site.amendments) {
    const { features, index } = places.get(item) as Place;
    features[index] = amend(features[index]);
  }

  const copies = new Copies(maxLod);
  const featuresOf = (kind: FurnishedKind): Placed[] => [
    ...site.copies.filter((each) => each.kind === kind).map(copies.featureOf),
    ...site.lamps.filter((each) => each.kind === kind).map(featureOfLamp),
    ...featuresOfEarthworks(site.earthworks.filter((each) => each.kind === kind)),
  ];
  const features = kinds.map(featuresOf);
  const settingsIn = ({ kind, tile }: Plot): string => {
    const near = grown(tileBounds(tile), 1e-3);
    const absent = settings.absent?.filter(([lon, lat]) => meets(near, [lon, lat, lon, lat])) ?? [];
    return JSON.stringify([maxLod, settings.kinds[kind]?.boxes, ...absent]);
  };
  const deferred = deferredOf(site.plots, premises.outcomes, settingsIn, (plot) => {
    const made = plot.make();
    return made.copies.map(copies.featureOf).concat(made.lamps.map(featureOfLamp));
  });
  const maker = new ShareMaker(premises.add);
  for (const structure of site.structures) maker.addStructure(structure);
  for (const paving of site.pavings) maker.addPaving(paving);
  maker.share.models.sort((a, b) => a.id - b.id);
  const consulted = new Set([...site.consulted].map((item) => places.get(item)?.features));
  return {
    share: maker.share,
    features: joined(features),
    deferred,
    outcomes: deferred.tally,
    navigation: navigationOf(site, premises),
    idle: contents.filter(({ features: own }) => !consulted.has(own)).map(({ component }) => componentKey(component)),
    counts: Object.fromEntries(kinds.map((kind, i) => [kind, countsIn(site, kind, features[i], deferred.outcomes)])),
  };
}
