import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { ThreadGroup } from "../../dist/src/serve/threads.js";
import { databaseOf, ingested, town } from "../support/vpf.js";

async function threeTiles(seconds) {
  const { cdb } = await ingested(databaseOf(town()));
  const group = new ThreadGroup(1, seconds, 3);
  onTestFinished(() => group.close());
  const target = { path: cdb, version: null, tag: "t" };
  return {
    group,
    ends: Promise.allSettled([0, 1, 2].map(() => group.run("vectorTile", { target, z: 0, x: 0, y: 0 }))),
  };
}

test("the requests behind one that ends its thread are run on a new one", async () => {
  const { group, ends } = await threeTiles(60);
  await nextTurn();
  await group.slots[0].thread.end();
  expect((await ends).map(({ status }) => status)).toEqual(["rejected", "fulfilled", "fulfilled"]);
});

test("each request that a thread holds has a time limit of its own", async () => {
  const { ends } = await threeTiles(0.001);
  expect((await ends).map(({ reason }) => reason.message)).toEqual(
    Array(3).fill(expect.stringContaining("more than 0.001 s")),
  );
});
