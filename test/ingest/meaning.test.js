/** What a simulator is to make of lights, cables, airports and the sea. */
import { expect, test } from "vitest";
import { open } from "../../dist/src/index.js";
import { all, feature, geoJsonOf, line } from "../support/geojson.js";
import { ingested } from "../support/vpf.js";

const point = (properties) => feature("Point", [10.1, 45.1], properties);
const area = (properties) =>
  feature(
    "Polygon",
    [
      [
        [10.1, 45.3],
        [10.2, 45.3],
        [10.2, 45.4],
        [10.1, 45.3],
      ],
    ],
    properties,
  );
const placeOf = ({ properties: { component } }) => `${component.dataset}/${component.cs1}`;

test("lights are light points at their height, and what is lit is a structure too", async () => {
  const rows = [
    [{ f_code: "BC040", col: "Fl(2) R 6s", eol: 15 }, ["100/5 83 15"]],
    [{ f_code: "BC040", col: "Q G" }, ["100/5 82 8"]],
    [{ f_code: "BC020", col: "Q G", eol: 0 }, ["100/1 undefined 0", "100/5 77 4"]],
    [{ f_code: "BC020", col: "Fl Y", eol: 3 }, ["100/1 undefined 0", "100/5 80 3"]],
    [{ f_code: "BC020", col: "UNK" }, ["100/1 undefined 0"]],
    [{ f_code: "BC050", eol: 40 }, ["100/1 undefined 0", "100/5 196 40"]],
    [{ f_code: "AT080", col: "Oc R Lt", hgt: 120 }, ["100/1 undefined 0", "100/5 515 120"]],
    [{ f_code: "GB010", iko: "LIMC" }, ["100/4 274 0"]],
  ];
  const { features, report } = await ingested(geoJsonOf(rows.map(([properties]) => point(properties))));
  const said = (id) =>
    features
      .filter(({ properties }) => properties.source.id === id)
      .map((each) => `${placeOf(each)} ${each.properties.LTYP} ${each.geometry.coordinates[2] ?? 0}`)
      .sort();
  expect(rows.map((_, i) => said(i + 1))).toEqual(rows.map(([, expected]) => expected));
  expect([features.at(-1).properties.APID, report.stored, report.warnings]).toEqual(["LIMC", rows.length, []]);
});

test("an airport's surfaces and ways have their own components", async () => {
  const { features } = await ingested(
    geoJsonOf([area({ f_code: "GB055" }), line({ f_code: "GB075" }), point({ f_code: "GB005" })]),
  );
  expect(features.map(placeOf)).toEqual(["100/4", "201/3", "100/1"]);
});

test("anchorages, sectors, limits and hazards put no land on the sea", async () => {
  const codes = ["BB010", "BC060", "BD000", "BD100", "BD120", "FC021", "FC036", "BB005"];
  const { features } = await ingested(geoJsonOf(codes.map((f_code) => area({ f_code }))));
  expect(features.map(({ properties }) => properties.material.name)).toEqual(codes.map(() => "BM_WATER-OCEAN"));
});

test("only what hangs in the air has pylons, at any LOD", async () => {
  const rows = [
    { f_code: "AT005", loc: 4 },
    { f_code: "AQ113", loc: 8 },
    { f_code: "AT030", loc: 25 },
  ];
  const { store } = await ingested(geoJsonOf(rows.map((row, i) => line(row, 45.1 + i / 10))));
  for (const lod of [undefined, -3]) {
    const found = await all(open(store).wires({ lod }));
    expect(new Set(found.map(({ properties }) => properties.source.id))).toEqual(new Set([3]));
  }
});

test("a route on water keeps to waterways", async () => {
  const shores = ["BE010", "BA010", "BI020"].map((f_code, i) => line({ f_code }, 45.1 + i / 100));
  const ask = async (rows) =>
    open((await ingested(geoJsonOf(rows))).store).route({ from: [10.1, 45.1], to: [10.2, 45.1], network: "water" });
  await expect(ask(shores)).rejects.toThrow("there is no water network");
  expect((await ask([...shores, line({ f_code: "BH140" }, 45.2)])).geometry.coordinates[0][1]).toBeCloseTo(45.2, 6);
});
