/** A small world over three geocells: sources of every kind in two editions each, and stores that are built of them. */
import { cpSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { exportCdb, ingest, init, remove, repair } from "../../dist/src/index.js";
import { withWorkspace } from "../../dist/src/sources/workspace.js";
import { derive } from "../../dist/src/update/derive.js";
import { area, hill, line, point, square } from "../generate/support.js";
import { geoJsonOf } from "./geojson.js";
import { listOf } from "./models.js";
import { block, openFlight } from "./openflight.js";
import { fileOf, osmOf } from "./published.js";
import { heightsOf, photoOf } from "./tiffs.js";
import { fresh, listFiles } from "./tools.js";

/** What `remove --bbox` takes. It cuts the sources with `isCut`, and leaves something of each. */
export const BOX = [10.85, 45.4, 10.95, 45.6];

const hills = (n) => (x, y) => 100 * n + 80 * Math.sin(9 * x + n) * Math.cos(7 * y);
const holed = (n) => (x, y) => (Math.hypot(x - 10.8, y - 45.5) < 0.04 || x + y > 56.72 ? NaN : hills(n)(x, y));
const colours = (n) => (x, y) => [(900 * x + 40 * n) % 256, (700 * y) % 256, 50 * n];
const wood = (x, y) => area("EC030", square(x, y, x + 0.002, y + 0.002));
const road = (y) =>
  line(
    "AP030",
    [
      [10.7, y],
      [11.2, y + 0.1],
    ],
    { wid: 900 },
  );

const terrain = (box, side, heights, options) => (name, n) => ({
  file: heightsOf(name, box(n), side, heights(n + side / 10)),
  kind: "terrain",
  options,
});
const imagery = (box, side, options) => (name, n) => ({
  file: photoOf(name, box(n), side, colours(n + (side % 3))),
  kind: "imagery",
  options,
});
const vectors = (features, isCut) => (name, n) => ({ file: geoJsonOf(features(n), name), isCut });
const tower = (n, lon) => ({ name: `tower${lon}`, file: "a.flt", lon, lat: 45.5 + n / 100 });

const MAKERS = {
  // It fills a geocell, and has rims in its neighbours.
  "cell.tif": terrain(() => [10, 45, 11, 46], 17, hills),
  "north.tif": terrain((n) => [10.5, 46 + 1 / 32, 11 - n / 4, 46.5], 16, hills),
  "across.tif": terrain((n) => [10.6, 45.3, 11.2 + n / 10, 45.7], 41, holed),
  "fine.tif": terrain((n) => [10.75 + n / 64, 45.375, 11, 45.625], 33, hills),
  "finest.tif": terrain((n) => [10.49, 45.49, 10.51 + n / 500, 45.51], 31, hills),
  "photo.tif": imagery((n) => [10, 45, 11 + n / 3, 46], 16),
  "patch.tif": imagery((n) => [10.7, 45.3 + n / 10, 11.1, 45.7], 24),
  "lossy.tif": imagery((n) => [10.1 + n / 10, 45.1, 10.9, 45.9], 161, { quality: 60 }),
  "july.tif": imagery((n) => [10.4, 45.4, 10.8 + n / 10, 45.8], 11, { component: "july" }),
  "hills.geojson": vectors((n) => [...hill([10.93 + n / 50, 45.5]), road(45.2)], true),
  "land.geojson": vectors(
    (n) => [area("EA010", square(10.6, 45.3, 11.1, 45.7 - n / 10)), wood(10.9, 45.5), wood(10.7 + n / 100, 45.5)],
    true,
  ),
  "sea.geojson": vectors((n) => [
    area("BA040", square(11.1, 45.1, 11.5, 45.3)),
    ...[0, 1, 2].map((i) => point("BE020", [11.2 + i / 10, 45.2], { hdp: 10 + 5 * i + n })),
  ]),
  "houses.geojson": vectors((n) => [
    point("AL015", [10.701, 45.501]),
    area("AL015", square(10.3, 45.3, 10.3002, 45.3002), { hgt: 10 + n }),
  ]),
  // On the hills, across the edge of `BOX` and across a geocell's border.
  "works.geojson": vectors(
    (n) => [
      line(
        "GB055",
        [
          [10.997, 45.51],
          [11.003, 45.511 + n / 1000],
        ],
        { wid: 30, rst: 1 },
      ),
      line(
        "AP030",
        [
          [10.94, 45.47],
          [10.949, 45.47],
        ],
        { wid: 8 },
      ),
      line(
        "AQ040",
        [
          [10.949, 45.47],
          [10.951, 45.47],
        ],
        { wid: 8 },
      ),
      line(
        "AP030",
        [
          [10.951, 45.47],
          [10.955, 45.47 + n / 2000],
        ],
        { wid: 8 },
      ),
      line("BH140", [
        [10.95, 45.475],
        [10.95, 45.465 - n / 1000],
      ]),
      area("AL020", square(10.947, 45.469, 10.954, 45.471)),
      point("BC020", [11.3, 45.21 + n / 100], { ccc: 5 }),
    ],
    true,
  ),
  "isle.osm": (name, n) => ({
    file: fileOf(
      name,
      osmOf([
        [square(11.3, 45.75, 11.4 + n / 20, 45.85), { natural: "coastline" }],
        [square(11.2, 45.72, 11.6, 45.9).slice(0, 3), { route: "ferry" }],
      ]),
    ),
  }),
  "towers.csv": (name, n) => ({
    file: listOf([tower(n, 10.3), tower(n, 10.9), tower(0, 11.4)], { "a.flt": openFlight(block(9, 9, 30 + n)) }, name),
    isCut: true,
  }),
};

export const NAMES = Object.keys(MAKERS);

const editions = new Map();

/** Its file, the options to ingest it with, its kind of raster, and whether `BOX` cuts it. */
export function editionOf(name, n) {
  if (!editions.has(name + n)) editions.set(name + n, MAKERS[name](name, n));
  return editions.get(name + n);
}

const bases = new Map();

/** `own` is an export, and `foreign` the same without Geocell's records. `damaged` needs a repair too. */
async function baseOf(kind) {
  const store = fresh();
  const sources = [
    heightsOf("base.tif", [10.2, 45, 11.5, 45.8], 33, hills(7)),
    photoOf("scan.tif", [10.5, 45, 11, 45.5], 20, colours(4)),
  ];
  await ingest(store, sources, { jobs: 1 });
  const { path } = await exportCdb(store, fresh("base"));
  if (kind !== "own") rmSync(join(path, "ExtMetadata"), { recursive: true });
  for (const name of kind === "damaged" ? listFiles(path) : []) {
    if (/_D002_|_LC(10|0[79])_|Version.xml/.test(name)) rmSync(join(path, name));
    else if (/_D001_.*_LC06_/.test(name)) renameSync(join(path, name), join(path, name.replace("_R0", "_R00")));
  }
  return path;
}

/** `kind` is that of its base. With `lzw` it has none, and packs its heights. */
export async function emptyStore(kind, isRepaired = kind === "damaged") {
  if (kind && kind !== "lzw" && !bases.has(kind)) bases.set(kind, await baseOf(kind));
  const store = fresh();
  await init(store, kind === "lzw" ? { compression: kind } : { base: bases.get(kind) });
  if (isRepaired) await repair(store, { jobs: 1 });
  return store;
}

/** By their base and their rasters: stores that later builds begin with. */
const beginnings = new Map();

async function withRasters(base, rasters) {
  const key = JSON.stringify([base, rasters]);
  if (!beginnings.has(key)) {
    const store = rasters.length > 0 ? await withRasters(base, rasters.slice(0, -1)) : await emptyStore(base);
    for (const { file, options } of rasters.slice(-1).map(([name, n]) => editionOf(name, n)))
      await ingest(store, file, { jobs: 1, ...options });
    if (rasters.length > 1) return store;
    beginnings.set(key, store);
  }
  const copy = fresh();
  cpSync(beginnings.get(key), copy, { recursive: true, verbatimSymlinks: true });
  return copy;
}

/** Builds a state by the shortest way: its rasters in their order, its features, and then all that is generated. */
export async function freshStore(base, { sources, order, settings }) {
  const store = await withRasters(
    base,
    order.map((name) => [name, sources[name].edition]),
  );
  const others = Object.entries(sources).filter(([name]) => !order.includes(name));
  for (const wasCut of [true, false]) {
    const own = others.filter(([, { isCut = false }]) => isCut === wasCut);
    const files = own.map(([name, { edition }]) => editionOf(name, edition).file);
    if (files.length > 0) await ingest(store, files, { jobs: 1 });
    if (files.length > 0 && wasCut) await remove(store, { bbox: BOX, jobs: 1 });
  }
  // `generate` itself refuses settings from which nothing follows yet.
  if (Object.keys(settings.kinds).length > 0)
    await withWorkspace(store, { jobs: 1 }, async (workspace) =>
      (await derive(workspace, { generation: { settings, asked: [] } })).commit("Generate"),
    );
  return store;
}
