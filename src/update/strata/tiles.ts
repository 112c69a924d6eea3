/** Makes the raster tiles again whose strata have changed. */
import { GeocellError } from "../../errors.js";
import { formatJson } from "../../formats/text.js";
import { type Masks, Origins, formatMasks, originsPath } from "../../overlay/origins.js";
import { Overlay } from "../../overlay/overlay.js";
import { Rasters } from "../../overlay/rasters.js";
import { type Geocell, geocellName } from "../../store/names/geocell.js";
import { tilePath } from "../../store/names/tile-file.js";
import { tileKey } from "../../store/names/tile.js";
import {
  MATERIAL_DESCRIPTOR,
  MATERIAL_INDICES,
  RASTER_COMPONENTS,
  TERRAIN,
  primariesOf,
  rasterName,
  withFallbacks,
} from "../../store/rasters/components.js";
import { BLEND, type BlendJob } from "../../tiling/strata/blend-job.js";
import type { Base } from "../../tiling/strata/floor.js";
import { type PlannedTile, planTiles } from "../../tiling/strata/plan.js";
import { Stack } from "../../tiling/strata/stack.js";
import { compareText, joined } from "../../util.js";
import { sourceTitle } from "../../versions/sources.js";
import { type Place, STRATA, placeName, rasterKindOf, readStacking, stackingPath } from "../../versions/strata.js";
import { hasComponent } from "../relief.js";
import { revisionOf } from "../revisions.js";
import type { Restacking, Update } from "../update.js";
import { baseOf } from "./stage.js";

interface PlacePlan {
  place: Place;
  order: readonly string[];
  tiles: PlannedTile[];
  masks: Masks;
}

/** So many jobs for each thread even out their work. */
const JOBS_PER_THREAD = 4;

/** With the months and quarters that show a place where they have nothing themselves. */
function withDependents(places: readonly Place[], draft: Overlay): Place[] {
  const names = new Set(draft.folders(STRATA));
  const all = places.flatMap((place) => {
    const components = [...RASTER_COMPONENTS.values()].filter((each) =>
      withFallbacks(each).some((other, i) => i > 0 && rasterName(other) === rasterName(place.component)),
    );
    const others = components.map((component) => ({ cell: place.cell, component }));
    return [place, ...others.filter((other) => names.has(placeName(other)))];
  });
  const byName = new Map(all.map((place) => [placeName(place), place]));
  return [...byName].sort(([a], [b]) => compareText(a, b)).map(([, place]) => place);
}

/** A geocell on another volume is refused, unless only a rim reaches it. */
function mayBlend(update: Update, place: Place, draft: Overlay, { before, after }: Restacking, base: Base): boolean {
  const { transaction, view } = update;
  if (transaction.mayRebuild(place.cell)) return true;
  const name = geocellName(place.cell);
  const records = [...(update.change.removals ?? []), ...(update.change.arrivals ?? []).map(({ record }) => record)];
  if (!before || records.some(({ isRaster, geocells }) => isRaster && name in geocells))
    transaction.checkMayRebuild(place.cell);
  if (hasComponent(view, place.cell, place.component) && new Stack(draft, place, after, base).strata.length > 0)
    update.warn(`${name} is on another volume, so the posts on its border do not show this change`);
  return false;
}

async function planPlace(update: Update, place: Place, restacking: Restacking, base: Base): Promise<PlacePlan> {
  const { before, after } = restacking;
  const beneath = new Overlay(update.transaction.ownChain);
  const rasters = new Rasters(beneath);
  const { masks } = new Origins(rasters, place.cell, place.component);
  const stack = new Stack(update.draftView(), place, after, base);
  const plan = await planTiles(before && new Stack(beneath, place, before, base), stack, rasters.tiles, masks);
  const components = place.component === MATERIAL_INDICES ? [MATERIAL_INDICES, MATERIAL_DESCRIPTOR] : [place.component];
  for (const tile of plan.remove) {
    for (const component of components) update.stage.delete(tilePath(tile, component));
    masks[tileKey(tile)] = undefined;
  }
  const ids = stack.ids;
  return { place, order: after.filter((id) => ids.has(id)), tiles: plan.write, masks };
}

/** What is subordinate cannot be without its primary (Volume 7 §6.8). */
function checkPrimaries(update: Update, cell: Geocell): void {
  const draft = update.draftView();
  const name = geocellName(cell);
  for (const component of RASTER_COMPONENTS.values()) {
    const primaries = primariesOf(component);
    if (primaries.length === 0 || !hasComponent(draft, cell, component)) continue;
    if (primaries.some((primary) => hasComponent(draft, cell, primary))) continue;
    const own = rasterName(component);
    const primary = rasterName(primaries[0]);
    const arrival = update.change.arrivals?.find(({ record }) => record.product === own && name in record.geocells);
    throw new GeocellError(
      "refused",
      arrival
        ? `${sourceTitle(arrival.record)}: ${own} is subordinate to ${primary}, and ${name} has none; ingest that first`
        : `${name} would lose its ${primary}, and its ${own} needs some; ingest other ${primary}, or remove that too`,
    );
  }
}

/** A raster that comes again goes to the top. That alone is worth no version, if no tile shows it. */
function stageOrders(update: Update): void {
  const hasChanged = update.files.length > 0 || update.change.order !== undefined;
  for (const [kind, { before, after }] of update.restackings) {
    const isUsed = after.length > 0 || update.generation.kinds[kind] !== undefined;
    const isNoted = before && readStacking(update.view, kind).revision === revisionOf(kind);
    if (hasChanged || !isNoted)
      update.stage.putOrDelete(
        stackingPath(kind),
        isUsed ? formatJson({ revision: revisionOf(kind), order: after }) : undefined,
      );
  }
}

/** Gives the geocells in which any tiles were due. */
async function blend(update: Update, restackings: readonly Restacking[]): Promise<Geocell[]> {
  const { transaction, pool } = update;
  const base = baseOf(update);
  const draft = update.draftView();
  const plans: PlacePlan[] = [];
  for (const restacking of restackings)
    for (const place of withDependents([...restacking.places.values()], draft))
      if (mayBlend(update, place, draft, restacking, base))
        plans.push(await planPlace(update, place, restacking, base));

  const total = plans.reduce((sum, { tiles }) => sum + tiles.length, 0);
  const size = Math.ceil(total / (JOBS_PER_THREAD * pool.threads));
  const folder = transaction.draft();
  const { edition, compression } = transaction;
  const common = { edition, compression, base, draft: folder, staging: folder, chain: transaction.ownChain };
  const shares = plans.flatMap((plan) =>
    Array.from({ length: Math.ceil(plan.tiles.length / size) || 0 }, (_, i) => ({
      plan,
      tiles: plan.tiles.slice(i * size, (i + 1) * size),
    })),
  );
  const jobs = shares.map(({ plan: { place, order }, tiles }): BlendJob => ({ ...common, place, order, tiles }));
  for (const [i, result] of (jobs.length > 0 ? await pool.map("painting", BLEND, jobs) : []).entries()) {
    update.add(result);
    Object.assign(shares[i].plan.masks, result.masks);
  }
  for (const { place, masks } of plans)
    update.stage.putOrDelete(originsPath(place.cell, place.component), formatMasks(masks));
  return plans.map(({ place }) => place.cell);
}

/** Ahead of the other rasters, for what stands on it. */
export async function blendTerrain(update: Update): Promise<void> {
  const restacking = update.restackings.get(rasterKindOf(TERRAIN));
  if (restacking) update.blended.set(restacking, await blend(update, [restacking]));
}

export async function updateRasterTiles(update: Update): Promise<void> {
  const { restackings, blended, transaction } = update;
  const cells = await blend(
    update,
    [...restackings.values()].filter((each) => !blended.has(each)),
  );
  const all = [...joined([...blended.values()]), ...cells];
  for (const cell of new Map(all.map((each) => [geocellName(each), each])).values()) checkPrimaries(update, cell);
  stageOrders(update);
  transaction.flushSoFar();
}
