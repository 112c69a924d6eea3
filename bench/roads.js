import { closeSync, openSync, writeSync } from "node:fs";
import { join } from "node:path";
import { compare, geocell, remove, runOnce } from "./measure.js";

const CLASSES = ["residential", "residential", "residential", "service", "tertiary", "primary"];

/** A net of streets in each of some geocells, with five vertices and four tags to a street. */
function roadsIn(scratch, count, geocells) {
  const lines = join(scratch, "roads.geojsonl");
  const file = join(scratch, `roads-${count}.gpkg`);
  const side = Math.ceil(Math.sqrt(count / geocells / 2));
  const fd = openSync(lines, "w");
  for (let id = 0; id < count; id++) {
    const cell = id % geocells;
    const n = Math.floor(id / geocells);
    const isEastward = n % 2 === 0;
    const column = (n >> 1) % side;
    const row = Math.floor((n >> 1) / side);
    const coordinates = [0, 1, 2, 3, 4].map((k) => {
      const bend = k % 4 === 0 ? 0 : 0.05 * Math.sin(id + k);
      const x = column + (isEastward ? k / 4 : bend);
      const y = row + (isEastward ? bend : k / 4);
      const place = [10.05 + (cell % 5) + (0.9 * x) / side, 40.05 + Math.floor(cell / 5) + (0.9 * y) / side];
      return place.map((degrees) => Number(degrees.toFixed(7)));
    });
    const properties = { osm_id: String(id + 1), highway: CLASSES[n % 6], name: `Straße ${row}`, lanes: 1 + (n % 3) };
    writeSync(
      fd,
      `${JSON.stringify({ type: "Feature", properties, geometry: { type: "LineString", coordinates } })}\n`,
    );
  }
  closeSync(fd);
  remove(file);
  runOnce(["ogr2ogr", "-lco", "SPATIAL_INDEX=NO", "-gt", "unlimited", "-nln", "roads", file, lines], scratch);
  remove(lines);
  return file;
}

function compareRoads(scratch, count, geocells, rounds) {
  const source = roadsIn(scratch, count, geocells);
  const flat = join(scratch, "roads-flat");
  const store = join(scratch, "roads-store");
  compare(
    `${count.toLocaleString("en-US")} roads in ${geocells === 1 ? "one geocell" : `${geocells} geocells`}`,
    [
      { name: "`ogr2ogr`", output: flat, rounds, command: () => ["ogr2ogr", "-lco", "ENCODING=UTF-8", flat, source] },
      { name: "`ingest`", output: store, rounds, command: () => geocell("ingest", store, source) },
    ],
    scratch,
  );
}

/** Roads in a GeoPackage, against one flat shapefile of them. */
export const roads = {
  roads: (scratch) => {
    for (const geocells of [4, 1]) compareRoads(scratch, 300_000, geocells, 3);
  },
  "many-roads": (scratch) => compareRoads(scratch, 2_400_000, 20, 1),
};
