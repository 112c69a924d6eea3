/** Real maps and a crowded city, as the open readers find them. */
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { compact, generate, ingest, remove, switchVersion } from "../../dist/src/index.js";
import { Consumer } from "../support/consumer.js";
import { sgi } from "../support/media.js";
import { listOf } from "../support/models.js";
import { block, openFlight } from "../support/openflight.js";
import { SHARED, checkVectors, fresh, listFiles, seeded, testWith } from "../support/tools.js";
import { expectValid } from "../support/vpf.js";

const isPoints = ({ cs2 }) => cs2 === 1 || cs2 === 7;

testWith("shared", "gdal")(
  "a reader finds every tile, model and texture of generated texash, and sees a switch",
  async () => {
    const store = fresh();
    const { generated } = await ingest(store, join(SHARED, "data", "vpf", "vm2alv2", "texash"), { generate: true });
    const reportOf = (wanted) => generated.find(({ kind }) => kind === wanted);
    const countOf = (kind) => reportOf(kind).buildings + reportOf(kind).trees + reportOf(kind).others;
    const { path } = await switchVersion(store, "v1", { channel: "sim", flat: true });
    await expectValid(path);
    // The tool takes every shapefile for a tile of features, which navigation records are not.
    const tiles = fresh();
    cpSync(path, tiles, { recursive: true, filter: (each) => !/[\\/](401_|3\d\d_|00[45]_)/.test(each) });
    checkVectors(tiles);
    expect(readFileSync(join(path, "Metadata", "Version.xml"), "utf8")).not.toContain("Previous");
    const seen = () => {
      const consumer = new Consumer(path);
      const placed = consumer.finest(isPoints).filter(({ MODL }) => MODL);
      const models = [...new Set(placed.map((each) => consumer.modelPath(each)))].map((each) => consumer.load(each));
      expect(models.filter(({ faces, missing }) => faces === 0 || missing.length > 0)).toEqual([]);
      return { consumer, placed, textures: models.flatMap(({ textures }) => textures) };
    };
    const { consumer, placed } = seen();
    expect(listFiles(join(path, "Tiles"))).toEqual(listFiles(join(store, "versions", "v1", "Tiles")));
    const structures = reportOf("models").buildings + countOf("bridges") + countOf("marks");
    const lamps = consumer.finest(isPoints).filter(({ FACC, LTYP }) => LTYP && FACC !== "GB010");
    expect(placed.length + lamps.length).toBe(
      ["models", "bridges", "marks", "towns"].map(countOf).reduce((a, b) => a + b),
    );
    expect(consumer.gsMisses()).toEqual({ models: structures, everywhere: 0, inFinest: 0 });
    const taken = new Set(placed.map(({ shape }) => String(shape)));
    expect(consumer.finest(isPoints).filter(({ MODL, shape }) => !MODL && taken.has(String(shape)))).toEqual([]);
    const lines = consumer.finest(({ dataset, cs2 }) => dataset === 203 && cs2 === 3);
    expect(lines.filter(({ FACC }) => FACC === "AT030").map(({ HGT }) => HGT)).toEqual(Array(11).fill(32.02));

    const rows = [{ lon: -97.7, lat: 31.1, file: "sign.flt", name: "sign", kind: "gt" }];
    const files = {
      "sign.flt": openFlight(block(4, 4, 9, { texture: 0 }), { textures: ["sign.rgb"] }),
      "sign.rgb": sgi(8),
    };
    await ingest(store, listOf(rows, files), { channel: "sim" });
    const signs = ({ textures }) => textures.filter((name) => !name.includes("geocell_"));
    expect(signs(seen())).toEqual([expect.stringMatching(/D511.*sign\.rgb$/)]);
    await switchVersion(store, "v1", { channel: "sim" });
    const again = seen();
    expect(signs(again)).toEqual([]);
    expect(again.placed).toHaveLength(placed.length);
    expect(again.textures).toContainEqual(expect.stringMatching(/D511.*geocell_Brick_wall\.rgb$/));
    await remove(store, { source: "texash", channel: "sim" });
    expect(new Consumer(path).tiles).toEqual([]);
  },
);

testWith("shared")("no lamp of COA17D is in the water, with or without its structure", async () => {
  const store = fresh();
  await ingest(store, join(SHARED, "data", "vpf", "DNC17"));
  const { path } = await switchVersion(store, "v1", { flat: true });
  const lampsIn = (consumer) => consumer.finest(({ dataset, cs1 }) => dataset === 100 && cs1 === 5);
  const heights = lampsIn(new Consumer(path)).map(({ FACC, shape: [[, , z]] }) => [FACC, z]);
  expect(heights.filter(([FACC]) => FACC === "BC098")).toEqual(Array(280).fill(["BC098", 4]));
  expect(heights.filter(([, z]) => z === 0)).toEqual([]);

  await generate(store, { only: ["models"] });
  const consumer = new Consumer(path);
  const tops = new Map(
    consumer.finest(({ dataset }) => dataset === 101).map(({ shape: [[x, y]], HGT }) => [`${x} ${y}`, HGT]),
  );
  const gaps = lampsIn(consumer).map(({ shape: [[x, y, z]] }) => Math.abs(tops.get(`${x} ${y}`) - z));
  expect([gaps.length, gaps.filter((gap) => !(gap < 0.02))]).toEqual([heights.length, []]);
});

test("in a city that overflows its tiles, every model is in the archive of some tile that has its point", async () => {
  const random = seeded(3);
  const files = Object.fromEntries(
    [12, 25, 50, 100].map((side) => [`${side}.flt`, openFlight(block(side, side, side / 2, { strips: 4 }))]),
  );
  const rows = Array.from({ length: 20_000 }, (_, i) => ({
    lon: 10.3 + 0.1 * random(),
    lat: 45.3 + 0.1 * random(),
    file: Object.keys(files)[i % 4],
    name: `b${i}`,
  }));
  const store = fresh();
  const { overflows } = await ingest(store, listOf(rows, files));
  const { path } = await switchVersion(store, "v1", { flat: true });
  expect(overflows.length).toBeGreaterThan(0);
  expect(new Consumer(path).gsMisses()).toEqual({ models: 20_000, everywhere: 0, inFinest: 8031 });
  await compact(store);
  expect(new Consumer(path).gsMisses()).toEqual({ models: 20_000, everywhere: 0, inFinest: 7919 });
});
