import { Overlay } from "../../overlay/overlay.js";
import { RASTER_COMPONENTS } from "../../store/rasters/components.js";
import type { Base } from "../../tiling/strata/floor.js";
import { readSources, unrecordedIn } from "../../versions/sources.js";
import {
  type Place,
  type Stratum,
  filesOfStratum,
  formatStratum,
  placeName,
  rasterKindOf,
  readStratum,
  stratumPath,
} from "../../versions/strata.js";
import type { Update } from "../update.js";

export function baseOf({ transaction }: Update): Base {
  const chain = transaction.baseChain;
  const sources = readSources(new Overlay(chain));
  const unrecorded = [...RASTER_COMPONENTS.keys()].map((name) => [name, unrecordedIn(sources, name)] as const);
  return { chain, unrecorded: Object.fromEntries(unrecorded) };
}

/** Has the tiles of a place looked at. */
export function touchPlace({ restackings }: Update, place: Place): void {
  restackings.get(rasterKindOf(place.component))?.places.set(placeName(place), place);
}

/** Stages the index of a stratum whose files are staged, or takes the stratum out. Files that it no longer has go. */
export function putStratum(update: Update, place: Place, id: string, stratum: Stratum | undefined): void {
  const { stage, view } = update;
  const old = readStratum(view, place, id);
  const files = stratum ? filesOfStratum(place, stratum) : new Map<string, string>();
  for (const path of old ? filesOfStratum(place, old).keys() : []) if (!files.has(path)) stage.delete(path);
  const before = stage.files.length;
  stage.putOrDelete(`${stratumPath(place, id)}.json`, stratum && formatStratum(stratum));
  if (stage.files.length > before) touchPlace(update, place);
}
