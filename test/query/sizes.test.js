import { statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { open, remove, squash, switchVersion } from "../../dist/src/index.js";
import { filesOf } from "../support/models.js";
import { geocell, listFiles } from "../support/tools.js";
import { houses, storeOf } from "../versions/support.js";

const total = (rows, key) => rows.reduce((sum, row) => sum + row[key], 0);

test("files and bytes by LOD and by geocell add up to those of the tiles", async () => {
  const store = await storeOf(
    houses("a", [
      [10.5, 45.5],
      [10.6, 45.5],
      [11.5, 45.5],
    ]),
  );
  const { byLod, byGeocell, disk } = open(store).info({ by: ["lod", "geocell"] });
  const files = [...filesOf(store)];
  const sizeOf = (part) => {
    const own = files.filter(([path]) => path.includes(part));
    return { files: own.length, bytes: own.reduce((sum, [, bytes]) => sum + bytes.length, 0) };
  };
  expect(byGeocell).toEqual(["N45E010", "N45E011"].map((geocell) => ({ geocell, ...sizeOf(geocell) })));
  expect(byLod[0]).toEqual({ lod: -10, ...sizeOf("_LC10_") });
  expect([total(byLod, "bytes"), disk]).toEqual([total(byGeocell, "bytes"), undefined]);
  expect(geocell("info", store, "--by", "lod", "--disk").stdout).toMatch(/LOD +files +size\n-10 .*with history/s);
});

test("on disk, a linked file counts once, and what only history has counts only with it", async () => {
  const store = await storeOf(houses("a", [[10.5, 45.5]]), houses("b", [[11.5, 45.5]]));
  const diskOf = () => open(store).info({ disk: true }).disk;
  const before = diskOf();
  await squash(store);
  await switchVersion(store, open(store).version, { flat: true });
  const stats = listFiles(store).map((name) => statSync(join(store, name)));
  const distinct = [...new Map(stats.map((each) => [each.ino, each])).values()];
  expect(distinct.length).toBeLessThan(stats.length);
  expect(diskOf()).toMatchObject({
    withHistory: { files: distinct.length, bytes: total(distinct, "size") },
    base: null,
  });
  await remove(store, { source: "db/b" });
  expect(diskOf().withoutHistory.bytes).toBeLessThan(before.withoutHistory.bytes);
  expect(diskOf().withHistory.bytes).toBeGreaterThan(before.withHistory.bytes);
});
