import type { Argv } from "yargs";
import { GeocellError } from "../../src/errors.js";
import type { Box, JobOptions, WriteOptions } from "../../src/index.js";
import { addTo, parseNumberList } from "../../src/util.js";
import { abortOnInterrupt } from "./interrupt.js";
import { showProgress, warn } from "./output.js";

/** Adds one command to the parser. It loads the library only when it runs, so that every other starts quickly. */
export type Command = (parser: Argv<{ json: boolean | undefined }>) => void;

export function text(description: string): { type: "string"; requiresArg: true; description: string } {
  return { type: "string", requiresArg: true, description };
}

export function number(description: string): { type: "number"; requiresArg: true; description: string } {
  return { type: "number", requiresArg: true, description };
}

export function flag(description: string): { type: "boolean"; description: string } {
  return { type: "boolean", description };
}

export function required(description: string): { type: "string"; demandOption: true; description: string } {
  return { type: "string", demandOption: true, description };
}

/** Options that the help shows under a heading of their own. */
export function grouped<Options extends Record<string, object>>(group: string, options: Options): Options {
  return Object.fromEntries(Object.entries(options).map(([name, option]) => [name, { ...option, group }])) as Options;
}

export const STORE = required("A Geocell store");
export const STORE_OR_CDB = required("A Geocell store, or any CDB");

export const READING = {
  at: text("The version to read"),
  channel: text("The channel to read (default: main)"),
};

export const SURFACE = {
  lod: number("The finest LOD to read (default: the finest there is)"),
  tide: number("From -100 at low water to 100 at high water (default: 0)"),
  date: text("A day or month, such as 2026-07, which chooses the imagery"),
  constraints: flag("Constraint features shape the terrain, unless --no-constraints is given"),
};

export const LOCKING = {
  wait: number("Seconds to wait for another writer (default: 30)"),
  "dry-run": flag("Report what would happen, and change nothing"),
};

export const NAMING = {
  as: text("The new version's name (default: v1, v2, …)"),
  message: text("What the version is for"),
  channel: text("The channel to build on and move (default: main)"),
  location: text("Keep the version in this folder, on another volume"),
};

export const WRITING = { ...NAMING, ...LOCKING };

export const JOBS = { jobs: number("Threads (default: one for each core)") };

export const VALIDATING = {
  level: {
    ...text("names opens only Metadata; content, the default, opens every file"),
    choices: ["names", "content"] as const,
  },
  baseline: text("A JSON report whose findings are hidden"),
};

export const FILTERS = {
  polygon: text("A GeoJSON file with the polygons of an area"),
  dataset: { ...text("Only this dataset, by code or name; may be repeated"), array: true as const },
  where: { ...text("Only features with NAME=VALUE; may be repeated"), array: true as const },
};

export const VECTORS = {
  coverage: { ...text("Only this coverage or layer; may be repeated"), array: true as const },
  encoding: text("The code page of a shapefile, or of a list that is not Unicode"),
  srs: text("The coordinate system of vectors other than VPF, such as EPSG:32632"),
};

export const SKIP_DAMAGED = { "skip-damaged": flag("Leave out damaged rows and report them, instead of stopping") };

export const SHARING = {
  redis: text("Hand the jobs to the workers on this Redis, such as redis://builder:6379"),
  resume: flag("Go on with the same command where it was interrupted"),
  wait: number("Seconds to wait for another writer, or for a worker (default: 30)"),
};

export const MAPPING = {
  mapping: text("A JSON file of rules that come before the built-in ones"),
  product: text(
    "What the columns mean, if not what they seem to: vpf, mgcp, tds, ggdm, osm, dcw, tiger, s57, overture or contours",
  ),
  "keep-overlaps": flag("Keep a library whole where a finer one of its database covers the same ground"),
};

export const INGESTING = { ...MAPPING, ...SKIP_DAMAGED, ...JOBS };

export function writeOptions(args: WriteOptions & JobOptions): WriteOptions & JobOptions {
  const { as, message, channel, location, wait, dryRun, jobs } = args;
  const onWait = (): void => {
    warn("another writer has the store", "waiting");
  };
  const signal = dryRun ? abortOnInterrupt() : undefined;
  return { as, message, channel, location, wait, dryRun, jobs, onWait, onProgress: showProgress, signal };
}

/** Refuses the first of some options that was given. */
export function refuseAny(options: Record<string, unknown>, cause: string): void {
  const misplaced = Object.keys(options).find((name) => options[name] !== undefined);
  if (misplaced !== undefined) throw new GeocellError("usage", `--${misplaced} ${cause}`);
}

function parseNumbers(option: string, given: string, count: number, wanted: string): number[] {
  const numbers = parseNumberList(given);
  if (numbers.length !== count) throw new GeocellError("usage", `--${option} ${given}: give ${wanted}`);
  return numbers;
}

export function parseBox(given: string | undefined): Box | undefined {
  if (given === undefined) return undefined;
  const [west, south, east, north] = parseNumbers("bbox", given, 4, "four numbers, west,south,east,north");
  return [west, south, east, north];
}

export function parsePlace(option: string, given: string): [lon: number, lat: number] {
  const [lon, lat] = parseNumbers(option, given, 2, "two numbers, longitude,latitude");
  return [lon, lat];
}

export function parsePlaceWithHeight(option: string, given: string): [lon: number, lat: number, height: number] {
  const [lon, lat, height] = parseNumbers(option, given, 3, "three numbers, longitude,latitude,height");
  return [lon, lat, height];
}

export function parseWhere(conditions: readonly string[] = []): Record<string, string[]> {
  const values = new Map<string, string[]>();
  for (const condition of conditions) {
    const match = /^([^=]+)=(.*)$/s.exec(condition);
    if (!match) throw new GeocellError("usage", `--where ${condition}: give NAME=VALUE, such as FACC=AP030`);
    addTo(values, match[1].trim(), match[2]);
  }
  return Object.fromEntries(values);
}
