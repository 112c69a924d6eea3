/** `npm run bench -- [NAME...] [--library FOLDER]` prints Markdown tables. Each compares whole processes in one run. */
import { mkdirSync, mkdtempSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { changes } from "./changes.js";
import { flags } from "./flags.js";
import { generate } from "./generate.js";
import { imagery } from "./imagery.js";
import { ingest, scale, start } from "./ingest.js";
import { remove } from "./measure.js";
import { models } from "./models.js";
import { exporting, query } from "./reading.js";
import { repair } from "./repair.js";
import { roads } from "./roads.js";
import { serve } from "./serve.js";
import { sight } from "./sight.js";
import { terrain } from "./terrain.js";
import { tests } from "./tests.js";
import { tiles3d } from "./tiles3d.js";
import { validate } from "./validate.js";
import { versions } from "./versions.js";

const BENCHMARKS = {
  ingest,
  ...scale,
  ...roads,
  start,
  query,
  export: exporting,
  versions,
  validate,
  repair,
  models,
  terrain,
  imagery,
  generate,
  changes,
  sight,
  tiles3d,
  serve,
  flags,
  tests,
};

const options = { library: { type: "string", default: "../shared/data/vpf/DNC17/COA17D" }, keep: { type: "string" } };
const { values, positionals } = parseArgs({ options, allowPositionals: true });
const unknown = positionals.find((name) => !Object.hasOwn(BENCHMARKS, name));
if (unknown) throw new Error(`there is no benchmark ${unknown}; they are ${Object.keys(BENCHMARKS).join(", ")}`);

console.log(`${cpus().length} cores (${cpus()[0].model.trim()}), Node ${process.version}`);
const scratch = values.keep ?? mkdtempSync(join(tmpdir(), "geocell-bench-"));
mkdirSync(scratch, { recursive: true });
try {
  for (const name of positionals.length > 0 ? positionals : Object.keys(BENCHMARKS))
    await BENCHMARKS[name](scratch, values.library);
} finally {
  if (values.keep === undefined) remove(scratch);
}
