/** Ways to break a GeoPackage tile, as in cdb-cases.js. */
import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { geometryBlob, writeGeoPackage } from "../../dist/src/formats/geopackage/writer.js";
import { COARSEST, at, bareCdb, versionXml } from "../support/cdb.js";
import { path } from "../support/shapes.js";

const TILE = at("100/2/1", COARSEST);

/** Writes a tile with one tree, and returns its file. */
export function writeTree(root, { name = basename(TILE) } = {}) {
  const file = join(root, `${TILE}.gpkg`);
  const columns = ["FACC", "FSC", "CMIX", "RTAI"].map((each, i) => ({
    name: each,
    type: i === 0 ? "TEXT" : "INTEGER",
  }));
  const geometry = geometryBlob([{ kind: "point", shape: [path([10.5, 45.5])] }], false, 1);
  const rows = [{ geometry, values: ["EC030", 0, 0, 50] }];
  mkdirSync(dirname(file), { recursive: true });
  writeGeoPackage(file, [{ name, description: "", geometryType: "POINT", z: 0, columns, rows }]);
  return file;
}

/** The tile goes into an older version, since one version may not have both kinds. */
const older = (write) => (cdb) => {
  cdb.set("Metadata/Version.xml", versionXml("../old"));
  return (root) => write(bareCdb().write(join(root, "../old")));
};

function withoutApplicationId(root) {
  const file = writeTree(root);
  writeFileSync(file, readFileSync(file).fill(0, 68, 72));
}

function withClassFile(root) {
  const file = writeTree(root);
  copyFileSync(file, file.replace("_T001_", "_T002_"));
}

export const GEOPACKAGE_CASES = [
  ["geopackage", "not a GeoPackage", older((root) => writeFileSync(writeTree(root), "no database"))],
  ["geopackage", "application_id", older(withoutApplicationId)],
  ["geopackage-tables", "its only table of features should be", older((root) => writeTree(root, { name: "trees" }))],
  ["geopackage-tables", "belong in the GeoPackage", older(withClassFile)],
];
