import type { GeneratedReport } from "../src/index.js";
import { plural, someOf } from "../src/util.js";
import { reuseLargeBlocks, spareMemory } from "./common/engine.js";
import {
  type Command,
  JOBS,
  SHARING,
  STORE,
  WRITING,
  flag,
  number,
  parseBox,
  text,
  writeOptions,
} from "./common/options.js";
import { describeCommit, print, table, warnAll } from "./common/output.js";

export function describeGenerated(generated: readonly GeneratedReport[]): string[] {
  const rows = generated.map(({ kind, geocells, lod, buildings = 0, trees = 0, others = 0, guessed = 0 }) => [
    kind,
    someOf(geocells, 4),
    lod === undefined
      ? `${plural(buildings, "footprint")}, ${plural(trees, "tree")} and ${plural(others, "other")}; ${plural(guessed, "height")} guessed`
      : `to LOD ${lod}`,
  ]);
  return rows.length > 0 ? [...table([["generated", "geocells", ""], ...rows]), ""] : [];
}

export const generate: Command = (parser) =>
  parser.command(
    "generate <store>",
    "Commit the terrain, water depths, materials, imagery and models that the features imply",
    (command) =>
      command
        .positional("store", STORE)
        .options({
          only: { ...text("Only terrain, bathymetry, materials, imagery or models; may be repeated"), array: true },
          bbox: text("Only within west,south,east,north"),
          none: flag("Take out what was generated"),
          lod: number("The LOD for rasters (default: by each source's scale)"),
          geoid: text("egm96, or a GeoTIFF or GTX geoid grid, to convert terrain from sea level to the ellipsoid"),
          mapping: text("A JSON file whose generate entries say which feature gets what model"),
          ...JOBS,
          ...WRITING,
          ...SHARING,
        })
        .example("$0 generate world", "")
        .example("$0 generate world --only terrain --geoid egm96", "")
        .example("$0 generate world --none", ""),
    async (args) => {
      reuseLargeBlocks();
      spareMemory(15);
      const { only, none, lod, geoid, mapping, redis, resume } = args;
      const library = await import("../src/write/generate/generate.js");
      const options = {
        ...writeOptions(args),
        only,
        bbox: parseBox(args.bbox),
        none,
        lod,
        geoid,
        mapping,
        redis,
        resume,
      };
      const report = await library.generate(args.store, options);
      warnAll(report.warnings);
      print(args.json, report, () => [
        ...describeGenerated(report.generated),
        ...(report.resumed > 0 ? [`Took over ${plural(report.resumed, "finished job")}.`] : []),
        ...describeCommit(report, none ? "nothing was generated" : "what is generated is up to date"),
      ]);
    },
  );
