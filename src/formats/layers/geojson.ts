import { figuresOf, reader as readGeoJson } from "../geojson.js";
import { release } from "../source-file.js";
import type { CoverageLocation } from "../vector-reader.js";
import type { Layer } from "./layer.js";
import { layerReader } from "./reader.js";

function read({ container }: CoverageLocation): Layer {
  const { features, srs } = readGeoJson(container);
  release(container);
  const numeric = new Map<string, boolean>();
  for (const { properties } of features)
    for (const name in properties)
      numeric.set(name, numeric.get(name) === true || typeof properties[name] === "number");
  const names = [...numeric.keys()];
  return {
    place: container.path,
    description: "",
    srs: srs ?? "CRS84",
    columns: names.map((name) => ({ name, isNumeric: numeric.get(name) === true })),
    rows: features.map(({ geometry, properties }, i) => ({
      id: i + 1,
      values: names.map((name) => (Object.hasOwn(properties, name) ? properties[name] : undefined)),
      figures: figuresOf(geometry),
    })),
  };
}

export const reader = layerReader({ product: "geojson", read });
