/** What the server and its page say to each other. */

export type Bounds = readonly [west: number, south: number, east: number, north: number];

/** One kind of thing on the map, and a layer of the vector tiles. `metadata/map-themes.json` lists them from the bottom up. */
export interface Theme {
  id: string;
  title: string;
  /** Its switch. */
  group: string;
  kind: "point" | "line" | "area";
  /** The starts of its feature codes, with spaces between them. The longest that fits wins. */
  codes?: string;
  /** The least priority of its lines. */
  priority?: number;
  /** The zoom from which it is drawn. */
  zoom?: number;
  colour?: string;
  outline?: string;
  /** A line's width or a point's radius, in pixels at zoom 12. */
  width?: number;
  dash?: number[];
  /** `values` are source attributes that stand in for a missing name. */
  label?: { colour: string; size?: number; italic?: boolean; bold?: boolean; zoom?: number; values?: string[] };
}

export interface History {
  title: string;
  /** The version that the channel is at; null for a plain CDB or an empty store. */
  head: string | null;
  /** Null if one version is served. */
  channel: string | null;
  versions: { name: string; created: string; message: string; channels: string[] }[];
}

export interface Summary {
  version: string | null;
  marking: string | null;
  /** The attributions and licences of the sources. */
  credits?: string;
  /** Across longitude 180 its east is beyond 180. */
  extent: Bounds | null;
  geocells: number;
  datasets: { code: number; name: string }[];
  rasters: ("imagery" | "terrain")[];
}

export interface Attribute {
  name: string;
  value: string;
  /** What the attribute is, and what its value means. */
  title?: string;
  meaning?: string;
}

export interface Details {
  title: string;
  /** The tile's path from the root of its version. */
  tile: string;
  version: string | null;
  origin: string | null;
  cdb: Attribute[];
  source: Attribute[];
  /** In 3D: the attributes of the generated model that stands for the feature. */
  model?: Attribute[];
  /** In 3D: the height of the ground, and the depth of any water. */
  place?: Attribute[];
  geometry: object;
}

/** What the store has where the 3D view was clicked. */
export interface Picked {
  /** Absent if no feature was named, or the store has no such row. */
  feature?: Details;
  isWater: boolean;
  place: Attribute[];
}

/** GeoJSON features to lay over the map, each with its `tone`, `title` and `text`. */
export interface Marks {
  type: "FeatureCollection";
  summary: string;
  features: { type: "Feature"; geometry: object | null; properties: Mark }[];
}

export interface Mark {
  tone: "added" | "removed" | "changed" | "error" | "warning" | "route";
  title: string;
  text: string;
  /** Whether the shape is only that of a tile. */
  isTile?: boolean;
  bounds?: Bounds;
}
