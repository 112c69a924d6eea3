import { expect, test } from "vitest";
import { lengthInMetres, unwrapped, wraps } from "../../dist/src/geometry/geodesy.js";
import { fillHeights } from "../../dist/src/geometry/path.js";
import { box, path, positions } from "../support/shapes.js";

test("lengths are those of the WGS 84 ellipsoid", () => {
  expect(lengthInMetres(path([0, 0], [0, 90]))).toBeCloseTo(10001965.73, 0);
  expect(lengthInMetres(path([0, 0], [1, 0]))).toBeCloseTo(111319.49, 1);
  expect(lengthInMetres(path([0, 60], [1, 60]))).toBeCloseTo(55800.0, 0);
});

test("a jump over longitude 180 is taken the short way, and the edge of the world is not one", () => {
  expect(positions(unwrapped(path([179, 0], [-179, 1], [179.5, 2])))).toEqual([
    [179, 0],
    [181, 1],
    [179.5, 2],
  ]);
  expect(positions(unwrapped(path([179, 0], [180, 1], [-180, 1], [-179, 2]))).at(-1)).toEqual([181, 2]);
  expect(wraps(box(-180, -90, 180, -80))).toBe(false);
});

test("missing heights are filled by distance", () => {
  const line = path([0, 0, NaN], [1, 0, 10], [2, 0, NaN], [5, 0, 50], [6, 0, NaN]);
  expect(fillHeights(line)).toBe(true);
  expect(positions(line, 3).map(([, , z]) => z)).toEqual([10, 10, 20, 50, 50]);
});
