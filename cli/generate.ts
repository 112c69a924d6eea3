import type { GeneratedReport } from "../src/index.js";
import { plural, someOf } from "../src/util.js";
import { prepareForWrite } from "./common/engine.js";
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

function describeKind({ kind, lod, buildings = 0, trees = 0, others = 0, guessed = 0 }: GeneratedReport): string {
  if (lod !== undefined) return `to LOD ${lod}`;
  if (kind !== "models" && kind !== "towns")
    return plural(others, kind === "earthworks" ? "constraint line" : "object");
  const counts = `${plural(buildings, kind === "towns" ? "building" : "footprint")}, ${plural(trees, "tree")} and ${plural(others, "other")}`;
  return kind === "towns" ? counts : `${counts}; ${plural(guessed, "height")} guessed`;
}

export function describeGenerated(generated: readonly GeneratedReport[]): string[] {
  const rows = generated.map((each) => [each.kind, someOf(each.geocells, 4), describeKind(each)]);
  return rows.length > 0 ? [...table([["generated", "geocells", ""], ...rows]), ""] : [];
}

export const generate: Command = (parser) =>
  parser.command(
    "generate <store>",
    "Commit the terrain, water depths, materials, imagery, models and works that the features imply",
    (command) =>
      command
        .positional("store", STORE)
        .options({
          only: {
            ...text(
              "Only one of terrain, bathymetry, materials, imagery, models, earthworks, airfields, bridges, marks and towns; may be repeated",
            ),
            array: true,
          },
          bbox: text("Only within west,south,east,north"),
          none: flag("Take out what was generated"),
          lod: number("The LOD for rasters (default: by each source's scale)"),
          geoid: text("egm96, or a GeoTIFF or GTX geoid grid, to convert terrain from sea level to the ellipsoid"),
          earthworks: flag("Level roads and runways on measured terrain too; --no-earthworks keeps all earthworks out"),
          mapping: text("A JSON file whose generate entries say which feature gets what model"),
          ...JOBS,
          ...WRITING,
          ...SHARING,
        })
        .example("$0 generate world", "")
        .example("$0 generate world --only terrain --geoid egm96", "")
        .example("$0 generate world --none", ""),
    async (args) => {
      prepareForWrite();
      const { only, none, lod, geoid, earthworks, mapping, redis, resume } = args;
      const library = await import("../src/write/generate/generate.js");
      const options = {
        ...writeOptions(args),
        only,
        bbox: parseBox(args.bbox),
        none,
        lod,
        geoid,
        earthworks,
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
