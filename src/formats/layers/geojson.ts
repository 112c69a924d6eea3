import { type GeoJson, figuresOf, parseGeoJson, readGeoJsonBytes, reader as readGeoJson } from "../geojson.js";
import { release } from "../source-file.js";
import type { CoverageLocation } from "../vector-reader.js";
import type { Layer } from "./layer.js";
import { type LayerLocation, layerReader, readWhole, stemOf } from "./reader.js";

async function contentOf(location: CoverageLocation): Promise<GeoJson & { place: string }> {
  const { container, path } = location;
  if (path !== "") {
    const { bytes, place } = await readWhole(location);
    return { ...parseGeoJson(bytes, place), place };
  }
  // It was parsed when it was told from a placement list.
  const content = readGeoJson(container);
  release(container);
  return { ...content, place: container.path };
}

async function read(location: CoverageLocation): Promise<Layer> {
  const { features, srs, place } = await contentOf(location);
  const numeric = new Map<string, boolean>();
  for (const { properties } of features)
    for (const name in properties)
      numeric.set(name, numeric.get(name) === true || typeof properties[name] === "number");
  const names = [...numeric.keys()];
  return {
    place,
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

/** A file is parsed ahead of its turn only if it may have a marking, which must be known before anything is written. */
async function layersIn(location: CoverageLocation): Promise<LayerLocation[]> {
  const { container, path } = location;
  const { bytes, place } =
    path === "" ? { bytes: readGeoJsonBytes(container.path), place: container.path } : await readWhole(location);
  const mayBeMarked = bytes.includes('"marking"') || bytes.includes('"marking"', 0, "utf16le");
  const markings = mayBeMarked ? parseGeoJson(bytes, place).markings : [];
  return [{ ...location, name: stemOf(path || container.path), markings }];
}

export const reader = layerReader({ product: "geojson", layersIn, read });
