import { spareMemory } from "./common/engine.js";
import { type Command, JOBS, READING, STORE_OR_CDB, number, text } from "./common/options.js";
import { print, untilStopped, warn } from "./common/output.js";

export const serve: Command = (parser) =>
  parser.command(
    "serve <store>",
    "Show a store as a map, and serve it as OGC API Features and tiles",
    (command) =>
      command
        .positional("store", STORE_OR_CDB)
        .options({
          port: number("The port; 0 takes any that is free (default: 8080, or the next that is free)"),
          host: text("The address to listen on (default: 127.0.0.1); any other needs a token"),
          token: text("A secret that every request must give (default: $GEOCELL_TOKEN)"),
          timeout: number("Seconds after which a request is ended (default: 60)"),
          ...READING,
          ...JOBS,
        })
        .example("$0 serve world", "")
        .example("$0 serve /data/cdb --port 9000", ""),
    async ({ store, port, host, token = process.env.GEOCELL_TOKEN, timeout, at, channel, jobs, json }) => {
      spareMemory();
      const library = await import("../src/serve/serve.js");
      const server = await library.serve(store, { port, host, token, timeout, at, channel, jobs, onWarning: warn });
      const stopped = untilStopped();
      print(json, { url: server.url }, ({ url }) => [
        `The map is at ${url}/${token === undefined ? "" : "?token=TOKEN"}`,
        "QGIS takes the same address as OGC API Features. Ctrl-C stops.",
      ]);
      await stopped;
      await server.close();
    },
  );
