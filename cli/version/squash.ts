import { type Command, STORE, WRITING, text, writeOptions } from "../common/options.js";
import { describeCommit, print } from "../common/output.js";

export const squash: Command = (parser) =>
  parser.command(
    "squash <store>",
    "Commit one version with the content of a channel's whole chain",
    (command) =>
      command
        .positional("store", STORE)
        .options({ onto: text("A version of the chain to leave beneath the new one"), ...WRITING })
        .example("$0 version squash world --as baseline", ""),
    async (args) => {
      const library = await import("../../src/versions/history.js");
      const report = await library.squash(args.store, { ...writeOptions(args), onto: args.onto });
      print(args.json, report, () => describeCommit(report, "there are no two versions to put together"));
    },
  );
