import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { SpatialIndex, normalised, readThematicIndex } from "../../dist/src/formats/vpf/indexes.js";
import { Table } from "../../dist/src/formats/vpf/table.js";
import { encodeSpatialIndex } from "../../dist/src/formats/vpf/write/indexes.js";
import { exportFeatures, ingest } from "../../dist/src/index.js";
import { blob, wiggle } from "../support/shapes.js";
import { SHARED, fresh, geocell, listFiles, seeded, testWith, writeFiles } from "../support/tools.js";
import { classOf, databaseOf, featuresOf, filesOf, ingested, nameOf, sourceOf, town } from "../support/vpf.js";

test("the example of Appendix F has 7 cells, and face 17 at 192, 32", () => {
  // prettier-ignore
  const faces = [
    undefined, [-5, 54.63, -3.57, 55], [-5, 52, -2.74, 55], [-5, 54.91, -4.99, 54.94], [-5, 54.76, -4.99, 54.77], [-4.8, 54.06, -4.31, 54.42], [-3.28, 54.05, -3.17, 54.15],
    [-0.71, 53.54, 0, 53.74], [-0.57, 53.68, -0.53, 53.69], [-4.6, 53.13, -4.05, 53.43], [-4.71, 53.24, -4.56, 53.33], [-4.8, 52.75, -4.78, 52.77], [-5, 50.53, -2.35, 51.82],
    [-4.71, 51.63, -4.68, 51.65], [-4.68, 51.16, -4.65, 51.2], [-1.03, 50.78, -0.95, 50.84], [-1.59, 50.58, -1.08, 50.77], [-1.99, 50.69, -1.96, 50.7], [-5, 50.16, -4.99, 50.17],
  ];
  const bytes = encodeSpatialIndex(faces, true, [-5, 50, 0, 55]);
  const index = new SpatialIndex(bytes, true, "fsi");
  expect([bytes.readUInt32LE(0), index.cells, index.search([192, 32, 192, 32])]).toEqual([18, 7, [17]]);
  expect(Array.from({ length: 14 }, (_, i) => bytes.readUInt32LE(24 + 4 * i))).toEqual([
    0, 1, 8, 5, 48, 1, 0, 0, 0, 0, 56, 8, 120, 3,
  ]);
  expect(index.ids()).toEqual([13, 8, 9, 16, 17, 18, 3, 2, 4, 5, 6, 7, 10, 11, 12, 14, 15, 19]);
});

testWith("shared")("real indexes lead to the rows that their tables have", () => {
  const root = join(SHARED, "data", "vpf");
  const files = new Map(listFiles(root).map((file) => [file.toLowerCase().replace(/\.$/, ""), join(root, file)]));
  const counts = { spatial: 0, missed: 0, thematic: 0, wrong: 0 };
  for (const [name, file] of files) {
    const beside = (other) => files.get(name.replace(/[^/]+$/, other));
    if (/\/[ef]si$/.test(name)) {
      const index = new SpatialIndex(readFileSync(file), true, file);
      for (const { id, xmin, ymin, xmax, ymax } of new Table(readFileSync(beside(`${name.at(-3)}br`)), name)
        .rows()
        .slice(1, 200)) {
        const [west, south, east, north] = normalised([xmin, ymin, xmax, ymax], index.extent);
        counts[index.search([west - 1, south - 1, east + 1, north + 1]).includes(id) ? "spatial" : "missed"]++;
      }
    }
    const table = /\.[alpt]ft$/.test(name) ? new Table(readFileSync(file), name) : undefined;
    for (const [column, { thematicIndex }] of table?.columns.entries() ?? [])
      for (const { value, rows } of thematicIndex && beside(thematicIndex)
        ? readThematicIndex(readFileSync(beside(thematicIndex)), true, name)
        : [])
        for (const row of rows) counts[table.holds(row - 1, column, value) ? "thematic" : "wrong"]++;
  }
  // The two indexes that texash names for hydro/coastl.lft are those of daml.lft.
  expect(counts).toEqual({ spatial: 4952, missed: 0, thematic: 49_367, wrong: 261 });
});

async function selected(source, options) {
  const file = fresh("out.geojson");
  await exportFeatures(source, file, { jobs: 1, ...options });
  return JSON.parse(readFileSync(file))
    .features.map(({ properties: { layer, id } }) => `${layer} ${id}`)
    .sort();
}

describe("a selection", async () => {
  const random = seeded(7);
  const plots = Array.from({ length: 144 }, (_, i) => [10.1 + (i % 12) * 0.16, 45.1 + Math.floor(i / 12) * 0.16, i]);
  const code = [{ name: "f_code", type: "T", count: 5 }];
  const files = filesOf(
    databaseOf(
      [
        classOf(
          "wooda",
          "area",
          "EC015",
          plots.map(([x, y, i]) => [
            { f_code: i % 3 === 0 ? "EC030" : "EC015", n: i % 2 },
            [blob(x, y, 0.07, 12, random)],
          ]),
          code,
        ),
        classOf(
          "roadl",
          "line",
          "AP030",
          plots.map(([x, y, i]) => [{ n: i % 2 }, [wiggle([x, y], [x + 0.15, y + 0.1], 5, random, 0.1)]]),
          code,
        ),
      ],
      { tileSize: 1 },
    ),
  );
  const sourceWith = (change) =>
    join(
      writeFiles(
        fresh(),
        [...files].flatMap(([name, bytes]) => [[name, change(name, Buffer.from(bytes))]].filter(([, own]) => own)),
      ),
      "db",
    );
  const sound = sourceWith((_, bytes) => bytes);
  const { store } = await ingested(sound);
  const isIndex = (name) => /(si|ti)$/.test(name);

  test("is what a query of the whole gives, whether the indexes are right, missing or wrong", async () => {
    const others = [...files].filter(([name]) => isIndex(name));
    const sources = [
      sound,
      sourceWith((name, bytes) => (isIndex(name) ? undefined : bytes)),
      sourceWith((name, bytes) => (isIndex(name) ? others[Math.floor(random() * others.length)][1] : bytes)),
      sourceWith((name, bytes) =>
        isIndex(name) ? bytes.map((byte, i) => (i > 20 && random() < 0.05 ? random() * 256 : byte)) : bytes,
      ),
      sourceWith((name, bytes) =>
        /c\d\/.*br$/.test(name) ? bytes.fill(0, Math.max(bytes.length - 200, bytes.readUInt32LE(0) + 4)) : bytes,
      ),
    ];
    for (let round = 0; round < 8; round++) {
      const [x, y] = [10.1 + random() * 1.3, 45.1 + random() * 1.3];
      const options = [
        { bbox: [x, y, x + 0.4, y + 0.3] },
        { bbox: [x, y, x + 0.5, y + 0.5], where: { n: 1 } },
        { where: { FACC: "EC030" } },
        { where: { f_code: "EC*", n: 0 } },
      ][round % 4];
      const expected = (await featuresOf(store, options))
        .map(({ properties: { source } }) => `${source.class} ${source.id}`)
        .sort();
      for (const source of sources) expect(await selected(source, options)).toEqual(expected);
    }
  });

  test("does not read the tiles that the tile reference, the index or the coverages rule out", async () => {
    const options = { bbox: [10.2, 45.2, 10.5, 45.5] };
    const expected = await selected(sound, options);
    const without = (pattern) => sourceWith((name, bytes) => (pattern.test(name) ? bytes.subarray(0, 9) : bytes));
    expect(await selected(without(/t0000[2-9]\/edg$/), options)).toEqual(expected);
    expect(await selected(without(/c0\/.*edg$/), { ...options, coverages: ["C1"] })).toEqual(
      expected.filter((each) => each.startsWith("roadl")),
    );
    const corner = { bbox: [10.001, 45.001, 10.002, 45.002] };
    await expect(selected(without(/t00001\/edg$/), corner)).rejects.toThrow("no feature that is selected");
    await expect(selected(without(/t00001\/(edg|.si)$/), corner)).rejects.toThrow("its header claims");
  });
});

testWith("shared")("on real data it is what a query of the whole gives", async () => {
  const source = join(SHARED, "data", "vpf", "coa17d.zip");
  const { store } = await ingested(source, { jobs: 2 });
  for (const options of [
    { bbox: [-76.5, 38.9, -76.3, 39.1] },
    { bbox: [-76.1, 36.8, -75.9, 37.2], where: { f_code: ["BC010", "BE010"] } },
  ]) {
    const own = fresh();
    await ingest(own, source, options);
    const names = (await featuresOf(own)).map(nameOf);
    expect([names, names.length > 10]).toEqual([(await featuresOf(store, options)).map(nameOf), true]);
  }
});

test("the command reports what it left out, and warns when a selection replaces another", () => {
  const [store, source] = [fresh(), sourceOf(databaseOf(town(-77, -37)))];
  const first = JSON.parse(
    geocell("ingest", store, source, "--bbox", "-77,-37,-76.5,-36.6", "--coverage", "c2", "--coverage", "c1", "--json")
      .stdout,
  );
  expect(first.classes.map((each) => [each.class, each.read, each.unselected])).toEqual([
    ["roadl", 2, 0],
    ["buildp", 1, 1],
  ]);
  expect(geocell("ingest", store, source, "--where", "nam=Shed").stderr).toContain(
    "replaces the 3 features that --bbox -77,-37,-76.5,-36.6 --coverage c2 --coverage c1 gave",
  );
  expect(geocell("ingest", store, source, "--coverage", "trans").stderr).toContain(
    "no source has the coverage trans; they have c0, c1, c2, c3",
  );
  expect(geocell("ingest", store, source, "--where", "nam=none")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("no feature of the sources is selected"),
  });
});
