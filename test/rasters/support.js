import { hash } from "node:crypto";
import { join } from "node:path";
import { filesOf } from "../support/models.js";
import { listFiles, testWith } from "../support/tools.js";

export const gdal = testWith("gdal");
export const [TERRAIN, IMAGERY, CULTURE] = ["D001_S001_T001", "D004_S001_T001", "D003_S001_T001"];
/** Bilinear, so that it comes back exactly; and one that is not. */
export const SADDLE = "500 + 90 * (x - 10) - 70 * (y - 45) + 30 * (x - 10) * (y - 45)";
export const HILLS = "1000 + 300 * sin(3 * x) * cos(4 * y)";
export const CELL = [10, 45, 11, 46];
export const hashesOf = (store) => [...filesOf(store)].map(([file, bytes]) => `${file} ${hash("sha1", bytes)}`);
export const names = (tiles) => tiles.map(({ name }) => name);
export const pyramid = (cell, finest) => Array.from({ length: finest + 11 }, (_, i) => `${cell} ${i - 10} U0_R0`);
export const written = (store, version) =>
  listFiles(join(store, "versions", version, "Tiles")).map((file) =>
    /(\w{7})_(D\d{3}).*_(LC?\d\d_U\d+_R\d+)/.exec(file.replace(/.*\//, "")).slice(1).join(" "),
  );
