import { type Box, meets } from "../../geometry/box.js";
import { boxesOf } from "../../store/names/area.js";
import { geocellName, parseGeocell } from "../../store/names/geocell.js";
import { type TileFile, tileFileAt } from "../../store/names/tile-file.js";
import { tileBounds, tileKey } from "../../store/names/tile.js";
import type { RuleId } from "../../validate/checks.js";
import type { Finding } from "../../validate/findings.js";
import type { RepairRun } from "../../versions/repairs.js";

/** Stands where a geocell's name would, for GTModel, MModel and Navigation. */
export const LIBRARIES = "libraries";

/** What mending a tile may leave to be done in it. */
const FOLLOWING: RuleId[] = [
  "file-set-mixed",
  "lod-gap",
  "vertex-limit",
  "tile-connections",
  "connection-files",
  "descriptor-missing",
];

/** The name of the geocell that a path is in, or `LIBRARIES`. Undefined for a path that is in neither. */
export function partOf(path: string): string | undefined {
  if (/^(GTModel|MModel|Navigation)\//.test(path)) return LIBRARIES;
  const [top, lat, lon, ...rest] = path.split("/");
  return top === "Tiles" && rest.length > 0 && parseGeocell(lat + lon) ? lat + lon : undefined;
}

/** The tile that a path is, or whose archive it is in. */
export function tileOf(path: string): TileFile | undefined {
  return tileFileAt(path.replace(/(?<=\.zip)\/.*/, ""));
}

function placeKey({ tile, component }: TileFile): string {
  return `${geocellName(tile)} ${component.dataset} ${tileKey(tile)}`;
}

/** What one repair is to mend: what it was narrowed to, and what follows from its own work. */
export class Scope {
  readonly boxes: Box[] | undefined;
  private readonly touched = new Set<string>();

  constructor(readonly run: RepairRun) {
    this.boxes = run.bbox && boxesOf(run.bbox);
  }

  touch(path: string): void {
    const file = tileOf(path);
    if (file) this.touched.add(placeKey(file));
  }

  hasRule(rule: RuleId): boolean {
    return this.run.rules?.includes(rule) ?? true;
  }

  hasDataset(dataset: number): boolean {
    return this.run.datasets?.includes(dataset) ?? true;
  }

  /** For a file with a proper name. */
  hasPath(path: string): boolean {
    const dataset = /(?:\/|_)D(\d{3})_[^/]*$/.exec(path)?.[1];
    return (dataset === undefined || this.hasDataset(Number(dataset))) && this.isInArea(path);
  }

  has({ rule, path }: Finding): boolean {
    if (this.hasRule(rule) && this.isInArea(path)) return true;
    const file = FOLLOWING.includes(rule) ? tileOf(path) : undefined;
    return file !== undefined && this.touched.has(placeKey(file));
  }

  private isInArea(path: string): boolean {
    const { boxes } = this;
    if (!boxes) return true;
    const file = tileOf(path);
    return file ? boxes.some((box) => meets(box, tileBounds(file.tile))) : partOf(path) !== LIBRARIES;
  }
}
