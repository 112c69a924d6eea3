import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { exportCdb, generate, ingest, init, repair, validate } from "../../dist/src/index.js";
import { linesOf } from "../support/cdb.js";
import { sgi } from "../support/media.js";
import { drawingsOf, listOf } from "../support/models.js";
import { block, dome, openFlight } from "../support/openflight.js";
import { blob, path, wiggle } from "../support/shapes.js";
import { heightsOf, photoOf } from "../support/tiffs.js";
import { SHARED, fresh, listFiles, run, seeded, snapshot } from "../support/tools.js";
import { classOf, databaseOf, sourceOf } from "../support/vpf.js";

export const ONE = { jobs: 1 };

export async function storeOn(base, options = {}) {
  const store = fresh("fixed");
  await init(store, { base, ...options });
  return store;
}

export const findingsIn = async (place) => linesOf(await validate(place, ONE));

/** Repairs a CDB under a new store, and holds it to what every repair promises. */
export async function repaired(base, options = {}) {
  const before = snapshot(base);
  const store = await storeOn(base);
  const report = await repair(store, { ...ONE, ...options });
  expect(snapshot(base)).toEqual(before);
  expect((await repair(store, { ...ONE, ...options })).version).toBeNull();
  return { store, report, channel: join(store, "channels", "main") };
}

export const exported = async (store, options = {}) =>
  (await exportCdb(store, fresh("cdb"), { ...ONE, ...options })).path;

/** By code and kind, as check-vectors finds them in the finest tiles. */
export function totalsIn(cdb) {
  const { stdout } = run("/usr/bin/python3", [join(SHARED, "tools", "check-vectors"), cdb, "--totals"]);
  return JSON.parse(stdout.slice(0, stdout.indexOf("}") + 1));
}

/** As if another producer had made it. */
export function disown(cdb) {
  rmSync(join(cdb, "ExtMetadata"), { recursive: true, force: true });
  for (const name of listFiles(cdb).filter((each) => each.endsWith(".dbf")))
    writeFileSync(join(cdb, name), readFileSync(join(cdb, name)).fill(0, 12, 28));
  return cdb;
}

export const hills = (x, y) => 300 + 200 * Math.sin(9 * x) * Math.cos(7 * y);
export const colours = (x, y) => [30 + ((900 * x) % 200), 30 + ((700 * y) % 200), 200];

function mapOf(random) {
  const place = () => [10.05 + 1.3 * random(), 45.05 + 0.9 * random()];
  const some = (count, make) => Array.from({ length: count }, (_, i) => [{ nam: `No. ${i}` }, [make(i)]]);
  const row = (i) => 45.06 + i / 16;
  return databaseOf([
    classOf(
      "roadl",
      "line",
      "AP030",
      some(12, (i) => wiggle([10.1, row(i)], [11.3, row(i) + 0.01], 2200, random, 0.0002)),
    ),
    classOf(
      "raill",
      "line",
      "AN010",
      some(1, () => path([10.1, row(0)], [10.2, 45.01])),
    ),
    classOf(
      "fencel",
      "line",
      "AL070",
      some(3, (i) => wiggle([10.2, row(i) + 0.03], [10.8, row(i) + 0.03], 50, random, 0.001)),
    ),
    classOf(
      "woodsa",
      "area",
      "EC030",
      some(8, (i) => blob(10.15 + 0.17 * i, 45.5, 0.06, 3500, random, 0.01)),
    ),
    classOf(
      "towerp",
      "point",
      "AL240",
      some(60, () => path(place())).map(([row, shape]) => [{ ...row, hgt: 20 }, shape]),
    ),
  ]);
}

function modelsOf() {
  const hall = (texture) => openFlight(block(30, 30, 20, { texture: 0 }), { textures: [texture] });
  const rows = [
    { name: "Hall", file: "hall.flt", lon: 10.3, lat: 45.3 },
    { name: "Secret", file: "secret.flt", lon: 10.8, lat: 45.8 },
    { name: "Dome", file: "dome.flt", lon: 10.31, lat: 45.31, kind: "gt" },
    { name: "Dome", file: "coarse.flt", lon: 10.31, lat: 45.31, kind: "gt" },
    { name: "Hidden", file: "hidden.flt", lon: 10.81, lat: 45.81, kind: "gt" },
  ];
  const textures = ["brick", "camouflage", "copper", "netting"].map((name, i) => [
    `${name}.rgb`,
    sgi(4).fill(40 * i, 512),
  ]);
  return listOf(rows, {
    ...Object.fromEntries(textures),
    "hall.flt": hall("brick.rgb"),
    "secret.flt": hall("camouflage.rgb"),
    "hidden.flt": hall("netting.rgb"),
    "dome.flt": openFlight(dome(40, 20, 16, { texture: 0 }), { textures: ["copper.rgb"] }),
    "coarse.flt": openFlight(block(40, 40, 20)),
  });
}

/** A store over two geocells with every kind of content, whose vectors need several LODs. */
export async function soundStore() {
  const store = fresh("sound");
  const apron = [
    [
      [10.2, 45.2],
      [10.7, 45.2],
      [10.7, 45.23],
      [10.2, 45.23],
      [10.2, 45.2],
    ],
  ];
  const sources = [
    sourceOf(mapOf(seeded(5))),
    heightsOf("hills.tif", [10, 45, 11, 46], 65, hills),
    photoOf("photo.tif", [10, 45, 11, 46], 64, colours),
    modelsOf(),
    drawingsOf([["Polygon", apron, { name: "apron" }]]),
  ];
  await ingest(store, sources, ONE);
  await generate(store, { ...ONE, only: "materials", lod: -4 });
  expect(await findingsIn(store)).toEqual([]);
  return store;
}
