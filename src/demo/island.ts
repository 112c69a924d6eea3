import type { FeatureSpec, LibrarySpec } from "../formats/vpf/write/spec.js";
import type { Path } from "../geometry/path.js";
import { NAME, classOf } from "./classes.js";
import { type Spot, along, patchAt, pathOf, shoreline, spotAt, valleyAt } from "./ground.js";

/** The town's streets cross at these. */
export const COLUMNS = along(5, (share) => -0.2 + 0.9 * share);
export const ROWS = along(3, (share) => -1.6 + 0.45 * share);
/** The street that the second edition adds, from the town to the pier. */
export const QUAY: Spot[] = [[COLUMNS[2], ROWS[0]], spotAt(0.97, -1.47)];

const ROUTE = {
  name: "rtt",
  type: "S",
  description: "Route type",
  values: { 14: "Secondary route", 16: "Local" },
} as const;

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
  ];
}

/** An invented island. The second edition has a harbour, a better road to the summit, and one wood less. */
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
  ];
  const cover = [
    classOf("wooda", "area", "EC030", "Trees", woods, NAME),
    classOf("cropa", "area", "EA010", "Cropland", fields),
  ];
  return {
    name: "island",
    description: "An island that does not exist",
    coordinateType: "B",
    lineage: "Invented, and computed from formulas.",
    coverages: [
      {
        name: "land",
        description: "Land",
        classes: [classOf("islanda", "area", "BA030", "Island", [feature(shoreline())])],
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
