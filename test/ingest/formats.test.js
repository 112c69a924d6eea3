import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { join } from "node:path";
import { zipSync } from "fflate";
import { expect, onTestFinished, test } from "vitest";
import { layerReader, readWhole } from "../../dist/src/formats/layers/reader.js";
import { VECTOR_FORMATS } from "../../dist/src/formats/table.js";
import { exportFeatures, ingest } from "../../dist/src/index.js";
import { feature, geoJsonOf } from "../support/geojson.js";
import { drawingsOf } from "../support/models.js";
import { path } from "../support/shapes.js";
import { fresh, writeFiles } from "../support/tools.js";
import { databaseOf, filesOf, ingested, town } from "../support/vpf.js";

const fileOf = (name, content) => join(writeFiles(fresh(), { [name]: content }), name);

test("a format is one reader and one row", async () => {
  const read = async (location) => {
    const { bytes, place } = await readWhole(location);
    const rows = String(bytes)
      .split("\n")
      .map((line, i) => {
        const [code, ...position] = line.split(" ");
        return { id: i + 1, values: [code], figures: [{ kind: "point", shape: [path(position.map(Number))] }] };
      });
    return { place, description: "", srs: "CRS84", columns: [{ name: "f_code", isNumeric: false }], rows };
  };
  const reader = layerReader({ product: "places", read });
  VECTOR_FORMATS.push({ name: "list of places", paths: /\.places$/, load: async () => ({ reader }) });
  onTestFinished(() => void VECTOR_FORMATS.pop());

  const source = fileOf("some.places", "AL015 10.5 45.5\nEC030 11.5 45.5");
  const { features } = await ingested(source, { where: { FACC: "EC030" } });
  expect(features).toMatchObject([{ geometry: { coordinates: [11.5, 45.5] }, properties: { FACC: "EC030" } }]);
  expect((await exportFeatures(join(source, ".."), fresh("out.csv"), { jobs: 1 })).features).toBe(2);
});

test("a file of no known format is refused with the names of those that are", async () => {
  await expect(ingest(fresh(), fileOf("roads.abc", "?"))).rejects.toThrow(/roads.abc: .*VPF, shapefile, .* or GTX$/);
});

test("GeoJSON is parsed once, and a zip is listed once", async () => {
  const sources = [
    geoJsonOf([feature("Point", [10.5, 45.5], { f_code: "AL015" })]),
    drawingsOf([
      [
        "LineString",
        [
          [10.3, 45.3],
          [10.301, 45.3],
        ],
        { width: 50 },
      ],
    ]),
    fileOf("town.zip", zipSync(Object.fromEntries(filesOf(databaseOf(town()))))),
  ];
  const [{ readFileSync }, read] = [fs, []];
  fs.readFileSync = (file, ...rest) => read.push(file) && readFileSync(file, ...rest);
  syncBuiltinESMExports();
  onTestFinished(() => {
    fs.readFileSync = readFileSync;
    syncBuiltinESMExports();
  });
  expect((await ingest(fresh(), sources, { jobs: 1 })).stored).toBe(9);
  expect(read.filter((file) => sources.includes(file))).toEqual(sources);
});
