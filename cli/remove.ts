import { type Command, JOBS, STORE, WRITING, parseBox, text, writeOptions } from "./common/options.js";
import { describeCommit, print, warnAll } from "./common/output.js";

export const remove: Command = (parser) =>
  parser.command(
    "remove <store>",
    "Commit a version without a source, or without the vectors and models of an area",
    (command) =>
      command
        .positional("store", STORE)
        .options({
          source: text("A library's name, DATABASE/LIBRARY, or the name of a placement list or a raster"),
          bbox: text("West,south,east,north; features are cut at its border"),
          ...JOBS,
          ...WRITING,
        })
        .example("$0 remove world --source COA17D", "")
        .example("$0 remove world --bbox -76.5,38,-76,38.5", ""),
    async (args) => {
      const library = await import("../src/write/remove.js");
      const report = await library.remove(args.store, {
        ...writeOptions(args),
        source: args.source,
        bbox: parseBox(args.bbox),
      });
      warnAll(report.warnings);
      print(args.json, report, () => describeCommit(report, "the area has no vector features"));
    },
  );
