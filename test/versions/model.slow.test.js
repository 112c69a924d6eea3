import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import {
  ingest,
  listVersions,
  merge,
  open,
  pack,
  remove,
  removeVersions,
  squash,
  switchVersion,
  unpack,
  verify,
} from "../../dist/src/index.js";
import { box, measure, path } from "../support/shapes.js";
import { fresh } from "../support/tools.js";
import { classOf, databaseOf, expectValid, featuresOf, sourceOf } from "../support/vpf.js";
import { expectAsExported } from "./support.js";

/**
 * The world is a row of eight slots over two geocells. A library has a point in each of some slots, and a strip of
 * woods along a run of them. The model of a version is just the list of `library slot kind value` that it holds.
 */
const WIDTH = 0.25;
const slot = fc.integer({ min: 0, max: 7 });
const library = fc.constantFrom("a", "b", "c");
const channel = fc.constantFrom("main", "main", "qa");
const run = fc.tuple(slot, slot).map((ends) => ends.sort());
const slotsOf = ([from, to]) => Array.from({ length: to - from + 1 }, (_, i) => from + i);

const step = fc.oneof(
  {
    weight: 6,
    arbitrary: fc.record({
      do: fc.constant("ingest"),
      channel,
      library,
      value: fc.nat(1),
      points: fc.uniqueArray(slot, { maxLength: 3 }),
      strip: run,
    }),
  },
  fc.record({ do: fc.constant("removeSource"), channel, library }),
  fc.record({ do: fc.constant("removeArea"), channel, area: run }),
  {
    weight: 2,
    arbitrary: fc.record({
      do: fc.constant("switch"),
      channel,
      pick: fc.nat(),
      form: fc.constantFrom({}, { flat: true }, { copy: true }, { flat: false }),
    }),
  },
  fc.record({ do: fc.constant("squash"), channel }),
  fc.record({ do: fc.constant("removeVersion"), pick: fc.nat() }),
  {
    weight: 2,
    arbitrary: fc.record({
      do: fc.constant("merge"),
      channel,
      pick: fc.nat(),
      prefer: fc.constantFrom("ours", "theirs"),
    }),
  },
  fc.record({ do: fc.constant("pack"), pick: fc.nat() }),
);

async function contentOf(store, options) {
  const items = (await featuresOf(store, options)).flatMap(({ geometry, properties: { source } }) => {
    const tag = (at, kind) => `${source.library} ${at} ${kind} ${source.attributes.value}`;
    if (geometry.type === "Point") return [tag(Math.floor(geometry.coordinates[0] / WIDTH), "point")];
    const spans = (geometry.type === "Polygon" ? [geometry.coordinates] : geometry.coordinates).map(([ring]) =>
      ring.map(([x]) => x / WIDTH),
    );
    const covered = spans.flatMap((xs) => slotsOf([Math.min(...xs), Math.max(...xs) - 1]));
    expect(measure(geometry)).toBe(covered.length * WIDTH * 0.25);
    return covered.map((at) => tag(at, "woods"));
  });
  return items.sort();
}

/** The model has no features to pair. It knows that a merge has what both sides have, and nothing that neither has. */
function mergedByFeature(merged, own, other) {
  const placesOf = (items) => items.map((item) => item.slice(0, -2));
  expect(placesOf([...own, ...other])).toEqual(expect.arrayContaining(placesOf(merged)));
  expect(placesOf(merged)).toEqual(expect.arrayContaining(placesOf(own.filter((item) => other.includes(item)))));
  return merged;
}

async function apply(store, model, action) {
  const options = { channel: action.channel, jobs: 1 };
  const head = model.channels[action.channel] ?? model.channels.main;
  const before = model.versions.get(head) ?? [];
  const others = before.filter((item) => item[0] !== action.library);
  const commit = ({ version }, content, mayBeSame = false, merged = undefined) => {
    if (!mayBeSame && String(content.sort()) !== String(before)) expect(version).not.toBe(null);
    if (version === null) return;
    model.versions.set(version, content.sort());
    model.channels[action.channel] = version;
    model.ancestors.set(
      version,
      new Set([version, ...[head, merged].flatMap((each) => [...(model.ancestors.get(each) ?? [])])]),
    );
  };
  const picked = [...model.versions.keys()][action.pick % model.versions.size];

  if (action.do === "ingest") {
    const { library: name, value, points, strip } = action;
    const classes = [
      classOf(
        "p",
        "point",
        "AL015",
        points.map((at) => [{ value }, [path([(at + 0.5) * WIDTH, 0.125])]]),
      ),
      classOf("a", "area", "EC030", [[{ value }, [box(strip[0] * WIDTH, 0.25, (strip[1] + 1) * WIDTH, 0.5)]]]),
    ];
    const own = [
      ...points.map((at) => `${name} ${at} point ${value}`),
      ...slotsOf(strip).map((at) => `${name} ${at} woods ${value}`),
    ];
    const report = await ingest(store, sourceOf(databaseOf(classes, { name })), options);
    // What a merge took from the other side is kept as corrections, and those outlive the edition.
    const isCorrected = report.corrections?.length > 0;
    const stored = isCorrected ? await contentOf(store, { at: report.version ?? head }) : own;
    commit(report, [...others, ...stored.filter((item) => item[0] === name)]);
  } else if (head === undefined) return;
  else if (action.do === "removeSource") {
    const removal = remove(store, { ...options, source: action.library });
    if (others.length === before.length) await expect(removal).rejects.toThrow("no source is named");
    else commit(await removal, others);
  } else if (action.do === "removeArea") {
    const left = before.filter((item) => !slotsOf(action.area).includes(Number(item[2])));
    const report = await remove(store, {
      ...options,
      bbox: [action.area[0] * WIDTH, 0, (action.area[1] + 1) * WIDTH, 1],
    });
    expect(report.version === null).toBe(left.length === before.length);
    commit(report, left);
  } else if (action.do === "squash") commit(await squash(store, options), before, true);
  else if (action.do === "merge") {
    const fork = [...model.ancestors.get(head)]
      .filter((each) => model.ancestors.get(picked).has(each))
      .sort((a, b) => a.slice(1) - b.slice(1))
      .at(-1);
    const merging = merge(store, picked, { ...options, prefer: action.prefer });
    if (fork !== undefined && !model.versions.has(fork)) return expect(merging).rejects.toThrow("parted was removed");
    const report = await merging;
    const [theirs, common] = [picked, fork].map((each) => model.versions.get(each) ?? []);
    const merged = report.version === null ? before : await contentOf(store, { at: report.version });
    const content = ["a", "b", "c"].flatMap((name) => {
      const [own, other, was] = [before, theirs, common].map((items) => items.filter((item) => item[0] === name));
      const isConflict = report.conflicts.some(({ ours }) => ours === `db/${name}`);
      const haveBothChanged = new Set([own, other, was].map(String)).size === 3;
      if (haveBothChanged && own.length > 0 && other.length > 0)
        return mergedByFeature(
          merged.filter((item) => item[0] === name),
          own,
          other,
        );
      if (haveBothChanged) expect(isConflict).toBe(true);
      return (isConflict ? action.prefer === "ours" : String(other) === String(was)) ? own : other;
    });
    model.conflicts += report.conflicts.length;
    commit(report, content, false, picked);
  } else if (action.do === "pack") {
    const { other, carried } = model;
    const since = [...carried.keys()].findLast(
      (each) => model.versions.has(each) && model.ancestors.get(picked).has(each),
    );
    if (since === picked) return;
    const { added } = await unpack(other, (await pack(store, fresh("update.zip"), { at: picked, since })).path, {
      switch: true,
    });
    for (const name of added) carried.set(name, model.versions.get(name));
    expect(await contentOf(join(other, "channels", "main"))).toEqual(model.versions.get(picked));
  } else if (action.do === "switch") {
    await switchVersion(store, picked, { ...options, ...action.form });
    model.flat[action.channel] = action.form.flat ?? action.form.copy ?? model.flat[action.channel];
    model.channels[action.channel] = picked;
  } else {
    const chains = [...model.versions.keys()].map((at) =>
      open(store, { at })
        .info()
        .chain.slice(1)
        .map(({ version }) => version),
    );
    const isNeeded = [...Object.values(model.channels), ...chains.flat()].includes(picked);
    if (isNeeded) await expect(removeVersions(store, [picked])).rejects.toThrow("cannot be removed");
    else model.versions.delete((await removeVersions(store, [picked])).removed[0]);
  }
}

test("random ingests, removals, switches, flat channels, squashes, merges and packs agree with a plain model", async () => {
  const seen = { conflicts: 0, longest: 0, actions: new Set(), onFlat: new Set() };
  const property = fc.asyncProperty(fc.array(step, { minLength: 20, maxLength: 40 }), async (actions) => {
    const [store, model] = [
      fresh(),
      {
        versions: new Map(),
        channels: {},
        flat: {},
        ancestors: new Map(),
        conflicts: 0,
        other: fresh(),
        carried: new Map(),
      },
    ];
    for (const action of actions) {
      await apply(store, model, action);
      seen.actions.add(action.do);
      for (const [name, version] of Object.entries(model.channels)) {
        // Read as a simulator would, from the channel's folder.
        const cdb = join(store, "channels", name);
        expect(await contentOf(cdb)).toEqual(model.versions.get(version));
        if (model.flat[name]) await expectAsExported(store, name);
        if (model.flat[name]) seen.onFlat.add(action.do);
        expect(open(cdb).info().chain.length === 1).toBe(model.flat[name] === true);
        seen.longest = Math.max(seen.longest, open(cdb).info().chain.length);
      }
    }
    expect(listVersions(store).map(({ name }) => name)).toEqual([...model.versions.keys()]);
    for (const [at, content] of model.versions) expect(await contentOf(store, { at })).toEqual(content);
    for (const [at, content] of model.carried) expect(await contentOf(model.other, { at })).toEqual(content);
    for (const each of model.carried.size > 0 ? [store, model.other] : [store])
      expect((await verify(each)).problems).toEqual([]);
    seen.conflicts += model.conflicts;
    for (const channel of Object.keys(model.channels)) await expectValid(store, { channel });
  });
  await fc.assert(property, { seed: 11, numRuns: 12, endOnFailure: true });
  expect([seen.longest, seen.actions.size, seen.onFlat.size, seen.conflicts > 0]).toEqual([8, 8, 8, true]);
});
