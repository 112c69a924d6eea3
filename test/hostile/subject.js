/** A process that does with a folder what users do, so that a hang or a lack of memory ends only itself. */
import { rmSync } from "node:fs";
import { join } from "node:path";
import * as geocell from "../../dist/src/index.js";

/** A changed coordinate can make a sound source that covers a continent. That is work, not damage, and is stopped. */
const MOST_JOBS = 40;
const ENOUGH = new Error("a large source");

function bounded(options) {
  const stop = new AbortController();
  const onProgress = ({ phase, total }) => phase !== "checking" && total > MOST_JOBS && stop.abort(ENOUGH);
  return { ...options, jobs: 1, signal: stop.signal, onProgress };
}

async function drain(features) {
  for await (const feature of features) JSON.stringify(feature);
}

const ACTIONS = {
  async ingest(source, store, options) {
    await geocell.ingest(store, source, bounded(options));
    const { findings } = await geocell.validate(store, { jobs: 1 });
    const error = findings.find(({ severity }) => severity === "error");
    if (error) throw new Error(`what was taken is not valid: ${JSON.stringify(error)}`);
  },
  async export(source, store, options) {
    const out = join(store, "..", "out.gpkg");
    rmSync(out, { force: true });
    await geocell.exportFeatures(source, out, bounded(options));
  },
  update: (store, _, { source }) => geocell.ingest(store, source, bounded({ dryRun: true })),
  inspect: (source) => geocell.inspect(source),
  validate: (source) => geocell.validate(source, { jobs: 1 }),
  info: (source) => geocell.open(source).info(),
  query: (source, _, options) => drain(geocell.open(source).query(options)),
  route: (source, _, options) => geocell.open(source).route(options),
  sample: (source, _, options) => geocell.open(source).sample(options),
  list: (source) => geocell.listVersions(source),
  verify: (source) => geocell.verify(source),
  locate: (name) => geocell.locateName(name),
  frame: (name) => geocell.frameNamed(name),
};

process.on("message", async ({ action, source, store, options }) => {
  const before = process.cpuUsage();
  const outcome = {};
  try {
    await ACTIONS[action](source, store, options);
  } catch (error) {
    if (error instanceof geocell.GeocellError) outcome.refusal = error.message;
    else if (error === ENOUGH) outcome.isLarge = true;
    else outcome.crash = String(error?.stack ?? error);
  }
  const { user, system } = process.cpuUsage(before);
  process.send({ ...outcome, seconds: (user + system) / 1e6, megabytes: process.resourceUsage().maxRSS / 1024 });
});
