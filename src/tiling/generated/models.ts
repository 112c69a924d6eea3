/** Generated models as the model and vector engines take them. */
import { writeFlt } from "../../formats/openflight/tree.js";
import { boxOf, grown, meets } from "../../geometry/box.js";
import { amended } from "../../synthesis/models/amend.js";
import { type Building, type Copy, Furnisher, type Furnishing } from "../../synthesis/models/furnish.js";
import { type Form, stockModel } from "../../synthesis/models/library.js";
import type { Item } from "../../synthesis/scene.js";
import { lodsUpTo } from "../../lod/model/sizes.js";
import type { Content } from "../../lod/vector/intake.js";
import { GENERATED, MODEL_NAMES } from "../../store/generation.js";
import { GT_FEATURES } from "../../store/models/names.js";
import { componentKey, componentOfKey } from "../../store/names/datasets.js";
import type { Geocell } from "../../store/names/geocell.js";
import { type Tile, tileBounds } from "../../store/names/tile.js";
import { fitted } from "../../store/vectors/attributes.js";
import { FIGURE_POINTS, GEOMETRY_CS2, POWER_LINES, kindOf, usageOf } from "../../store/vectors/components.js";
import { type Attributes, featureKey, numberIn } from "../../store/vectors/feature.js";
import { getOrAdd, sumOf } from "../../util.js";
import { MODELS_COVERAGE, dimensionAttributes } from "../models/features.js";
import type { KeptModel, Representation, Share } from "../models/kept.js";
import type { Placed } from "../placed.js";
import { type Plots, TREES, type Woods, countsOf, woodsOf } from "./woods.js";

type Add = (bytes: Buffer) => string;

function representationsOf(forms: readonly Form[], add: Add): Representation[] {
  return forms.map(({ flt, size, faces, vertices, bounds }) => ({
    file: "",
    size,
    sizeFrom: "formula",
    shell: { blob: add(writeFlt(flt)), faces, vertices, bounds, textures: {} },
  }));
}

/** Geocell's part of the GTModel library. */
export function stockShare(add: Add): Share {
  const models = MODEL_NAMES.map((name, id): KeptModel => {
    const { facc, fsc, model, forms } = stockModel(name);
    return { id, kind: "gt", name, model, facc, fsc, rtai: 50, representations: representationsOf(forms, add) };
  });
  return { source: GENERATED, models, textures: {} };
}

/** What a generated feature says of itself, in the place of source attributes. */
function noteOn({ item, isGuessed }: Copy | Building): Record<string, string> {
  return { generated_from: featureKey(item.source), generated_height: isGuessed ? "guessed" : "given" };
}

function keptOf(building: Building, add: Add): KeptModel {
  const { id, lon, lat, forms, item } = building;
  const { FACC, FSC, LNAM, RTAI } = item.attributes;
  const reach = [0, 1, 2].map((axis) => Math.max(...forms.map((form) => form.reach[axis])));
  const radius = Math.max(...forms.map((form) => form.radius));
  return {
    id,
    kind: "gs",
    name: String(LNAM ?? "building"),
    model: `geocell_${id.toString(36)}`,
    facc: String(FACC),
    fsc: Number(FSC),
    rtai: Number(RTAI ?? 50),
    representations: representationsOf(forms, add),
    placement: {
      lon,
      lat,
      z: 0,
      heading: 0,
      scale: 1,
      cs1: 1,
      material: item.material ?? "BM_CONCRETE",
      reach: [reach[0], reach[1], reach[2]],
      radius,
      attributes: noteOn(building),
    },
  };
}

const MAN_MADE = componentKey({ dataset: GT_FEATURES, cs1: 1, cs2: GEOMETRY_CS2.point });
const PYLONS = componentKey({ dataset: POWER_LINES, cs1: 2, cs2: FIGURE_POINTS });

/** What a model takes over from the point that it stands for, which other clients do not see. */
const TAKEN_OVER = ["LNAM", "SSC", "SSR", "APID", "GAID", "RWID", "TXID", "DAMA"];

function attributesOf({ item, isFigure }: Copy, common: Attributes, component: number): Attributes {
  const used = item.kind === "point" ? usageOf(componentOfKey(component))?.used : undefined;
  const symbols = used ? TAKEN_OVER.filter((symbol) => used.has(symbol) && item.attributes[symbol] !== undefined) : [];
  if (symbols.length === 0 && !isFigure) return common;
  const attributes = { ...common };
  for (const symbol of symbols) attributes[symbol] = item.attributes[symbol];
  if (isFigure) attributes.MODT = "T";
  return attributes;
}

/** A wood has too many trees for each to name it. */
const PLANTED = [{ generated_height: "given" }, { generated_height: "guessed" }];

type Kinds = Map<string, { attributes: Attributes; modelLods: number[] }>;

/** Many trees are alike, and share what they can. */
function featuresOf(copies: readonly Copy[], maxLod: number, kinds: Kinds = new Map()): Placed[] {
  return copies.map((copy) => {
    const { id, name, lon, lat, heading, scale, item } = copy;
    const stock = stockModel(name);
    const isTree = stock.facc.startsWith("E");
    const importance = isTree ? 20 : (numberIn(item.attributes, "RTAI") ?? 50);
    const { attributes, modelLods } = getOrAdd(
      kinds,
      String([name, scale, heading, importance, item.material]),
      () => ({
        attributes: {
          ...dimensionAttributes(stock, fitted("SCALz", scale[2]), 0),
          SCALx: fitted("SCALx", scale[0]),
          SCALy: fitted("SCALy", scale[1]),
          FACC: stock.facc,
          FSC: stock.fsc,
          MODL: stock.model,
          AO1: fitted("AO1", heading),
          RTAI: importance,
        },
        modelLods: lodsUpTo(stock.lods, maxLod),
      }),
    );
    const component = copy.isFigure ? PYLONS : isTree ? TREES : MAN_MADE;
    return {
      component,
      material: isTree ? "BM_FOLIAGE" : (item.material ?? "BM_CONCRETE"),
      shape: [Float64Array.of(lon, lat, 0)],
      attributes: attributesOf(copy, attributes, component),
      source: {
        database: GENERATED.database,
        library: GENERATED.library,
        coverage: MODELS_COVERAGE,
        class: name,
        id,
        attributes: isTree && item.kind === "area" ? PLANTED[Number(copy.isGuessed)] : noteOn(copy),
      },
      modelLods,
    };
  });
}

export interface Furnished {
  /** The buildings, for the model engine. */
  share: Share;
  features: Placed[];
  woods: Woods;
  /** The keys of the components that no model has to do with. */
  idle: number[];
  counts: Record<"buildings" | "trees" | "others" | "guessed", number>;
}

export interface Site {
  cell: Geocell;
  /** Their features are amended where the models call for that. */
  contents: readonly Content[];
  materialOf(index: number): string | undefined;
  /** The models of the geocell's lists. */
  given: readonly KeptModel[];
  maxLod: number;
  /** What came of the geocell's plots the last time. */
  plots: Plots;
  add: Add;
  warn: (message: string) => void;
}

export function furnish(site: Site, settings: Furnishing): Furnished {
  const { cell, contents, given, maxLod, add, warn } = site;
  const materials = new Map<number, string | undefined>();
  const places = new Map<Item, { features: Content["features"]; index: number }>();
  for (const { component, features } of contents) {
    for (const [index, { shape, attributes, source }] of features.entries()) {
      if (!source) continue;
      const material = getOrAdd(materials, Number(attributes.CMIX), () => site.materialOf(Number(attributes.CMIX)));
      const kind = kindOf(component) ?? "point";
      const item = { kind, shape, box: boxOf(shape), dataset: component.dataset, attributes, source, material };
      places.set(item, { features, index });
    }
  }
  const standing = given.flatMap(({ kind, placement }) =>
    placement && kind !== "t2d" ? { ...placement, radius: placement.radius * placement.scale } : [],
  );
  const furnisher = new Furnisher(cell, [...places.keys()], standing, settings, warn);
  furnisher.run();
  for (const [item, { features, index }] of places) features[index] = amended(features[index], item, furnisher);
  const { buildings, copies } = furnisher;
  const features = featuresOf(copies, maxLod);
  const consulted = new Set([...furnisher.consulted].map((item) => places.get(item)?.features));
  const kinds: Kinds = new Map();
  const settingsIn = (tile: Tile): string => {
    const near = grown(tileBounds(tile), 1e-4);
    const absent = settings.absent?.filter(([lon, lat]) => meets(near, [lon, lat, lon, lat])) ?? [];
    return JSON.stringify([maxLod, settings.boxes, ...absent]);
  };
  const woods = woodsOf(furnisher.plots, site.plots, settingsIn, (plot) =>
    featuresOf(furnisher.plant(plot), maxLod, kinds),
  );
  const all = [countsOf(features), ...Object.values(woods.plots)];
  const trees = sumOf(all, (each) => each.trees);
  const others = sumOf(all, (each) => each.others);
  const guessed = sumOf(all, (each) => each.guessed) + buildings.filter(({ isGuessed }) => isGuessed).length;
  return {
    share: {
      source: GENERATED,
      models: buildings.map((each) => keptOf(each, add)).sort((a, b) => a.id - b.id),
      textures: {},
    },
    features,
    woods,
    idle: contents.filter(({ features: own }) => !consulted.has(own)).map(({ component }) => componentKey(component)),
    counts: { buildings: buildings.length, trees, others, guessed },
  };
}
