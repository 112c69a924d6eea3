import type { Box } from "../geometry/box.js";
import { Bitmaps } from "../overlay/bitmaps.js";
import { type ModelFile, ModelFinder } from "../overlay/models.js";
import type { CacheStatistics } from "../overlay/raster-tiles.js";
import { Rasters } from "../overlay/rasters.js";
import { regionOf } from "../store/names/area.js";
import { datasetOf } from "../store/names/datasets.js";
import { type Position, locate } from "../store/names/locate.js";
import { tileAt } from "../store/names/tile.js";
import { once } from "../util.js";
import { type Marking, describeMarking } from "../versions/marking.js";
import { chainMarking } from "../versions/records.js";
import { type Opened, type ReadOptions, openView } from "../versions/view.js";
import type { Area, LoadOptions } from "./area/area.js";
import type { Sight, SightOptions } from "./area/sight.js";
import { Describer } from "./describe.js";
import type { FeatureMap, FeatureMapOptions } from "./feature-map.js";
import { TileReader, type Whole } from "../features/gather.js";
import { type Feature, toGeoJson } from "../features/geojson.js";
import { type Info, describeView } from "./info.js";
import { withModels } from "./models.js";
import { type QueryOptions, wholesIn } from "../features/wholes.js";
import type { Sample, SampleOptions } from "./rasters/sample.js";
import type { RasterWindow, WindowOptions } from "./rasters/window.js";
import type { Route, RouteOptions } from "./route/route.js";
import { type InfoOptions, sizesOf } from "./sizes.js";

export interface FoundTile {
  /** The file on disk. */
  file: string;
  lod: number;
  /** The version that supplies it; null in a plain CDB or a base. */
  version: string | null;
}

/** One version of a store, or a plain CDB. It stays on that version whatever is committed or switched later. */
export interface Reader {
  /** Null for a plain CDB and for an empty store. */
  readonly version: string | null;
  /** The highest security marking in its chain. */
  readonly marking: Marking | null;
  /** Its chain, extent, datasets and sources. By default it does not measure the disk. */
  info(options?: InfoOptions): Info;
  /** Whole features as GeoJSON: by default all of them, at the finest LOD. */
  query(options?: QueryOptions): AsyncGenerator<Feature>;
  /** The pylons and wires of the power lines, each with its `role`. */
  wires(
    options?: Omit<QueryOptions, "datasets" | "describe" | "heights" | "polygon" | "near" | "count">,
  ): AsyncGenerator<Feature>;
  /** The shortest way over a network; null if the places are not connected. */
  route(options: RouteOptions): Promise<Route | null>;
  /** The features of an area at one bit for each pixel. It is `refused` beyond 2^30 pixels. */
  featureMap(options: FeatureMapOptions): Promise<FeatureMap>;
  /** The terrain, water and imagery at a point: by default at the finest LODs and mean tide, with constraints. */
  sample(options: SampleOptions): Promise<Sample>;
  /** One layer of an area, across tiles, geocells, zones and versions. It is `refused` beyond 2^26 values. */
  window(options: WindowOptions): Promise<RasterWindow>;
  /**
   * Holds the ground, the water and the models of a box in memory, for questions that cannot wait. By default it has
   * the finest LODs, with constraints, and may take 256 MB.
   *
   * @param bbox West, south, east, north; west beyond east crosses longitude 180.
   * @throws GeocellError `usage` for a bad box or option, `refused` if the area would take more than `maxBytes`, and
   * `damaged` for a tile that cannot be read. A model that is missing or damaged is only a warning.
   */
  load(bbox: Box, options?: LoadOptions): Promise<Area>;
  /**
   * Whether one place sees another. It reads only what lies along the line, which may have any length.
   *
   * @throws GeocellError `usage` for a bad place or option, and `damaged` for a tile that cannot be read.
   */
  sight(options: SightOptions): Promise<Sight>;
  /** What its cache of raster tiles holds, and has spared. */
  cacheStatistics(): CacheStatistics;
  /** The file that a simulator would read for a position: the tile asked for, or else the finest coarser one. */
  findTile(position: Position): FoundTile | undefined;
}

export interface OpenOptions extends ReadOptions {
  /** The most bytes of raster tiles to keep in memory; 256 MB by default. */
  cacheBytes?: number;
}

function readerOf(opened: Opened, cacheBytes?: number): Reader {
  const { view, store, version } = opened;
  const [finder, rasters] = [new ModelFinder(view), new Rasters(view, cacheBytes)];
  const [bitmaps, describer, marking] = [new Bitmaps(view), new Describer(view), chainMarking(view.chain)];
  const constraints = once(async () => (await import("../tiling/rasters/constraints.js")).constraintCache());
  const supplierOf = ({ layer }: Pick<ModelFile, "layer">): string | null => store?.nameOf(layer.root) ?? null;
  const holdings = { rasters, bitmaps, finder, describer, supplierOf, wires };
  async function* wires(options: QueryOptions = {}): AsyncGenerator<Feature> {
    const { wiresIn } = await import("./wires/wires.js");
    yield* wiresIn(query, finder, options);
  }
  async function* features(options: QueryOptions): AsyncGenerator<Feature> {
    const [tiles, region, { near }] = [new TileReader(bitmaps, options), regionOf(options), options];
    const wholes: AsyncIterable<Whole & { distance?: number }> = near
      ? (await import("./nearest.js")).nearestWholes(tiles, near, region, options)
      : wholesIn(tiles, region, options.where);
    for await (const { component, cell, parts, distance } of wholes) {
      const feature = toGeoJson(component, parts);
      const { properties } = feature;
      const material = typeof properties.CMIX === "number" ? describer.materialOf(cell, properties.CMIX) : undefined;
      if (material) properties.material = material;
      if (distance !== undefined) properties.distance = Number(distance.toFixed(3));
      if (options.describe && properties.source)
        properties.source = { ...properties.source, descriptions: describer.descriptionsOf(properties.source) };
      yield feature;
    }
  }
  const query = (options: QueryOptions = {}): AsyncGenerator<Feature> =>
    withModels(features(options), finder, supplierOf, options);
  return {
    version: version ?? null,
    marking,
    info: (options = {}) => ({ ...describeView(opened), ...sizesOf(opened, options) }),
    async *query(options = {}) {
      if (!options.heights) {
        yield* query(options);
        return;
      }
      const [{ withHeights }, { Terrain }] = await Promise.all([
        import("./heights.js"),
        import("./rasters/terrain.js"),
      ]);
      yield* withHeights(query(options), new Terrain(rasters, options, await constraints()), options.lod);
    },
    route: async (options) => (await import("./route/route.js")).routeIn(bitmaps, options),
    featureMap: async (options) =>
      (await import("./feature-map.js")).drawFeatureMap(
        new TileReader(bitmaps, options),
        regionOf(options),
        options,
        describeMarking(marking),
      ),
    sample: async (options) => (await import("./rasters/sample.js")).sampleAt(rasters, options, await constraints()),
    window: async (options) => (await import("./rasters/window.js")).readWindow(rasters, options, await constraints()),
    load: async (bbox, options = {}) => (await import("./area/area.js")).loadArea(holdings, bbox, options),
    sight: async (options) => ({ ...(await (await import("./area/sight.js")).sightIn(holdings, options)), marking }),
    cacheStatistics: () => rasters.tiles.statistics,
    wires,
    findTile: (position) => {
      const { cs1, cs2 } = locate(position);
      const found = view.resolveTile(tileAt(position.lat, position.lon, position.lod), {
        dataset: datasetOf(position.dataset).code,
        cs1,
        cs2,
      });
      return found && { file: found.file, lod: found.tile.lod, version: supplierOf(found) };
    },
  };
}

/**
 * Opens a Geocell store at a version or channel, or a CDB that other software made. It never writes.
 *
 * By default it reads the version that `main` is at. It keeps up to 256 MB of raster tiles.
 *
 * @throws GeocellError `usage` for both a version and a channel, or a bad `cacheBytes`; `input` for a CDB, version or
 * channel that is not there. The reader's methods throw `usage` for a bad option, and `damaged` for a file that cannot
 * be read.
 */
export function open(path: string, options: OpenOptions = {}): Reader {
  return readerOf(openView(path, options), options.cacheBytes);
}
