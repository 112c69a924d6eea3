import { type Command, JOBS, STORE, WRITING, writeOptions } from "./common/options.js";
import { describeCommit, print, warnAll } from "./common/output.js";

export const constrain: Command = (parser) =>
  parser.command(
    "constrain <store>",
    "Commit alternate terrain whose posts lie on the constraint features",
    (command) =>
      command
        .positional("store", STORE)
        .options({ ...JOBS, ...WRITING })
        .example("$0 constrain world", ""),
    async (args) => {
      const library = await import("../src/write/constrain.js");
      const report = await library.constrain(args.store, writeOptions(args));
      warnAll(report.warnings);
      const nothing =
        report.geocells.length === 0
          ? "no geocell has both terrain and constraints"
          : "the alternate terrain is up to date";
      print(args.json, report, () => describeCommit(report, nothing));
    },
  );
