import { join } from "node:path";
import { expect } from "vitest";
import * as library from "../../dist/src/index.js";
import { SHARED, fresh, run, testWith } from "../support/tools.js";
import { add, storeOf } from "../versions/support.js";
import { ONE, expectSound, found } from "./support.js";

testWith("shared", "gdal")(
  "texash is corrected through GDAL, keeps that in a renumbered edition and a merge, and is built again",
  async () => {
    const editions = ["ASC", "DESC"].map((order) => ({ order, file: fresh("texash.gpkg") }));
    const { path: map } = await library.exportFeatures(join(SHARED, "data/vpf/vm2alv2"), fresh("map.gpkg"), {
      ...ONE,
      coverages: ["util", "pop", "trans"],
    });
    for (const { order, file } of editions)
      for (const layer of ["commp", "builda", "buildp", "roadl"]) {
        const sql = `SELECT geom, f_code, exs${layer === "roadl" ? "" : ", hgt, nam"} FROM ${layer} ORDER BY fid ${order}`;
        expect(run("ogr2ogr", ["-append", "-nln", layer, file, map, "-sql", sql]).status).toBe(0);
      }
    const store = await storeOf([editions[0].file, { generate: true, lod: -3 }]);
    await library.switchVersion(store, "v1", { channel: "qa" });
    const correct = async (channel, ...statements) => {
      const { path } = await library.exportFeatures(store, fresh("fix.gpkg"), {
        channel,
        bbox: [-97.75, 31.08, -97.68, 31.14],
      });
      for (const sql of statements) expect(run("ogrinfo", [path, "-sql", sql]).stderr).toBe("");
      return library.edit(store, path, { ...ONE, channel });
    };
    await correct(
      "main",
      "UPDATE commp SET hgt = 77 WHERE fid = 1",
      "DELETE FROM builda WHERE fid = 3",
      "UPDATE buildp SET hgt = 9 WHERE fid % 100 = 7",
    );
    const count = library.listCorrections(store).length;
    expect((await add(store, editions[1].file)).corrections).toMatchObject([{ applied: count }]);
    expect(library.diff(store, "v2", "v3", { features: true }).features).toEqual([]);
    await correct("qa", "UPDATE commp SET nam = 'KIIZ' WHERE fid = 1", "DELETE FROM roadl WHERE fid = 5");
    expect(await library.merge(store, "qa", ONE)).toMatchObject({
      conflicts: [],
      features: [{ changed: 1, added: 0, deleted: 1 }],
    });
    expect(await found(store, "KIIZ")).toMatchObject([{ HGT: 77 }]);
    await expectSound(store);
  },
);
