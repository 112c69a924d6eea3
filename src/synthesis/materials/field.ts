/** What the ground is made of. */
import { materialIndices } from "../../store/dictionaries.js";
import { Ground } from "../ground.js";
import type { Field, Scene } from "../scene.js";

/** Indices of base materials. A line is there if it is half a pixel wide. */
export function fieldOf(scene: Scene): Field {
  const ground = new Ground(scene);
  const indices = ground.paints.map(({ material }) => materialIndices().get(material) ?? NaN);
  return ground.field((grid) => {
    const pixels = ground.draw(grid, 0.5);
    if (!pixels) return undefined;
    const plane = new Float32Array(pixels.length);
    for (let at = 0; at < plane.length; at++) plane[at] = indices[pixels[at]];
    return [plane];
  });
}
