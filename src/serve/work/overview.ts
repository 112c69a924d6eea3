import { type Box, meets } from "../../geometry/box.js";
import { type Geocell, geocellBounds } from "../../store/names/geocell.js";
import { groupBy } from "../../util.js";
import { LIMITS } from "../limits.js";
import { type MapTile, degreesOf, squareOf } from "./mercator.js";

/** At this zoom no tile meets more geocells than it may show. */
const DEPTH = 6;

/**
 * The quadtree above the geocell, from the world bitmap alone. A zoom whose fullest node has too many geocells shows
 * only their coverage, in every node, so that neighbours agree and no tile costs more than a town's.
 */
export class Overview {
  /** The first zoom that shows content. */
  readonly contentZoom: number = 0;
  private readonly nodes = new Map<string, Geocell[]>();

  constructor(readonly cells: readonly Geocell[]) {
    const waiting: [MapTile, readonly Geocell[]][] = [[{ z: 0, x: 0, y: 0 }, cells]];
    for (const [{ z, x, y }, near] of waiting) {
      const box = degreesOf(squareOf({ z, x, y }));
      const own = near.filter((cell) => meets(geocellBounds(cell), box));
      if (own.length === 0) continue;
      this.nodes.set(`${z}/${x}/${y}`, own);
      if (z === DEPTH) continue;
      if (own.length > LIMITS.tileGeocells) this.contentZoom = z + 1;
      for (const q of [0, 1, 2, 3]) waiting.push([{ z: z + 1, x: 2 * x + (q & 1), y: 2 * y + (q >> 1) }, own]);
    }
  }

  /** The covered parts of a tile, as runs of geocells along each row. */
  coverageOf({ z, x, y }: MapTile): Box[] {
    const up = Math.max(z - DEPTH, 0);
    const rows = groupBy(this.nodes.get(`${z - up}/${x >> up}/${y >> up}`) ?? [], ({ south }) => south);
    const runs: Box[] = [];
    for (const box of [...rows.values()].flat().map(geocellBounds)) {
      const last = runs.at(-1);
      if (last?.[1] === box[1] && last[2] === box[0]) runs[runs.length - 1] = [last[0], box[1], box[2], box[3]];
      else runs.push(box);
    }
    return runs;
  }
}
