import type { SwitchReport } from "../src/index.js";
import { plural } from "../src/util.js";
import { type Command, LOCKING, STORE, flag, required, text, writeOptions } from "./common/options.js";
import { print, warnAll } from "./common/output.js";

/** How many of the restored files are named. */
const LISTED = 20;

function describe({ channel, version, previous, path, flat }: SwitchReport, isDryRun: boolean): string[] {
  const change = previous === version ? "was already" : isDryRun ? "would be" : "is now";
  const before = previous === null || previous === version ? "" : ` (before: ${previous})`;
  const lines = [`${channel} ${change} at ${version}${before}: ${path}`];
  if (!flat) return lines;
  const { linked, copied, removed, restored } = flat;
  const counts = `${plural(linked, "file")} linked, ${copied.toLocaleString("en-US")} copied, ${removed.toLocaleString("en-US")} removed`;
  lines.push(isDryRun ? `As a flat channel it would have ${counts}.` : `It is flat: ${counts}.`);
  if (restored.length > 0)
    lines.push(`${isDryRun ? "Would undo" : "Undid"} ${plural(restored.length, "change")} by other programs:`);
  for (const each of restored.slice(0, LISTED)) lines.push(`  ${each.change} ${each.path}`);
  if (restored.length > LISTED) lines.push("  and more, which --json lists");
  return lines;
}

export const switchCommand: Command = (parser) =>
  parser.command(
    "switch <store> <name>",
    "Activate a version, without copying a file",
    (command) =>
      command
        .positional("store", STORE)
        .positional("name", required("The version"))
        .options({
          channel: text("The channel to move, or to make (default: main)"),
          flat: flag("Make the channel a whole CDB of hard links, until --no-flat is given"),
          copy: flag("A flat channel of copies, for a program that writes into it, until --no-copy is given"),
          ...LOCKING,
        })
        .example("$0 switch world v1", "")
        .example("$0 switch world v3 --channel rehearsal", "")
        .example("$0 switch world v3 --channel sim --flat", ""),
    async (args) => {
      const { switchVersion } = await import("../src/versions/channels.js");
      const { flat, copy } = args;
      const report = await switchVersion(args.store, args.name, { ...writeOptions(args), flat, copy });
      warnAll(report.flat?.warnings ?? []);
      print(args.json, report, () => describe(report, args.dryRun === true));
    },
  );
