import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect } from "vitest";
import { exportFeatures, inspect, validate } from "../../dist/src/index.js";
import { SHARED, fresh, listFiles, python, testWith } from "../support/tools.js";
import { ingested } from "../support/vpf.js";
import { CHECK, READ, expectTotals, plainFolder } from "./support.js";

describe.each([
  ["vm2alv2/texash", "texash"],
  ["DNC17/COA17D", "coa17d"],
])("%s", (folder, name) => {
  const real = testWith("shared", "gdal");
  const source = join(SHARED, "data", "vpf", folder);
  const json = (kind) => JSON.parse(readFileSync(join(SHARED, "data", "vpf", `${name}.${kind}.json`)));
  let stored;
  const origins = {
    "straight from VPF": async () => source,
    "from a store": async () => (stored ??= (await ingested(source, { jobs: 2 })).store),
  };

  for (const [origin, from] of Object.entries(origins)) {
    real(`as a GeoPackage ${origin}: GDAL reads its rows and totals, and every polygon is valid`, async () => {
      const file = fresh("out.gpkg");
      const report = await exportFeatures(await from(), file);
      const { totals, rows, invalid } = python(READ, file);
      const expected = Object.entries(json("rows")).map(([table, count]) => [table.slice(0, -4), count]);
      expect(
        Object.fromEntries(report.layers.map((layer) => [`${layer.coverage}/${layer.class}`, rows[layer.name]])),
      ).toEqual(Object.fromEntries(expected));
      expectTotals(totals, json("totals"));
      expect([invalid, python(CHECK, file)]).toEqual([0, ["ok"]]);
    });

    real(`as VPF ${origin}: it is valid, and GDAL's OGDI driver reads the same totals`, async () => {
      const out = join(plainFolder(), "db");
      await exportFeatures(await from(), out, { format: "vpf" });
      expect((await validate(out)).findings).toEqual([]);
      expectTotals(python(READ, `gltp:/vrf${join(out, name)}`).totals, json("totals"));
      const [{ coverages }] = (await inspect(out)).libraries;
      expect(
        Object.fromEntries(
          coverages.flatMap((each) => each.classes.map(({ table, rows }) => [`${each.name}/${table}`, rows])),
        ),
      ).toEqual(json("rows"));
      for (const { level, classes } of coverages) expect(level === 3).toBe(classes.some(({ kind }) => kind === "area"));
      expect(listFiles(out).join(" ")).toMatch(/\/fsi .*\.[alp]ti /);
    });
  }
});
