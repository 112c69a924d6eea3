/** Generated models as the model and vector engines take them. */
import { writeFlt } from "../../../formats/openflight/tree.js";
import { boxOf } from "../../../geometry/box.js";
import { amended } from "./amend.js";
import { type Building, type Copy, Furnisher, type Furnishing } from "./furnish.js";
import { type Form, stockModel } from "./library.js";
import type { Item } from "../../../lod/generate/scene.js";
import { lodsUpTo } from "../../../lod/model/sizes.js";
import type { Content } from "../../../lod/vector/intake.js";
import { GENERATED, MODEL_NAMES, isGenerated } from "../../../store/generation.js";
import { GT_FEATURES } from "../../../store/models/names.js";
import { componentKey, componentOfKey } from "../../../store/names/datasets.js";
import type { Geocell } from "../../../store/names/geocell.js";
import { FIGURE_POINTS, GEOMETRY_CS2, POWER_LINES, kindOf, usageOf } from "../../../store/vectors/components.js";
import { type Attributes, featureKey, numberIn } from "../../../store/vectors/feature.js";
import { getOrAdd } from "../../../util.js";
import { MODELS_COVERAGE, dimensionAttributes, fitted } from "../../models/features.js";
import type { KeptModel, Representation, Share } from "../../models/kept.js";
import type { Placed } from "../../spill.js";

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
  const [reach, radius] = [
    [0, 1, 2].map((axis) => Math.max(...forms.map((form) => form.reach[axis]))),
    Math.max(...forms.map((form) => form.radius)),
  ];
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

const [MAN_MADE, TREES] = [1, 2].map((cs1) => componentKey({ dataset: GT_FEATURES, cs1, cs2: GEOMETRY_CS2.point }));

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

/** Many trees are alike, and share what they can. */
function featuresOf(copies: readonly Copy[], maxLod: number): Placed[] {
  const kinds = new Map<string, { attributes: Attributes; modelLods: number[] }>();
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
  add: Add;
  warn: (message: string) => void;
}

export function furnish(site: Site, settings: Furnishing): Furnished {
  const { cell, contents, given, maxLod, add, warn } = site;
  const materials = new Map<number, string | undefined>();
  const places = new Map<Item, { features: Content["features"]; index: number }>();
  for (const { component, features } of contents) {
    for (const [index, { shape, attributes, source }] of features.entries()) {
      if (!source || isGenerated(source) || source.coverage === MODELS_COVERAGE) continue;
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
  const trees = features.filter(({ component }) => component === TREES).length;
  const guessed = [...buildings, ...copies].filter(({ isGuessed }) => isGuessed).length;
  return {
    share: {
      source: GENERATED,
      models: buildings.map((each) => keptOf(each, add)).sort((a, b) => a.id - b.id),
      textures: {},
    },
    features,
    counts: { buildings: buildings.length, trees, others: copies.length - trees, guessed },
  };
}
