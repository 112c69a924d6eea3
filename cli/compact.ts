import { spareMemory } from "./common/engine.js";
import { HIERARCHY, describeHierarchies, hierarchyOptions } from "./common/models.js";
import { type Command, JOBS, STORE, WRITING, writeOptions } from "./common/options.js";
import { describeCommit, print, warnAll } from "./common/output.js";

export const compact: Command = (parser) =>
  parser.command(
    "compact <store>",
    "Commit a version with finer models folded into coarser tiles",
    (command) =>
      command
        .positional("store", STORE)
        .options({ ...HIERARCHY, ...JOBS, ...WRITING })
        .example("$0 compact world --dry-run", ""),
    async (args) => {
      spareMemory();
      const library = await import("../src/write/compact.js");
      const report = await library.compact(args.store, { ...writeOptions(args), ...hierarchyOptions(args) });
      warnAll(report.warnings, "warning", Infinity);
      const nothing = report.geocells === 0 ? "no placement list has been ingested" : "the models are compact already";
      print(args.json, report, () => [...describeHierarchies(report), ...describeCommit(report, nothing)]);
    },
  );
