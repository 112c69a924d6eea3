import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { sampleDatabase } from "../../dist/src/demo/sample.js";
import { box, path } from "../support/shapes.js";
import { python, testWith, writeFiles } from "../support/tools.js";
import { classOf, databaseOf, filesOf, totalsOf, town } from "../support/vpf.js";

const READ = `
import collections, json, sys
from osgeo import ogr
source = ogr.Open("gltp:/vrf" + sys.argv[1])
totals, names = collections.Counter(), set()
for layer in source:
    if layer.GetName().startswith(("tileref", "libref")): continue
    for feature in layer:
        shape = feature.GetGeometryRef()
        kind = ("point", "line", "area")[shape.GetDimension()]
        totals[feature["f_code"].strip() + " " + kind] += 1 if kind == "point" else shape.Length() if kind == "line" else shape.GetArea()
        if "nam" in feature.keys(): names.add(feature.GetFieldAsBinary("nam").decode("latin1").strip())
print(json.dumps([totals, sorted(names)]))`;

const split = [
  classOf("parka", "area", "AK120", [
    [
      { nam: "Park" },
      [
        path(
          [10.25, 45.25],
          [10.25, 45.5],
          [10.25, 45.75],
          [10.75, 45.75],
          [10.75, 45.5],
          [10.75, 45.25],
          [10.25, 45.25],
        ),
      ],
    ],
  ]),
  classOf("traill", "line", "AP050", [
    [{}, [path([10.25, 45.5], [10.5, 45.625], [10.75, 45.5])]],
    [{}, [path([10.375, 45.375], [10.5, 45.375])]],
  ]),
  classOf("ponda", "area", "BH080", [[{}, [box(10.875, 45.25, 10.9375, 45.5)]]]),
];

for (const [title, database, name] of [
  ["an untiled library", databaseOf(town()), "High Street"],
  ["a tiled library", databaseOf(town(), { tileSize: 1 }), "High Street"],
  ["lines inside faces", databaseOf([split]), "Park"],
  ["three-dimensional doubles", databaseOf(town(), { coordinateType: "Y" }), "Hall"],
  ["the demo", sampleDatabase(), "Wayne"],
]) {
  testWith("gdal")(`GDAL's OGDI driver reads ${title}`, () => {
    // The driver takes no space in a path.
    const folder = mkdtempSync(join(tmpdir(), "ogdi"));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    writeFiles(folder, filesOf(database));
    const [totals, names] = python(READ, join(folder, database.name, database.libraries[0].name));
    const expected = totalsOf({ libraries: database.libraries.slice(0, 1) });
    expect(Object.keys(totals).sort()).toEqual(Object.keys(expected).sort());
    for (const key in expected) expect(totals[key] / expected[key], key).toBeCloseTo(1, 4);
    expect(names).toContain(name);
  });
}
