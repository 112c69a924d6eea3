import { GeocellError } from "../../src/errors.js";
import { type Command, LOCKING, STORE, text, writeOptions } from "../common/options.js";
import { print, warn } from "../common/output.js";

export const remove: Command = (parser) =>
  parser.command(
    "remove <store> [names..]",
    "Remove versions that nothing needs, or a channel",
    (command) =>
      command
        .positional("store", STORE)
        .positional("names", { type: "string", array: true, description: "The versions" })
        .options({ channel: text("Remove this channel, and no version"), ...LOCKING })
        .example("$0 version remove world v2 v3", "")
        .example("$0 version remove world --channel rehearsal", ""),
    async (args) => {
      const { store, names = [], channel, json, dryRun } = args;
      const done = dryRun ? "Would remove" : "Removed";
      if ((channel === undefined) === (names.length === 0))
        throw new GeocellError("usage", "give either versions or --channel");
      if (channel === undefined) {
        const { removeVersions } = await import("../../src/versions/history.js");
        const report = await removeVersions(store, names, writeOptions(args));
        for (const folder of report.left)
          warn(
            `${folder} stays, since this store may be a copy of the one that wrote it; delete it when none needs it`,
          );
        print(json, report, ({ removed }) => [`${done} ${removed.join(", ")}.`]);
      } else {
        const { removeChannel } = await import("../../src/versions/channels.js");
        await removeChannel(store, channel, writeOptions(args));
        print(json, { removed: [], channel }, () => [`${done} the channel ${channel}.`]);
      }
    },
  );
