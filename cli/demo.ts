import { join } from "node:path";
import { UNCHANGED, describeIngest, warnOfIngest } from "./ingest.js";
import type { Command } from "./common/options.js";
import { describeCommit, print, showProgress } from "./common/output.js";

function quoted(path: string): string {
  return /^[\w./\\:-]+$/.test(path) ? path : `"${path}"`;
}

export const demo: Command = (parser) =>
  parser.command(
    "demo [dir]",
    "Build a sample store from VPF, with generated terrain and models",
    (command) =>
      command
        .positional("dir", { type: "string", default: "geocell-demo", description: "Where to put it" })
        .example("$0 demo", ""),
    async ({ dir, json }) => {
      const library = await import("../src/demo/demo.js");
      const result = await library.demo(dir, { onProgress: showProgress });
      const run = process.env.npm_command === "exec" ? "npx geocell" : "geocell";
      warnOfIngest(result.report);
      print(json, result, ({ source, store, report, update }) => [
        `Wrote a VPF database of the west end of Lake Erie to ${source}, with an invented island.`,
        "",
        ...describeIngest({ ...report, models: [] }),
        ...(update ? describeCommit(update, UNCHANGED) : []),
        `A simulator reads it at ${join(store, "channels", "main")}, once a switch has made that flat. Try:`,
        "",
        `  ${run} inspect ${quoted(source)}`,
        `  ${run} info ${quoted(store)}`,
        `  ${run} query ${quoted(store)} --bbox -83.1,42.3,-83,42.4 --describe`,
        `  ${run} remove ${quoted(store)} --bbox -84,42,-83,43 --as without-detroit`,
        `  ${run} validate ${quoted(store)}`,
        `  ${run} version list ${quoted(store)}`,
        `  ${run} switch ${quoted(store)} v1 --flat`,
        `  ${run} serve ${quoted(store)}`,
      ]);
    },
  );
