/** MinMaxElevation and MaxCulture, held against the terrain and features that they follow from. */
import { readFileSync } from "node:fs";
import { withFile } from "../../../formats/byte-source.js";
import { type Box, meets } from "../../../geometry/box.js";
import { type Component, isSameComponent } from "../../../store/names/datasets.js";
import { type Geocell, geocellName } from "../../../store/names/geocell.js";
import { tilePath } from "../../../store/names/tile-file.js";
import { type Tile, tileBounds } from "../../../store/names/tile.js";
import { MIN_ELEVATION, sideOf } from "../../../store/rasters/components.js";
import { type Coding, decodeRasterTile, encodeRasterTile } from "../../../store/rasters/tile.js";
import { deriveAnew } from "../../../tiling/rasters/derive-job.js";
import { checkTiffHeader } from "../../../validate/cdb/rasters.js";
import type { Finding } from "../../../validate/findings.js";
import type { Mending } from "../mending.js";

export interface DerivedWork {
  cell: Geocell;
  rule: "min-max-elevation" | "max-culture";
  boxes: readonly Box[] | undefined;
  /** Leaves tiles that are only stale or missing. */
  isOnlyBroken: boolean;
}

/** Metres. Other producers may keep whole ones. */
const SLACK = 1;

/**
 * Whether each value that is due is reached in its cell or one beside it. Producers differ on which cell a post on a
 * border belongs to, and the outer cells depend on other tiles. `sign` is -1 for least heights.
 */
function holds(given: ArrayLike<number>, due: Float32Array, side: number, sign: number): boolean {
  const around = [0, -1, 1, -side, side, -side - 1, -side + 1, side - 1, side + 1];
  const isReached = (at: number): boolean => around.some((step) => sign * (given[at + step] - due[at]) >= -SLACK);
  for (let row = 1; row < side - 1; row++)
    for (let at = row * side + 1; at < (row + 1) * side - 1; at++) if (!isReached(at)) return false;
  return true;
}

/** Undefined if it cannot be read, or is not in CDB's profile. */
async function readSound(file: string, tile: Tile, component: Component): Promise<Float32Array | undefined> {
  try {
    const faults: string[] = [];
    withFile(file, (source) => checkTiffHeader(source, component, tile.lod, (rule) => faults.push(rule)));
    const { planes } = await decodeRasterTile(readFileSync(file), tile, component, file);
    return faults.length > 0 ? undefined : Float32Array.from(planes[0]);
  } catch {
    return undefined;
  }
}

/** What is wrong with a tile, if anything. One that Geocell wrote must be exact, and another producer's must only hold. */
async function faultOf(
  file: string,
  tile: Tile,
  component: Component,
  due: Float32Array,
  coding: Coding,
): Promise<string | undefined> {
  const given = await readSound(file, tile, component);
  if (!given) return "broken";
  if (given.every((value, i) => value === due[i])) return undefined;
  const isOwn = (await encodeRasterTile([given], tile, component, coding)).equals(readFileSync(file));
  const sign = isSameComponent(component, MIN_ELEVATION) ? -1 : 1;
  return isOwn || !holds(given, due, sideOf(tile.lod), sign) ? "stale" : undefined;
}

export async function mendDerived(
  mending: Mending,
  { cell, rule, boxes, isOnlyBroken }: DerivedWork,
): Promise<Finding[]> {
  const { view } = mending;
  const coding = { compression: mending.site.compression };
  const found: Finding[] = [];
  const judge = async (tile: Tile, component: Component, due: Float32Array): Promise<void> => {
    if (boxes?.every((box) => !meets(box, tileBounds(tile)))) return;
    const path = tilePath(tile, component);
    const old = view.resolve(path);
    const fault = old ? await faultOf(old.file, tile, component, due, coding) : "missing";
    if (fault === undefined || (isOnlyBroken && fault !== "broken")) return;
    mending.write(path, await encodeRasterTile([due], tile, component, coding));
    found.push({
      rule,
      severity: "warning",
      root: (old?.layer ?? view.layers[0]).root,
      path,
      message: `it is ${fault}`,
    });
  };
  const what = rule === "max-culture" ? "culture" : "relief";
  if (!(await mending.attempt([], () => deriveAnew(view, cell, what, judge, mending.warn))))
    mending.warn(`${geocellName(cell)}: ${rule} could not be checked, since what it follows from cannot be read`);
  return found;
}
