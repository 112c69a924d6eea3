import type { Context } from "./context.js";
import { checkHierarchy } from "./names/hierarchy.js";
import { TileFiles } from "./names/tile-files.js";
import type { TileIndex } from "./names/tile-index.js";
import type { Crossing } from "./vectors/networks.js";

export interface GeocellResult {
  /** For each version, the kinds of vector files that it has here. */
  encodings: number[];
  crossings: Crossing[];
}

/** Checks the given datasets of a geocell. `holders` has, for each, the numbers of the versions with a folder for it. */
export async function checkGeocell(
  context: Context,
  index: TileIndex,
  holders: ReadonlyMap<number, number[]>,
): Promise<GeocellResult> {
  const encodings = context.view.layers.map(() => 0);
  for (const [dataset, layers] of holders)
    for (const layer of layers) encodings[layer] |= new TileFiles(context, index, dataset, layer).walk().encodings;
  checkHierarchy(context, index);
  if (context.run.level === "names") return { encodings, crossings: [] };
  const { ContentCheck } = await import("./content.js");
  const content = new ContentCheck(context, index);
  await content.run();
  return { encodings, crossings: content.networks.crossings };
}
