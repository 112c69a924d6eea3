import { type Command, JOBS, STORE, WRITING, required, text, writeOptions } from "./common/options.js";
import { describeCommit, print, warnAll } from "./common/output.js";

export const merge: Command = (parser) =>
  parser.command(
    "merge <store> <from>",
    "Commit what another branch did since it parted from the channel's",
    (command) =>
      command
        .positional("store", STORE)
        .positional("from", required("The version or channel to merge"))
        .options({
          prefer: {
            ...text("The side that wins a conflict; ours is the channel's"),
            choices: ["ours", "theirs"] as const,
          },
          ...JOBS,
          ...WRITING,
        })
        .example("$0 merge world east-v2", ""),
    async (args) => {
      const library = await import("../src/write/merge/merge.js");
      const report = await library.merge(args.store, args.from, { ...writeOptions(args), prefer: args.prefer });
      const { version, channel, merged, sources, conflicts, files } = report;
      const isEmpty = version !== null && files.written + files.deleted === 0;
      warnAll(report.warnings);
      print(args.json, report, () => [
        ...conflicts.map(({ message }) => `${args.prefer ?? ""} wins: ${message}`),
        ...sources.map(({ source, status }) => `${status} ${source}`),
        ...(isEmpty
          ? [`Committed ${version} on ${channel}: it notes the merge, and no file changed.`]
          : describeCommit(report, `${channel} has all that ${merged} did`)),
      ]);
    },
  );
