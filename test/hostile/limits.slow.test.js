/** Input that is made to run away, which chance would not find. */
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { zipSync } from "fflate";
import { expect, test } from "vitest";
import { init } from "../../dist/src/index.js";
import { feature, geoJsonOf } from "../support/geojson.js";
import { sgi, tiff } from "../support/media.js";
import { listOf } from "../support/models.js";
import { block, openFlight, reference } from "../support/openflight.js";
import { path } from "../support/shapes.js";
import { fresh, geocell, snapshot, writeFiles } from "../support/tools.js";
import { classOf, databaseOf, filesOf, sourceOf, town } from "../support/vpf.js";
import { subject } from "./mutate.js";

const fileOf = (name, content) => join(writeFiles(fresh(), { [name]: content }), name);
const modelList = (model, files = {}) => listOf([{ name: "a", file: "a.flt" }], { "a.flt": model, ...files });
const pier = classOf("pierp", "point", "BB190", [[{}, [path([1.5, 1.5])]]]);
const complex = (name, of) => classOf(name, "complex", "BB005", [[{ components: [{ class: of, id: 1 }] }]]);

function bomb() {
  const zip = Buffer.from(zipSync(Object.fromEntries(filesOf(databaseOf(town())))));
  const entry = zip.lastIndexOf("db/lib/c2/buildp.pft") - 46;
  zip.writeUInt32LE(2_000_000_000, entry + 24);
  return fileOf("db.zip", zip);
}

function withCount(count) {
  const source = sourceOf(databaseOf([pier]));
  const header = readFileSync(join(source, "lib/c0/end"))
    .toString("latin1")
    .replace("coordinate=C,1", `coordinate=C,${count}`);
  const bytes = Buffer.from(header, "latin1");
  bytes.writeUInt32LE(bytes.readUInt32LE() + String(count).length - 1);
  return writeFiles(source, { "lib/c0/end": bytes });
}

function loopingTiff() {
  const bytes = tiff(4, ["float32"]);
  bytes.writeUInt32LE(bytes.readUInt32LE(4), bytes.length - 4);
  return fileOf("a.tif", bytes);
}

const CASES = {
  "a zip member that claims 2 GB": [bomb, /buildp\.pft: it claims to unpack/],
  "a zip member that climbs out": [
    () => fileOf("db.zip", zipSync({ "../dht": new Uint8Array(9) })),
    /invalid relative path/,
  ],
  "a huge count in a VPF header": [() => withCount(2_000_000_000), /end/],
  "a negative count in a VPF header": [() => withCount(-5), /end/],
  "complex features nested without end": [
    () =>
      sourceOf(
        databaseOf([
          [pier, ...Array.from({ length: 12 }, (_, n) => complex(`n${n}c`, n === 0 ? "pierp" : `n${n - 1}c`))],
        ]),
      ),
    /nested too deeply/,
  ],
  "a model that refers to itself": [
    () => modelList(openFlight([reference("a.flt"), reference("a.flt")])),
    /refer to themselves/,
  ],
  "models that multiply each other": [
    () => {
      const level = (n) =>
        openFlight(n === 12 ? block(1, 1, 1) : Array.from({ length: 10 }, () => reference(`${n + 1}.flt`)));
      return modelList(
        level(0),
        Object.fromEntries(Array.from({ length: 12 }, (_, n) => [`${n + 1}.flt`, level(n + 1)])),
      );
    },
    /a\.flt/,
  ],
  "a TIFF whose images go round in a circle": [loopingTiff, /a\.tif/],
  "a TIFF of a billion rows": [
    () => fileOf("a.tif", tiff(4, ["float32"], { tags: { 256: [1e9], 257: [1e9] } })),
    /a\.tif/,
  ],
  "GeoJSON nested a hundred thousand deep": [
    () => fileOf("a.geojson", `{"type":"Polygon","coordinates":${"[".repeat(1e5)}${"]".repeat(1e5)}}`),
    /a\.geojson/,
  ],
  "an attribute nested a hundred thousand deep": [
    () => {
      const text = readFileSync(geoJsonOf([feature("Point", [1.5, 1.5], { a: "HERE" })]), "utf8");
      return fileOf("a.geojson", text.replace('"HERE"', "[".repeat(1e5) + "]".repeat(1e5)));
    },
    /a\.geojson/,
  ],
};

test.each(Object.keys(CASES))("%s ends in one message, soon, and changes nothing", async (title) => {
  const [make, message] = CASES[title];
  const [source, store] = [make(), fresh()];
  await init(store);
  const before = snapshot(store);
  expect(await subject()({ action: "ingest", source, store })).toMatchObject({
    fault: undefined,
    refusal: expect.stringMatching(message),
  });
  const { status, stdout, stderr } = geocell("ingest", store, source);
  expect([status, stdout, stderr.split("\n").length]).toEqual([1, "", 2]);
  expect(snapshot(store)).toEqual(before);
});

test("complex features that are parts of each other end, with what geometry they have", async () => {
  const portc = classOf("portc", "complex", "BB005", [
    [
      {
        components: [
          { class: "dockc", id: 1 },
          { class: "pierp", id: 1 },
        ],
      },
    ],
  ]);
  const { status, stdout } = geocell(
    "ingest",
    fresh(),
    sourceOf(databaseOf([[pier, portc, complex("dockc", "portc")]])),
    "--json",
  );
  expect([status, JSON.parse(stdout).stored]).toEqual([0, 3]);
});

test("a texture that claims four billion pixels, or lies outside the list's folder, is not read", () => {
  const huge = sgi(4).fill(0xff, 6, 10);
  const list = modelList(
    openFlight([...block(9, 9, 9, { texture: 0 }), ...block(1, 1, 20, { texture: 1 })], {
      textures: ["huge.rgb", "../out.rgb"],
    }),
    { "huge.rgb": huge },
  );
  writeFiles(dirname(dirname(list)), { "out.rgb": sgi(4) });
  const { stderr } = geocell("ingest", fresh(), list, "--skip-damaged");
  expect(stderr).toMatch(/huge\.rgb/);
  expect(stderr).toMatch(/out\.rgb/);
});

test("the process that judges these tells a crash from a refusal", async () => {
  const attempt = subject();
  expect((await attempt({ action: "locate", source: null })).fault).toContain("TypeError");
  expect(await attempt({ action: "locate", source: "x" })).toMatchObject({
    fault: undefined,
    refusal: expect.any(String),
  });
});
