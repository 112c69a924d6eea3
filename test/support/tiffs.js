/** Small GeoTIFFs that need no other program, for tests that are not about reading them. */
import { writeFileSync } from "node:fs";
import { writeTiff } from "../../dist/src/formats/raster/tiff-writer.js";
import { fresh } from "./tools.js";

function tiffOf(name, [west, south, east, north], side, isPosts, channels, valuesAt, isEllipsoidal = isPosts) {
  const steps = isPosts ? side - 1 : side;
  const [dx, dy] = [(east - west) / steps, (north - south) / steps];
  const inset = isPosts ? 0 : 0.5;
  const grid = { west: west + inset * dx, north: north - inset * dy, dx, dy, width: side, height: side };
  const values = Array.from({ length: side * side }, (_, at) =>
    valuesAt(grid.west + (at % side) * dx, grid.north - Math.floor(at / side) * dy),
  ).flat();
  const samples = isPosts ? Float32Array.from(values) : Uint8Array.from(values);
  const layout = { grid, isPosts, channels, compression: 1, blocks: { rows: side }, isEllipsoidal };
  const file = fresh(name);
  writeFileSync(file, writeTiff([{ layout, blocks: [new Uint8Array(samples.buffer)] }]));
  return file;
}

/** The box goes through the outer posts. NaN is no data. */
export function heightsOf(name, box, side, heightAt, isEllipsoidal = true) {
  return tiffOf(name, box, side, true, [{ format: "float", bits: 32 }], heightAt, isEllipsoidal);
}

export function photoOf(name, box, side, colourAt) {
  return tiffOf(name, box, side, false, Array(3).fill({ format: "uint", bits: 8 }), colourAt);
}
