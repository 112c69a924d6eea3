/** All that shows of a tunnel. */
import type { Vector } from "../../geometry/solid/matrix.js";
import { type Design, designOf } from "../solids/design.js";
import { FOOTING, block, face, solid } from "../solids/shapes.js";
import { skinOf } from "../solids/skins.js";

/** Metres: of its walls and its roof, and half of its length. */
const WALL = 0.8;
const HALF = 3;

/** A frame with the dark within it. The tunnel leads along its Y axis. */
export function mouthOf(width: number, headroom: number): Design {
  const concrete = skinOf("concrete");
  const half = width / 2 + 0.5;
  const dark: Vector[] = [
    [-half, 0, FOOTING],
    [half, 0, FOOTING],
    [half, 0, headroom],
    [-half, 0, headroom],
  ];
  const sides = [-1, 1].map((side) =>
    block(concrete, [WALL / 2, HALF], FOOTING, headroom, [side * (half + WALL / 2), 0]),
  );
  const roof = block(concrete, [half + WALL, HALF], headroom, headroom + WALL);
  return designOf("Mouth", [[solid(...sides, roof, [face(skinOf("darkness"), dark, true)])]]);
}
