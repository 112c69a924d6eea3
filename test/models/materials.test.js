/** The material that a placement list gives. */
import { expect, test } from "vitest";
import { filesOf, listOf, placed, tilesOf } from "../support/models.js";
import { block, openFlight, zone } from "../support/openflight.js";
import { featuresOf } from "../support/vpf.js";

const HUT = { "hut.flt": openFlight(block(10, 6, 4)) };
const POINTER = /<CDB:Zone name="\w+"><Material>1<\/Material><\/CDB:Zone>/;
const STEEL = `<Model_Metadata><Composite_Material_Table><Composite_Material index="1"><Name>Steel</Name>
  <Primary_Substrate><Material><Name>BM_METAL-STEEL</Name><Weight>100</Weight></Material></Primary_Substrate>
  </Composite_Material></Composite_Material_Table></Model_Metadata>`;

/** The text of each file of a dataset, in tiles or in a library. */
function textsOf(store, dataset) {
  const members = tilesOf(store, dataset).flatMap((tile) => tile.members.map(({ bytes }) => bytes));
  const library = ["GTModel", "MModel"].flatMap((folder) => [...filesOf(store, folder)]);
  const files = library.filter(([path]) => path.includes(`/D${dataset}_`)).map(([, bytes]) => bytes);
  return [...members, ...files].map((bytes) => bytes.toString("latin1"));
}

const basesIn = (store, dataset) => textsOf(store, dataset).map((text) => [...new Set(text.match(/BM_[\w-]+/g))]);
const propertiesIn = async (store) => (await featuresOf(store)).map(({ properties }) => properties);
const materialsIn = async (store) => (await propertiesIn(store)).map(({ material }) => material.name).sort();

test.each([
  ["gs", "BM_BRICK", {}, 300, 303],
  ["gt", "Brick", {}, 510, 503],
  ["moving", "bm_brick", { dis: "1.1.225.1.1.3.0" }, 600, 603],
])("a %s model takes the material %s", async (kind, material, more, geometry, descriptor) => {
  const { store, report } = await placed(listOf([{ file: "hut.flt", kind, material, ...more }], HUT));
  expect(report.warnings).toEqual([]);
  expect(basesIn(store, descriptor)).toEqual([["BM_BRICK"]]);
  expect(textsOf(store, geometry)).toEqual([expect.stringMatching(POINTER)]);
  expect(await propertiesIn(store)).toMatchObject([
    { material: { primary: { BM_BRICK: 100 } }, source: { attributes: { material } } },
  ]);
});

test("models of one file each have their own material, in the modeler's global zone, and an edition changes it", async () => {
  const files = { "hut.flt": openFlight(zone("Hut", block(10, 6, 4))) };
  const listWith = (material) =>
    listOf(
      [
        { file: "hut.flt", name: "a", material },
        { file: "hut.flt", name: "b", lon: 10.301 },
      ],
      files,
    );
  const { store } = await placed(listWith("wood"));
  expect(basesIn(store, 303)).toEqual([["BM_WOOD"], []]);
  expect(textsOf(store, 300).map((text) => POINTER.test(text))).toEqual([true, false]);
  await placed(listWith("glass"), { store });
  expect(basesIn(store, 303)).toEqual([["BM_GLASS"], []]);
});

test("a model keeps the composite materials that it has", async () => {
  const rows = [
    { file: "hut.flt", material: "brick" },
    { file: "hut.flt", material: "brick", kind: "gt", lon: 10.301 },
  ];
  const { store, report } = await placed(listOf(rows, { ...HUT, "hut.xml": STEEL }));
  expect(report.warnings).toEqual(Array(2).fill(expect.stringContaining("hut keeps the composite materials")));
  expect([...basesIn(store, 303), ...basesIn(store, 503)]).toEqual([["BM_METAL-STEEL"], ["BM_METAL-STEEL"]]);
  expect(await materialsIn(store)).not.toContain("BM_BRICK");
});

test("placements that disagree each keep their material, and their model takes one", async () => {
  const rows = ["wood", "brick", ""].map((material, i) => ({
    file: "hut.flt",
    kind: "gt",
    lon: 10.3 + i / 8,
    material,
  }));
  const { store, report } = await placed(listOf(rows, HUT));
  expect(report.warnings).toEqual([expect.stringContaining("so it got BM_BRICK")]);
  expect(basesIn(store, 503)).toEqual([["BM_BRICK"]]);
  expect(await materialsIn(store)).toEqual(["BM_BRICK", "BM_BRICK", "BM_WOOD"]);
});

test("values that are no base material are only source attributes, with one warning", async () => {
  const values = ["cheese", "gingerbread"];
  const rows = values.map((material, i) => ({ file: "hut.flt", lon: 10.3 + i / 1024, material }));
  const { store, report } = await placed(listOf(rows, HUT));
  expect(report.warnings).toEqual([expect.stringContaining('"cheese", "gingerbread"')]);
  expect(basesIn(store, 303)).toEqual([[], []]);
  expect((await propertiesIn(store)).map(({ source }) => source.attributes.material).sort()).toEqual(values);
});
