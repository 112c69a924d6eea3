/** The constraints of a view. A host asks again and again about one place, so those of recent tiles are kept. */
import Flatbush from "flatbush";
import { LRUCache } from "lru-cache";
import { type Box, grown } from "../../geometry/box.js";
import { type Constraint, OVERHANG, byPriority, constraintsOf } from "../../lod/raster/constraints.js";
import { NearbyFeatures, type NearbyTile } from "../../overlay/features.js";
import type { Overlay } from "../../overlay/overlay.js";
import { tileStem } from "../../store/names/tile-file.js";

const KEPT_CONSTRAINTS = 150_000;

interface Indexed {
  constraints: Constraint[];
  index: Flatbush | undefined;
}

function indexed({ read }: NearbyTile): Indexed {
  const constraints = constraintsOf(read());
  const index = constraints.length > 0 ? new Flatbush(constraints.length) : undefined;
  for (const { box } of constraints) index?.add(...box);
  index?.finish();
  return { constraints, index };
}

export type ConstraintCache = LRUCache<string, Indexed>;

export function constraintCache(): ConstraintCache {
  return new LRUCache({
    maxSize: KEPT_CONSTRAINTS,
    sizeCalculation: ({ constraints }) => Math.min(constraints.length + 1, KEPT_CONSTRAINTS),
  });
}

export class Constraints {
  private readonly features: NearbyFeatures;

  constructor(
    view: Overlay,
    warn: (message: string) => void,
    private readonly tiles = constraintCache(),
  ) {
    this.features = NearbyFeatures.constraints(view, warn);
  }

  /** Those that reach a box at a LOD, in the order in which they apply, and the finest LOD that any of them is from. */
  within(box: Box, lod?: number): { lod: number; constraints: Constraint[] } {
    let constraints: Constraint[] = [];
    let finest = -Infinity;
    for (const each of this.features.selectionsIn(grown(box, OVERHANG), lod)) {
      const key = `${tileStem(each.tile, each.component)} ${String(each.quadrants)} ${each.shift}`;
      const own = this.tiles.get(key) ?? indexed(each);
      this.tiles.set(key, own);
      const found = own.index?.search(...box).sort((a, b) => a - b) ?? [];
      if (found.length > 0) finest = Math.max(finest, each.tile.lod);
      constraints = constraints.concat(found.map((n) => own.constraints[n]));
    }
    return { lod: finest, constraints: constraints.sort(byPriority) };
  }
}
