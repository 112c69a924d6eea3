/** What the columns of MGCP, TDS, GGDM, OpenStreetMap and DCW mean. */
import { expect, test } from "vitest";
import { ingest, inspect } from "../../dist/src/index.js";
import { products } from "../../dist/src/sources/vectors/mapping/products.js";
import { checkMapping } from "../../dist/src/sources/vectors/mapping/schema.js";
import { featureCodes } from "../../dist/src/store/dictionaries.js";
import { feature, geoJsonOf, line } from "../support/geojson.js";
import { fresh } from "../support/tools.js";
import { ingested } from "../support/vpf.js";

const point = (properties) => feature("Point", [10.1, 45.2], properties);
const area = (properties) =>
  feature(
    "Polygon",
    [
      [
        [10.1, 45.3],
        [10.101, 45.3],
        [10.101, 45.301],
        [10.1, 45.3],
      ],
    ],
    properties,
  );

/** The report, and each source row's CDB features. */
async function read(rows, options) {
  const { report, features, store } = await ingested(geoJsonOf(rows), options);
  const byRow = rows.map((_, i) => features.filter(({ properties }) => properties.source.id === i + 1));
  return {
    report,
    store,
    byRow,
    cdb: byRow.map((own) => ({ ...own[0].properties, dataset: own[0].properties.component.dataset })),
  };
}

test("every product's table is a valid mapping, and gives only codes that CDB has", () => {
  for (const [key, { rules, attributes, crosswalk = [] }] of products()) {
    expect(checkMapping({ rules, attributes }, key)).toEqual({ rules, attributes });
    const codes = [
      ...crosswalk.map(({ to }) => to),
      ...rules.flatMap(({ facc, also }) => [facc ?? [], also ?? []].flat()),
    ];
    expect(codes.filter((code) => !featureCodes().labels[code])).toEqual([]);
  }
});

test("MGCP has FCODE, metres and null values of its own", async () => {
  const { report, cdb } = await read([
    line({ FCODE: "AP030", WD1: 6, HCT: 3, NAM: "N_A" }),
    point({ FCODE: "AL015", HGT: 12, AOO: -32767 }),
    line({ FCODE: "AQ040", TRS: 12 }, 45.4),
  ]);
  expect(cdb).toMatchObject([
    { dataset: 201, FACC: "AP030", FSC: 14, WGP: 6 },
    { dataset: 100, HGT: 12 },
    { dataset: 202 },
  ]);
  expect(cdb[0]).not.toHaveProperty("LNAM");
  expect([report.classes[0].product, report.warnings]).toEqual(["MGCP", []]);
});

test("the same columns are decimetres in VMap, and --product says which they are", async () => {
  const rows = [line({ F_CODE: "AP030", WD1: 60 })];
  expect((await read(rows)).cdb[0].WGP).toBe(6);
  expect((await read(rows, { product: "MGCP" })).cdb[0].WGP).toBe(60);
  expect((await read([line({ highway: "primary" })], { product: "vpf" })).cdb[0].FACC).toBe("ZD019");
  await expect(ingest(fresh(), geoJsonOf(rows), { product: "mgpc" })).rejects.toThrow(
    /no product mgpc; the products are vpf, mgcp/,
  );
});

test.each([
  [{}, "TDS"],
  [{ FUFI: "x" }, "GGDM"],
])("TDS and GGDM go through a crosswalk, and keep their own code", async (more, name) => {
  const { report, cdb } = await read([
    line({ F_CODE: "AP030", ZI005_FNA: "Test Way", ZI016_WD1: 14, RTY: 1, ONE: 1001, LTN: -999999, ...more }),
    point({ F_CODE: "AL013", ZI005_FNA: "No Information", LZN: 30, WID: 10, HGT: -999999 }),
    line({ F_CODE: "AT005", CAB: 6, PFH: 25 }, 45.4),
    line({ F_CODE: "AT005", CAB: 3 }, 45.5),
  ]);
  expect(cdb).toMatchObject([
    { FSC: 14, LNAM: "Test Way", WGP: 14, TRF: 3 },
    { FACC: "AL015", BBL: 30, BBW: 10, source: { attributes: { f_code: "AL013", hgt: -999999 } } },
    { FACC: "AT030", HGT: 25 },
    { FACC: "AT060" },
  ]);
  expect(cdb[1]).not.toHaveProperty("LNAM");
  expect([report.classes[0].product, report.warnings]).toEqual([name, []]);
});

test("OpenStreetMap is read from tag columns, from packed tags, and from Geofabrik's classes", async () => {
  const { cdb, byRow, report } = await read([
    line({ highway: "primary", oneway: "-1", width: "24 ft" }),
    line({ fclass: "residential", oneway: "F", bridge: "F" }, 45.11),
    area({ fclass: "residential" }),
    line({ fclass: "rail", bridge: "T" }, 45.12),
    area({ building: "house", "building:levels": "2", layer: "1" }),
    area({ building: "yes", other_tags: '"height"=>"12,5 m","note"=>"a \\"b\\""' }),
    area({ building: "no", landuse: "forest" }),
    line({ power: "line" }, 45.13),
    line({ waterway: "river" }, 45.14),
    line({ highway: "trunk", tunnel: "yes", width: "wide" }, 45.15),
  ]);
  expect(cdb).toMatchObject([
    { dataset: 201, FSC: 11, TRF: 3, WGP: 7.315 },
    { FACC: "AP030", FSC: 1, TRF: 3 },
    { FACC: "AL020" },
    { dataset: 202, FACC: "AQ040" },
    { FACC: "AL015", FSC: 16, HGT: 6, LPN: 60 },
    { HGT: 12.5 },
    { FACC: "EC030" },
    { dataset: 203 },
    { dataset: 204, FACC: "BH140" },
    { dataset: 201, FACC: "AQ130", FSC: 0, RTAI: 80 },
  ]);
  expect(byRow[0][0].geometry.coordinates.map(([x]) => x)).toEqual([10.2, 10.1]);
  expect(report.warnings).toEqual([expect.stringMatching(/1 feature: width is not a number/)]);
});

test("a number in a column called power or fcode does not make a product", async () => {
  expect((await read([point({ power: 30, fcode: 46006 })])).report.classes[0].product).toBeUndefined();
});

test("DCW gets codes from its types, and metres from its feet", async () => {
  const { cdb, byRow } = await read([
    line({ RDLNTYPE: 1, RDLNSTAT: 1 }),
    line({ HYLNTYPE: 1, HYLNVAL: 1000 }, 45.4),
    point({ HYPTTYPE: 1, HYPTVAL: 99999 }),
  ]);
  expect(cdb).toMatchObject([{ dataset: 201, FSC: 14 }, { FACC: "CA010", AHGT: true }, { FACC: "CA030" }]);
  expect(byRow[1][0].geometry.coordinates[0]).toEqual([10.1, 45.4, 304.8]);
  expect(cdb[2].AHGT).not.toBe(true);
});

test("inspect names the product of a file of layers", async () => {
  expect(await inspect(geoJsonOf([line({ FCODE: "AP030" })]))).toMatchObject({
    type: "layers",
    libraries: [{ product: "MGCP", features: 1, coverages: [{ classes: [{ kind: "line", product: "MGCP" }] }] }],
  });
});
