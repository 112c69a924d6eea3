import type { FeatureSpec, LibrarySpec } from "../formats/vpf/write/spec.js";
import { type Path, closed, wound } from "../geometry/path.js";
import { NAME, classOf } from "./classes.js";
import { SUMMIT_METRES, type Spot, along, contour, patchAt, pathOf, shoreline, spotAt, valleyAt } from "./ground.js";

/** The town's streets cross at these. */
const COLUMNS = along(5, (share) => -0.2 + 0.9 * share);
const ROWS = along(3, (share) => -1.6 + 0.45 * share);
/** The street that the second edition adds, from the town to the pier. */
export const QUAY: Spot[] = [[COLUMNS[2], ROWS[0]], spotAt(0.97, -1.47)];

/** The harbour's quarter has no mapped buildings, so it gets invented ones. */
const QUARTER = patchAt([0.52, -1.77], 0.27, 0.13);
const LANES: Spot[][] = [
  [
    [COLUMNS[4], ROWS[0]],
    [COLUMNS[4], -1.72],
    [COLUMNS[4], -1.82],
  ],
  ...[-1.72, -1.82].map((y) => [0.28, COLUMNS[4], 0.76].map((x): Spot => [x, y])),
];

const ROUTE = {
  name: "rtt",
  type: "S",
  description: "Route type",
  values: { 14: "Secondary route", 16: "Local" },
} as const;

const HEIGHT = { name: "zv2", type: "S", description: "Height above the lake (metres)" } as const;
const DEPTH = { name: "crv", type: "S", description: "Depth (metres)" } as const;
const USE = { name: "bfc", type: "S", description: "Use", values: { 15: "School", 16: "House" } } as const;

function feature(path: Path, nam?: string, rtt?: number): FeatureSpec {
  return { attributes: { nam, rtt }, shapes: [[path]] };
}

function roads(hasHarbour: boolean): FeatureSpec[] {
  const high = COLUMNS.map((x): Spot => [x, ROWS[1]]);
  const coast = along(300, (share) => spotAt(0.8 + 0.04 * Math.sin(Math.PI * share), -0.85 + 5.15 * share));
  const climb = along(200, (share) =>
    spotAt(0.42 - 0.39 * share, -1.35 + 4 * share + 0.5 * Math.sin(20 * share) * share),
  );
  return [
    feature(pathOf(high), "High Street", 14),
    feature(pathOf([high[high.length - 1], ...coast, high[0]]), "Shore Road", 14),
    feature(pathOf([[COLUMNS[2], ROWS[3]], ...climb]), "Summit Road", hasHarbour ? 14 : 16),
    ...COLUMNS.map((x) => feature(pathOf(ROWS.map((y) => [x, y])), undefined, 16)),
    ...ROWS.filter((_, i) => i !== 1).map((y) => feature(pathOf(COLUMNS.map((x) => [x, y])), undefined, 16)),
    ...(hasHarbour ? [feature(pathOf(QUAY), "Quay Lane", 14)] : []),
    ...(hasHarbour ? LANES.map((lane) => feature(pathOf(lane), undefined, 16)) : []),
  ];
}

/** Six plots in each block of the town, and a few farms along the shore road. */
function buildings(): FeatureSpec[] {
  const plots = COLUMNS.slice(1).flatMap((east) =>
    ROWS.slice(1).flatMap((north) =>
      [0.04, 0.09, 0.14].flatMap((back) => [0.03, 0.12].map((down): Spot => [east - back, north - down])),
    ),
  );
  const farms = along(11, (share) => spotAt(0.87, -0.7 + 4.8 * share));
  return [...plots.filter((_, i) => i % 11 !== 4), ...farms].map((spot, i) => ({
    attributes: { bfc: i % 17 === 3 ? 15 : 16 },
    shapes: [[pathOf([spot])]],
  }));
}

/** An invented island. The second edition has a harbour with its quarter, a better road to the summit, and one wood less. */
export function islandLibrary(hasHarbour: boolean): LibrarySpec {
  const streams = [0, 1, 2, 3, 4].map((valley) =>
    feature(
      pathOf(along(80, (share) => spotAt(0.2 + 0.8 * share, valleyAt(valley, 0.2 + 0.8 * share)))),
      ["Mill Brook", undefined, undefined, "Cold Creek"][valley],
    ),
  );
  const woods = [
    feature(patchAt([-1.25, -0.25], 0.75, 0.6), "West Wood"),
    feature(patchAt([0.9, 0.85], 0.85, 0.5), "North Wood"),
    feature(patchAt([-0.8, 1.05], 0.4, 0.28)),
    ...(hasHarbour ? [] : [feature(patchAt([-0.75, -1.2], 0.22, 0.15))]),
  ];
  const fields = [feature(patchAt([1.55, -0.55], 0.55, 0.4))];
  const piers = hasHarbour ? [feature(pathOf([QUAY[1], spotAt(1.1, -1.47), spotAt(1.12, -1.38)]))] : [];
  const point = (
    name: string,
    code: string,
    description: string,
    spot: Spot,
    nam: string,
  ): ReturnType<typeof classOf> => classOf(name, "point", code, description, [feature(pathOf([spot]), nam)], NAME);
  const ways = [
    classOf("roadl", "line", "AP030", "Road", roads(hasHarbour), NAME, ROUTE),
    classOf("pierl", "line", "BB190", "Pier", piers),
  ];
  const places = [
    point("townp", "AL020", "Town", [COLUMNS[5] + 0.05, ROWS[3] + 0.05], "Sampleton"),
    point("lightp", "BC050", "Lighthouse", spotAt(0.96, 0.25), "East Light"),
    point("namep", "ZD040", "Named place", [0.1, 0.25], "Sample Island"),
    classOf("buildp", "point", "AL015", "Building", buildings(), USE),
    point("turbinep", "AJ051", "Wind turbine", spotAt(0.6, -0.25), "East Turbine"),
    point("mastp", "AT080", "Mast", [-0.04, 0.05], "Summit Mast"),
  ];
  const atHeight = (zv2: number, path: Path): FeatureSpec => ({ attributes: { zv2 }, shapes: [[path]] });
  const contours = [5, ...along(17, (share) => Math.round(20 + 340 * share))].map((z) => atHeight(z, contour(z)));
  const relief = [
    classOf("contourl", "line", "CA010", "Contour", contours, HEIGHT),
    classOf("elevp", "point", "CA030", "Spot height", [atHeight(SUMMIT_METRES, pathOf([[0, 0]]))], HEIGHT),
  ];
  const depths = [2, 5, 10, 20].map((crv, i) => ({ attributes: { crv }, shapes: [[shoreline(1.04 + 0.06 * i)]] }));
  // prettier-ignore
  const around = closed(pathOf([[-4.5, -3.5], [4.5, -3.5], [4.5, 3.5], [-4.5, 3.5]]));
  const water = { attributes: {}, shapes: [wound([around, shoreline()])] };
  const power = pathOf([spotAt(0.6, -0.27), spotAt(0.62, -0.7), [COLUMNS[5] + 0.06, ROWS[1] + 0.06]]);
  const cover = [
    classOf("wooda", "area", "EC030", "Trees", woods, NAME),
    classOf("cropa", "area", "EA010", "Cropland", fields),
    ...(hasHarbour ? [classOf("builtupa", "area", "AL020", "Built-up area", [feature(QUARTER)])] : []),
  ];
  return {
    name: "island",
    description: "An island that does not exist",
    scale: 24_000,
    coordinateType: "B",
    lineage: "Invented, and computed from formulas.",
    coverages: [
      {
        name: "land",
        description: "Land",
        classes: [
          classOf("islanda", "area", "BA030", "Island", [feature(shoreline())]),
          classOf("watera", "area", "BA040", "Open water", [water]),
        ],
      },
      { name: "elev", description: "Heights", level: 0, classes: relief },
      {
        name: "depths",
        description: "Depths",
        level: 0,
        classes: [classOf("depthl", "line", "BE015", "Depth curve", depths, DEPTH)],
      },
      {
        name: "util",
        description: "Utilities",
        level: 2,
        classes: [classOf("powerl", "line", "AT030", "Power line", [feature(power)])],
      },
      {
        name: "hydro",
        description: "Streams",
        level: 2,
        classes: [classOf("streaml", "line", "BH140", "Stream", streams, NAME)],
      },
      { name: "veg", description: "Vegetation", classes: cover },
      {
        name: "trans",
        description: "Transport",
        level: 2,
        classes: ways.filter(({ features }) => features.length > 0),
      },
      { name: "pop", description: "Places", level: 0, classes: places },
    ],
  };
}
