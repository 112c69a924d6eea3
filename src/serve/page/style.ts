import type { Mark, Summary, Theme } from "../protocol.js";
import type {
  ExpressionSpecification as Expression,
  GeoJSONSourceSpecification,
  LayerSpecification as Layer,
  StyleSpecification,
} from "./maplibre-gl.mjs";

export const TONES: Record<Mark["tone"], string> = {
  added: "#12944a",
  removed: "#d62f2f",
  changed: "#e08a00",
  error: "#d62f2f",
  warning: "#e08a00",
  route: "#2a52d9",
};
export const MARKS = ["comparison", "findings", "route"] as const;
export const RASTER_GROUPS = { imagery: "Imagery", terrain: "Shaded terrain" };
export const NAMES = "Names";

const PAPER = "#f7f4ea";

function is(type: "Point" | "LineString" | "Polygon"): Expression {
  return ["==", ["geometry-type"], type];
}

function scaled(size: number, extra = 0): Expression {
  const stops = [
    [4, 0.5],
    [12, 1],
    [15, 2.4],
    [18, 6],
  ];
  return [
    "interpolate",
    ["exponential", 1.3],
    ["zoom"],
    ...stops.flatMap(([zoom, share]) => [zoom, size * share + extra * Math.min(share, 1)]),
  ];
}

function labelOf({ id, kind, colour, label, zoom = 0 }: Theme): Layer[] {
  if (!label) return [];
  const { size = 12 } = label;
  const isBeside = kind === "point" && colour !== undefined;
  return [
    {
      id: `${id} label`,
      type: "symbol",
      source: "vectors",
      "source-layer": id,
      minzoom: label.zoom ?? Math.max(zoom, 4),
      filter: ["all", is(kind === "line" ? "LineString" : "Point"), ["has", "name"]],
      layout: {
        "text-field": ["get", "name"],
        // Without glyphs from a server, MapLibre draws with the browser's fonts, and takes their style from this name.
        "text-font": [`${label.bold ? "Bold " : ""}${label.italic ? "Italic " : ""}Sans`, "sans-serif"],
        "text-size": ["interpolate", ["linear"], ["zoom"], 7, Math.min(size, 11.5), 12, size],
        "text-padding": ["interpolate", ["linear"], ["zoom"], 7, 12, 14, 4],
        "symbol-placement": kind === "line" ? "line" : "point",
        ...(kind === "line" ? { "symbol-spacing": 400 } : {}),
        ...(isBeside ? { "text-variable-anchor": ["left", "right", "top", "bottom"], "text-radial-offset": 0.5 } : {}),
      },
      paint: { "text-color": label.colour, "text-halo-color": "#ffffffc0", "text-halo-width": 1.2 },
    },
  ];
}

/** A theme's layers, by the stage of the map that they belong to. */
function layersOf({
  id,
  kind,
  colour,
  outline,
  width = 0.7,
  dash,
}: Theme): Partial<Record<"fills" | "casings" | "figures", Layer[]>> {
  const base = { source: "vectors", "source-layer": id };
  const line = (name: string, stroke: string, size: Expression | number, dashes?: number[]): Layer => ({
    ...base,
    id: `${id} ${name}`,
    type: "line",
    filter: is("LineString"),
    layout: { "line-join": "round", "line-cap": dashes ? "butt" : "round" },
    paint: { "line-color": stroke, "line-width": size, ...(dashes ? { "line-dasharray": dashes } : {}) },
  });
  if (kind === "area") {
    // Smoothing would draw the borders of tiles. A clear fill can still be clicked.
    const paint = { "fill-color": colour ?? "transparent", "fill-antialias": false };
    const fill: Layer = { ...base, id: `${id} fill`, type: "fill", filter: is("Polygon"), paint };
    return { fills: [fill, ...(outline ? [line("outline", outline, width, dash)] : [])] };
  }
  if (colour === undefined) return {};
  if (kind === "line")
    return {
      casings: outline ? [line("casing", outline, scaled(width, 1.3))] : [],
      figures: [line("line", colour, scaled(width), dash)],
    };
  const radius: Expression = [
    "interpolate",
    ["linear"],
    ["zoom"],
    6,
    Math.max(width * 0.6, 0.9),
    12,
    width * 1.3,
    17,
    width * 1.3 + 2.5,
  ];
  const paint = {
    "circle-color": colour,
    "circle-radius": radius,
    "circle-stroke-color": outline ?? colour,
    "circle-stroke-width": outline ? 0.8 : 0,
  };
  return { figures: [{ ...base, id: `${id} dot`, type: "circle", paint }] };
}

/** The earth round the data. It fades before its coarse coasts could be taken for the store's. */
function backdrop(): Layer[] {
  const until = (opacity: number): Expression => ["interpolate", ["linear"], ["zoom"], 6, opacity, 7.5, 0];
  const of = (kind: string): { id: string; source: string; maxzoom: number; filter: Expression } => ({
    id: `backdrop ${kind}`,
    source: "backdrop",
    maxzoom: 8,
    filter: ["==", ["get", "kind"], kind],
  });
  return [
    {
      id: "paper",
      type: "background",
      paint: { "background-color": ["interpolate", ["linear"], ["zoom"], 6, "#d3e1e9", 7.5, PAPER] },
    },
    { ...of("countries"), type: "fill", paint: { "fill-color": "#f1efe9", "fill-opacity": until(1) } },
    { ...of("lakes"), type: "fill", paint: { "fill-color": "#d3e1e9", "fill-opacity": until(1) } },
    { ...of("borders"), type: "line", paint: { "line-color": "#cfc8cc", "line-opacity": until(1) } },
  ];
}

const COVERAGE: Layer = {
  id: "coverage",
  type: "fill",
  source: "vectors",
  "source-layer": "coverage",
  maxzoom: 5,
  paint: {
    "fill-color": "#e8912d",
    "fill-antialias": false,
    "fill-opacity": ["interpolate", ["linear"], ["zoom"], 2, 0.8, 3.5, 0.3, 5, 0],
  },
};

function gridLayers(): Layer[] {
  const base = { source: "grid", "source-layer": "grid" };
  const colour: Expression = [
    "interpolate",
    ["linear"],
    ["get", "fullness"],
    0,
    "#2c9c69",
    70,
    "#e0b400",
    100,
    "#d62f2f",
  ];
  const text: Expression = ["concat", "LOD ", ["get", "lod"], "\n", ["get", "fullness"], "% full"];
  return [
    {
      ...base,
      id: "grid fill",
      type: "fill",
      filter: is("Polygon"),
      paint: { "fill-color": colour, "fill-opacity": 0.12, "fill-antialias": false },
    },
    { ...base, id: "grid line", type: "line", filter: is("Polygon"), paint: { "line-color": "#3b3b6b" } },
    {
      ...base,
      id: "grid label",
      type: "symbol",
      filter: is("Point"),
      layout: { "text-field": text, "text-font": ["Bold Sans", "sans-serif"], "text-size": 12 },
      paint: { "text-color": "#26265a", "text-halo-color": "white", "text-halo-width": 1.5 },
    },
  ];
}

function markLayers(source: string): Layer[] {
  const colour: Expression =
    source === "selection" ? ["literal", "#00a6c8"] : ["get", ["get", "tone"], ["literal", TONES]];
  const byTile = (own: number, tile: number): Expression => ["case", ["has", "isTile"], tile, own];
  return [
    {
      id: `${source} fill`,
      source,
      type: "fill",
      filter: is("Polygon"),
      paint: { "fill-color": colour, "fill-opacity": byTile(0.25, 0) },
    },
    {
      id: `${source} line`,
      source,
      type: "line",
      // MapLibre would join the points of a MultiPoint.
      filter: ["!", is("Point")],
      layout: { "line-join": "round" },
      paint: { "line-color": colour, "line-width": byTile(source === "route" ? 5 : 3, 1.5), "line-opacity": 0.85 },
    },
    {
      id: `${source} dot`,
      source,
      type: "circle",
      filter: is("Point"),
      paint: { "circle-color": colour, "circle-radius": 4.5, "circle-stroke-color": "white", "circle-stroke-width": 1 },
    },
  ];
}

export interface Choices {
  /** The address of the version. */
  root: string;
  rasters: Summary["rasters"];
  off: ReadonlySet<string>;
  grid: string | undefined;
  /** GeoJSON, by the name of its source. */
  overlays: ReadonlyMap<string, object>;
}

export function styleOf(all: readonly Theme[], { root, rasters, off, grid, overlays }: Choices): StyleSpecification {
  const themes = all.filter(({ group }) => !off.has(group));
  const shown = rasters.filter((name) => !off.has(RASTER_GROUPS[name]));
  const raster = (name: (typeof rasters)[number]): Layer[] =>
    shown.includes(name) ? [{ id: name, type: "raster", source: name, paint: { "raster-fade-duration": 0 } }] : [];
  const stage = (name: keyof ReturnType<typeof layersOf>, own = themes): Layer[] =>
    own.flatMap((theme) => layersOf(theme)[name] ?? []);
  const ground = themes.filter((theme) => all.indexOf(theme) <= all.findIndex(({ id }) => id === "lakes"));
  const sources: StyleSpecification["sources"] = {
    backdrop: { type: "geojson", data: "/page/backdrop.json", maxzoom: 6 },
    vectors: { type: "vector", tiles: [`${root}/tiles/vectors/{z}/{x}/{y}.pbf`], maxzoom: 18 },
  };
  for (const name of shown)
    sources[name] = { type: "raster", tiles: [`${root}/tiles/${name}/{z}/{x}/{y}.png`], tileSize: 256, maxzoom: 24 };
  if (grid)
    sources.grid = {
      type: "vector",
      tiles: [`${root}/tiles/grid/{z}/{x}/{y}.pbf?dataset=${encodeURIComponent(grid)}`],
      maxzoom: 18,
    };
  for (const [name, data] of overlays)
    sources[name] = { type: "geojson", data: data as GeoJSONSourceSpecification["data"] };
  const layers = [
    ...backdrop(),
    ...stage("fills", ground),
    ...raster("imagery"),
    ...raster("terrain"),
    ...stage("fills", themes.slice(ground.length)),
    ...stage(
      "figures",
      themes.filter(({ group, kind }) => kind === "line" && group !== "Transport"),
    ),
    ...stage("casings"),
    ...stage(
      "figures",
      themes.filter(({ group, kind }) => kind !== "line" || group === "Transport"),
    ),
    COVERAGE,
    ...[...overlays.keys()].flatMap(markLayers),
    ...(off.has(NAMES) ? [] : themes.flatMap(labelOf)),
    ...(grid ? gridLayers() : []),
  ];
  return { version: 8, sources, layers };
}
