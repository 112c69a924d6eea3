import type { MergeReport } from "../src/index.js";
import { conflictOptions, describeEdits, printOutcome } from "./common/conflicts.js";
import { type Command, JOBS, STORE, WRITING, required, writeOptions } from "./common/options.js";
import { describeCommit, warnAll } from "./common/output.js";

function describe(report: MergeReport): string[] {
  const { version, channel, merged, sources, features, files } = report;
  const isEmpty = version !== null && files.written + files.deleted === 0;
  return [
    ...sources.map(({ source, status }) => `${status} ${source}`),
    ...features.map((each) => `merged ${each.source} by feature: ${describeEdits(each)}`),
    ...(isEmpty
      ? [`Committed ${version} on ${channel}: it notes the merge, and no file changed.`]
      : describeCommit(report, `${channel} has all that ${merged} did`)),
  ];
}

export const merge: Command = (parser) =>
  parser.command(
    "merge <store> <from>",
    "Commit what another branch did since it parted from the channel's",
    (command) =>
      command
        .positional("store", STORE)
        .positional("from", required("The version or channel to merge"))
        .options({
          ...conflictOptions("the channel's"),
          ...JOBS,
          ...WRITING,
        })
        .example("$0 merge world east-v2", ""),
    async (args) => {
      const library = await import("../src/write/merge/merge.js");
      const work = library.merge(args.store, args.from, { ...writeOptions(args), prefer: args.prefer });
      warnAll((await printOutcome(args, work, describe)).warnings);
    },
  );
