import { join } from "node:path";
import { SIZES, countryside } from "./countryside.js";
import { compare, geocell } from "./measure.js";
import { city } from "./models.js";
import { hills } from "./terrain.js";

/** Each setting of `cli/common/engine.ts`, on the work that it is for. Most gain a few percent, which takes many rounds to show. */
export function flags(scratch) {
  const [store, file] = ["store", "ours.gpkg"].map((name) => join(scratch, name));
  const [small, large] = SIZES.map(({ across, up }) => countryside(scratch, across, up));
  const ingest = (source) => ({ output: store, command: geocell("ingest", store, source) });
  for (const [setting, title, { output, command }, rounds] of [
    ["delayOptimiser", "Export, 3 million vertices", { output: file, command: geocell("export", small, file) }, 11],
    ["compileLightly", "Ingest, 3 million vertices", ingest(small), 11],
    ["relaxWhileSmall", "Ingest, 3 million vertices", ingest(small), 11],
    ["collectLate", "Ingest, 3 million vertices", ingest(small), 11],
    ["enlargeNursery", "Ingest, 30 million vertices", ingest(large), 3],
    ["reuseLargeBlocks", "Ingest, terrain", ingest(hills(join(scratch, "1.tif"), 1, 1)), 11],
    ["spareMemory", "Ingest, 10,000 models", ingest(city(join(scratch, "city-10000"), 10_000)), 3],
  ]) {
    const without = command.toSpliced(1, 0, "--import", `${new URL("without.js", import.meta.url)}?${setting}`);
    const contenders = [
      { name: "as it is", output, rounds, command: () => command },
      { name: `without ${setting}`, output, rounds, command: () => without },
    ];
    compare(title, contenders, scratch);
  }
}
