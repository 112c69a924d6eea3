import { type Command, LOCKING, STORE, required, text, writeOptions } from "./common/options.js";
import { print } from "./common/output.js";

export const switchCommand: Command = (parser) =>
  parser.command(
    "switch <store> <name>",
    "Activate a version, without copying a file",
    (command) =>
      command
        .positional("store", STORE)
        .positional("name", required("The version"))
        .options({ channel: text("The channel to move, or to make (default: main)"), ...LOCKING })
        .example("$0 switch world v1", "")
        .example("$0 switch world v3 --channel rehearsal", ""),
    async (args) => {
      const { switchVersion } = await import("../src/versions/channels.js");
      print(
        args.json,
        await switchVersion(args.store, args.name, writeOptions(args)),
        ({ channel, version, previous, path }) => {
          const change = previous === version ? "was already" : args.dryRun ? "would be" : "is now";
          return [
            `${channel} ${change} at ${version}${previous === null || previous === version ? "" : ` (before: ${previous})`}: ${path}`,
          ];
        },
      );
    },
  );
