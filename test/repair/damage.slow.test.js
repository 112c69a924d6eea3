/** A sound store that is damaged and repaired is sound again, and has all that it had. `DAMAGES` and `SEED` make a longer run. */
import { cpSync, rmSync } from "node:fs";
import { dirname } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { repair, validate, verify } from "../../dist/src/index.js";
import { checkVectors, fresh, seeded, testWith } from "../support/tools.js";
import { contentOf } from "../versions/support.js";
import { DAMAGES, damage } from "./damage.js";
import { ONE, disown, exported, findingsIn, repaired, soundStore, totalsIn } from "./support.js";

const MIXES = Number(process.env.DAMAGES ?? 6);
const SEED = Number(process.env.SEED ?? 1);
const checked = testWith("shared", "gdal");

let store;
let sound;
beforeAll(async () => {
  store = await soundStore();
  sound = await exported(store);
}, 120_000);

test("a sound store, and a sound CDB, need no repair", async () => {
  expect(await repair(store, ONE)).toMatchObject({ version: null, mended: 0, left: 0 });
  expect((await repaired(sound)).report).toMatchObject({ version: null, mended: 0, left: 0 });
});

async function expectRestored(names, random, isForeign) {
  const base = fresh("damaged");
  cpSync(sound, base, { recursive: true });
  if (isForeign) disown(base);
  await damage(base, names, random);
  const before = await validate(base, ONE);
  const { store: fixed, report, channel } = await repaired(base);
  expect([report.findings, report.warnings]).toEqual([[], []]);
  expect(report.mended).toBeGreaterThanOrEqual(Math.max(before.repairable, 1));
  expect(await findingsIn(fixed)).toEqual([]);
  expect((await verify(fixed)).problems).toEqual([]);
  const flat = await exported(fixed);
  expect(await findingsIn(flat)).toEqual([]);
  for (const cdb of [channel, flat].slice(names.some((name) => /Case|Name/.test(name)) ? 1 : 0))
    checkVectors(cdb, totalsIn(sound));
  const [was, is] = [sound, flat].map((cdb) => contentOf(cdb));
  // Measured values are as they were, and so is all that follows from them.
  const isExact = (path) =>
    /_D00[12]_|_D004_.*_LC04_/.test(path) && !(names.includes("rasterGap") && /_D001_/.test(path));
  for (const path of Object.keys(was).filter(isExact)) expect(is[path], path).toBe(was[path]);
  for (const each of [base, fixed, flat]) rmSync(dirname(each), { recursive: true });
}

for (const [i, name] of DAMAGES.entries())
  checked(`${name} is repaired`, () => expectRestored([name], seeded(SEED + i), (SEED + i) % 2 === 0));

for (let seed = SEED; seed < SEED + MIXES; seed++)
  checked(`many kinds at once are repaired, with seed ${seed}`, async () => {
    const random = seeded(1000 + seed);
    const names = DAMAGES.filter(() => seed === SEED || random() < 0.4);
    await expectRestored(names, random, seed % 2 === 0);
  });
