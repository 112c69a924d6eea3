import Flatbush from "flatbush";
import { type Box, grown, intersection, meets, union } from "../../geometry/box.js";
import { type Constraint, OVERHANG, byPriority, constraintsOf } from "../../lod/raster/constraints.js";
import { NearbyFeatures } from "../../overlay/features.js";
import { type Geocell, geocellBounds, geocellWidth } from "../../store/names/geocell.js";
import type { Loading } from "./loading.js";

/** A constraint, and the LOD of its tile. */
export interface Shaper extends Constraint {
  lod: number;
}

/** False only if a constraint surely covers nothing of a box. */
export function mayCover({ box: own, outline }: Constraint, box: Box): boolean {
  if (!meets(own, box)) return false;
  // The outline is convex, so the box misses it if it lies beyond the outline's span across any one edge.
  for (let i = 0, j = outline.length - 1; i < outline.length; j = i++) {
    const origin = outline[j];
    const x = origin[1] - outline[i][1];
    const y = outline[i][0] - origin[0];
    let low = 0;
    let high = 0;
    for (let k = 0; k < outline.length; k++) {
      const across = x * (outline[k][0] - origin[0]) + y * (outline[k][1] - origin[1]);
      low = Math.min(low, across);
      high = Math.max(high, across);
    }
    const least = x * (box[x > 0 ? 0 : 2] - origin[0]) + y * (box[y > 0 ? 1 : 3] - origin[1]);
    const most = x * (box[x > 0 ? 2 : 0] - origin[0]) + y * (box[y > 0 ? 3 : 1] - origin[1]);
    if (least > high || most < low) return false;
  }
  return true;
}

/** The constraints that shape the terrain of one geocell, within the scope. */
export class Shaping {
  private readonly shapers: Shaper[] = [];
  private readonly index: Flatbush | undefined;

  /** `reach` is the degrees of latitude round the scope within which they count. */
  constructor({ rasters, scope, lod, warn }: Loading, cell: Geocell, reach: number) {
    const bounds = geocellBounds(cell);
    const parts = scope.boxes.filter((box) => meets(box, bounds)).map((box) => intersection(box, bounds));
    const box = grown(parts.reduce(union, parts.at(0) ?? bounds), reach * geocellWidth(cell.south), reach);
    for (const tile of NearbyFeatures.constraints(rasters.view, warn).tilesIn(grown(box, OVERHANG), lod))
      for (const constraint of constraintsOf(tile.features))
        if (meets(constraint.box, box)) this.shapers.push({ ...constraint, lod: tile.lod });
    this.shapers.sort(byPriority);
    if (this.isEmpty) return;
    this.index = new Flatbush(this.shapers.length);
    for (const shaper of this.shapers) this.index.add(...shaper.box);
    this.index.finish();
  }

  get isEmpty(): boolean {
    return this.shapers.length === 0;
  }

  /** Those whose box meets another, in the order in which they apply. */
  near(box: Box): Shaper[] {
    const found = this.index?.search(...box) ?? [];
    return found.sort((a, b) => a - b).map((n) => this.shapers[n]);
  }
}
