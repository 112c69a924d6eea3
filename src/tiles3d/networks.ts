/** Roads, railways and waters, as strips and areas on the ground. */
import { grownByMetres } from "../geometry/geodesy.js";
import { withoutRepeats } from "../geometry/path.js";
import { COLOUR, STRIDE, clipFacets } from "../geometry/solid/facets.js";
import { fill, ribbon } from "../geometry/solid/surfaces.js";
import { clip } from "../geometry/split.js";
import { colourOfPatch, patchesOf } from "../synthesis/ground.js";
import { geocellsMeeting } from "../store/names/geocell.js";
import { HYDROGRAPHY, RAILROADS, ROADS, isNetwork } from "../store/vectors/components.js";
import { MaterialTable } from "../store/vectors/materials.js";
import type { Batches, Content } from "./content.js";
import { rowOf } from "./features.js";
import { addSheet } from "./flat.js";
import type { Ground } from "./ground.js";
import { texelOf } from "./tree.js";
import type { Plan, World } from "./world.js";

/** What a feature is made of if its geocell's table does not say. */
const USUAL = new Map([
  [ROADS, "BM_ASPHALT"],
  [RAILROADS, "BM_METAL"],
  [HYDROGRAPHY, "BM_WATER"],
]);
const NO_SOURCE = { library: "", coverage: "", class: "", id: 0 };
/** Metres beyond a tile within which a line may still reach into it. */
const WIDEST_HALF = 40;
/** Where finer tiles follow, a strip under this share of a texel is left to them. It would take less than a pixel. */
const NARROWEST = 1 / 4;
/** The ground's layers run to 60, and T2DModels lie above all. */
export const NETWORK_LAYERS = 4;
const [SOLID, CLEAR] = [{}, { isBlended: true }].map((look) => ({ look, key: JSON.stringify(look) }));
const WATER_ALPHA = 150;

export function drawNetworks(content: Content, world: World, plan: Plan, ground: Ground): void {
  const { box, lod, error, tile } = plan;
  const around = grownByMetres(box, WIDEST_HALF);
  const features = [...geocellsMeeting(around)]
    .filter(({ shift }) => shift === 0)
    .flatMap(({ cell }) => world.features.within(cell, around, lod, ({ dataset }) => isNetwork(dataset)))
    .filter(({ role }) => role === "strip");
  const patches = patchesOf(
    features.map((feature) => {
      const {
        kind,
        shape,
        attributes,
        component: { dataset },
        source = NO_SOURCE,
      } = feature;
      const given = world.describer.materialOf(feature.tile, Number(attributes.CMIX))?.name;
      const material = given?.startsWith("BM_") && given !== MaterialTable.DEFAULT ? given : USUAL.get(dataset);
      return { kind, shape, box: feature.box, dataset, attributes, source, material, feature };
    }),
  );
  const batches: Batches = new Map();
  for (const patch of patches) {
    const { kind, shape, width, layer, dataset, attributes, feature } = patch;
    if (kind === "line" && error > 0 && width < NARROWEST * texelOf(tile)) continue;
    // The bed of a lake shows through it.
    const isClear = kind === "area" && dataset === HYDROGRAPHY;
    const colour = [...colourOfPatch(patch), isClear ? WATER_ALPHA : 255];
    const style = { ...(isClear ? CLEAR : SOLID), layer: (Math.min(layer, 60) / 60) * (NETWORK_LAYERS - 1) };
    const facets = clip(kind, shape, around).inside.flatMap((part) => {
      const line = kind === "line" ? withoutRepeats(part[0]) : undefined;
      return !line ? fill(part, undefined) : line.length > 3 ? ribbon(line, width, undefined) : [];
    });
    const sheet = facets.map(({ corners }) => {
      for (let at = COLOUR; at < corners.length; at += STRIDE) corners.set(colour, at);
      return { corners, style };
    });
    const placed = attributes.AHGT === true ? clipFacets(sheet, box).inside : ground.drape(sheet);
    addSheet(content, batches, placed, ground, () => rowOf(feature));
  }
  content.addPainted("networks", batches);
}
