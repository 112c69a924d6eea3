import { type Heights, heightsOf } from "../lod/raster/footprints.js";
import type { Feature, Position } from "../features/geojson.js";
import type { Terrain } from "./rasters/terrain.js";

function positionsOf({ geometry }: Feature): Position[] {
  if (geometry.type === "Point") return [geometry.coordinates];
  if (geometry.type === "MultiPolygon") return geometry.coordinates.flat(2);
  return geometry.type === "MultiPoint" || geometry.type === "LineString"
    ? geometry.coordinates
    : (geometry.coordinates as Position[][]).flat();
}

export async function* withHeights(
  features: AsyncIterable<Feature>,
  terrain: Terrain,
  lod: number | undefined,
): AsyncGenerator<Feature> {
  for await (const feature of features) {
    const all: (Heights & { top: number })[] = [];
    for (const [lon, lat, z = 0] of positionsOf(feature)) {
      const own = heightsOf(feature.properties, z, await terrain.heightAt(lat, lon === 180 ? -180 : lon, lod));
      all.push({ ...own, top: own.ground + own.height });
    }
    const [ground, absolute, relative, height, top] = (
      ["ground", "absolute", "relative", "height", "top"] as const
    ).map((key) => {
      const values = all.map((each) => Number(each[key].toFixed(3)) + 0);
      return feature.geometry.type === "Point" ? values[0] : values;
    });
    feature.properties.heights = { ground, absolute, relative, height, top };
    yield feature;
  }
}
