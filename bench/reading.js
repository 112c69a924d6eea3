import { existsSync } from "node:fs";
import { join } from "node:path";
import { SIZES, countryside } from "./countryside.js";
import { compare, geocell, runOnce } from "./measure.js";

/** The same square kilometre, in a store and in one ten times as large. */
export function query(scratch) {
  const contenders = SIZES.map(({ name, across, up }) => {
    const store = join(scratch, `queried-${across}`);
    if (!existsSync(store)) runOnce(geocell("ingest", store, countryside(scratch, across, up)), scratch);
    return { name, rounds: 11, command: () => geocell("query", store, "--bbox", "12.3,32.3,12.31,32.31") };
  });
  compare("A small query", contenders, scratch);
}

export function exporting(scratch) {
  for (const [i, { name, across, up }] of SIZES.entries()) {
    const [library, rounds] = [countryside(scratch, across, up), i === 0 ? 7 : 1];
    const [theirs, ours] = ["theirs.gpkg", "ours.gpkg"].map((file) => join(scratch, file));
    const contenders = [
      {
        name: "ogr2ogr -f GPKG",
        output: theirs,
        rounds,
        command: () => ["ogr2ogr", "-f", "GPKG", theirs, `gltp:/vrf${library}`],
      },
      { name: "geocell export", output: ours, rounds, command: () => geocell("export", library, ours) },
    ];
    compare(`VPF to GeoPackage, ${name}`, contenders, scratch);
  }
}
