import { describe, expect, test } from "vitest";
import {
  fragmentOf,
  joinedFragments,
  partOfFragment,
  wholeWindow,
  windowsBeside,
} from "../../dist/src/lod/raster/fragment.js";
import { redraw } from "../../dist/src/lod/raster/redraw.js";
import { rootTile, tileKey } from "../../dist/src/store/names/tile.js";
import { sideOf } from "../../dist/src/store/rasters/components.js";
import { RASTER_KINDS } from "../../dist/src/synthesis/kinds.js";
import { coversIn } from "../../dist/src/update/generated/covers.js";
import { seeded } from "../support/tools.js";

const CELL = { south: 45, west: 10 };
const MEDIUM = { reduction: "mean", defaults: [0] };

/** Keeps tiles in a map. `valueAt` paints those of LOD `finest`, and `changes` has a window by each tile's key. */
async function drawn(finest, valueAt, { tiles: old, changes } = {}) {
  const tiles = new Map(old);
  const log = { drawn: [], kept: [], carried: [] };
  const canvas = {
    medium: MEDIUM,
    placingOf: ({ lod }) => (lod > finest ? "drawn" : "own"),
    changedIn: async (tile) => (changes ? changes(tile) : wholeWindow(sideOf(tile.lod))),
    carryOver: (tile) => log.carried.push(tileKey(tile)),
    draw: async (tile, windows) =>
      windows.flatMap((window) => {
        const { left, top, width, height } = window;
        log.drawn.push([tileKey(tile), window]);
        const plane = new Float32Array(width * height);
        for (let i = 0; i < plane.length; i++)
          plane[i] = valueAt(left + (i % width), top + Math.floor(i / width), tile);
        return fragmentOf([plane], window, MEDIUM) ?? [];
      }),
    keptIn: async (tile, window) => old.get(tileKey(tile)) && partOfFragment(old.get(tileKey(tile)), window),
    keep: async (tile, changed, fragment, hasChild) => {
      const before = old?.get(tileKey(tile));
      const beside = before ? windowsBeside(wholeWindow(sideOf(tile.lod)), changed) : [];
      const parts = [...beside.map((window) => partOfFragment(before, window)), fragment];
      const whole = joinedFragments(parts.filter(Boolean), MEDIUM);
      log.kept.push(tileKey(tile));
      if (whole) tiles.set(tileKey(tile), whole);
      else tiles.delete(tileKey(tile));
      return whole !== undefined || hasChild;
    },
  };
  const { exists } = await redraw(canvas, rootTile(CELL));
  return { tiles, log, exists };
}

function differing(one, other) {
  const textOf = ({ window, planes: [plane], weights = new Float32Array() } = { planes: [new Float32Array()] }) =>
    JSON.stringify(window) +
    [plane, weights].map((values) => Buffer.from(values.slice().buffer).toString("latin1")).join();
  const keys = new Set([...one.tiles.keys(), ...other.tiles.keys()]);
  return [...keys].filter((key) => textOf(one.tiles.get(key)) !== textOf(other.tiles.get(key)));
}

function isIn({ left, top, width, height }, column, row) {
  return column >= left && column < left + width && row >= top && row < top + height;
}

describe("redrawing a pyramid", () => {
  const random = seeded(11);
  const noise = Array.from({ length: 4099 }, () => 255 * random());
  const ground = (column, row) => noise[(61 * row + column) % noise.length];

  test("each LOD is the mean of the rounded values of the next", async () => {
    // The means of the four quarters are 0.5, 0.5, 0 and 0, and that of all is 0.25.
    const { tiles, exists } = await drawn(-8, (column, row) => (row === 0 ? 0.6 : 0.4));
    expect(exists).toBe(true);
    expect([-8, -9, -10].map((lod) => [...tiles.get(`${lod}/0/0`).planes[0]])).toEqual([
      [1, 1, 1, 1, ...Array(12).fill(0)],
      [1, 1, 0, 0],
      [1],
    ]);
  });

  test.each([
    ["other colours", 200],
    ["a hole", NaN],
  ])("%s in one window come to the tiles of a fresh pyramid", async (_, value) => {
    const window = { left: 16, top: 32, width: 16, height: 16 };
    const changed = (column, row) => (isIn(window, column, row) ? value : ground(column, row));
    const before = await drawn(-4, ground);
    const changes = ({ lod }) => (lod === -4 ? window : wholeWindow(sideOf(lod)));
    const patched = await drawn(-4, changed, { tiles: before.tiles, changes });
    expect(patched.log.drawn).toEqual([["-4/0/0", window]]);
    expect(differing(patched, await drawn(-4, changed))).toEqual([]);
    expect(differing(patched, before)).toEqual(expect.arrayContaining(["-4/0/0", "-5/0/0", "-9/0/0"]));
    const { planes, weights } = patched.tiles.get("-8/0/0");
    expect([planes[0][9], weights?.[9]]).toEqual(Number.isNaN(value) ? [0, 0] : [200, undefined]);
  });

  test("a tile's siblings are carried over, and their parent keeps what it had of them", async () => {
    const window = { left: 256, top: 0, width: 256, height: 256 };
    const plain = (column, row, { uref, rref }) => (column < 512 && row < 256 ? 10 + 20 * uref + 40 * rref : NaN);
    const changed = (column, row, tile) =>
      tileKey(tile) === "1/0/1" && isIn(window, column, row) ? 200 : plain(column, row, tile);
    const before = await drawn(1, plain);
    const changes = (tile) =>
      tile.lod < 1 ? wholeWindow(sideOf(tile.lod)) : tileKey(tile) === "1/0/1" ? window : undefined;
    const patched = await drawn(1, changed, { tiles: before.tiles, changes });
    expect(patched.log.drawn).toEqual([["1/0/1", { left: 256, top: 0, width: 256, height: 256 }]]);
    expect(patched.log.carried).toEqual(["1/0/0", "1/1/0", "1/1/1"]);
    expect(differing(patched, await drawn(1, changed))).toEqual([]);
    const at = (left, top) =>
      partOfFragment(patched.tiles.get("0/0/0"), { left, top, width: 1, height: 1 }).planes[0][0];
    expect([at(0, 0), at(512, 0), at(0, 512), at(639, 512), at(640, 512)]).toEqual([30, 70, 10, 50, 200]);
  });

  test("without a change nothing is drawn or kept", async () => {
    const { log, exists } = await drawn(-4, ground, { tiles: new Map(), changes: () => undefined });
    expect([log, exists]).toEqual([{ drawn: [], kept: [], carried: ["-10/0/0"] }, true]);
  });

  test("a pyramid without a value does not exist", async () => {
    const { tiles, exists } = await drawn(-4, () => NaN);
    expect([tiles.size, exists]).toEqual([0, false]);
  });
});

describe("the LOD of a small source", () => {
  const source = (library, bounds, more) => ({ database: "", library, bounds, geocells: { N45E010: "" }, ...more });
  const map = source("map", [10.1, 45.1, 10.4, 45.4], { scale: 50_000 });
  // Its vertices ask for LOD 5, where 64 posts are 0.00195 degrees.
  const house = (side, more) => source("house", [10.2, 45.2, 10.2 + side, 45.2 + side], { spacing: 2, ...more });
  const lodsOf = (name, sources, settings = {}) => {
    const kind = RASTER_KINDS.find((each) => each.kind === name);
    return coversIn(CELL, kind, { kinds: { [name]: settings } }, sources).map(({ lod }) => lod);
  };

  test("a speck is painted as finely as the map round it, and keeps its own LOD for terrain", () => {
    expect(lodsOf("imagery", [map, house(0.0019)])).toEqual([3, 3]);
    expect(lodsOf("materials", [map, house(0.0019)])).toEqual([3, 3]);
    expect(lodsOf("terrain", [map, house(0.0019)])).toEqual([2, 5]);
  });

  test("one that is larger, has a scale, or lies in no map keeps its own", () => {
    expect(lodsOf("imagery", [map, house(0.002)])).toEqual([3, 6]);
    expect(lodsOf("imagery", [map, house(0.0019, { scale: 6000 })])).toEqual([3, 6]);
    expect(lodsOf("imagery", [{ ...map, bounds: [10.5, 45.5, 10.8, 45.8] }, house(0.0019)])).toEqual([3, 6]);
  });

  test("the finest of several maps counts, and a given LOD comes before all", () => {
    const finer = { ...map, library: "finer", scale: 24_000 };
    expect(lodsOf("imagery", [map, finer, house(0.0019)])).toEqual([3, 4, 4]);
    expect(lodsOf("imagery", [map, house(0.0019)], { lod: 7 })).toEqual([7, 7]);
  });
});
