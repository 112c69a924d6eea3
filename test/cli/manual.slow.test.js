/** Runs the commands that the README, the guides and the help show, on small files of the names that they use. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import {
  cpSync,
  existsSync,
  mkdirSync,
  readFileSync,
  readdirSync,
  renameSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { zipSync } from "fflate";
import { expect, test } from "vitest";
import { exportCdb, ingest, pack, unpack } from "../../dist/src/index.js";
import { feature } from "../support/geojson.js";
import { helpsOf } from "../support/help.js";
import { block, openFlight, pylon } from "../support/openflight.js";
import { rastersOf } from "../support/rasters.js";
import { redisServer, workerOn } from "../support/redis.js";
import { box, path } from "../support/shapes.js";
import { CLI, ROOT, fresh, run, testWith, writeFiles } from "../support/tools.js";
import { classOf, databaseOf, filesOf } from "../support/vpf.js";

const PAGES = [
  "README.md",
  ...readdirSync(join(ROOT, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];
const textOf = (page) => readFileSync(join(ROOT, page), "utf8");
const blocksOf = (page, language) =>
  [...textOf(page).matchAll(new RegExp(`^\`\`\`${language}\\r?\\n(.*?)^\`\`\``, "gms"))].map((match) => match[1]);

function chart(buoy) {
  const classes = [classOf("buoyp", "point", "BC040", [[{ nam: buoy }, [path([-76.45, 38.95])]]])];
  const shoal = classOf("shoala", "area", "BD130", [[{}, [box(-76.75, 38.25, -76.25, 38.375)]]]);
  return zipSync(
    Object.fromEntries(filesOf(databaseOf([{ name: "nav", classes }, shoal], { name: "coa17d" }, { name: "dnc17" }))),
  );
}

function land(name) {
  const roads = [
    [
      [-97.73, 31.11],
      [-97.55, 31.06],
    ],
    [
      [8.25, 46.25],
      [8.5, 46.5],
    ],
  ].map((line) => [{ nam: name }, [path(...line)]]);
  const heights = [
    [-97.7, 31.1],
    [-97.68, 31.1],
    [-97.69, 31.12],
  ].map((place, i) => [{ zv2: 200 + 5 * i }, [path(place)]]);
  const others = [
    classOf("powerl", "line", "AT030", [[{}, [path([-97.7, 31.2], [-97.69, 31.2])]]]),
    classOf("buildp", "point", "AL015", [[{}, [path([-97.7, 31.12])]]]),
    classOf("elevp", "point", "CA030", heights),
  ];
  return filesOf(
    databaseOf([{ name: "trans", classes: [classOf("roadl", "line", "AP030", roads)] }, ...others], {}, { name }),
  );
}

/** The files of the examples, and a store `world` with three versions. */
async function desk() {
  const model = openFlight(block(20, 10, 8));
  const collection = (...features) => JSON.stringify({ type: "FeatureCollection", features });
  const folder = writeFiles(fresh(), [
    ...land("vmap"),
    ...land("vmap0"),
    ...[...land("vmap0")].map(([name, bytes]) => [`shared/${name}`, bytes]),
    ...Object.entries({
      "DNC17.zip": chart("A"),
      "DNC17-next.zip": chart("B"),
      "classified.zip": zipSync(Object.fromEntries(land("secret"))),
      "placements.csv": blocksOf("docs/models.md", "csv")[0].replace("near.glb", "near.flt"),
      "hall/far.flt": model,
      "hall/near.flt": openFlight(block(20, 10, 8, { strips: 40 })),
      "oak.flt": model,
      "pylon.flt": pylon(),
      "roads.json": blocksOf("docs/mappings.md", "json")[0],
      "known.json": '{"findings": []}',
      "range.geojson": collection(
        feature("Polygon", [
          [
            [-98, 31],
            [-97, 31],
            [-97, 32],
            [-98, 31],
          ],
        ]),
      ),
      "roads.geojson": collection(
        feature(
          "LineString",
          [
            [8.1, 47.1],
            [8.2, 47.2],
          ],
          { f_code: "AP030" },
        ),
      ),
    }),
  ]);
  const at = (name) => join(folder, name);
  const bay = { box: [-118, 32, -117, 33], size: [16, 16] };
  const dted = { size: [121, 121], posts: true, type: "Int16", driver: "DTED", bands: ["y"] };
  const photo = { ...bay, type: "Byte", bands: ["y", "50", "7"] };
  const rasters = {
    "n32.dt2": { ...bay, ...dted },
    "n38.dt2": { ...dted, box: [-77, 38, -76, 39] },

    "depths.tif": { ...bay, bands: ["5"] },
    "photo.tif": photo,
    "photo.jp2": { ...photo, driver: "JP2OpenJPEG" },
  };
  const made = rastersOf(...Object.entries(rasters).map(([name, spec]) => ({ name, ...spec })));
  for (const [i, name] of Object.keys(rasters).entries()) cpSync(made[i], at(name));
  expect(run("ogr2ogr", [at("roads.shp"), at("roads.geojson")]).status).toBe(0);
  const soundings = { name: "hyd", classes: [classOf("soundp", "point", "BE020", [[{}, [path([1, 1])]]])] };
  const unpacked = filesOf(databaseOf([soundings], { name: "coa17d" }, { name: "dnc17" }));
  writeFiles(
    folder,
    [...unpacked].map(([name, bytes]) => [name.toUpperCase(), bytes]),
  );
  for (const sources of [["DNC17.zip", "oaks.csv"], ["vmap"], ["n32.dt2", "photo.tif"]]) {
    writeFileSync(at("oaks.csv"), "lon,lat,file,facc,name,kind\n8.5,47.5,oak.flt,EC030,oak,gt\n");
    await ingest(at("world"), sources.map(at), { jobs: 1 });
  }
  for (const name of ["data/cdb", "data/san-diego"]) await exportCdb(at("world"), at(name), { at: "v1" });
  await unpack(at("east"), (await pack(at("world"), at("v1.zip"), { at: "v1" })).path);
  await ingest(at("east"), at("vmap0"), { jobs: 1 });
  await pack(at("east"), at("from-east.zip"), { since: "v1" });
  for (const name of ["incoming", "media/secure"]) mkdirSync(at(name), { recursive: true });
  return folder;
}

let original;

async function copyOfDesk() {
  const folder = fresh();
  cpSync(await (original ??= desk()), folder, { recursive: true });
  return folder;
}

/** What the guides have done before they relink or merge. */
const BEFORE = {
  "build again": "geocell recipe world > recipe.json",
  "merge world": "geocell version unpack world from-east.zip --prefix east-",
  "relink coast": "geocell init coast --base /data/cdb",
  "relink world": "geocell ingest world classified.zip --as secure --location /incoming",
};

/** Runs a line in a folder, which stands for the root of absolute paths. One that waits is stopped once it is ready. */
async function expectToRun(line, folder) {
  const [command, output] = line
    .replace(/\s+#.*/, "")
    .replace(/^(npm ci && )?(npx )?/, "")
    .split(/ >>? /);
  const [program, ...words] = command.match(/'[^']*'|\S+/g).map((word) => word.replaceAll("'", ""));
  expect(program, line).toBe("geocell");
  const first = BEFORE[words.slice(0, 2).join(" ")];
  if (first) await expectToRun(first, folder);
  if (words[0] === "edit" && !existsSync(join(folder, words[2])))
    await expectToRun(`geocell export world ${words[2]}`, folder);
  if (first?.includes("--location")) renameSync(join(folder, "incoming/secure"), join(folder, "media/secure/secure"));
  const redis = words.includes("--redis") ? await redisServer() : undefined;
  if (redis && words[0] !== "worker") await workerOn(redis.url);
  const args = words.map((word, i) =>
    words[i - 1] === "--redis" ? redis.url : words[i - 1] === "--port" ? "0" : word.replace(/^\//, ""),
  );
  if (args[0] === "serve" && !args.includes("--port")) args.push("--port", "0");
  const child = spawn(process.execPath, [CLI, ...args], { cwd: folder });
  const said = { stdout: "", stderr: "" };
  for (const name in said)
    child[name].on(
      "data",
      (chunk) => (said[name] += chunk).includes("Ctrl-C stops") && !child.killed && child.kill("SIGINT"),
    );
  expect(await once(child, "close"), `${line}\n${said.stderr}`).toEqual([0, null]);
  expect(said.stdout + said.stderr, line).not.toBe("");
  if (output?.endsWith(".json")) writeFileSync(join(folder, output), said.stdout);
  return said.stdout;
}

const TUTORIAL = "docs/first-world.md";

test(`the commands of ${TUTORIAL} follow each other, and print what it shows`, async () => {
  const [folder, outputs] = [fresh(), blocksOf(TUTORIAL, "text")];
  // A version notes the paths of its sources, so its size depends on where they are.
  const undated = (text) => text.replace(/\d{4}-\d\d-\d\d \d\d:\d\d|\d\.\d kB/g, "").replaceAll("\r", "");
  mkdirSync(folder);
  for (const [i, block] of blocksOf(TUTORIAL, "sh").entries()) {
    let printed = "";
    for (const line of block.trim().split(/\r?\n/)) printed += await expectToRun(line, folder);
    for (const part of undated(outputs[i]).split("…\n")) expect(undated(printed)).toContain(part);
  }
});

for (const page of PAGES.filter((each) => each !== TUTORIAL && blocksOf(each, "sh").length > 0)) {
  testWith("gdal", "redis")(`the commands of ${page}`, async () => {
    for (const block of blocksOf(page, "sh")) {
      const folder = await copyOfDesk();
      for (const line of block.trim().split(/\r?\n/)) await expectToRun(line, folder);
    }
  });
}

testWith("gdal", "redis")("the examples of the help", async () => {
  let folder = await copyOfDesk();
  const examples = new Set(helpsOf().flatMap((help) => help.examples));
  expect(examples.size).toBeGreaterThan(40);
  for (const line of examples) {
    // These two need what the guide to versions does before them.
    if (line.includes("remove world v2 v3")) await expectToRun("geocell switch world v1", folder);
    if (line.includes("remove world --channel"))
      await expectToRun("geocell switch world v1 --channel rehearsal", folder);
    await expectToRun(line, folder);
    if (/^geocell (init|ingest|relink|remove|switch|compact|constrain|version (remove|squash)) /.test(line))
      folder = await copyOfDesk();
  }
});

testWith("gdal")("the programs of docs/library.md", async () => {
  const outputs = [
    /^building \d+ \d+$.*^committed v4$/ms,
    /^now at v1$/m,
    /f_code: 'BC040'/,
    /^terrain 47\d\./,
    /^committed v4$/m,
    /^Passed: 0 errors/,
  ];
  const programs = blocksOf("docs/library.md", "ts");
  expect(programs).toHaveLength(outputs.length);
  for (const [i, program] of programs.entries()) {
    const folder = writeFiles(await copyOfDesk(), { "program.mjs": program });
    mkdirSync(join(folder, "node_modules"));
    symlinkSync(ROOT, join(folder, "node_modules", "geocell"), "junction");
    const { status, stdout, stderr } = run(process.execPath, ["program.mjs"], { cwd: folder });
    expect([status, stderr], program).toEqual([0, ""]);
    expect(stdout, program).toMatch(outputs[i]);
  }
});

testWith("gdal")("the recipe of docs/recipes.md", async () => {
  const folder = writeFiles(await copyOfDesk(), { "own.json": blocksOf("docs/recipes.md", "json")[0] });
  expect(await expectToRun("geocell build new own.json", folder)).toContain("Committed v1");
});

test("every link of the manual leads to a file, and to a heading that it has", () => {
  for (const page of PAGES) {
    for (const [link, file, anchor] of textOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)) {
      const target = file === "" ? page : join(dirname(page), file);
      expect(existsSync(join(ROOT, target)), `${page}: ${link}`).toBe(true);
      const headings = anchor && [...textOf(target).matchAll(/^#+ (.*)/gm)];
      if (anchor)
        expect(
          headings.map(([, text]) =>
            text
              .toLowerCase()
              .replace(/[^\w -]/g, "")
              .replaceAll(" ", "-"),
          ),
          page,
        ).toContain(anchor);
    }
  }
});
