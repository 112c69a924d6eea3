/** The sizes of earthworks, airfields, bridges and sea marks. */
import { readAsset } from "../assets.js";
import { type Box, covers, grown } from "../geometry/box.js";
import { type Geocell, geocellBounds } from "../store/names/geocell.js";
import { HYDROGRAPHY, RAILROADS, ROADS } from "../store/vectors/components.js";
import type { Match } from "../store/vectors/match.js";
import { once } from "../util.js";
import type { Item } from "./scene.js";

export type Mode = "road" | "rail" | "foot";

/** By a source attribute and its value. */
export type Meanings = Record<string, Partial<Record<string, string>>>;

export interface PavementRule {
  match: Match;
  use?: "runway" | "taxiway" | "apron";
  /** For a line that gives none. */
  width?: number;
  isPaved?: boolean;
  isOpen?: boolean;
}

export interface HarbourRule {
  match: Match;
  /** Over the water. */
  height: number;
  width?: number;
  /** How far its sides go out for each metre down. */
  batter?: number;
  skin?: string;
}

/** From each length of a runway on. */
export type ByLength = [length: number, metres: number][];

interface Table {
  ways: { match: Match; mode?: Mode; structure?: "bridge" | "tunnel" | "none" }[];
  /** `headroom` is what it needs under a bridge, `ramp` how steeply it may climb to one, and `deck` its skin there. */
  modes: Record<Mode, { width: number; headroom: number; ramp: number; isGraded: boolean; deck: string }>;
  earthworks: {
    /** Level ground beside a way, and the widest way. */
    shoulder: number;
    widest: number;
    /** Ground that leans no more than this is left as it is. */
    tilt: number;
    /** The steepest that a way is made, in order to meet another or to come down from a bridge in time. */
    steepest: number;
    /** The height of each step of an embankment. */
    terrace: number;
    /** Level ground beside pavement, its steepest grade, and the run of its banks for each metre of height. */
    strip: number;
    airfieldGrade: number;
    airfieldBank: number;
  };
  bridges: Record<"thickness" | "verge" | "railing" | "post" | "span" | "overStream" | "overWater", number> & {
    /** The codes of what it must clear, and starts of codes. */
    waters: string;
    /** The source attributes that may hold the height under it. */
    clearance: string[];
    /** Those that may say which of two is the higher. */
    layer: string[];
  };
  pavements: PavementRule[];
  runways: {
    /** The source attributes that may hold its airport's ident, and its own numbers. */
    idents: string[];
    numbers: string[];
    shortest: number;
    /** The base materials that pavement may be, the usual one first. */
    pavings: string[];
    paint: Record<"white" | "yellow", string> &
      Record<"line" | "taxiLine", number> &
      Record<"key" | "aim", [width: number, length: number]> & {
        dash: [length: number, gap: number];
        character: [width: number, height: number, stroke: number];
      };
    aimingPoints: ByLength;
    approaches: ByLength;
    pitches: Record<"edge" | "threshold" | "taxiway" | "approach" | "papi", number>;
    /** Codes of Lights.xml. A PAPI's are from the runway outward. */
    lights: Record<"edge" | "threshold" | "end" | "taxiway" | "approach", number> & { papi: number[] };
    /** For each character its lines, each by its points on a lattice of 3 by 5. */
    strokes: Record<string, string>;
  };
  marks: Record<"colours" | "striped" | "shapes" | "topmarks", Meanings> & {
    /** Radii at rising heights. */
    bodies: Record<string, [radius: number, z: number][]>;
    topmark: number;
    /** The source attributes that together may hold the two bearings of a sector. */
    sectorLimits: string[][];
    /** By the letter of a colour. */
    sectorLights: Partial<Record<string, number>>;
  };
  harbours: HarbourRule[];
}

export const works = once(() => JSON.parse(readAsset("#metadata/works.json")) as Table);

export function byLength(steps: ByLength, length: number): number {
  return steps.findLast(([least]) => length >= least)?.[1] ?? 0;
}

/** Degrees beyond a geocell's border within which a bridge or an airfield on it sees what lies there. */
export const BEYOND = 0.08;

/** Whether a geocell's neighbours may need to know of a feature. */
export function isSeenBeyond(
  { kind, dataset, box, attributes }: Pick<Item, "kind" | "dataset" | "box" | "attributes">,
  cell: Geocell,
): boolean {
  const isWay = kind !== "point" && [ROADS, RAILROADS, HYDROGRAPHY].includes(dataset);
  return (isWay || String(attributes.FACC).startsWith("GB")) && !covers(grown(geocellBounds(cell), -BEYOND), box);
}

/** Round those of some boxes that come within so many degrees of a geocell's border. */
export function boxesOnBorder(boxes: readonly Box[], cell: Geocell, degrees: number): Box[] {
  const inner = grown(geocellBounds(cell), -degrees);
  return boxes.filter((box) => !covers(inner, box)).map((box) => grown(box, BEYOND));
}
