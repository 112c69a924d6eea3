import { join } from "node:path";
import { encodeDatabase } from "../dist/src/formats/vpf/write/database.js";
import { writeFiles } from "./measure.js";

/** Each geocell of a library of villages gives this many files. */
export const FILES_PER_GEOCELL = 60;

/** Writes a VPF database with a few houses and a road in each of some geocells, and returns its folder. */
export function villages(folder, name, geocells, edition = 0) {
  const origins = Array.from({ length: geocells }, (_, i) => [i % 100, Math.floor(i / 100)]);
  const spot = ([x, y], i) => [x + 0.1 + (i % 20) * 0.04, y + 0.1 + (((i * 7 + edition) % 23) / 23) * 0.8, 0];
  const feature = (f_code, vertices) => ({ attributes: { f_code }, shapes: [[Float64Array.from(vertices.flat())]] });
  const columns = [{ name: "f_code", type: "T", count: 5 }];
  const houses = origins.flatMap((origin) => Array.from({ length: 40 }, (_, i) => feature("AL015", [spot(origin, i)])));
  const roads = origins.map((origin) =>
    feature(
      "AP030",
      Array.from({ length: 20 }, (_, i) => spot(origin, i)),
    ),
  );
  const classes = [
    { name: "buildp", kind: "point", columns, features: houses },
    { name: "roadl", kind: "line", columns, features: roads },
  ];
  writeFiles(
    folder,
    encodeDatabase({ name: "db", libraries: [{ name, coverages: [{ name: "pop", level: 0, classes }] }] }),
  );
  return join(folder, "db");
}
