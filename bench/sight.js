import { existsSync } from "node:fs";
import { join } from "node:path";
import { open } from "../dist/src/index.js";
import { geocell, runOnce } from "./measure.js";

const TEXASH = "../shared/data/vpf/vm2alv2";
/** A tenth of a degree square, with an airfield, a town and their roads. */
const BOX = [-97.74, 31.06, -97.64, 31.16];
const LOOKUPS = 1_000_000;
const RAYS = 20_000;
const ROUNDS = 7;
/** The posts of one CDB tile. */
const SIDE = 1024;

let seed = 1;
function random() {
  seed = (seed * 16807) % 2147483647;
  return seed / 2147483647;
}

const placeIn = ([west, south, east, north]) => [west + random() * (east - west), south + random() * (north - south)];

function cpuSeconds() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1e6;
}

/** The CPU seconds of each contender's rounds, from the least. They take turns, after a round to warm up. */
function timed(contenders) {
  const times = contenders.map(() => []);
  for (let round = 0; round <= ROUNDS; round++) {
    for (const [i, work] of contenders.entries()) {
      const start = cpuSeconds();
      work();
      if (round > 0) times[i].push(cpuSeconds() - start);
    }
  }
  return times.map((own) => own.sort((a, b) => a - b));
}

function printTable(heads, rows) {
  console.log(`\n| ${heads.join(" | ")} |\n| --- |${" --: |".repeat(heads.length - 1)}`);
  for (const row of rows) console.log(`| ${row.join(" | ")} |`);
}

function heights(area) {
  const [west, south, east, north] = BOX;
  const places = Float64Array.from(Array.from({ length: LOOKUPS }, () => placeIn(BOX)).flat());
  const posts = Float32Array.from({ length: (SIDE + 1) ** 2 }, random);
  const perLon = SIDE / (east - west);
  const perLat = SIDE / (north - south);
  const found = new Float64Array(LOOKUPS);
  const plain = () => {
    for (let n = 0; n < LOOKUPS; n++) {
      const x = (places[2 * n] - west) * perLon;
      const y = (places[2 * n + 1] - south) * perLat;
      const at = (y | 0) * (SIDE + 1) + (x | 0);
      const lower = posts[at] + (posts[at + 1] - posts[at]) * (x - (x | 0));
      const upper = posts[at + SIDE + 1] + (posts[at + SIDE + 2] - posts[at + SIDE + 1]) * (x - (x | 0));
      found[n] = lower + (upper - lower) * (y - (y | 0));
    }
  };
  const ours = () => {
    for (let n = 0; n < LOOKUPS; n++) found[n] = area.heightAt(places[2 * n], places[2 * n + 1]);
  };
  const times = timed([plain, ours]);
  const nanoseconds = (seconds) => ((1e9 * seconds) / LOOKUPS).toFixed(1);
  printTable(
    ["Heights at random places", "CPU ns", "Rounds ns", "Ratio of medians"],
    ["Bilinear in a Float32Array of one tile", "area.heightAt"].map((name, i) => [
      name,
      nanoseconds(times[i][ROUNDS >> 1]),
      `${nanoseconds(times[i][0])} to ${nanoseconds(times[i].at(-1))}`,
      (times[i][ROUNDS >> 1] / times[0][ROUNDS >> 1]).toFixed(2),
    ]),
  );
}

function rays(area) {
  const above = ([lon, lat], metres) => [lon, lat, area.heightAt(lon, lat) + metres];
  const inner = BOX.map((side, i) => side + (i < 2 ? 0.01 : -0.01));
  const kinds = {
    "Straight down": (place) => [above(place, 100), above(place, -100)],
    "Up to 1 km, from 2 m to 2 m high": ([lon, lat]) => [
      above([lon, lat], 2),
      above(placeIn([lon - 0.007, lat - 0.007, lon + 0.007, lat + 0.007]), 2),
    ],
    "Across the area, from 10 m to 30 m high": (place) => [above(place, 10), above(placeIn(BOX), 30)],
  };
  const lines = Object.values(kinds).map((lineFrom) => Array.from({ length: RAYS }, () => lineFrom(placeIn(inner))));
  const hitsOf = (own) => own.filter(([from, to]) => area.intersect(from, to)).length;
  const times = timed(lines.map((own) => () => hitsOf(own)));
  const rate = (seconds) => (1000 * Math.round(RAYS / seconds / 1000)).toLocaleString("en-US");
  printTable(
    ["area.intersect", "Rays in a CPU second", "Rounds", "Blocked"],
    Object.keys(kinds).map((name, i) => [
      name,
      rate(times[i][ROUNDS >> 1]),
      `${rate(times[i].at(-1))} to ${rate(times[i][0])}`,
      `${Math.round((100 * hitsOf(lines[i])) / RAYS)}%`,
    ]),
  );
}

/** Heights and rays in generated texash. Unlike the other benchmarks, it times calls within one process. */
export async function sight(scratch) {
  if (!existsSync(TEXASH)) return console.log(`\nThe benchmark of sight needs ${TEXASH}.`);
  const store = join(scratch, "sighted");
  if (!existsSync(store)) runOnce(geocell("ingest", store, TEXASH, "--generate"), scratch);
  const start = cpuSeconds();
  const area = await open(store).load(BOX);
  const seconds = cpuSeconds() - start;
  console.log(`\nThe area took ${seconds.toFixed(1)} s of CPU time to load, and ${(area.bytes / 1e6).toFixed(0)} MB.`);
  heights(area);
  rays(area);
}
