import { type Command, required, text } from "./common/options.js";
import { print } from "./common/output.js";

export const init: Command = (parser) =>
  parser.command(
    "init <store>",
    "Make a store, perhaps on top of an existing CDB",
    (command) =>
      command
        .positional("store", required("A new or empty folder"))
        .option("base", text("A CDB to build on; it is never written to"))
        .option("edition", {
          ...text("The edition of CDB to declare"),
          choices: ["1.1", "1.2"] as const,
          default: "1.1" as const,
        })
        .option("compression", {
          ...text("Of the tiles of heights; lzw is smaller, but some simulators refuse it"),
          choices: ["none", "lzw"] as const,
          default: "none" as const,
        })
        .example("$0 init range", "")
        .example("$0 init coast --base /data/san-diego", ""),
    async ({ store, base, edition, compression, json }) => {
      const library = await import("../src/versions/init.js");
      print(json, await library.init(store, { base, edition, compression }), (made) => [
        `Made the store ${store} (CDB ${made.edition})${made.base === undefined ? "" : ` on ${made.base}`}.`,
      ]);
    },
  );
