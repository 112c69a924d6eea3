#!/usr/bin/env node
import yargs from "yargs";
import { packageVersion } from "../src/assets.js";
import { GeocellError, messageOf, systemCode } from "../src/errors.js";
import { endIfInterrupted } from "./common/interrupt.js";
import { compact } from "./compact.js";
import { completion } from "./completion.js";
import { constrain } from "./constrain.js";
import { corrections } from "./corrections.js";
import { demo } from "./demo.js";
import { delayOptimiser } from "./common/engine.js";
import { edit } from "./edit.js";
import { exportCommand } from "./export.js";
import { generate } from "./generate.js";
import { info } from "./info.js";
import { ingest } from "./ingest.js";
import { init } from "./init.js";
import { inspect } from "./inspect.js";
import { locate } from "./locate.js";
import { clearProgress, warn } from "./common/output.js";
import { merge } from "./merge.js";
import { query } from "./query.js";
import { build, recipe } from "./recipe.js";
import { relink } from "./relink.js";
import { remove } from "./remove.js";
import { repair } from "./repair.js";
import { route } from "./route.js";
import { sample } from "./sample.js";
import { serve } from "./serve.js";
import { sight } from "./sight.js";
import { switchCommand } from "./switch.js";
import { Misuse, spareHelp } from "./common/usage.js";
import { validate } from "./validate.js";
import { version } from "./version.js";
import { watch } from "./watch.js";
import { worker } from "./worker.js";

/** Options whose values may begin with a minus sign, which the parser would take for another option. */
const SIGNED = new Set(["--bbox", "--lat", "--lon", "--lod", "--max-lod", "--tide", "--near", "--from", "--to"]);

function joinSignedValues(args: readonly string[]): string[] {
  const joined: string[] = [];
  for (const arg of args) {
    if (SIGNED.has(joined.at(-1) ?? "") && /^-[\d.]/.test(arg)) joined[joined.length - 1] += `=${arg}`;
    else joined.push(arg);
  }
  return joined;
}

const WAYS_OUT: Partial<Record<string, string>> = {
  ENOSPC: "free some space and run the command again",
  SQLITE_FULL: "free some space and run the command again",
  EDQUOT: "free some space and run the command again",
  EACCES: "check who may read and write it",
  EPERM: "check who may read and write it",
  EROFS: "choose a place that can be written to",
};

function fail(error: unknown): void {
  const code = systemCode(error);
  const advice =
    code === undefined
      ? error instanceof GeocellError
        ? undefined
        : "this is a fault in Geocell; --debug shows where"
      : WAYS_OUT[code];
  warn(`${messageOf(error)}${advice === undefined ? "" : `; ${advice}`}`, "geocell");
  if (process.argv.includes("--debug")) console.error(error);
  process.exitCode = error instanceof GeocellError && error.code === "usage" ? 2 : 1;
}

delayOptimiser();

// A reader that has seen enough, such as head, closes the pipe.
for (const stream of [process.stdout, process.stderr]) {
  stream.on("error", (error) => {
    if (systemCode(error) !== "EPIPE") throw error;
    if (stream === process.stdout) process.exit();
  });
}

const parser = yargs(joinSignedValues(process.argv.slice(2)))
  .scriptName("geocell")
  .usage("Builds, versions, checks and reads OGC CDB data stores.\n\nUsage: $0 <command> [options]")
  .parserConfiguration({ "greedy-arrays": false, "parse-positional-numbers": false })
  .locale("en")
  .option("json", { type: "boolean", description: "Print one JSON document" })
  .option("debug", { type: "boolean", description: "Show the stack of an error" });

for (const add of [
  demo,
  init,
  ingest,
  inspect,
  info,
  locate,
  query,
  route,
  sample,
  sight,
  version,
  switchCommand,
  merge,
  relink,
  remove,
  edit,
  corrections,
  recipe,
  build,
  compact,
  constrain,
  generate,
  validate,
  repair,
  exportCommand,
  watch,
  serve,
  worker,
  completion,
])
  add(parser);
spareHelp(parser);

try {
  await parser
    .example("$0 demo", "")
    .example("$0 ingest --help", "")
    .demandCommand(1, "give a command")
    .recommendCommands()
    .strict()
    .check((args, options) => {
      const { array = [] } = options as { array?: string[] };
      const isList = (name: string): boolean =>
        name === "_" || name === "k" || /[A-Z]/.test(name) || array.includes(name);
      const repeated = Object.keys(args).find((name) => !isList(name) && Array.isArray(args[name]));
      if (repeated !== undefined) throw new GeocellError("usage", `--${repeated} was given more than once`);
      return true;
    })
    .version(packageVersion())
    .wrap(Math.min(process.stdout.columns || 100, 100))
    .fail((message: string | null, error: Error | undefined) => {
      throw error && error.name !== "YError" ? error : new Misuse(message ?? messageOf(error), parser);
    })
    .parseAsync();
} catch (error) {
  clearProgress();
  endIfInterrupted();
  fail(error instanceof Misuse ? await error.explained() : error);
}
