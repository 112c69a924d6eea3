/** What one small write costs, against building the whole store and against the same write to an empty one. */
import { execFileSync } from "node:child_process";
import { cpSync, existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { changeFile } from "../test/support/editing.js";
import { block, openFlight } from "../test/support/openflight.js";
import { TEXASH, copiesOfTexash } from "./generate.js";
import { compare, geocell, remove, writeFiles } from "./measure.js";
import { city } from "./models.js";

/**
 * `whole` are the arguments of the ingest that builds the store. `writes` are by name the sources that are added, or
 * functions that make a file for `edit` from the store.
 */
function costs(title, whole, writes, rounds, scratch) {
  const [built, store] = ["whole", "changed"].map((name) => join(scratch, name));
  const building = { name: "the whole", output: built, rounds, command: () => geocell("ingest", built, ...whole) };
  const contenders = Object.entries(writes).flatMap(([name, source]) => {
    const isEdit = typeof source === "function";
    const fix = join(scratch, "fix.gpkg");
    const command = () => (isEdit ? geocell("edit", store, fix) : geocell("ingest", store, source));
    const before = () => {
      remove(store);
      cpSync(built, store, { recursive: true });
      if (isEdit) source(store, fix);
    };
    const write = { name, rounds: Math.max(rounds, 3), before, command };
    return isEdit ? [write] : [write, { name: `${name}, in an empty store`, output: store, rounds: 3, command }];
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

/** Exports a box, and gives the first row of a layer some values. Without any, it deletes that row. */
function editOf(bbox, layer, values) {
  return (store, file) => {
    remove(file);
    const [program, ...args] = geocell("export", store, file, "--bbox", bbox);
    execFileSync(program, args, { stdio: "ignore" });
    const first = `fid = (SELECT min(fid) FROM ${layer})`;
    changeFile(file, (changes) => (values ? changes.update(layer, first, values) : changes.remove(layer, first)));
  };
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
  const box = "-97.71,31.105,-97.69,31.125";
  const edits = {
    "an edit of a mast's height": editOf(box, "commp", { hgt: 77 }),
    "a building deleted": editOf(box, "builda"),
    "an edit of a road's width": editOf(box, "roadl", { wd1: 120 }),
  };
  costs("Generated texash", [TEXASH, "--generate"], { ...houses, ...edits }, 5, scratch);
  const [, tenfold] = await copiesOfTexash(scratch);
  costs("Ten copies of it, at LOD 3", [tenfold, "--generate", "--lod", "3"], houses, 1, scratch);
}
