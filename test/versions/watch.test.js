import { EventEmitter } from "node:events";
import fs, { appendFileSync, mkdirSync, writeFileSync } from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { zipSync } from "fflate";
import { expect, onTestFinished, test } from "vitest";
import { follow, ingest, listVersions, switchVersion, watchCdb, watchInbox } from "../../dist/src/index.js";
import { at, soundCdb } from "../support/cdb.js";
import { fresh, until, writeFiles } from "../support/tools.js";
import { databaseOf, featuresOf, filesOf, ingested, sourceOf, town } from "../support/vpf.js";

const zipOf = (name, x) => zipSync(Object.fromEntries(filesOf(databaseOf(town(x), { name }))));

async function watching(store, inbox, settle = 0.2) {
  const events = [];
  mkdirSync(inbox, { recursive: true });
  const watcher = await watchInbox(store, inbox, { settle, jobs: 1, onEvent: (event) => events.push(event) });
  onTestFinished(() => watcher.close());
  return { watcher, events, count: (type) => events.filter((event) => event.type === type).length };
}

test("each source becomes a version, a bad one is passed, and a restart repeats nothing", async () => {
  const [store, inbox] = [fresh(), writeFiles(fresh(), { "early.zip": zipOf("early", 0) })];
  const first = await watching(store, inbox);
  writeFiles(inbox, { "bad.zip": "PK\x03\x04 junk", "late.zip.part": zipOf("late", 9), ".DS_Store": "x" });
  await until(() => first.count("failed") === 1);
  writeFiles(inbox, filesOf(databaseOf(town(3), { name: "folder" })));
  await until(() => first.count("ingested") === 2);
  await first.watcher.close();

  const second = await watching(store, inbox);
  writeFileSync(join(inbox, "bad.zip"), zipOf("mended", 6));
  await until(() => second.count("ingested") === 1);
  expect(listVersions(store).map(({ message }) => message)).toEqual([
    "Ingest db/early",
    "Ingest db/folder",
    "Ingest db/mended",
  ]);
});

test("a zip that arrives slowly is ingested once, when it is whole", async () => {
  const [store, inbox, bytes] = [fresh(), fresh(), zipOf("slow", 0)];
  const { count } = await watching(store, inbox);
  for (let at = 0; at < bytes.length; at += 1000) {
    appendFileSync(join(inbox, "slow.zip"), bytes.subarray(at, at + 1000));
    await sleep(30);
  }
  await until(() => count("ingested") === 1);
  expect([listVersions(store).length, (await featuresOf(store)).length]).toEqual([1, 7]);
});

test("a folder whose copy stalls is not taken for a whole one", async () => {
  const [store, inbox, files] = [fresh(), fresh(), [...filesOf(databaseOf(town()))]];
  const { count } = await watching(store, inbox, 0.5);
  writeFiles(
    inbox,
    files.filter(([name]) => !name.includes("/c2/")),
  );
  await until(() => count("waiting") === 1);
  writeFiles(inbox, files);
  await until(() => count("ingested") === 1);
  expect([listVersions(store).length, (await featuresOf(store)).length]).toEqual([1, 7]);
});

test("a follower hears of commits and switches, and its earlier readers stay where they were", async () => {
  const { store } = await ingested(databaseOf(town()));
  const heard = [];
  const follower = await follow(store, {
    onSwitch: (reader, previous) => heard.push(`${previous.version} ${reader.version}`),
  });
  onTestFinished(() => follower.close());
  const first = follower.current;
  await ingest(store, sourceOf(databaseOf(town(20), { name: "more" })), { jobs: 1 });
  await until(() => heard.length === 1);
  expect([first, follower.current].map((reader) => reader.info().sources.length)).toEqual([1, 2]);
  await switchVersion(store, "v1");
  await until(() => heard.length === 2);
  expect(heard).toEqual(["v1 v2", "v2 v1"]);
});

/** As on a share: the system tells of nothing. */
function withoutEvents() {
  const { watch } = fs;
  fs.watch = () => Object.assign(new EventEmitter(), { close: () => undefined });
  syncBuiltinESMExports();
  onTestFinished(() => {
    fs.watch = watch;
    syncBuiltinESMExports();
  });
}

test("a source that arrives without an event is found", async () => {
  withoutEvents();
  const inbox = fresh();
  const { count } = await watching(fresh(), inbox);
  writeFiles(inbox, { "quiet.zip": zipOf("quiet", 0) });
  await until(() => count("ingested") === 1);
  await sleep(1500);
  expect(count("ingested")).toBe(1);
});

test("so is a change to a CDB that is watched", async () => {
  withoutEvents();
  const [root, events] = [soundCdb().write(), []];
  const watcher = await watchCdb(root, { settle: 0.1, jobs: 1, onEvent: (event) => events.push(event) });
  onTestFinished(() => watcher.close());
  await until(() => events.length > 0);
  writeFiles(root, { [at("001/1/1", "LC09_U0_R0.tif")]: "junk" });
  await until(() => JSON.stringify(events).includes("raster-file"));
  expect(JSON.stringify(events[0])).not.toContain("raster-file");
});
