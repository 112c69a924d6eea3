import { join } from "node:path";
import { SIZES, countryside } from "./countryside.js";
import { compare, geocell } from "./measure.js";
import { city } from "./models.js";
import { hills } from "./terrain.js";

/** Each setting of `cli/common/engine.ts`, on the ingest that it is for. */
export function flags(scratch) {
  const output = join(scratch, "store");
  for (const [setting, what, source, rounds] of [
    ["delayOptimiser", "3 million vertices", countryside(scratch, SIZES[0].across, SIZES[0].up), 3],
    ["compileLightly", "3 million vertices", countryside(scratch, SIZES[0].across, SIZES[0].up), 3],
    ["enlargeNursery", "3 million vertices", countryside(scratch, SIZES[0].across, SIZES[0].up), 3],
    ["relaxWhileSmall", "3 million vertices", countryside(scratch, SIZES[0].across, SIZES[0].up), 3],
    ["reuseLargeBlocks", "terrain", hills(join(scratch, "1.tif"), 1, 1), 9],
    ["spareMemory", "10,000 models", city(join(scratch, "city-10000"), 10_000), 3],
  ]) {
    const command = geocell("ingest", output, source);
    const without = command.toSpliced(1, 0, "--import", `${new URL("without.js", import.meta.url)}?${setting}`);
    const contenders = [
      { name: "as it is", output, rounds, command: () => command },
      { name: `without ${setting}`, output, rounds, command: () => without },
    ];
    compare(`Ingest, ${what}`, contenders, scratch);
  }
}
