import { isStreamed, streamGeoJson } from "../geojson-stream.js";
import { type GeoJson, figuresOf, parseGeoJson, reader as readGeoJson } from "../geojson.js";
import { requiredMember } from "../members.js";
import { release } from "../source-file.js";
import type { ByteSource } from "../byte-source.js";
import type { CoverageLocation } from "../vector-reader.js";
import type { SourceLayer } from "./layer.js";
import { type LayerLocation, type LayerReading, fileOf, layerReader, stemOf } from "./reader.js";
import { RowSpool } from "./row-spool.js";

function contentOf({ container, path }: CoverageLocation, source: ByteSource): GeoJson {
  // A source of its own was parsed when it was told from a placement list.
  return path === "" ? readGeoJson(container) : parseGeoJson(source.read(0, source.size), source.name);
}

async function read(location: CoverageLocation, { scratch }: LayerReading): Promise<SourceLayer> {
  const place = fileOf(location);
  const source = (await requiredMember(place)).open(scratch);
  if (isStreamed(source)) {
    const spool = new RowSpool(scratch);
    const { srs = "CRS84" } = streamGeoJson(source, ({ properties, geometry }) => {
      spool.add(Object.entries(properties), figuresOf(geometry));
    });
    return { place, description: "", srs, ...spool.content() };
  }
  const { features, srs } = contentOf(location, source);
  if (location.path === "") release(location.container);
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
  const source = (await requiredMember(fileOf(location))).open();
  if (isStreamed(source)) return streamGeoJson(source, () => undefined, /^$/).markings;
  if (location.path === "") return readGeoJson(location.container).markings;
  const bytes = source.read(0, source.size);
  const members = ['"marking"', '"licen', '"attribution"', '"copyright"'];
  const mayBeMarked = members.some((name) => bytes.includes(name) || bytes.includes(name, 0, "utf16le"));
  return mayBeMarked ? parseGeoJson(bytes, source.name).markings : [];
}

async function layersIn(location: CoverageLocation): Promise<LayerLocation[]> {
  const name = stemOf(location.path || location.container.path);
  return [{ ...location, name, markings: await markingsOf(location) }];
}

export const reader = layerReader({ product: "geojson", layersIn, read });
