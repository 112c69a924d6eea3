import { type GeoJson, figuresOf, parseGeoJson, reader as readGeoJson } from "../geojson.js";
import { release } from "../source-file.js";
import type { CoverageLocation } from "../vector-reader.js";
import type { SourceLayer } from "./layer.js";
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

async function read(location: CoverageLocation): Promise<SourceLayer> {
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

/** A marking must be known before anything is written. A file of a folder is parsed for it only if it may have one. */
async function markingsOf(location: CoverageLocation): Promise<GeoJson["markings"]> {
  if (location.path === "") return readGeoJson(location.container).markings;
  const { bytes, place } = await readWhole(location);
  const members = ['"marking"', '"licen', '"attribution"', '"copyright"'];
  const mayBeMarked = members.some((name) => bytes.includes(name) || bytes.includes(name, 0, "utf16le"));
  return mayBeMarked ? parseGeoJson(bytes, place).markings : [];
}

async function layersIn(location: CoverageLocation): Promise<LayerLocation[]> {
  const name = stemOf(location.path || location.container.path);
  return [{ ...location, name, markings: await markingsOf(location) }];
}

export const reader = layerReader({ product: "geojson", layersIn, read });
