/** The models of a T2DModel tile, whoever made it, in a form that can be written to another. */
import { type Style, facetsOf } from "../../formats/openflight/faces.js";
import { finestOf } from "../../formats/openflight/levels.js";
import { commentOf, compositeOf, zoneName } from "../../formats/openflight/nodes.js";
import { withUsedPalettes } from "../../formats/openflight/palettes.js";
import { readFlt } from "../../formats/openflight/tree-reader.js";
import { type Facet, moved } from "../../geometry/solid/facets.js";
import { type Tile, tileBounds } from "../names/tile.js";
import type { Model2D } from "./writer.js";

/** For a zone that gives no code: ground of no special kind. */
const GROUND = "DA010";

function attributeIn(comment: string, name: string): string | undefined {
  return new RegExp(`name=["']${name}["']\\s+value=["'](\\w+)`).exec(comment)?.[1];
}

/** One for each zone, in degrees, as it is seen from close by. */
export function readT2dTile(bytes: Buffer, tile: Tile, file: string): Model2D[] {
  const [west, south] = tileBounds(tile);
  const flt = finestOf(readFlt(bytes, file));
  const zones = flt.nodes.flatMap((root) => (zoneName(root) === undefined ? root : root.children));
  return zones.flatMap((zone) => {
    const { nodes, palettes } = withUsedPalettes({ ...flt, nodes: [zone] });
    const facets = moved(facetsOf(nodes), ([x, y, z]) => [x + west, y + south, z]);
    // Layer 0 is the terrain's.
    for (const { style } of facets) style.layer = Math.max(style.layer, 1);
    const comment = commentOf(zone);
    const model = {
      name: zoneName(zone) ?? "Zone",
      facc: attributeIn(comment, "FACC") ?? GROUND,
      fsc: Number(attributeIn(comment, "FSC")) || 0,
      material: compositeOf(zone) || undefined,
      geometries: [{ facets, palettes, size: 0 }],
      isNested: false,
    };
    return facets.length > 0 ? model : [];
  });
}

/** A model with other polygons; none if it has none left. */
export function withFacets(model: Model2D, change: (facets: readonly Facet<Style>[]) => Facet<Style>[]): Model2D[] {
  const geometries = model.geometries.map((each) => ({ ...each, facets: change(each.facets) }));
  return geometries.some(({ facets }) => facets.length > 0) ? [{ ...model, geometries }] : [];
}
