import type { CorrectionInfo } from "../src/index.js";
import { plural, someOf } from "../src/util.js";
import { type Command, JOBS, READING, STORE, WRITING, flag, refuseAny, text, writeOptions } from "./common/options.js";
import { describeCommit, print, printFeatures, table, warnAll } from "./common/output.js";

function describeOne({ change, values, isRedrawn }: CorrectionInfo): string {
  const parts = Object.entries(values).map(([name, { from, to }]) =>
    change === "added" ? `${name} ${JSON.stringify(to)}` : `${name} ${JSON.stringify(from)} to ${JSON.stringify(to)}`,
  );
  return someOf([...(isRedrawn ? ["geometry"] : []), ...parts], 4);
}

function describe(all: readonly CorrectionInfo[]): string[] {
  const rows = all.map((each) => [
    each.id,
    each.status,
    `${each.source}/${each.coverage}/${each.class}`,
    each.position.map((value) => value.toFixed(5)).join(),
    each.change,
    describeOne(each),
  ]);
  return all.length > 0
    ? table([["id", "status", "class", "place", "change", ""], ...rows])
    : ["There is no correction."];
}

export const corrections: Command = (parser) =>
  parser.command(
    "corrections <store>",
    "List the corrections of a version, or take some back",
    (command) =>
      command
        .positional("store", STORE)
        .options({
          source: text("Only those of this source"),
          geojson: flag("Print them as GeoJSON"),
          revert: {
            ...text("Take back the one with this id; or all, applied, needless, lost or clashing; may be repeated"),
            array: true,
          },
          at: READING.at,
          ...JOBS,
          ...WRITING,
        })
        .example("$0 corrections world", "")
        .example("$0 corrections world --revert needless", ""),
    async (args) => {
      const { store, source, revert, at, channel, json, geojson } = args;
      if (revert) {
        refuseAny({ at, geojson }, "does not go with --revert");
        const library = await import("../src/write/correct/revert.js");
        const report = await library.revertCorrections(store, revert, { ...writeOptions(args), source });
        warnAll(report.warnings);
        print(json, report, ({ reverted }) => [
          ...(reverted.length > 0 ? [`Took back ${plural(reverted.length, "correction")}.`] : []),
          ...describeCommit(report, "there is no such correction"),
        ]);
        return;
      }
      refuseAny(
        { as: args.as, message: args.message, location: args.location, "dry-run": args.dryRun },
        "goes with --revert",
      );
      const all = (await import("../src/query/corrections.js")).listCorrections(store, { at, channel, source });
      if (geojson)
        await printFeatures(
          all.map(({ geometry, ...properties }) => ({ type: "Feature", geometry, properties })),
          {},
        );
      else print(json, all, describe);
    },
  );
