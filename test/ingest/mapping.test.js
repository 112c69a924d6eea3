import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { z } from "zod";
import { ingest } from "../../dist/src/index.js";
import { Mapper } from "../../dist/src/sources/vectors/mapping/mapper.js";
import { builtInMapping } from "../../dist/src/sources/vectors/mapping/load.js";
import { checkMapping, mappingSchema } from "../../dist/src/sources/vectors/mapping/schema.js";
import { featureCodes, priorityOf } from "../../dist/src/store/dictionaries.js";
import { feature, geoJsonOf } from "../support/geojson.js";
import { path } from "../support/shapes.js";
import { ROOT, fresh, writeFiles } from "../support/tools.js";
import { classOf, databaseOf, featuresOf, ingested, sourceOf, town } from "../support/vpf.js";

const notes = [];
const mapper = new Mapper(builtInMapping(), { library: "l", coverage: "c", class: "x" }, (what) => notes.push(what));
const fileOf = (content) => join(writeFiles(fresh(), { "map.json": content }), "map.json");

test("the built-in mapping is valid, and the shipped JSON Schema is the one that is enforced", async () => {
  expect(checkMapping(builtInMapping(), "built-in")).toEqual(builtInMapping());
  expect(JSON.parse(readFileSync(join(ROOT, "schemas", "mapping.schema.json")))).toEqual(z.toJSONSchema(mappingSchema));
});

test.each([
  ["AL015", "point", {}, "100/1/1"],
  ["AL015", "area", {}, "100/1/5"],
  ["BE010", "area", {}, "204/2/5"],
  ["BH070", "point", {}, "100/2/1"],
  ["BD000", "point", {}, "100/2/1"],
  ["EC030", "area", {}, "100/2/5"],
  ["EC005", "point", {}, "100/3/1"],
  ["AQ040", "line", { tuc: 4 }, "201/2/3"],
  ["AQ040", "line", { tuc: 3 }, "202/2/3"],
  ["AQ113", "line", {}, "203/2/3"],
  ["FA000", "line", {}, "102/1/3"],
])("%s as a %s with %j goes to %s", (f_code, kind, row, target) => {
  const { component, attributes, fallback } = mapper.map({ f_code, ...row }, kind, false)[0];
  expect([Object.values(component).join("/"), attributes.FACC, fallback]).toEqual([target, f_code, undefined]);
});

test("every code of the families that VPF products use has a rule for every kind of geometry", () => {
  const codes = Object.keys(featureCodes().labels).filter(
    (code) => /^[A-G].\d{3}$/.test(code) && !code.startsWith("GC"),
  );
  const lacking = codes.flatMap((f_code) =>
    ["point", "line", "area"]
      .filter((kind) => mapper.map({ f_code }, kind, f_code === "CA099")[0].fallback)
      .map((kind) => f_code + kind),
  );
  expect([codes.length > 600, lacking]).toEqual([true, []]);
});

test("a road's class sets its priority", () => {
  const rows = [{ rtt: 15 }, { rtt: 13 }, { rtt: 14 }, {}, { rst: 2 }];
  expect(
    rows.map((row) => priorityOf("AP030", mapper.map({ f_code: "AP030", ...row }, "line", false)[0].attributes.FSC)),
  ).toEqual([100, 80, 70, 50, 25]);
});

test("a value that CDB cannot hold is reported, and not clamped", () => {
  expect(mapper.map({ f_code: "AL015", hgt: 29999 }, "point", false)[0].attributes).not.toHaveProperty("HGT");
  expect(notes.at(-1)).toContain("hgt is outside the range of HGT");
});

const uncoded = databaseOf([
  classOf("ways", "line", undefined, [[{ waytype: 1 }, [path([1, 1], [1.5, 1.5])]]]),
  classOf("oddp", "point", "QQ123", [[{}, [path([1, 1])]]]),
]);

test("a class with no code or no rule goes to the fallback, and is listed", async () => {
  const { features, report } = await ingested(uncoded);
  expect(features.map(({ properties }) => [properties.FACC, properties.component.dataset])).toEqual([
    ["QQ123", 102],
    ["ZD019", 102],
  ]);
  expect(report.classes.map((each) => [each.class, each.fallback])).toEqual([
    ["ways", { "no code": 1 }],
    ["oddp", { "no rule": 1 }],
  ]);
});

test("a mapping gives a code to a class that has none, and never changes one", async () => {
  const { features } = await ingested(uncoded, {
    mapping: { rules: [{ facc: "AP030" }, { match: { class: "WAYS", where: { WAYTYPE: 1 } }, fsc: 14 }] },
  });
  expect(features.map(({ properties: { FACC, FSC, component } }) => [FACC, FSC, component.dataset])).toEqual([
    ["QQ123", 0, 102],
    ["AP030", 14, 201],
  ]);
});

test("a mapping file comes before the built-in rules, however it was saved", async () => {
  const text = JSON.stringify({
    rules: [{ match: { facc: "AL0*", where: { nam: "Hall" } }, dataset: 101, cs1: 1, set: { MODL: "hôtel" } }],
    attributes: [{ to: "HGT", from: "hgt", scale: 0.3048 }],
  });
  for (const content of [text, `\ufeff${text}\r\n`, Buffer.from(`\ufeff${text}`, "utf16le")]) {
    const store = fresh();
    const { warnings } = await ingest(store, sourceOf(databaseOf([town()[2]])), { mapping: fileOf(content) });
    expect(warnings).toContainEqual(expect.stringContaining("the mapping gives MODL"));
    expect(
      (await featuresOf(store)).map(({ properties: { component, MODL, HGT } }) => [component.dataset, MODL, HGT]),
    ).toEqual([
      [101, "hôtel", 3.66],
      [100, undefined, 0],
    ]);
  }
});

test.each([
  ['{"rules": [\n{"fsc": 1,}]}', "map.json, line 2: not valid JSON"],
  [Buffer.from('{"comment": "é"}', "latin1"), "save the file as UTF-8"],
  ['{"rule": []}', 'Unrecognized key: "rule"'],
  ['{"rules": [{"fsc": 1000}]}', "rules[0].fsc"],
  ['{"rules": [{"dataset": 201}]}', "dataset and cs1 go together"],
  ['{"rules": [{"match": {"kind": "point"}, "dataset": 204, "cs1": 2}]}', "no file for the kind point"],
  ['{"rules": [{"set": {"RTAI": 101}}]}', "set.RTAI: expected a number from 0 to 100"],
  ['{"rules": [{"dataset": 201, "cs1": 2}]}', "c0/buildp to dataset 201, CS1 2, which has no file for a point"],
  ['{"rules": [{"dataset": 100, "cs1": 5}]}', "needs LTYP"],
])("the mapping %s is refused", async (content, cause) => {
  await expect(ingested(databaseOf([town()[2]]), { mapping: fileOf(content) })).rejects.toThrow(cause);
});

test("an accent matches however it is composed", async () => {
  const where = { nam: "Zu\u0308rich" };
  const database = databaseOf([classOf("p", "point", "AL015", [[{ nam: "Z\u00fcrich" }, [path([1.5, 1.5])]]])]);
  const { store } = await ingested(database, { mapping: { rules: [{ match: { where }, fsc: 16 }] } });
  expect((await featuresOf(store, { where })).map(({ properties }) => properties.FSC)).toEqual([16]);
});

test("a constraint's subcode tells a point, a line and an area apart", () => {
  expect(
    ["point", "line", "area"].map((kind) => mapper.map({ f_code: "CA099" }, kind, true)[0].attributes.FSC),
  ).toEqual([0, 1, 2]);
});

test('"1" matches 1, a key that matches nothing is named, and so are the kinds that there are', async () => {
  const source = geoJsonOf(
    [1, "1", "01"].map((No, i) => feature("Point", [10.5, 45.25 + i / 4], { f_code: "AL015", No })),
  );
  for (const no of [1, "1"]) {
    const mapping = {
      rules: [
        { match: { where: { no } }, fsc: 14 },
        { match: { class: "thing" }, fsc: 1 },
      ],
      attributes: [{ to: "HGT", from: "heigth" }],
    };
    const { features, report } = await ingested(source, { mapping });
    expect([features.map(({ properties }) => properties.FSC), report.warnings]).toEqual([
      [14, 14, 0],
      [
        "the mapping's rules[1].match.class matched nothing: no source has thing",
        "the mapping's attributes[0].from matched nothing: no source has heigth",
      ],
    ]);
  }
  expect(() => checkMapping({ rules: [{ match: { kind: "polygon" } }] }, "m")).toThrow(
    /match.kind: .*point.*line.*area/,
  );
});
