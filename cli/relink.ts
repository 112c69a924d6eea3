import { type Command, LOCKING, STORE, text, writeOptions } from "./common/options.js";
import { print, warnAll } from "./common/output.js";

export const relink: Command = (parser) =>
  parser.command(
    "relink <store>",
    "Mend the links after a base, separate media or the store was moved",
    (command) =>
      command
        .version(false)
        .positional("store", STORE)
        .options({
          base: text("Where the base is now"),
          version: text("A version on separate media"),
          location: text("The folder that holds that version now"),
          ...LOCKING,
        })
        .example("$0 relink coast --base /data/san-diego", "")
        .example("$0 relink world --version secure --location /media/secure", ""),
    async (args) => {
      const { store, base, version, json } = args;
      const library = await import("../src/versions/relink.js");
      const report = await library.relink(store, { ...writeOptions(args), base, version });
      warnAll(report.warnings);
      print(json, report, ({ target, versions, channels, dryRun }) => {
        const changed = [...versions.map((name) => `version ${name}`), ...channels.map((name) => `channel ${name}`)];
        const subject = version === undefined ? "The base" : `Version ${version}`;
        return [
          `${subject} is at ${target}. ${dryRun ? "Would relink" : "Relinked"}: ${changed.join(", ") || "nothing"}.`,
        ];
      });
    },
  );
