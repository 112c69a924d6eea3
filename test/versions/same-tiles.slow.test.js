/** Whatever the way to a state, its tiles are those of a fresh store. `HISTORIES` and `SEED` make a longer run. */
import { rmSync } from "node:fs";
import { dirname, join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import * as geocell from "../../dist/src/index.js";
import { readGeneration } from "../../dist/src/versions/generation.js";
import { readStacking, stratumId } from "../../dist/src/versions/strata.js";
import { openView } from "../../dist/src/versions/view.js";
import { fresh } from "../support/tools.js";
import { expectValid } from "../support/vpf.js";
import { BOX, NAMES, editionOf, emptyStore, freshStore } from "../support/world.js";
import { contentOf, expectAsExported } from "./support.js";

const HISTORIES = Number(process.env.HISTORIES ?? 40);
const SEED = Number(process.env.SEED ?? 1);

const channel = fc.constantFrom("main", "qa");
const action = (weight, name, fields = {}) => ({
  weight,
  arbitrary: fc.record({ do: fc.constant(name), channel, ...fields }),
});
const only = fc.constantFrom(undefined, undefined, "terrain", "bathymetry", "materials,imagery", "models");
// The finest raster takes longest, and so comes less often.
const adding = action(10, "ingest", {
  name: fc.constantFrom(...NAMES, ...NAMES.filter((name) => name !== "finest.tif")),
  edition: fc.nat(1),
});
const generating = action(3, "generate", {
  only,
  lod: fc.constantFrom(-5, -4),
  bbox: fc.constantFrom(undefined, undefined, BOX),
});
const step = fc.oneof(
  adding,
  action(4, "remove", { pick: fc.nat() }),
  action(2, "erase"),
  generating,
  action(2, "none", { only }),
  action(4, "merge", { prefer: fc.constantFrom("ours", "theirs") }),
  action(1, "squash"),
  action(1, "travel"),
);
/** Half of them begin with a map that is generated, so that the later steps have to keep that true. */
const beginning = fc.oneof(
  fc.tuple(adding.arbitrary, adding.arbitrary),
  fc.tuple(
    action(1, "ingest", { name: fc.constantFrom("hills.geojson", "land.geojson"), edition: fc.nat(1) }).arbitrary,
    generating.arbitrary.map((own) => ({ ...own, channel: "main", only: undefined })),
  ),
);
const history = fc.record({
  base: fc.constantFrom(undefined, undefined, "own", "foreign"),
  steps: fc.tuple(beginning, fc.array(step, { minLength: 3, maxLength: 6 })).map((all) => all.flat()),
});

const EMPTY = { sources: {}, order: [], settings: { kinds: {} } };
const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);

/** The order of the rasters, as the store has it. */
function orderIn(view, sources) {
  const ids = ["terrain", "imagery"].flatMap((kind) => readStacking(view, kind).order);
  return ids.map((id) => Object.keys(sources).find((library) => stratumId({ library }) === id));
}

/** Each source is theirs if only they changed it, or if they are preferred. */
function mergedSources(ours, theirs, fork, prefer) {
  const entries = NAMES.map((name) => {
    const [own, other, was] = [ours, theirs, fork].map(({ sources }) => sources[name]);
    return [name, same(other, was) || (!same(own, was) && prefer === "ours") ? own : other];
  });
  return Object.fromEntries(entries.filter(([, source]) => source));
}

/** What they changed lies over all of ours, or with `--prefer ours` under what we changed. */
function expectMergedOrder(order, ours, theirs, fork, prefer) {
  const isChanged = (side, name) => !same(side.sources[name], fork.sources[name]);
  for (const taken of order.filter((name) => isChanged(theirs, name) && !isChanged(ours, name)))
    for (const own of order.filter((name) => isChanged(ours, name) && !(name in theirs.sources)))
      if (editionOf(own, 0).kind === editionOf(taken, 0).kind)
        expect(order.indexOf(taken) > order.indexOf(own)).toBe(prefer === "theirs");
}

class Run {
  states = new Map([[null, EMPTY]]);
  heads = {};

  constructor(base, store) {
    Object.assign(this, { base, store });
  }

  /** Returns the state that it has come to, if there is a new one. */
  async apply({ do: name, channel, ...step }) {
    const before = this.states.get(this.heads[channel] ?? this.heads.main ?? null);
    if (before === EMPTY && name !== "ingest") return undefined;
    // The first version is on main, so that the other channel has it too.
    const options = { channel: this.heads.main ? channel : "main", jobs: 1 };
    const { report, ...changes } = (await this[name](step, before, options)) ?? {};
    if (!report) return undefined;
    const state = { ...before, ...changes };
    if (report.version === null) expect(state.sources).toEqual(before.sources);
    if (report.version === null) return undefined;
    const { view } = openView(this.store, { at: report.version });
    const order = orderIn(view, state.sources);
    const byKind = (names) => names.toSorted((a, b) => editionOf(b, 0).kind.localeCompare(editionOf(a, 0).kind));
    if (name === "merge") changes.check(order);
    else expect(order).toEqual(byKind(state.order));
    this.heads[options.channel] = report.version;
    this.states.set(report.version, { sources: state.sources, order, settings: readGeneration(view) });
    return report.version;
  }

  async ingest({ name, edition }, { sources, order }, options) {
    const { file, kind, options: own } = editionOf(name, edition);
    return {
      report: await geocell.ingest(this.store, file, { ...options, ...own }),
      sources: { ...sources, [name]: { edition } },
      order: kind ? [...order.filter((each) => each !== name), name] : order,
    };
  }

  async remove({ pick }, { sources, order }, options) {
    const source = Object.keys(sources).sort()[pick % Object.keys(sources).length];
    if (source === undefined) return undefined;
    return {
      report: await geocell.remove(this.store, { ...options, source }),
      sources: Object.fromEntries(Object.entries(sources).filter(([name]) => name !== source)),
      order: order.filter((name) => name !== source),
    };
  }

  async erase(_, { sources }, options) {
    const cut = ([name, { edition }]) => [
      name,
      editionOf(name, edition).isCut ? { edition, isCut: true } : { edition },
    ];
    return {
      report: await geocell.remove(this.store, { ...options, bbox: BOX }),
      sources: Object.fromEntries(Object.entries(sources).map(cut)),
    };
  }

  async generate(step, _, options) {
    const refused = (error) => void expect(error.message).toMatch(/no \w+ (was|were) generated/);
    return { report: await geocell.generate(this.store, { ...options, ...step }).catch(refused) };
  }

  async none({ only }, _, options) {
    return { report: await geocell.generate(this.store, { ...options, only, none: true }) };
  }

  async merge({ prefer }, ours, options) {
    const other = this.heads[options.channel === "main" ? "qa" : "main"];
    if (other === undefined || this.heads[options.channel] === undefined) return undefined;
    const report = await geocell.merge(this.store, other, { ...options, prefer });
    const [theirs, fork] = [other, report.fork].map((version) => this.states.get(version));
    const check = (order) => expectMergedOrder(order, ours, theirs, fork, prefer);
    return { report, sources: mergedSources(ours, theirs, fork, prefer), check };
  }

  /** With no other channel, the history goes too. */
  async squash(_, __, options) {
    const report = await geocell.squash(this.store, options);
    const others = geocell.listVersions(this.store).filter(({ name }) => name !== report.version);
    const isAlone = report.version !== null && options.channel === "main" && !this.heads.qa;
    if (isAlone)
      await geocell.removeVersions(
        this.store,
        others.map(({ name }) => name),
      );
    return { report };
  }

  /** Goes on in a store that was unpacked, with a flat channel. */
  async travel() {
    const store = await emptyStore(this.base);
    for (const [channel, at] of Object.entries(this.heads)) {
      const { path } = await geocell.pack(this.store, fresh("all.zip"), { at });
      await geocell.unpack(store, path, { switch: true, channel });
    }
    await geocell.switchVersion(store, this.heads.main, { flat: true });
    this.isFlat = true;
    discard(this.store);
    this.store = store;
  }
}

const discard = (store) => rmSync(dirname(store), { recursive: true });
const expected = new Map();

async function freshContent(base, state) {
  const key = JSON.stringify([base, Object.entries(state.sources).sort(), state.order, state.settings]);
  if (!expected.has(key)) {
    const store = await freshStore(base, state);
    expected.set(key, contentOf(join(store, "channels", "main")));
    discard(store);
  }
  return expected.get(key);
}

test("every state of a random history has the bytes of a fresh build", { timeout: 0 }, async () => {
  const seen = { actions: new Set(), datasets: new Set(), states: 0 };
  const property = fc.asyncProperty(history, async ({ base, steps }) => {
    const run = new Run(base, await emptyStore(base));
    for (const step of steps) {
      const at = await run.apply(step);
      if (at === undefined) continue;
      const content = contentOf(run.store, { at });
      expect(content, `after ${JSON.stringify(step)}`).toEqual(await freshContent(base, run.states.get(at)));
      seen.actions.add(step.do);
      seen.states++;
      for (const path of Object.keys(content)) seen.datasets.add(/_D(\d{3})_|D(\d{3})_/.exec(path)?.[0].slice(-5, -1));
    }
    if (run.isFlat) await expectAsExported(run.store);
    if (HISTORIES <= 100) await expectValid(run.store);
    expect((await geocell.verify(run.store)).problems).toEqual([]);
    discard(run.store);
  });
  await fc.assert(property, { seed: SEED, numRuns: HISTORIES, endOnFailure: true });
  console.log(`${HISTORIES} histories, ${seen.states} states`);
  expect([...seen.actions].sort()).toEqual(["erase", "generate", "ingest", "merge", "none", "remove", "squash"]);
  for (const dataset of ["001", "002", "003", "004", "005", "100", "101", "300"])
    expect(seen.datasets).toContain(`D${dataset}`);
});
