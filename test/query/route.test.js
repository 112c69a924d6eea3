import { describe, expect, test } from "vitest";
import { lengthInMetres } from "../../dist/src/geometry/geodesy.js";
import { ingest, open } from "../../dist/src/index.js";
import { at, bareCdb } from "../support/cdb.js";
import { feature, geoJsonOf, wrap } from "../support/geojson.js";
import { lengthOf, measure, path, positions, wiggle } from "../support/shapes.js";
import { geocell, seeded } from "../support/tools.js";
import { classOf, databaseOf, ingested } from "../support/vpf.js";

const SIDE = 20;

/** A grid with some links missing and some one-way, over four geocells. */
function grid([x, y], random) {
  const nodes = Array.from({ length: SIDE * SIDE }, (_, n) => [
    x + ((n % SIDE) + random() * 0.4 - 9.7) * 0.09,
    y + (Math.floor(n / SIDE) + random() * 0.4 - 9.7) * 0.09,
  ]);
  const pairs = nodes.flatMap((_, n) => [
    ...(n % SIDE < SIDE - 1 ? [[n, n + 1]] : []),
    ...(n + SIDE < nodes.length ? [[n, n + SIDE]] : []),
  ]);
  const links = pairs
    .filter(() => random() < 0.72)
    .map((pair) => {
      const [from, to] = random() < 0.5 ? pair : pair.toReversed();
      const line = wiggle(nodes[from], nodes[to], 200, random, 0.01 * random());
      return { from, to, line, length: lengthInMetres(line), isOneWay: random() < 0.2 };
    });
  return { nodes, links };
}

function dijkstra({ nodes, links }, start) {
  const [lengths, left] = [nodes.map((_, n) => (n === start ? 0 : Infinity)), new Set(nodes.keys())];
  while (left.size > 0) {
    const next = [...left].reduce((a, b) => (lengths[b] < lengths[a] ? b : a));
    left.delete(next);
    for (const { from, to, length, isOneWay } of links) {
      if (from === next) lengths[to] = Math.min(lengths[to], lengths[from] + length);
      if (to === next && !isOneWay) lengths[from] = Math.min(lengths[from], lengths[to] + length);
    }
  }
  return lengths;
}

describe.each([
  ["VPF", [11, 46]],
  ["GeoJSON, across longitude 180 and a zone's edge", [180, 50]],
])("routes over %s", async (format, centre) => {
  const random = seeded(centre[0]);
  const network = grid(centre, random);
  const trf = ({ isOneWay }) => (isOneWay ? 3 : 4);
  const source =
    format === "VPF"
      ? databaseOf(
          [
            classOf(
              "roadl",
              "line",
              "AP030",
              network.links.map((link) => [{ trf: trf(link) }, [link.line]]),
            ),
          ],
          { coordinateType: "B" },
        )
      : geoJsonOf(
          network.links.map((link) =>
            feature(
              "LineString",
              positions(link.line).map(([x, y]) => [wrap(x), y]),
              { f_code: "AP030", trf: trf(link) },
            ),
          ),
        );
  const reader = open((await ingested(source)).store);
  const placeOf = (n) => [wrap(network.nodes[n][0]), network.nodes[n][1]];
  const used = [...new Set(network.links.flatMap(({ from, to }) => [from, to]))];
  const pick = () => used[Math.floor(random() * used.length)];

  test("are as long as Dijkstra's on the uncut network, or not connected where it finds none", async () => {
    const outcomes = { found: 0, none: 0 };
    for (let round = 0; round < 6; round++) {
      const start = pick();
      const lengths = dijkstra(network, start);
      for (const goal of [pick(), pick(), pick(), pick(), used.find((n) => lengths[n] === Infinity) ?? start]) {
        const route = await reader.route({ from: placeOf(start), to: placeOf(goal) });
        outcomes[route ? "found" : "none"]++;
        expect(route === null).toBe(lengths[goal] === Infinity);
        if (!route) continue;
        const { geometry, properties } = route;
        const lines = geometry.type === "LineString" ? [geometry.coordinates] : geometry.coordinates;
        expect(properties.length).toBeCloseTo(lengths[goal], 1);
        expect(lines.reduce((sum, line) => sum + lengthInMetres(path(...line)), 0)).toBeCloseTo(lengths[goal], 1);
        expect(lengthOf([lines[0][0], placeOf(start)]) + lengthOf([lines.at(-1).at(-1), placeOf(goal)])).toBeLessThan(
          1e-8,
        );
      }
    }
    expect(Math.min(outcomes.found / 3, outcomes.none)).toBeGreaterThan(3);
  });

  test("load only the tiles that they need, and a coarser LOD on request", async () => {
    const { from, to } = network.links[0];
    const fine = await reader.route({ from: placeOf(from), to: placeOf(to) });
    const coarse = await reader.route({ from: placeOf(from), to: placeOf(to), lod: 0 });
    expect([fine.properties.tiles <= 2, coarse.geometry.coordinates.length < fine.geometry.coordinates.length]).toEqual(
      [true, true],
    );
  });
});

const line = (code, properties, ...vertices) => feature("LineString", vertices, { f_code: code, ...properties });
const { store } = await ingested(
  geoJsonOf([
    line("AP030", { name: "Up", trf: 3 }, [-2, 0], [-1, 0]),
    line("AP030", { name: "Round" }, [-1, 0], [-1, 0.25], [-1.5, 0.25], [-2, 0.25], [-2, 0]),
    line("AP030", { name: "Spur" }, [-1.5, 0.5], [-1.5, 0.25], [-1.5, 0.125]),
    line("AP030", { name: "Over" }, [-1.75, -0.125], [-1.75, 0.125]),
    line("AN010", {}, [5, 5], [5, 6]),
    line("AT030", {}, [6, 5], [6, 7]),
    line("BH140", {}, [7, 5], [7, 8]),
  ]),
);

test.each([
  ["along one link", [-1.9, 0.001], [-1.1, -0.001], ["Up"], 0.8],
  ["round, against a one-way link", [-1.1, 0], [-1.9, 0], ["Up", "Round", "Up"], 1.7],
  ["by a vertex that two lines share", [-1.5, 0.6], [-2, 0.1], ["Spur", "Round"], 0.9],
  ["to where it starts", [-1.5, 0], [-1.5, 0], [], 0],
])("a route %s", async (_, from, to, names, degrees) => {
  const { geometry, properties } = await open(store).route({ from, to });
  expect(properties.legs.map(({ name }) => name)).toEqual(names);
  expect(measure(geometry)).toBeCloseTo(degrees, 6);
});

test("the command gives GeoJSON and a length for each network, or says that there is no way", () => {
  const route = (from, to, ...more) => geocell("route", store, "--from", from, "--to", to, ...more);
  const lengths = ["rail", "power", "water"].map(
    (network) => JSON.parse(route("6,4", "6,9", "--network", network).stdout).length,
  );
  expect(lengths.map((length) => Math.round(length / 110_600))).toEqual([1, 2, 3]);
  expect(route("-1.75,-0.1", "-1.5,0.5")).toMatchObject({
    status: 1,
    stdout: "",
    stderr: expect.stringMatching(/^geocell: not connected/),
  });
  expect(route("0,0", "1,1", "--lod", "-10").stderr).toContain("there is no road network at LOD -10");
});

test("another producer's lines connect by their ids, which another geocell may use again", async () => {
  const road = (SJID, EJID, ...ends) => ({ FACC: "AP030", SJID, EJID, shape: path(...ends) });
  const cdb = bareCdb();
  cdb.set(at("201/2/3", "L00_U0_R0"), {
    kind: "line",
    rows: [
      road("1", "2", [10.1, 45.1], [10.9, 45.1]),
      road("2", "3", [10.90001, 45.1], [11, 45.2]),
      road("7", "8", [10.1, 45.1], [10.1, 45.9]),
    ],
  });
  cdb.set(at("201/2/3", "L01_U0_R0"), {
    kind: "line",
    rows: [road("1", "9", [10.1, 45.1], [10.5, 45.1]), road("7", "10", [10.1, 45.1], [10.1, 45.5])],
  });
  cdb.set(at("201/2/3", "L00_U0_R0", "N45E011"), {
    kind: "line",
    rows: [road("3", "4", [11, 45.2], [11.5, 45.2]), road("1", "2", [11.1, 45.8], [11.9, 45.8])],
  });
  for (const [name, bytes] of cdb.encode()) if (name.endsWith(".dbf")) bytes.fill(0, 16, 23);
  const reader = open(cdb.write());
  const reaches = async (to) => (await reader.route({ from: [10.2, 45.1], to })) !== null;
  expect([await reaches([11.4, 45.2]), await reaches([11.5, 45.8]), await reaches([10.1, 45.8])]).toEqual([
    true,
    false,
    false,
  ]);
});

test.each([
  [30, false],
  [0.5, true],
])("roads that cross %f m apart are connected: %s, also after an update", async (gap, isConnected) => {
  const road = (z, ...places) =>
    feature(
      "LineString",
      places.map((place) => [...place, z]),
      { f_code: "AP030" },
    );
  const { store } = await ingested(
    geoJsonOf([
      road(400 + gap, [10.3, 45.3], [10.31, 45.3], [10.32, 45.3]),
      road(400, [10.31, 45.29], [10.31, 45.3], [10.31, 45.31]),
    ]),
  );
  await ingest(store, geoJsonOf([road(9, [10.6, 45.6], [10.7, 45.7])], "far.geojson"), { jobs: 1 });
  for (const at of ["v1", "v2"]) {
    const routeTo = (to) => open(store, { at }).route({ from: [10.3, 45.3], to });
    expect([(await routeTo([10.31, 45.31])) !== null, (await routeTo([10.32, 45.3])) !== null]).toEqual([
      isConnected,
      true,
    ]);
  }
});
