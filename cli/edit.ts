import { conflictOptions, describeEdits, printOutcome } from "./common/conflicts.js";
import { prepareForWrite } from "./common/engine.js";
import { type Command, JOBS, STORE, WRITING, required, writeOptions } from "./common/options.js";
import { describeCommit, warnAll } from "./common/output.js";

export const edit: Command = (parser) =>
  parser.command(
    "edit <store> <file>",
    "Commit what was changed, added and deleted in an exported GeoPackage",
    (command) =>
      command
        .positional("store", STORE)
        .positional("file", required("A GeoPackage that export wrote from this store"))
        .options({ ...conflictOptions("the store, and theirs the file"), ...JOBS, ...WRITING })
        .example("$0 edit world fix.gpkg", ""),
    async (args) => {
      prepareForWrite();
      const library = await import("../src/write/edit/edit.js");
      const work = library.edit(args.store, args.file, { ...writeOptions(args), prefer: args.prefer });
      const { warnings } = await printOutcome(args, work, (report) => [
        `Features: ${describeEdits(report)}.`,
        ...describeCommit(report, "the file has no change that the store lacks"),
      ]);
      warnAll(warnings);
    },
  );
