import { type Context, Hono } from "hono";
import { datasetOf } from "../store/names/datasets.js";
import { JSON_TYPE, linkTo, versioned, wholeNumber } from "./http.js";
import { MAX_VECTOR_ZOOM, MAX_ZOOM } from "./limits.js";
import type { ServedStore } from "./served-store.js";
import type { Target } from "./work/cached-version.js";
import { themes } from "./work/themes.js";

const VECTOR = {
  extension: "pbf",
  type: "application/vnd.mapbox-vector-tile",
  group: "vectors",
  maxzoom: MAX_VECTOR_ZOOM,
} as const;
const RASTER = { extension: "png", type: "image/png", group: "rasters", maxzoom: MAX_ZOOM } as const;

export const TILESETS = {
  vectors: { ...VECTOR, task: "vectorTile" },
  grid: { ...VECTOR, task: "gridTile" },
  imagery: { ...RASTER, task: "imageryTile" },
  terrain: { ...RASTER, task: "terrainTile" },
} as const;

function layersOf(name: string): object[] | undefined {
  if (name === "grid") return [{ id: "grid", fields: { tile: "String", lod: "Number", fullness: "Number" } }];
  const fields = { FACC: "String", name: "String", tile: "String", row: "Number" };
  const own = themes().map(({ id, title, zoom = 0 }) => ({ id, description: title, minzoom: zoom, fields }));
  return name === "vectors"
    ? [{ id: "coverage", description: "Geocells with content", fields: { south: "Number" } }, ...own]
    : undefined;
}

/** Vector and raster tiles in Web Mercator, each set with its TileJSON. */
export function tileRoutes(served: ServedStore): Hono {
  const app = new Hono();
  for (const [name, { extension, type, group, maxzoom, task }] of Object.entries(TILESETS)) {
    const datasetIn = (c: Context): number => (name === "grid" ? datasetOf(c.req.query("dataset") ?? 100).code : 0);
    const tileJson = async (c: Context, target: Target): Promise<object> => {
      const { extent, marking, credits } = await served.summaryOf(target);
      return {
        tilejson: "3.0.0",
        name: `${served.title} ${name}`,
        description: marking === null ? undefined : `Marking: ${marking}`,
        // Maps show this as HTML.
        attribution: credits?.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`),
        tiles: [
          linkTo(c, `/tiles/${name}/{z}/{x}/{y}.${extension}`, name === "grid" ? { dataset: `${datasetIn(c)}` } : {}),
        ],
        minzoom: 0,
        maxzoom,
        bounds: extent && extent[2] <= 180 ? extent : undefined,
        vector_layers: layersOf(name),
      };
    };
    const tile = (c: Context, target: Target): Promise<Uint8Array> => {
      const z = wholeNumber("z", c.req.param("z"), 0, MAX_ZOOM);
      const [x, y] = ["x", "y"].map((axis) => wholeNumber(axis, c.req.param(axis)?.split(".")[0], 0, 2 ** z - 1));
      const dataset = datasetIn(c);
      return served.cached([target.tag, name, z, x, y, dataset].join(), () =>
        served.groups[group].run(task, { target, z, x, y, dataset }),
      );
    };
    app.get(`/tiles/${name}.json`, versioned(served, JSON_TYPE, tileJson));
    app.get(`/tiles/${name}/:z/:x/:y{\\d+\\.${extension}}`, versioned(served, type, tile));
  }
  return app;
}
