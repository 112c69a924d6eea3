import type { Box } from "../../geometry/box.js";
import type { Path } from "../../geometry/path.js";

/** A shell or a hole, which is shown or dropped by its own size. An island and the hole that it fills go together. */
export interface Ring {
  path: Path;
  box: Box;
  /** The geocell-wide numbers of its vertices. */
  ids: Int32Array;
  /** Its significant size in metres. */
  size: number;
  /** The rings of its polygon, itself among them: the shell, and then the holes from the largest. */
  polygon: Ring[];
  /** Whether the tile that is being made shows it. */
  isChosen: boolean;
  /** How many of its vertices are kept, and the choice of vertices that this is of. */
  count: number;
  choice: number;
  /** Those vertices, as they were last found valid. */
  shown: Path;
}

export function largestFirst(a: Ring, b: Ring): number {
  return b.size - a.size;
}
