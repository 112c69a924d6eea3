import { join } from "node:path";
import { expect } from "vitest";
import { served } from "../support/serve.js";
import { SHARED, testWith } from "../support/tools.js";
import { featuresOf, ingested } from "../support/vpf.js";
import { execFile } from "node:child_process";
import { promisify } from "node:util";

for (const [name, make] of [
  ["texash", async () => (await ingested(join(SHARED, "data", "vpf", "vm2alv2"))).store],
  ["another producer's CDB", () => join(SHARED, "data", "cdb", "CombineTilesets")],
])
  testWith("shared", "gdal")(`ogrinfo lists the collections of ${name}, and pages through all features`, async () => {
    const own = await make();
    const url = await served(own);
    const { stdout, stderr } = await promisify(execFile)("ogrinfo", ["-ro", "-al", "-geom=NO", `OAPIF:${url}`], {
      maxBuffer: 1 << 28,
    });
    const [features, count] = [await featuresOf(own), (pattern) => stdout.match(pattern)?.length ?? 0];
    expect([stderr, count(/^Layer name:/gm), count(/^OGRFeature/gm), count(/^ {2}LNAM \(String\) = /gm)]).toEqual([
      "",
      new Set(features.map(({ properties }) => JSON.stringify(properties.component))).size,
      features.length,
      features.filter(({ properties }) => properties.LNAM !== undefined).length,
    ]);
  });
