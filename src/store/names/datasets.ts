import { GeocellError } from "../../errors.js";
import { pad } from "../../util.js";

/** One kind of file: a dataset code and its two component selectors. */
export interface Component {
  dataset: number;
  cs1: number;
  cs2: number;
}

/** Pairs of CS1 and CS2 lists, such as `["1 3-5", "1-12"]`. */
export type Selectors = readonly (readonly [cs1: string, cs2: string])[];

export interface Dataset {
  code: number;
  name: string;
  extension: string;
  selectors: Selectors;
  /** Selectors that older stores have and new ones should not. */
  deprecated?: Selectors;
  /** For an archive: what it holds, and whether members are named for a model or for a texture. */
  members?: { extensions: string[]; selectors: Selectors; key: "model" | "texture" };
}

/** The tiles of Navigation are shapefiles, and yet no vector dataset. */
export const NAVIGATION = 401;

export const ONE: Selectors = [["1", "1"]];
/** Volume 1 Table 5-8, with the deprecated kinds 3 and 99 and those that 1.3 adds. */
export const TEXTURE_KINDS: Selectors = [
  ["1 10", "1"],
  ["2", "1-12"],
  ["3 9", "1-4"],
  ["4-8 51-64", "1-999"],
  ["99", "1-3"],
];
export const MATERIAL_LAYERS: Selectors = [
  ["1", "1-255"],
  ["2", "1-254"],
];
export const SIGNATURES: Selectors = [["1-999", "1-32"]];

/** The geometry, class and extended files of points, lines, areas, and the figure points of the last two. */
const [P, L, A, LF, AF] = ["1 2 16", "3 4 17", "5 6 18", "7 8 19", "9 10 20"];
const PLA = `${P} ${L} ${A}`;
const CONNECTIONS = ["1", "11 15"] as const;
const OLD_CONNECTIONS: Selectors = [["1", "12-14"]];

function archive(
  code: number,
  name: string,
  extensions: string,
  selectors: Selectors,
  key: "model" | "texture",
): Dataset {
  return {
    code,
    name,
    extension: "zip",
    selectors: ONE,
    members: { extensions: extensions.split(" "), selectors, key },
  };
}

function network(code: number, name: string, ...selectors: Selectors): Dataset {
  return { code, name, extension: "shp", selectors: [CONNECTIONS, ...selectors], deprecated: OLD_CONNECTIONS };
}

/** The tiled datasets (Volume 2 Annex Q). */
export const DATASETS: readonly Dataset[] = [
  {
    code: 1,
    name: "Elevation",
    extension: "tif",
    selectors: [
      ["1", "1 3"],
      ["100", "1 2"],
      ["101", "1"],
    ],
    deprecated: [
      ["1", "2"],
      ["2-99", "1 2"],
    ],
  },
  { code: 2, name: "MinMaxElevation", extension: "tif", selectors: [["1", "1 2"]] },
  { code: 3, name: "MaxCulture", extension: "tif", selectors: ONE },
  {
    code: 4,
    name: "Imagery",
    extension: "jp2",
    selectors: [
      ["1 5", "1"],
      ["3", "1-12"],
      ["4", "1-4"],
    ],
    deprecated: [["2", "1-4"]],
  },
  {
    code: 5,
    name: "RMTexture",
    extension: "tif",
    selectors: [
      ["1 3", "1-255"],
      ["2 4", "1-254"],
    ],
  },
  { code: 6, name: "RMDescriptor", extension: "xml", selectors: [["1", "1 2"]] },
  {
    code: 100,
    name: "GSFeature",
    extension: "shp",
    selectors: [
      ["1 2 4", PLA],
      ["3 5", P],
    ],
  },
  {
    code: 101,
    name: "GTFeature",
    extension: "shp",
    selectors: [
      ["1 2", PLA],
      ["3", P],
    ],
  },
  { code: 102, name: "GeoPolitical", extension: "shp", selectors: [["1-3", PLA]] },
  { code: 200, name: "VectorMaterial", extension: "xml", selectors: ONE },
  network(201, "RoadNetwork", ["2", `${L} ${LF}`], ["3", `${L} ${A}`]),
  network(202, "RailRoadNetwork", ["2", `${L} ${LF}`]),
  network(203, "PowerLineNetwork", ["2", `${L} ${LF}`]),
  network(204, "HydrographyNetwork", ["2", `${L} ${A} ${LF} ${AF}`]),
  archive(300, "GSModelGeometry", "flt", [["1", "1-999"]], "model"),
  archive(301, "GSModelTexture", "rgb", TEXTURE_KINDS, "texture"),
  archive(302, "GSModelSignature", "shp shx dbf", SIGNATURES, "model"),
  archive(303, "GSModelDescriptor", "xml", ONE, "model"),
  archive(304, "GSModelMaterial", "tif", MATERIAL_LAYERS, "texture"),
  archive(305, "GSModelInteriorGeometry", "flt", [["1", "1-999"]], "model"),
  archive(306, "GSModelInteriorTexture", "rgb", TEXTURE_KINDS, "texture"),
  archive(307, "GSModelInteriorDescriptor", "xml", ONE, "model"),
  archive(308, "GSModelInteriorMaterial", "tif", MATERIAL_LAYERS, "texture"),
  archive(309, "GSModelCMT", "xml", ONE, "texture"),
  { code: 310, name: "T2DModelGeometry", extension: "flt", selectors: ONE },
  archive(311, "GSModelInteriorCMT", "xml", ONE, "texture"),
  { code: 312, name: "T2DModelCMT", extension: "xml", selectors: ONE },
  { code: NAVIGATION, name: "Navigation", extension: "shp", selectors: [["1-46", "1"]] },
];

const BY_CODE = new Map(DATASETS.map((dataset) => [dataset.code, dataset]));

export function findDataset(code: number): Dataset | undefined {
  return BY_CODE.get(code);
}

/** A tiled dataset by code, name or folder: `201`, `RoadNetwork` or `201_RoadNetwork`. */
export function datasetOf(key: number | string): Dataset {
  const text = String(key).toLowerCase();
  const dataset =
    BY_CODE.get(Number(key)) ??
    DATASETS.find((each) => [each.name, datasetFolder(each)].some((n) => n.toLowerCase() === text));
  if (dataset) return dataset;
  const known = DATASETS.map((each) => `${each.code} ${each.name}`).join(", ");
  throw new GeocellError("usage", `${key} is not a tiled dataset; they are ${known}`);
}

export function datasetFolder({ code, name }: Pick<Dataset, "code" | "name">): string {
  return `${pad(code, 3)}_${name}`;
}

function inList(list: string, value: number): boolean {
  return list.split(" ").some((range) => {
    const [low, high = low] = range.split("-").map(Number);
    return Number.isInteger(value) && value >= low && value <= high;
  });
}

export function allows(selectors: Selectors | undefined, cs1: number, cs2: number): boolean {
  return selectors?.some(([first, second]) => inList(first, cs1) && inList(second, cs2)) ?? false;
}

export function describeSelectors(selectors: Selectors): string {
  const list = (text: string): string =>
    text
      .split(" ")
      .sort((a, b) => parseInt(a) - parseInt(b))
      .join(", ");
  return selectors.map(([cs1, cs2]) => `CS1 ${list(cs1)} with CS2 ${list(cs2)}`).join("; ");
}

export function componentKey({ dataset, cs1, cs2 }: Component): number {
  return dataset * 1e6 + cs1 * 1e3 + cs2;
}

export function componentOfKey(key: number): Component {
  return { dataset: Math.floor(key / 1e6), cs1: Math.floor(key / 1e3) % 1e3, cs2: key % 1e3 };
}

export function isSameComponent(a: Component, b: Component): boolean {
  return a.dataset === b.dataset && a.cs1 === b.cs1 && a.cs2 === b.cs2;
}
