import { fitBytes } from "../../formats/text.js";
import type { Box } from "../../geometry/box.js";
import { metresPerDegree } from "../../geometry/geodesy.js";
import { type Bounds, boundsOfAll, headed } from "../../geometry/solid/matrix.js";
import { GS_FEATURES, GT_FEATURES } from "../../store/models/names.js";
import { componentKey } from "../../store/names/datasets.js";
import { fitted } from "../../store/vectors/attributes.js";
import { GEOMETRY_CS2 } from "../../store/vectors/components.js";
import type { Attributes } from "../../store/vectors/feature.js";
import type { Placed } from "../placed.js";
import type { Dimensions, KeptModel, Placement } from "./model.js";
import type { PlacedModel } from "./context.js";

/** The coverage in the source of a feature that places a model. Its class is the model's kind. */
export const MODELS_COVERAGE = "models";

/** A box in degrees round everything of a model, as it stands. */
export function footprintOf({
  representations,
  placement,
}: Pick<KeptModel, "representations"> & { placement: Placement }): Box {
  const { lon, lat, heading, scale } = placement;
  const all: Bounds[] = [];
  for (let i = 0; i < representations.length; i++) {
    const { shell, interior } = representations[i];
    all.push(shell.bounds, (interior ?? shell).bounds);
  }
  const { min, max } = boundsOfAll(all);
  const turned = headed(heading, [scale, scale, scale]);
  const { 0: perX, 1: perY } = metresPerDegree(lat);
  const box: [number, number, number, number] = [Infinity, Infinity, -Infinity, -Infinity];
  for (let n = 0; n < 4; n++) {
    const x = (n < 2 ? min : max)[0];
    const y = (n % 2 === 0 ? min : max)[1];
    const east = lon + (x * turned[0] + y * turned[4]) / perX;
    const north = lat + (x * turned[1] + y * turned[5]) / perY;
    box[0] = Math.min(box[0], east);
    box[1] = Math.min(box[1], north);
    box[2] = Math.max(box[2], east);
    box[3] = Math.max(box[3], north);
  }
  return box;
}

/**
 * What a feature says of its model's size. The box and the sphere are the model's own, round its origin and above its
 * XY plane (Volume 1 §5.7.1.3), and HGT is where its top is (Volume 7 §6.3).
 */
export function dimensionAttributes({ reach, radius }: Dimensions, scale: number, z: number): Attributes {
  return {
    BBW: fitted("BBW", 2 * reach[0]),
    BBL: fitted("BBL", 2 * reach[1]),
    BBH: fitted("BBH", reach[2]),
    BSR: fitted("BSR", radius),
    HGT: fitted("HGT", reach[2] * scale + z),
    SCALx: fitted("SCALx", scale),
    SCALy: fitted("SCALy", scale),
    SCALz: fitted("SCALz", scale),
  };
}

/** The point that places a model. `lods` are those at which the tiles change what they point at. */
export function featureOf(kept: PlacedModel, model: string, lods: number[], reasons?: string[]): Placed {
  const { kind, name, facc, fsc, rtai, placement, source, id } = kept;
  const { lon, lat, z, heading, scale, cs1, material, library, isAbsolute } = placement;
  const attributes = dimensionAttributes(placement, scale, isAbsolute ? 0 : z);
  attributes.AO1 = fitted("AO1", heading);
  attributes.RTAI = rtai;
  attributes.LNAM = fitBytes(name, 32).trimEnd();
  if (isAbsolute) attributes.AHGT = true;
  if (facc !== "") {
    attributes.FACC = facc;
    attributes.FSC = fsc;
  }
  if (kind === "moving") {
    attributes.MMDC = model;
    attributes.NVT = fitted("NVT", library?.vertices ?? 0);
  } else attributes.MODL = model;
  return {
    component: componentKey({ dataset: kind === "gs" ? GS_FEATURES : GT_FEATURES, cs1, cs2: GEOMETRY_CS2.point }),
    material,
    shape: [Float64Array.of(lon, lat, z)],
    attributes,
    source: {
      database: source.database,
      library: source.library,
      coverage: MODELS_COVERAGE,
      class: kind,
      id,
      attributes: { name, ...placement.attributes },
    },
    modelLods: kind === "moving" ? undefined : lods,
    modelReasons: reasons?.some(Boolean) ? reasons : undefined,
  };
}
