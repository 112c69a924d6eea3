import { readFileSync, readdirSync } from "node:fs";
import { zipSync } from "fflate";
import { expect, test } from "vitest";
import { bufferSource } from "../../dist/src/formats/byte-source.js";
import { streamGeoJson } from "../../dist/src/formats/geojson-stream.js";
import { parseGeoJson } from "../../dist/src/formats/geojson.js";
import { writing } from "../../dist/src/formats/geopackage/database.js";
import { columnsOf, readTable } from "../../dist/src/formats/geopackage/reader.js";
import { streamTable } from "../../dist/src/formats/geopackage/stream.js";
import { ForkFinder } from "../../dist/src/formats/layers/forks.js";
import { Scratch } from "../../dist/src/formats/scratch.js";
import { openArchive } from "../../dist/src/formats/zip/reader.js";
import { feature } from "../support/geojson.js";
import { fileOf } from "../support/published.js";
import { fresh, seeded } from "../support/tools.js";

const FEATURES = Array.from({ length: 9000 }, (_, i) =>
  feature("Point", [i / 1000, 45], { name: `"features":[ ${'é\\"}]'.repeat(i % 30)}`, features: [i, {}] }),
);

function streamed(text) {
  const features = [];
  const rest = streamGeoJson(bufferSource(Buffer.from(text), "big.geojson"), (each) => features.push(each));
  return { features, ...rest };
}

test("GeoJSON that is streamed gives what it gives when it is parsed at once", () => {
  const crs = { properties: { name: "EPSG:32632" } };
  const collection = { bbox: [0, 1, 2, 3], features: FEATURES, crs, marking: "SECRET" };
  const lines = FEATURES.map((each) => JSON.stringify(each));
  for (const text of [
    JSON.stringify(collection),
    `\ufeff${JSON.stringify(collection, undefined, 1)}`,
    lines.join("\r\n"),
    `\x1e${lines.join("\n\x1e")}`,
    '{"features":[ ]}',
  ])
    expect(JSON.stringify(streamed(text))).toBe(JSON.stringify(parseGeoJson(Buffer.from(text), "big.geojson")));
  expect(() => streamed(JSON.stringify(collection).slice(0, -60))).toThrow(/not valid JSON/);
});

test("a table that is streamed has the values of one that is read at once", () => {
  const file = fresh("t.gpkg");
  writing(file, (database) =>
    database.exec(`CREATE TABLE file.t (fid INTEGER PRIMARY KEY, g BLOB, r REAL, short REAL, i INTEGER, "t""x" TEXT, b BOOLEAN, any);
      WITH RECURSIVE n(k) AS (SELECT -5 UNION ALL SELECT k + 1 FROM n WHERE k < 1500)
      INSERT INTO file.t SELECT 3 * k, iif(k % 7, zeroblob(abs(k) % 5 + 1), NULL), k / 3.0, k / 100.0, iif(k = 900, 9007199254740993, k),
        iif(k % 4, 'é,"[]' || char(10) || k, NULL), k % 2, iif(k = 1400, x'00ff', iif(k = 3, 1e999, k)) FROM n`),
  );
  const table = { name: "t", geometryColumn: "g" };
  const plain = (rows) => [...rows].map((row) => ({ ...row, geometry: row.geometry && [...row.geometry] }));
  expect(plain(streamTable(file, table, columnsOf(file, table)))).toEqual(plain(readTable(file, "t", "g").rows));
});

test("forks are found among more vertices than stay in memory", () => {
  const scratch = new Scratch(fresh());
  const finder = new ForkFinder(scratch);
  const lineOf = (place) => Float64Array.from({ length: 3 * 600 }, (_, i) => place(Math.floor(i / 3))[i % 3]);
  const rows = Array.from({ length: 1000 }, (_, y) => lineOf((x) => [x, y, 0]));
  // The second passes above the rows.
  const crossing = [lineOf((y) => [7, y, 0]), lineOf((y) => [9, y, 50])];
  for (const line of [...rows, ...crossing]) finder.add(line);
  expect(readdirSync(scratch.folder())).toHaveLength(1);
  const forks = [...rows, ...crossing].map(finder.finish()());
  expect([forks[0], forks[5], forks[700], forks[1000].length, forks[1001]]).toEqual([[7, 9], [7], [], 598, []]);
});

test("a zip's member is unpacked in pieces, and its checksum is checked", async () => {
  const random = seeded(3);
  const bytes = Uint8Array.from({ length: 400_000 }, () => 16 * random());
  const zip = Buffer.from(zipSync({ packed: bytes, stored: [bytes, { level: 0 }] }));
  for (const name of ["packed", "stored"]) {
    const copy = fresh();
    (await openArchive(fileOf("a.zip", zip))).unpack(name, copy);
    expect(readFileSync(copy).equals(bytes)).toBe(true);
  }
  zip[zip.length - 1000] ^= 1;
  const archive = await openArchive(fileOf("a.zip", zip));
  expect(() => archive.unpack("stored", fresh())).toThrow(/checksum is wrong/);
});
