import type { Row } from "../formats/glb/properties.js";
import { type Facet, NORMAL, STRIDE, vectorAt } from "../geometry/solid/facets.js";
import { turn } from "../geometry/solid/matrix.js";
import { type Batches, type Content, batchFor } from "./content.js";
import type { Ground } from "./ground.js";
import type { Paint } from "./looks.js";

/** Polygons in degrees, each with its colours, on their way onto the ground. */
export type Sheet = readonly Facet<Omit<Paint, "isBillboard">>[];

/** glTF has no layers, so each is lifted off the ground: by a fixed part, and by one that grows with the mesh's error. */
function liftOf(layer: number, tolerance: number): number {
  return (1 + layer) * (0.02 + tolerance / 20);
}

/** Adds one feature, whose polygons have their heights. */
export function addSheet(content: Content, batches: Batches, sheet: Sheet, ground: Ground, row: () => Row): void {
  if (sheet.length === 0) return;
  const [{ frame }, feature] = [content, content.addFeature(row())];
  for (const { corners, style } of sheet) {
    const [placed, up] = [corners.slice(), turn([0, 0, 1], frame.axesAt(corners[0], corners[1]))];
    for (let at = 0; at < corners.length; at += STRIDE) {
      const [lon, lat, height] = vectorAt(corners, at);
      placed.set(frame.place([lon, lat, height + liftOf(style.layer, ground.tolerance)]), at);
      placed.set(up, at + NORMAL);
    }
    batchFor(batches, style).addPolygon(placed, feature);
  }
}
