import { plural } from "../src/util.js";
import { prepareForWrite } from "./common/engine.js";
import { type Command, JOBS, STORE, WRITING, parseBox, parseWhere, text, writeOptions } from "./common/options.js";
import { describeCommit, print, warnAll } from "./common/output.js";

export const remove: Command = (parser) =>
  parser.command(
    "remove <store>",
    "Commit a version without a source, without the vectors and models of an area, or without single features",
    (command) =>
      command
        .positional("store", STORE)
        .options({
          source: text("A library's name, DATABASE/LIBRARY, or the name of a placement list or a raster"),
          bbox: text("West,south,east,north; features are cut at its border"),
          where: {
            ...text("Only whole features with NAME=VALUE, which stay away from later editions; may be repeated"),
            array: true,
          },
          ...JOBS,
          ...WRITING,
        })
        .example("$0 remove world --source COA17D", "")
        .example("$0 remove world --bbox -76.5,38,-76,38.5", "")
        .example("$0 remove world --where FACC=AL015 --bbox -76.5,38,-76,38.5", ""),
    async (args) => {
      prepareForWrite();
      const library = await import("../src/write/remove.js");
      const report = await library.remove(args.store, {
        ...writeOptions(args),
        source: args.source,
        bbox: parseBox(args.bbox),
        where: parseWhere(args.where),
      });
      warnAll(report.warnings);
      print(args.json, report, ({ features }) => [
        ...(features ? [`Removed ${plural(features, "feature")}.`] : []),
        ...describeCommit(report, features === undefined ? "the area has no vector features" : "no feature matches"),
      ]);
    },
  );
