/** What is generated, as the features that the vector engine takes. */
import { lodsUpTo } from "../../lod/model/sizes.js";
import { GENERATED } from "../../store/generation.js";
import { GS_FEATURES, GT_FEATURES } from "../../store/models/names.js";
import { componentKey, componentOfKey } from "../../store/names/datasets.js";
import { CONSTRAINTS } from "../../store/rasters/components.js";
import { fitted } from "../../store/vectors/attributes.js";
import { FIGURE_POINTS, GEOMETRY_CS2, POWER_LINES, usageOf } from "../../store/vectors/components.js";
import { type Attributes, type FeatureSource, featureKey, numberIn } from "../../store/vectors/feature.js";
import { MaterialTable } from "../../store/vectors/materials.js";
import { materialOf } from "../../synthesis/solids/design.js";
import { stockModel } from "../../synthesis/models/library.js";
import type { Copy, Earthwork, Lamp, Made } from "../../synthesis/site.js";
import { getOrAdd } from "../../util.js";
import { MODELS_COVERAGE, dimensionAttributes } from "../models/features.js";
import type { Placed } from "../placed.js";
import { Stamper } from "../stamper.js";

const TREES = componentKey({ dataset: GT_FEATURES, cs1: 2, cs2: GEOMETRY_CS2.point });
const AIRPORT_LIGHTS = componentKey({ dataset: GS_FEATURES, cs1: 4, cs2: GEOMETRY_CS2.point });
const OTHER_LIGHTS = componentKey({ dataset: GS_FEATURES, cs1: 5, cs2: GEOMETRY_CS2.point });
const CONSTRAINT_LINES = componentKey({ ...CONSTRAINTS, cs2: GEOMETRY_CS2.line });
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

/** What a generated feature says of itself, in the place of source attributes. */
export function noteOn({ item, note }: Made, isGuessed?: boolean): Record<string, string> {
  return {
    generated_from: featureKey(item.source),
    ...(isGuessed !== undefined && { generated_height: isGuessed ? "guessed" : "given" }),
    ...(note !== undefined && { generated_note: note }),
  };
}

/** Woods and towns have too many models for each to name its area. */
const PLANTED = [{ generated_height: "given" }, { generated_height: "guessed" }];
const INVENTED = { generated_height: "guessed", generated_note: "invented" };

function sourceOf(
  name: string,
  id: number,
  attributes: FeatureSource["attributes"],
  coverage = MODELS_COVERAGE,
): FeatureSource {
  return { database: GENERATED.database, library: GENERATED.library, coverage, class: name, id, attributes };
}

export class Copies {
  /** Many are alike, and share what they can. */
  private readonly classes = new Map<string, { attributes: Attributes; modelLods: number[] }>();

  constructor(private readonly maxLod: number) {}

  readonly featureOf = (copy: Copy): Placed => {
    const { id, kind, name, lon, lat, heading, scale, item, isGuessed } = copy;
    const stock = stockModel(name);
    const isTree = stock.facc.startsWith("E");
    const importance = isTree ? 20 : kind === "towns" ? 30 : (numberIn(item.attributes, "RTAI") ?? 50);
    const material = isTree ? "BM_FOLIAGE" : ((kind === "towns" ? undefined : item.material) ?? materialOf(stock));
    const { attributes, modelLods } = getOrAdd(
      this.classes,
      String([name, scale, heading, importance, material]),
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
        modelLods: lodsUpTo(stock.lods, this.maxLod),
      }),
    );
    const component = copy.isFigure ? PYLONS : isTree ? TREES : MAN_MADE;
    const isPlanted = isTree && item.kind === "area";
    const note = kind === "towns" ? INVENTED : isPlanted ? PLANTED[Number(isGuessed)] : noteOn(copy, isGuessed);
    return {
      component,
      material,
      shape: [Float64Array.of(lon, lat, 0)],
      attributes: attributesOf(copy, attributes, component),
      source: sourceOf(name, id, note),
      modelLods,
    };
  };
}

export function featureOfLamp(lamp: Lamp): Placed {
  const { kind, id, lon, lat, z, isAtAirport, attributes } = lamp;
  return {
    component: isAtAirport ? AIRPORT_LIGHTS : OTHER_LIGHTS,
    material: "BM_METAL-STEEL",
    shape: [Float64Array.of(lon, lat, z)],
    attributes: { ...attributes },
    source: sourceOf("light", id, noteOn(lamp), kind),
  };
}

/** Two that are alike are one. */
export function featuresOfEarthworks(earthworks: readonly Earthwork[]): Placed[] {
  const features = new Map<number, Placed>();
  const stamper = new Stamper();
  for (const earthwork of earthworks) {
    const { kind, path, width, priority, lods } = earthwork;
    const attributes = { FACC: "CA099", FSC: 1, RTAI: 50, AHGT: true, LPN: priority, WGP: fitted("WGP", width) };
    const note = noteOn(earthwork);
    const stamp = stamper
      .numbers(path)
      .numbers([priority, width, ...lods])
      .text(note.generated_from)
      .add()
      .finish();
    const id = Math.floor(stamp / 16);
    const source = sourceOf("constraint", id, note, kind);
    features.set(id, {
      component: CONSTRAINT_LINES,
      material: MaterialTable.DEFAULT,
      shape: [path],
      attributes,
      source,
      modelLods: lods,
      stamp,
    });
  }
  return [...features.values()].sort((a, b) => (a.source?.id ?? 0) - (b.source?.id ?? 0));
}

export interface Counts {
  buildings: number;
  trees: number;
  others: number;
  guessed: number;
}

/** Of buildings, only those that are invented count as such. */
export function countsOf(features: readonly Placed[]): Counts {
  const counts = { buildings: 0, trees: 0, others: 0, guessed: 0 };
  for (const { component, attributes, source } of features) {
    const isHouse = source?.attributes === INVENTED && attributes.FACC === "AL015";
    counts[component === TREES ? "trees" : isHouse ? "buildings" : "others"]++;
    counts.guessed += Number(source?.attributes?.generated_height === "guessed");
  }
  return counts;
}
