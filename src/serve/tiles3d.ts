import { type Context, Hono } from "hono";
import { LRUCache } from "lru-cache";
import type { Tile } from "../store/names/tile.js";
import { type Heading, rootTilesetOf, tilesetOf } from "../tiles3d/tileset.js";
import { holderOf, pathOf, startsTileset, tileOfPath } from "../tiles3d/tree.js";
import { JSON_TYPE, linkTo, placeIn, versioned } from "./http.js";
import { type ServedStore, missing } from "./served-store.js";
import type { Target } from "./work/cached-version.js";

const GLB_TYPE = "model/gltf-binary";

function tileIn(c: Context): Tile {
  const tile = tileOfPath(["geocell", "level", "file"].map((name) => c.req.param(name)).join("/"));
  if (!tile) throw missing("there is no such 3D tile; /3dtiles/tileset.json leads to those that there are");
  return tile;
}

/** The 3D Tiles that `export` writes, each made when it is asked for. */
export function tiles3dRoutes(served: ServedStore, warn: (message: string) => void): Hono {
  const { solids } = served.groups;
  const warned = new LRUCache<string, true>({ max: 1000 });
  // Everything below the root names its version, so that a switch never gives a client tiles of two.
  const headingOf = async (c: Context, target: Target): Promise<Heading> => ({
    marking: (await served.summaryOf(target)).marking ?? undefined,
    credits: (await served.summaryOf(target)).credits,
    version: target.version,
    uriOf: (path) => linkTo(c, `/3dtiles/${path}`, {}, target.version),
  });
  const root = async (c: Context, target: Target): Promise<object> => {
    const links = served.remembered(`${target.tag} geocells`, async () => {
      void solids.warm("geocellLinks", { target }).catch(() => undefined);
      return solids.run("geocellLinks", { target });
    });
    return rootTilesetOf(...(await Promise.all([links, headingOf(c, target)])));
  };
  const tileset = async (c: Context, target: Target): Promise<object> => {
    const tile = tileIn(c);
    if (!startsTileset(tile)) throw missing("no tileset starts at this level");
    const node = await served.remembered(`${target.tag} ${pathOf(tile, "json")}`, () =>
      solids.run("tileset3d", { target, tile }),
    );
    return tilesetOf(node, await headingOf(c, target));
  };
  const content = (c: Context, target: Target): Promise<Uint8Array> => {
    const tile = tileIn(c);
    return served.cached(`${target.tag} ${pathOf(tile, "glb")}`, async () => {
      // The tiles of one CDB tile go to the thread that has decoded it.
      const { glb, warnings } = await solids.run("tile3d", { target, tile }, { key: pathOf(holderOf(tile), "glb") });
      for (const message of warnings.filter((each) => !warned.has(each))) {
        warned.set(message, true);
        warn(message);
      }
      return glb;
    });
  };
  const app = new Hono();
  app
    .get("/3dtiles/tileset.json", versioned(served, JSON_TYPE, root))
    .get("/3dtiles/:geocell/:level/:file{\\w+\\.json}", versioned(served, JSON_TYPE, tileset))
    .get("/3dtiles/:geocell/:level/:file{\\w+\\.glb}", versioned(served, GLB_TYPE, content))
    .get(
      "/map/elevation",
      versioned(served, JSON_TYPE, (c, target) => solids.run("elevation", { target, place: placeIn(c, "at") })),
    );
  return app;
}
