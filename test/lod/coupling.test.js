import { describe, expect, test } from "vitest";
import { contextsOf, isCoupled, withCoupled } from "../../dist/src/lod/vector/coupling.js";
import { SharedJunctions } from "../../dist/src/lod/vector/junctions.js";
import { componentKey } from "../../dist/src/store/names/datasets.js";

const COMPONENTS = {
  points: { dataset: 100, cs1: 1, cs2: 1 },
  fences: { dataset: 100, cs1: 1, cs2: 3 },
  woods: { dataset: 100, cs1: 2, cs2: 5 },
  roads: { dataset: 201, cs1: 2, cs2: 3 },
  taxiways: { dataset: 201, cs1: 3, cs2: 3 },
  rails: { dataset: 202, cs1: 2, cs2: 3 },
  rivers: { dataset: 204, cs1: 2, cs2: 3 },
  lakes: { dataset: 204, cs1: 2, cs2: 5 },
};
const NAMES = Object.keys(COMPONENTS);
const keyOf = (name) => componentKey(COMPONENTS[name]);
const nameOf = (key) => NAMES.find((name) => keyOf(name) === key);

function builtWith(changed, present = NAMES) {
  return [...withCoupled(changed.map(keyOf), present.map(keyOf))].map(nameOf).sort();
}

test("only points and plain lines stand alone", () => {
  expect(NAMES.filter((name) => !isCoupled(keyOf(name)))).toEqual(["points", "fences"]);
  expect(builtWith(["points", "fences"])).toEqual(["fences", "points"]);
  expect(builtWith([])).toEqual([]);
});

test("a network is built whole, and without the areas or the other networks", () => {
  expect(builtWith(["roads"])).toEqual(["roads", "taxiways"]);
  expect(builtWith(["rails"])).toEqual(["rails"]);
});

test("an area of a network ties that network to all areas", () => {
  expect(builtWith(["woods"])).toEqual(["lakes", "rivers", "woods"]);
  expect(builtWith(["rivers"])).toEqual(["lakes", "rivers", "woods"]);
  const dry = NAMES.filter((name) => name !== "lakes");
  expect(builtWith(["woods"], dry)).toEqual(["woods"]);
  expect(builtWith(["rivers"], dry)).toEqual(["rivers"]);
});

describe("the context of a network", () => {
  const line = (start, end, priority = 50) => ({ item: { priority, junctions: [start, end] } });
  const WORLD = {
    fences: [{ item: { priority: 10 } }],
    roads: [line("a", "b")],
    rails: [line("b", "c"), line("x", "y")],
    rivers: [line("m", "n")],
  };

  function contextsIn(world, known = []) {
    const layers = Object.entries(world).map(([name, pieces]) => ({ component: COMPONENTS[name], pieces }));
    return contextsOf(layers, new SharedJunctions(layers, known));
  }

  function changedBy(change, known) {
    const before = contextsIn(WORLD);
    return [...contextsIn({ ...WORLD, ...change }, known)].flatMap(([key, context]) =>
      context === before.get(key) ? [] : nameOf(key),
    );
  }

  test("is there for networks alone", () => {
    expect([...contextsIn(WORLD).keys()].map(nameOf)).toEqual(["roads", "rails", "rivers"]);
  });

  test("stays while another network changes elsewhere", () => {
    expect(changedBy({ roads: [line("a", "b"), line("a", "d")] })).toEqual(["roads"]);
  });

  test("changes when another network comes to one of its junctions, or leaves it", () => {
    expect(changedBy({ roads: [line("a", "b"), line("a", "n")] })).toEqual(["roads", "rivers"]);
    expect(changedBy({ roads: [line("a", "d")] })).toEqual(["roads", "rails"]);
    expect(changedBy({}, [{ JID: "y", NDSC: 203, NCS1: 2, NCS2: 3 }])).toEqual(["rails"]);
  });

  test("changes with the priority of one of its lines", () => {
    expect(changedBy({ rivers: [line("m", "n", 70)] })).toEqual(["rivers"]);
  });
});
