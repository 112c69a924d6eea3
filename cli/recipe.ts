import { prepareForWrite } from "./common/engine.js";
import { type Command, JOBS, READING, STORE, WRITING, flag, required, writeOptions } from "./common/options.js";
import { describeCommit, print, warn, warnAll } from "./common/output.js";
import { describeCounts } from "./ingest.js";

export const recipe: Command = (parser) =>
  parser.command(
    "recipe <store>",
    "Print all that a version is made from, as JSON for build",
    (command) =>
      command
        .positional("store", STORE)
        .options({ ...READING, "include-separate": flag("Let content from separate media into the recipe") })
        .example("$0 recipe world", ""),
    async ({ store, at, channel, includeSeparate }) => {
      const library = await import("../src/write/recipe/recipe.js");
      print(true, library.recipe(store, { at, channel, includeSeparate, onWarning: warn }), () => []);
    },
  );

export const build: Command = (parser) =>
  parser.command(
    "build <store> <recipe>",
    "Bring a store to the state of a recipe, in one version",
    (command) =>
      command
        .positional("store", required("A Geocell store; it is made if it is missing"))
        .positional("recipe", required("A JSON file, as recipe prints it"))
        .options({ ...JOBS, ...WRITING })
        .example("$0 build again recipe.json", ""),
    async (args) => {
      prepareForWrite();
      const library = await import("../src/write/recipe/build.js");
      const report = await library.build(args.store, args.recipe, writeOptions(args));
      warnAll(report.warnings);
      warnAll(report.damaged, "left out");
      print(args.json, report, ({ sources, corrections }) => [
        ...sources.map(({ source, status }) => `${status} ${source}`),
        ...corrections.map(describeCounts),
        ...describeCommit(report, "the store is as the recipe has it"),
      ]);
    },
  );
