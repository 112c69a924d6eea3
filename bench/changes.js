/** What one small write costs, against building the whole store and against the same write to an empty one. */
import { cpSync, existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { block, openFlight } from "../test/support/openflight.js";
import { TEXASH, copiesOfTexash } from "./generate.js";
import { compare, geocell, remove, writeFiles } from "./measure.js";
import { city } from "./models.js";

/** `whole` are the arguments of the ingest that builds the store, and `writes` the sources that are added, by name. */
function costs(title, whole, writes, rounds, scratch) {
  const [built, store] = ["whole", "changed"].map((name) => join(scratch, name));
  const building = { name: "the whole", output: built, rounds, command: () => geocell("ingest", built, ...whole) };
  const contenders = Object.entries(writes).flatMap(([name, source]) => {
    const command = () => geocell("ingest", store, source);
    const before = () => {
      remove(store);
      cpSync(built, store, { recursive: true });
    };
    return [
      { name, rounds: Math.max(rounds, 3), before, command },
      { name: `${name}, in an empty store`, output: store, rounds: 3, command },
    ];
  });
  compare(title, [building, ...contenders], scratch);
}

function houseAt(file, type, coordinates) {
  writeFileSync(
    file,
    JSON.stringify({ type: "Feature", properties: { f_code: "AL015" }, geometry: { type, coordinates } }),
  );
  return file;
}

export async function changes(scratch) {
  const files = [
    ["one.flt", openFlight(block(12, 9, 8))],
    ["one.csv", "lon,lat,file,facc,name\n10.3001,45.3001,one.flt,AL015,extra\n"],
  ];
  const model = { "one more model": join(writeFiles(join(scratch, "one"), files), "one.csv") };
  for (const count of [2000, 20_000]) {
    const list = city(join(scratch, `town-${count}`), count);
    costs(`A city of ${count.toLocaleString("en-US")}`, [list], model, 5, scratch);
  }

  if (!existsSync(TEXASH)) return console.log(`\nHouses: skipped, since there is no ${TEXASH}`);
  const [x, y, side] = [-97.7, 31.11, 1e-4];
  const outline = [0, 1, 3, 2, 0].map((corner) => [x + side * (corner & 1), y + side * (corner >> 1)]);
  const houses = {
    "one more house, as a point": houseAt(join(scratch, "point.geojson"), "Point", [x, y]),
    "one more house, as a footprint": houseAt(join(scratch, "footprint.geojson"), "Polygon", [outline]),
  };
  costs("Generated texash", [TEXASH, "--generate"], houses, 5, scratch);
  const [, tenfold] = await copiesOfTexash(scratch);
  costs("Ten copies of it, at LOD 3", [tenfold, "--generate", "--lod", "3"], houses, 1, scratch);
}
