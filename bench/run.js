/** `npm run bench -- [NAME...] [--library FOLDER]` prints Markdown tables. Each compares whole processes in one run. */
import { existsSync, mkdtempSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { ingest } from "./ingest.js";
import { remove } from "./measure.js";
import { models } from "./models.js";
import { terrain } from "./terrain.js";
import { validate } from "./validate.js";
import { versions } from "./versions.js";

const BENCHMARKS = { ingest, versions, validate, models, terrain };
const NEED_LIBRARY = ["ingest"];

const options = { library: { type: "string", default: "../shared/data/vpf/DNC17/COA17D" } };
const { values, positionals } = parseArgs({ options, allowPositionals: true });

console.log(`${cpus().length} cores (${cpus()[0].model.trim()}), Node ${process.version}`);
for (const name of positionals.length > 0 ? positionals : Object.keys(BENCHMARKS)) {
  if (!Object.hasOwn(BENCHMARKS, name))
    throw new Error(`there is no benchmark ${name}; they are ${Object.keys(BENCHMARKS).join(", ")}`);
  if (NEED_LIBRARY.includes(name) && !existsSync(values.library)) {
    console.log(`\n${name}: skipped, since there is no ${values.library}; give a VPF library's folder with --library`);
    continue;
  }
  const scratch = mkdtempSync(join(tmpdir(), "geocell-bench-"));
  try {
    BENCHMARKS[name](scratch, values.library);
  } finally {
    remove(scratch);
  }
}
