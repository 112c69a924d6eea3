/** Whatever the way to a state, its tiles are those of a fresh store. `HISTORIES` and `SEED` make a longer run. */
import { rmSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import * as geocell from "../../dist/src/index.js";
import { readGeneration } from "../../dist/src/versions/generation.js";
import { readStacking, stratumId } from "../../dist/src/versions/strata.js";
import { openView } from "../../dist/src/versions/view.js";
import { area, square } from "../generate/support.js";
import { at, changedExport, through } from "../support/editing.js";
import { fresh } from "../support/tools.js";
import { expectValid, featuresOf } from "../support/vpf.js";
import { BOX, NAMES, editionOf, emptyStore, freshStore } from "../support/world.js";
import { contentOf, expectAsExported } from "./support.js";

const HISTORIES = Number(process.env.HISTORIES ?? 50);
const SEED = Number(process.env.SEED ?? 1);

const channel = fc.constantFrom("main", "qa");
const action = (weight, name, fields = {}) => ({
  weight,
  arbitrary: fc.record({ do: fc.constant(name), channel, ...fields }),
});
const only = fc.constantFrom(
  undefined,
  undefined,
  "terrain",
  "bathymetry",
  "materials,imagery",
  "models",
  "earthworks,towns",
);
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
const editing = action(7, "edit", { pick: fc.nat(), how: fc.constantFrom("change", "move", "copy", "delete") });
const step = fc.oneof(
  adding,
  editing,
  action(2, "pluck", { pick: fc.nat() }),
  action(2, "revert"),
  action(3, "build", { pick: fc.nat() }),
  action(4, "remove", { pick: fc.nat() }),
  action(2, "erase"),
  generating,
  action(2, "none", { only }),
  action(4, "merge", { prefer: fc.constantFrom("ours", "theirs") }),
  action(1, "squash"),
  action(1, "travel"),
  action(2, "repair"),
);
/** One source of features, which two channels then change in their own ways. */
const forking = fc
  .tuple(
    fc.constantFrom(...NAMES.filter((name) => !name.endsWith(".tif"))),
    editing.arbitrary,
    editing.arbitrary,
    fc.boolean(),
  )
  .map(([name, ours, theirs, isNew]) => [
    { do: "ingest", channel: "main", name, edition: 0 },
    isNew ? { do: "ingest", channel: "qa", name, edition: 1 } : { ...theirs, channel: "qa" },
    { ...ours, channel: "main" },
  ]);
/** A third begin with a map that is generated, so that the later steps have to keep that true. */
const beginning = fc.oneof(
  fc.tuple(adding.arbitrary, adding.arbitrary),
  forking,
  fc.tuple(
    action(1, "ingest", { name: fc.constantFrom("hills.geojson", "land.geojson"), edition: fc.nat(1) }).arbitrary,
    generating.arbitrary.map((own) => ({ ...own, channel: "main", only: undefined })),
  ),
);
const history = fc.record({
  base: fc.constantFrom(undefined, "lzw", "own", "foreign", "damaged"),
  steps: fc.tuple(beginning, fc.array(step, { minLength: 3, maxLength: 6 })).map((all) => all.flat()),
});

const EMPTY = { sources: {}, order: [], settings: { kinds: {} } };
const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);

/** The order of the rasters, as the store has it. */
function orderIn(view, sources) {
  const ids = ["terrain", "imagery"].flatMap((kind) => readStacking(view, kind).order);
  return ids.map((id) => Object.keys(sources).find((library) => stratumId({ library }) === id));
}

/** A source of features as a recipe has it, with its corrections. */
function sourceIn({ sources, corrections = [] }, name) {
  const { path, removed } = sources.find((each) => each.name === name);
  const own = corrections.filter(({ source }) => source === name);
  return {
    edition: [0, 1].find((n) => editionOf(name, n).file === resolve(path)),
    ...(removed && { isCut: true }),
    ...(own.length > 0 && { corrections: own }),
  };
}

const isOfFeatures = (name) => !editionOf(name, 0).kind;
const withoutCorrections = ({ edition, isCut }) => ({ edition, isCut });

/** Each source is theirs if only they changed it, or if they are preferred. One of features that both changed stays our edition. */
function mergedSources(ours, theirs, fork, prefer, merged) {
  const entries = NAMES.map((name) => {
    const [own, other, was] = [ours, theirs, fork].map(({ sources }) => sources[name]);
    if (own && other && was && isOfFeatures(name) && !same(own, was) && !same(other, was))
      return [name, { edition: own.edition, isCut: sourceIn(merged, name).isCut }];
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

/** Inside `BOX`, beside it, or across a geocell's border. */
function shapeFor(layer, pick) {
  const [x, y] = [[10.9, 10.31, 10.9995][pick % 3], 45.45 + (pick % 7) / 100];
  if (layer.endsWith("line")) return through([x, y], [x + 0.1, y + 0.02]);
  return layer.endsWith("area") ? area("", square(x, y, x + 0.001, y + 0.001)).geometry : at(x, y);
}

class Run {
  states = new Map([[null, EMPTY]]);
  heads = {};

  constructor(base, store) {
    Object.assign(this, { base, store });
  }

  /** What a channel shows, before a write or after it. */
  shown({ channel }, report) {
    return { at: report?.version ?? this.heads[channel] ?? this.heads.main };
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
    const plain = ({ sources }) =>
      Object.entries(sources)
        .map(([name, own]) => [name, withoutCorrections(own)])
        .sort();
    if (report.version === null) expect(plain(state)).toEqual(plain(before));
    if (report.version === null) return undefined;
    const { view } = openView(this.store, { at: report.version });
    const document = geocell.recipe(this.store, { at: report.version });
    const listed = document.sources.filter(({ name }) => NAMES.includes(name) && isOfFeatures(name));
    const sources = {
      ...state.sources,
      ...Object.fromEntries(listed.map(({ name }) => [name, sourceIn(document, name)])),
    };
    expect(plain({ sources })).toEqual(plain(state));
    const order = orderIn(view, state.sources);
    const byKind = (names) => names.toSorted((a, b) => editionOf(b, 0).kind.localeCompare(editionOf(a, 0).kind));
    if (name === "merge") changes.check(order);
    else expect(order).toEqual(byKind(state.order));
    this.heads[options.channel] = report.version;
    this.states.set(report.version, { sources, order, settings: readGeneration(view), document });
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
    const report = await geocell.remove(this.store, { ...options, bbox: BOX });
    const document = geocell.recipe(this.store, this.shown(options, report));
    // Corrections may have moved features into the box, or out of it.
    const isCut = (name, { edition, corrections }) =>
      corrections ? sourceIn(document, name).isCut : editionOf(name, edition).isCut;
    const cut = ([name, own]) => [name, { ...own, isCut: own.isCut ?? isCut(name, own) }];
    return { report, sources: Object.fromEntries(Object.entries(sources).map(cut)) };
  }

  /** One row of an export. The next export must show it so. */
  async edit({ pick, how }, _, options) {
    const features = await featuresOf(this.store, this.shown(options));
    if (features.every(({ properties }) => properties.generated)) return undefined;
    const rowsIn = ({ layers, select }) =>
      layers().flatMap((layer) => select(layer, "fid").map(([fid]) => ({ layer, fid })));
    let count;
    const file = await changedExport(
      this.store,
      (own) => {
        const rows = rowsIn(own);
        const { layer, fid } = rows[pick % rows.length];
        const where = `fid = ${fid}`;
        const geom = shapeFor(layer, pick);
        if (how === "delete") own.remove(layer, where);
        else if (how === "change") own.update(layer, where, { cdb_RTAI: 60 + (pick % 3) });
        else if (how === "move") own.update(layer, where, { geom });
        else own.copy(layer, where, { geom });
        count = rowsIn(own).length;
      },
      this.shown(options),
    );
    const report = await geocell.edit(this.store, file, options);
    if (count > 0)
      await changedExport(this.store, (own) => expect(rowsIn(own)).toHaveLength(count), this.shown(options, report));
    return { report };
  }

  /** All features of one code, which may be generated ones. */
  async pluck({ pick }, _, options) {
    const features = await featuresOf(this.store, this.shown(options));
    if (features.length === 0) return undefined;
    const { FACC } = features[pick % features.length].properties;
    return { report: await geocell.remove(this.store, { ...options, where: { FACC } }) };
  }

  async revert(_, __, options) {
    if (geocell.listCorrections(this.store, this.shown(options)).length === 0) return undefined;
    return { report: await geocell.revertCorrections(this.store, "all", options) };
  }

  /** Goes to the state of an earlier version. */
  async build({ pick }, _, options) {
    const states = [...this.states.values()].slice(1);
    const { document, sources, order } = states[pick % states.length];
    const report = await geocell.build(this.store, document, options);
    expect(geocell.recipe(this.store, this.shown(options, report))).toEqual(document);
    return { report, sources, order };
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
    const merged = geocell.recipe(this.store, this.shown(options, report));
    return { report, sources: mergedSources(ours, theirs, fork, prefer, merged), check };
  }

  /** No write leaves anything to be mended. */
  async repair(_, __, options) {
    expect(await geocell.repair(this.store, options)).toMatchObject({ summary: [], warnings: [], version: null });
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
    const store = await emptyStore(this.base, false);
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

/** With corrections, that is a new store which is built from the recipe. */
async function freshContent(base, state) {
  if (state.document.corrections?.length > 0) {
    const store = fresh();
    await geocell.build(store, state.document, { jobs: 1 });
    const content = contentOf(join(store, "channels", "main"));
    discard(store);
    return content;
  }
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
  expect([...seen.actions].sort()).toEqual(
    "build edit erase generate ingest merge none pluck remove revert squash".split(" "),
  );
  for (const dataset of ["001", "002", "003", "004", "005", "100", "101", "300"])
    expect(seen.datasets).toContain(`D${dataset}`);
});
