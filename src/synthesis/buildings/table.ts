import { readAsset } from "../../assets.js";
import type { District, ModelName } from "../../store/generation.js";
import type { Match } from "../../store/vectors/match.js";
import { once } from "../../util.js";

export type RoofShape = "flat" | "gabled" | "gambrel" | "hipped" | "mansard" | "pyramidal" | "skillion" | "dome";

type Size = [width: number, depth: number, height: number];
type Tag =
  | "part"
  | "height"
  | "storeys"
  | "base"
  | "baseStoreys"
  | "roofShape"
  | "roofHeight"
  | "roofOrientation"
  | "roofColour"
  | "wallColour";

/** A building of the library. Its width runs along its street, toward which any wing stands out. */
export interface LibraryBuilding {
  size: Size;
  roof: RoofShape;
  wall: string;
  colours: [wall: string, roof: string];
  wing?: Size;
}

export interface DistrictLayout {
  /** About how many buildings to a hectare its pitch gives. */
  density: number;
  /** Metres from one building to the next, and from the street's edge. */
  pitch: number;
  setback: number;
  /** The share of the yards that have a tree. */
  trees: number;
  buildings: ModelName[];
  onMainStreets?: ModelName[];
}

interface Table {
  storey: number;
  /** The source attributes that may hold each value. */
  tags: Record<Tag, string[]>;
  /** By what sources call them. */
  roofs: Partial<Record<string, RoofShape>>;
  looks: { match?: Match; roof?: RoofShape; walls?: string[] }[];
  /** By skin, the colours among which one without any is given one. */
  tints: Partial<Record<string, string[]>>;
  library: Partial<Record<ModelName, LibraryBuilding>>;
  districts: Record<District, DistrictLayout>;
  /** With so many buildings to a hectare, a source maps them one by one. */
  mappedDensity: number;
  streets: { match: Match; hasHouses: boolean; isMain: boolean }[];
  /** The codes of areas that stay free of houses, and starts of codes. */
  open: string;
  lamps: { pitch: number; height: number; LTYP: number };
}

export const buildingTable = once(() => JSON.parse(readAsset("#metadata/buildings.json")) as Table);
