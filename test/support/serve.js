import { get } from "node:http";
import { VectorTile } from "@mapbox/vector-tile";
import { PbfReader } from "pbf";
import { expect, onTestFinished } from "vitest";
import { serve } from "../../dist/src/index.js";

/** A server on a free port of loopback, which ends with the test. */
export async function served(store, options = {}) {
  const server = await serve(store, { port: 0, jobs: 1, ...options });
  onTestFinished(() => server.close());
  return server.url;
}

export async function json(url, options) {
  const response = await fetch(url, options);
  const body = await response.json();
  expect(response.status, JSON.stringify(body)).toBe(200);
  return body;
}

/** Sends a path and headers just as they are given, which `fetch` does not. */
export function statusOf(url, path, headers = {}) {
  const { hostname, port } = new URL(url);
  return new Promise((done, fail) =>
    get({ hostname, port, path, headers }, (response) => done(response.resume().statusCode)).on("error", fail),
  );
}

export function tileAt(lon, lat, z) {
  const [x, y] = [lon / 360 + 0.5, 0.5 - Math.asinh(Math.tan((lat * Math.PI) / 180)) / (2 * Math.PI)].map(
    (share) => share * 2 ** z,
  );
  return {
    z,
    x: Math.floor(x),
    y: Math.floor(y),
    across: x % 1,
    down: y % 1,
    path: `${z}/${Math.floor(x)}/${Math.floor(y)}`,
  };
}

/** The GeoJSON features of the vector tile at a place, by layer. */
export async function layersAt(url, lon, lat, zoom, { set = "vectors", query = "" } = {}) {
  const { z, x, y, path } = tileAt(lon, lat, zoom);
  const response = await fetch(`${url}/tiles/${set}/${path}.pbf${query}`);
  expect(response.status).toBe(200);
  const { layers } = new VectorTile(new PbfReader(await response.arrayBuffer()));
  const featuresOf = (layer) => Array.from({ length: layer.length }, (_, i) => layer.feature(i).toGeoJSON(x, y, z));
  return Object.fromEntries(Object.entries(layers).map(([name, layer]) => [name, featuresOf(layer)]));
}

/** Every feature of a list, by its `next` links. */
export async function pagesOf(first) {
  const features = [];
  for (let url = first; url;) {
    const page = await json(url);
    features.push(...page.features);
    url = page.links.find(({ rel }) => rel === "next")?.href;
  }
  return features;
}
