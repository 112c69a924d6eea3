import { once } from "node:events";
import { cpSync, mkdirSync, readdirSync, truncateSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { Redis } from "ioredis";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { ingest, init, listVersions, startWorker, verify } from "../../dist/src/index.js";
import { area, hill, point, square } from "../generate/support.js";
import { writeEveryFormat } from "../support/every-format.js";
import { geoJsonOf } from "../support/geojson.js";
import { intercept } from "../support/faults.js";
import { sgi } from "../support/media.js";
import { listOf } from "../support/models.js";
import { block, dome, openFlight, reference } from "../support/openflight.js";
import { freePort, redisServer, workerOn } from "../support/redis.js";
import { CLI, ROOT, fresh, geocell, listFiles, run, snapshot, testWith, until, writeFiles } from "../support/tools.js";
import { databaseOf, filesOf, sourceOf, town } from "../support/vpf.js";

const VECTORS = sourceOf(databaseOf(town()));
/** Four coverages and four geocells. */
const VECTOR_JOBS = 8;
const HILL = Buffer.from(Int16Array.from({ length: 1201 ** 2 }, (_, i) => i % 977).buffer).swap16();
const ALL = [
  VECTORS,
  listOf([{ file: "hall.flt", name: "hall" }], { "hall.flt": openFlight(block(20, 60, 10)) }),
  join(writeFiles(fresh(), { "N41W083.hgt": HILL }), "N41W083.hgt"),
];

/** All of a version but its dates, and the paths of its sources. It also holds the version against its own list of files. */
async function contentOf(store, folder = join(store, "versions", "v1")) {
  expect((await verify(store)).problems).toEqual([]);
  const undated = (text) => ({
    ...JSON.parse(Buffer.from(text, "base64")),
    path: undefined,
    date: undefined,
    ingested: undefined,
  });
  return Object.entries(snapshot(folder))
    .filter(([path]) => !/^ExtMetadata.(version|files)\.json|Global_Metadata/.test(path))
    .map(([path, text]) => [path, /^ExtMetadata.provenance.*json$/.test(path) ? undated(text) : text]);
}

async function built(sources, options) {
  const store = fresh();
  await ingest(store, sources, options);
  return contentOf(store);
}

let expected, expectedVectors;
beforeAll(async () => {
  [expected, expectedVectors] = [await built(ALL, { jobs: 1 }), await built(VECTORS, { jobs: 1 })];
});

/** Aborts an ingest after some jobs have finished. */
async function interrupted(store, sources, count, options) {
  const controller = new AbortController();
  const onProgress = ({ phase, done }) => phase !== "loading" && done > 0 && --count === 0 && controller.abort();
  await expect(
    ingest(store, sources, { jobs: 1, resume: true, signal: controller.signal, onProgress, ...options }),
  ).rejects.toThrow("aborted");
}

describe("--resume", () => {
  test("after a kill at any step, it repeats no finished job and gives the same bytes", async () => {
    const counts = [];
    for (let step = 3, signal = true; signal; step += 37) {
      const store = fresh();
      await init(store);
      const env = { ...process.env, FAULT: `SIGKILL:${step}` };
      ({ signal } = run(
        process.execPath,
        ["--import", join(ROOT, "test", "support", "faults.js"), CLI, "ingest", store, VECTORS, "--jobs", "1"],
        { env },
      ));
      if (listVersions(store).length > 0) break;
      const finished = listFiles(store).filter((path) => path.includes("receipts")).length;
      const { resumed } = await ingest(store, VECTORS, { resume: true, jobs: 1 });
      expect([step, resumed, await contentOf(store), readdirSync(join(store, "work"))]).toEqual([
        step,
        finished,
        expectedVectors,
        ["lock"],
      ]);
      counts.push(resumed);
      if (resumed === VECTOR_JOBS) break;
    }
    expect([new Set(counts).size > 3, counts.at(-1)]).toEqual([true, VECTOR_JOBS]);
  });

  test("vectors, models and terrain go on through one interruption after another", async () => {
    const store = fresh();
    for (const count of [2, 5, 7, 8]) await interrupted(store, ALL, count);
    const { stdout } = geocell("ingest", store, ...ALL, "--resume", "--jobs", "1");
    expect([Number(/Took over (\d+) finished jobs/.exec(stdout)[1]) > VECTOR_JOBS + 2, await contentOf(store)]).toEqual(
      [true, expected],
    );
  });

  test("what has changed or been damaged since is done again", async () => {
    const [store, source] = [fresh(), sourceOf(databaseOf(town(20, 10)))];
    await interrupted(store, source, VECTOR_JOBS);
    writeFiles(join(source, ".."), filesOf(databaseOf(town())));
    await interrupted(store, source, VECTOR_JOBS);
    const work = join(store, "work", "transaction");
    truncateSync(
      join(
        work,
        listFiles(work).find((path) => /^version.*shp$/.test(path)),
      ),
      7,
    );
    const { resumed } = await ingest(store, source, { resume: true, jobs: 1 });
    expect([resumed, await contentOf(store)]).toEqual([VECTOR_JOBS - 1, expectedVectors]);
  });

  const textured = (side, texture) => openFlight(block(side, 60, 10, { texture: 0 }), { textures: [texture] });
  const MODELS = {
    "a.flt": textured(20, "brick.rgb"),
    "b.flt": textured(30, "brick.rgb"),
    "c.flt": textured(40, "moss.rgb"),
    "d.flt": openFlight([reference("part.flt")]),
    "e.flt": openFlight(dome(100, 30, 30)),
    "part.flt": openFlight(block(5, 5, 5)),
    "brick.rgb": sgi(6),
  };

  // A job for each of five models, one that makes the last coarser, and one for their geocell.
  test.each([
    ["nothing", {}, 7],
    ["a file that no model names", { "notes.txt": "" }, 7],
    ["a model, with the texture that another had from its job", { "a.flt": textured(25, "none.rgb") }, 3],
    ["a shared texture", { "brick.rgb": sgi(16) }, 3],
    ["a texture that was missing", { "MOSS.rgb": sgi(8) }, 4],
    ["a part", { "part.flt": openFlight(block(7, 7, 7)) }, 4],
    ["a new descriptor", { "c.xml": "<Model_Metadata><Parts/></Model_Metadata>" }, 6],
  ])("model files are read again only for what has changed: %s", async (_, changes, count) => {
    const rows = [..."abcde"].map((name, i) => ({ name, file: `${name}.flt`, lon: 10.3 + i / 100 }));
    const [store, whole, list] = [fresh(), fresh(), listOf(rows, MODELS)];
    const options = { generateLods: true, jobs: 1 };
    await interrupted(store, list, 1, options);
    writeFiles(join(list, ".."), changes);
    const { resumed, warnings } = await ingest(store, list, { ...options, resume: true });
    expect([resumed, warnings, await contentOf(store)]).toEqual([
      count,
      (await ingest(whole, list, options)).warnings,
      await contentOf(whole),
    ]);
  });

  test("another mapping takes nothing over, and says so", async () => {
    const store = fresh();
    await interrupted(store, VECTORS, VECTOR_JOBS);
    const mapping = { rules: [{ match: { kind: "area" }, material: "BM_ASPHALT" }] };
    const { resumed, warnings } = await ingest(store, VECTORS, { resume: true, jobs: 1, mapping });
    expect([resumed, warnings, await contentOf(store)]).toEqual([
      0,
      [expect.stringContaining("no finished job")],
      await built(VECTORS, { mapping }),
    ]);
  });

  test("a version for another volume is built and resumed there, and nothing of it touches the store's", async () => {
    const [store, location] = [fresh(), fresh()];
    mkdirSync(location);
    await init(store);
    const written = new Set();
    onTestFinished(
      intercept(
        (call, path) =>
          typeof path === "string" && path.startsWith(join(store, "work")) && written.add(relative(store, path)),
      ),
    );
    await interrupted(store, VECTORS, 6, { location });
    await expect(ingest(store, VECTORS, { resume: true })).rejects.toThrow("give the same --location");
    const { resumed } = await ingest(store, VECTORS, { resume: true, jobs: 1, location });
    expect([resumed, readdirSync(location), await contentOf(store, join(location, "v1"))]).toEqual([
      6,
      ["v1"],
      expectedVectors,
    ]);
    expect([...written].sort()).toEqual(["work", join("work", "next"), join("work", "pending.json")]);
  });
});

describe("--redis", () => {
  const test = testWith("redis");

  test("two threads, and three workers of which one is killed midway, give the bytes of one thread", async () => {
    const { url } = await redisServer({ password: "sesame" });
    const starts = [];
    const onEvent = ({ type, job, id }, worker) => {
      if (type !== "started") return;
      if (job === "keepRaster" && !starts.some((each) => each.job === job)) worker.kill("SIGKILL");
      starts.push({ job, id });
    };
    await Promise.all([0, 1, 2].map(() => workerOn(url, onEvent)));
    expect(await built(ALL, { redis: url })).toEqual(expected);
    expect(new Set(starts.map(({ job }) => job))).toEqual(
      new Set(["readCoverage", "rebuildGeocell", "keepRaster", "blendTiles"]),
    );
    expect(starts.length - new Set(starts.map(({ id }) => id)).size).toBeGreaterThanOrEqual(1);
    expect(await built(ALL, { jobs: 2 })).toEqual(expected);
  });

  test("generating gives the same bytes on workers, and after interruptions", async () => {
    const { url } = await redisServer();
    const [jobs, options] = [new Set(), { generate: true, lod: -1 }];
    const map = geoJsonOf([
      ...hill([11, 45.5]),
      area("EC030", square(10.99, 45.5, 11.01, 45.51)),
      point("AL015", [11.02, 45.5]),
    ]);
    const whole = await built(map, { ...options, jobs: 1 });
    await workerOn(url, ({ job }) => jobs.add(job));
    expect(await built(map, { ...options, redis: url })).toEqual(whole);
    expect(jobs).toContain("generateRasters");
    const store = fresh();
    await interrupted(store, map, 5, options);
    const { resumed } = await ingest(store, map, { ...options, resume: true });
    expect([resumed, await contentOf(store)]).toEqual([5, whole]);
  });

  testWith("gdal")("what GDAL reads gives the same bytes on workers, and after an interruption", async () => {
    const { url } = await redisServer();
    const folder = fresh();
    const sources = writeEveryFormat(folder).map((path) => join(folder, path));
    const whole = await built(sources, { jobs: 1 });
    await workerOn(url);
    expect(await built(sources, { redis: url })).toEqual(whole);
    const store = fresh();
    await interrupted(store, sources, 3);
    const { resumed } = await ingest(store, sources, { resume: true });
    expect([resumed, await contentOf(store)]).toEqual([3, whole]);
  });

  test("a worker that wakes after its job was given to another does no harm", async () => {
    const { url } = await redisServer();
    const [store, events] = [fresh(), []];
    const sleeper = await workerOn(url, (event, worker) => events.push(event) === 1 && worker.kill("SIGSTOP"));
    const ingesting = ingest(store, VECTORS, { redis: url });
    await until(() => events.length > 0);
    const other = await startWorker(url, {
      jobs: 1,
      onEvent: ({ job }) => job === "rebuildGeocell" && sleeper.kill("SIGCONT"),
    });
    onTestFinished(() => other.close());
    await ingesting;
    await until(() => events.some(({ type }, i) => i > 0 && type !== "started"));
    expect(await contentOf(store)).toEqual(expectedVectors);
    sleeper.kill("SIGINT");
    expect(await once(sleeper, "exit")).toEqual([0, null]);
  });

  test("without Redis, or without a worker, it says so and the store is as it was", async () => {
    const store = fresh();
    await ingest(store, sourceOf(databaseOf(town(20, 10))), { jobs: 1 });
    const [before, { url, port }] = [snapshot(store), await redisServer({ password: "sesame" })];
    const cases = [
      [
        `redis://:sesame@127.0.0.1:${await freePort()}`,
        1,
        /^geocell: Redis at redis:..127.0.0.1:\d+ cannot be reached: connect ECONNREFUSED/,
      ],
      [`redis://:wrong@127.0.0.1:${port}`, 1, /cannot be reached: WRONGPASS/],
      [url, 1, /^geocell: no worker of Geocell .* start one with geocell worker/],
      ["builder:6379", 2, /must be like redis:/],
    ];
    for (const [address, status, message] of cases) {
      const result = geocell("ingest", store, VECTORS, "--redis", address, "--wait", "1");
      expect(
        [result.status, result.stderr.split("\n").length, result.stderr.includes("sesame")],
        result.stderr,
      ).toEqual([status, 2, false]);
      expect(result.stderr).toMatch(message);
    }
    expect(snapshot(store)).toEqual(before);
  });

  for (const [what, signal, message] of [
    ["dies", "SIGKILL", /was lost|took no jobs/],
    ["hangs", "SIGSTOP", /stopped answering/],
  ])
    test(`when Redis ${what}, nothing is committed, and the ingest goes on without it`, async () => {
      const [store, { url, server }] = [fresh(), await redisServer()];
      await workerOn(url);
      const onProgress = ({ phase, done }) => phase === "building" && done === 1 && server.kill(signal);
      await expect(ingest(store, VECTORS, { redis: url, wait: 1, onProgress })).rejects.toMatchObject({
        code: "unreachable",
        message: expect.stringMatching(message),
      });
      expect(listVersions(store)).toEqual([]);
      const { resumed } = await ingest(store, VECTORS, { resume: true });
      expect([resumed >= 5, await contentOf(store)]).toEqual([true, expectedVectors]);
    });

  test("jobs that Redis has lost are queued again", async () => {
    const { url } = await redisServer();
    const [store, client] = [fresh(), new Redis(url)];
    onTestFinished(() => client.disconnect());
    const ingesting = ingest(store, VECTORS, { redis: url });
    await until(async () => (await client.keys("*:wait")).length > 0);
    await client.flushall();
    await workerOn(url);
    await ingesting;
    expect(await contentOf(store)).toEqual(expectedVectors);
  });

  test("a worker outlives a restart of Redis, and passes on what is wrong with a source", async () => {
    const { url, port, server } = await redisServer();
    const events = [];
    await workerOn(url, (event) => events.push(event));
    server.kill("SIGKILL");
    await until(() => events.some(({ message }) => message?.includes("was lost")));
    await redisServer({ port });
    const source = fresh("db");
    cpSync(VECTORS, source, { recursive: true });
    writeFileSync(join(source, "lib", "c1", "edg"), "cut");
    await expect(ingest(fresh(), source, { redis: url })).rejects.toMatchObject({
      code: "damaged",
      message: expect.stringContaining("edg"),
    });
    expect(await built(VECTORS, { redis: url })).toEqual(expectedVectors);
  });
});
