import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { feature } from "topojson-client";
import { encodeDatabase } from "../dist/src/formats/vpf/write/database.js";
import { unwrapped } from "../dist/src/geometry/geodesy.js";
import { isClosed, withoutRepeats, wound } from "../dist/src/geometry/path.js";
import { clip } from "../dist/src/geometry/split.js";
import { isValid } from "../dist/src/geometry/validity.js";
import { writeFiles } from "./measure.js";

/** A ring that goes round the south pole is closed along it. */
function ringOf(positions) {
  const ring = unwrapped(
    Float64Array.from(
      positions.flatMap(([x, y]) => [x, y, 0]),
      Math.fround,
    ),
  );
  return withoutRepeats(
    isClosed(ring) ? ring : Float64Array.of(...ring, ring.at(-3), -90, 0, ring[0], -90, 0, ...ring.slice(0, 3)),
  );
}

/** Writes Natural Earth's land at 1:50 million as a VPF library, a few of whose polygons cover thousands of geocells. */
export function world(scratch) {
  const atlas = JSON.parse(readFileSync(createRequire(import.meta.url).resolve("world-atlas/land-50m.json")));
  const polygons = feature(atlas, atlas.objects.land).features[0].geometry.coordinates.map((rings) =>
    wound(rings.map(ringOf).filter((ring) => isValid(wound([ring])))),
  );
  const shapes = polygons
    .filter((rings) => rings.length > 0 && isValid(rings))
    .flatMap((rings) =>
      [-360, 0, 360].flatMap(
        (turn) =>
          clip(
            "area",
            rings.map((ring) => ring.map((value, i) => value + (i % 3 === 0 ? turn : 0))),
            [-180, -90, 180, 90],
          ).inside,
      ),
    );
  const features = shapes.map((shape) => ({ attributes: { f_code: "DA010" }, shapes: [shape] }));
  const coverages = [
    {
      name: "ecr",
      classes: [{ name: "landa", kind: "area", columns: [{ name: "f_code", type: "T", count: 5 }], features }],
    },
  ];
  return join(
    writeFiles(join(scratch, "world"), encodeDatabase({ name: "db", libraries: [{ name: "world", coverages }] })),
    "db",
    "world",
  );
}
