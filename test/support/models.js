import { readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { unzipSync } from "fflate";
import { expect } from "vitest";
import { ingest } from "../../dist/src/index.js";
import { openView } from "../../dist/src/versions/view.js";
import { contentOf } from "./openflight.js";
import { fresh, run, writeFiles } from "./tools.js";
import { expectValid } from "./vpf.js";

export function csvOf(rows) {
  const full = rows.map((row) => ({ lon: 10.3, lat: 45.3, facc: "AL015", ...row }));
  const columns = [...new Set(full.flatMap(Object.keys))];
  return [columns, ...full.map((row) => columns.map((name) => row[name] ?? ""))]
    .map((cells) => `${cells.join()}\n`)
    .join("");
}

/** Writes a list beside its files, and returns its path. */
export function listOf(rows, files = {}, name = "placements.csv") {
  return join(
    writeFiles(fresh("site"), {
      ...files,
      [name]: typeof rows === "string" || Buffer.isBuffer(rows) ? rows : csvOf(rows),
    }),
    name,
  );
}

/** Features are `[type, coordinates, properties]`. */
export function drawingsOf(features, files = {}, name = "ground.geojson") {
  const collection = features.map(([type, coordinates, properties]) => ({
    type: "Feature",
    geometry: { type, coordinates },
    properties: { kind: "t2d", facc: "AP030", ...properties },
  }));
  return listOf(JSON.stringify({ type: "FeatureCollection", features: collection }), files, name);
}

/** Ingests lists into a store, which must then be valid. */
export async function placed(lists, { store = fresh("world"), ...options } = {}) {
  const report = await ingest(store, lists, { jobs: 1, ...options });
  await expectValid(store);
  return { store, report };
}

/** The files of a store's merged view under a folder, by path. */
export function filesOf(store, folder = "Tiles", options = {}) {
  const files = [...openView(store, options).view.files(folder)].sort(([a], [b]) => (a < b ? -1 : 1));
  return new Map(files.map(([path, { file }]) => [path, readFileSync(file)]));
}

/** The tiles of one dataset, from the coarsest, each with its members or its content. */
export function tilesOf(store, dataset, options = {}) {
  const tiles = [...filesOf(store, "Tiles", options)].flatMap(([path, bytes]) => {
    const [, ns, lat, ew, lon, code, coarse, level, u, r, extension] =
      /([NS])(\d\d)([EW])(\d{3})_D(\d{3})_S\d{3}_T\d{3}_L(C?)(\d\d)_U(\d+)_R(\d+)\.(\w+)$/.exec(path);
    if (Number(code) !== dataset || !["zip", "flt", "shp"].includes(extension)) return [];
    const lod = coarse ? -level : Number(level);
    const side = 2 ** -Math.max(lod, 0);
    const [west, south] = [(ew === "W" ? -lon : Number(lon)) + r * side, (ns === "S" ? -lat : Number(lat)) + u * side];
    const members =
      extension === "zip"
        ? Object.entries(unzipSync(bytes)).map(([name, data]) => ({
            name,
            model: /_R\d+_(?:[A-Z]{2}\d{3}_\d{3}_)?(.*)\.\w+$/.exec(name)[1],
            bytes: Buffer.from(data),
          }))
        : [];
    for (const member of members) if (member.name.endsWith(".flt")) Object.assign(member, contentOf(member.bytes));
    return [{ path, bytes, lod, west, south, side, members, ...(extension === "flt" ? contentOf(bytes) : {}) }];
  });
  return tiles.sort((a, b) => a.lod - b.lod);
}

/** Such as `hall@2`, for each member of a dataset's archives. */
export function whereabouts(store, dataset = 300) {
  return tilesOf(store, dataset).flatMap(({ lod, members }) => members.map(({ model }) => `${model}@${lod}`));
}

/** A store's libraries and tiles in a new folder, with the members of each archive beside it. */
export function unpacked(store) {
  const files = ["Tiles", "GTModel", "MModel"].flatMap((folder) => [...filesOf(store, folder)]);
  const members = files.flatMap(([path, bytes]) =>
    path.endsWith(".zip")
      ? Object.entries(unzipSync(bytes)).map(([name, data]) => [`${dirname(path)}/${name}`, data])
      : [],
  );
  const root = writeFiles(fresh("cdb"), [...files, ...members]);
  return (pattern) =>
    [...files, ...members].map(([path]) => join(root, path)).filter((path) => pattern.test(basename(path)));
}

/** What OpenSceneGraph finds in a model: its triangles, their bounds, and the images that it could load. */
export function seenByOsg(file) {
  const out = fresh("model.obj");
  const { status, stdout, stderr } = run("osgconv", [file, out], { env: { ...process.env, OSG_OPTIMIZER: "OFF" } });
  expect(status, stderr).toBe(0);
  const lines = readFileSync(out, "utf8").split("\n");
  const vertices = lines.filter((line) => line.startsWith("v ")).map((line) => line.split(" ").slice(1, 4).map(Number));
  const extreme = (pick, start) =>
    [0, 1, 2].map((axis) => Number(vertices.reduce((best, each) => pick(best, each[axis]), start).toFixed(3)) + 0);
  const images = [...readFileSync(out.replace(/obj$/, "mtl"), "utf8").matchAll(/map_Kd.*[\\/](.*?)\s*$/gm)].map(
    (match) => match[1],
  );
  return {
    faces: lines.filter((line) => line.startsWith("f ")).length,
    min: extreme(Math.min, Infinity),
    max: extreme(Math.max, -Infinity),
    images: [...new Set(images)].sort(),
    log: stdout + stderr,
  };
}
