import { setImmediate as nextTurn } from "node:timers/promises";
import type { Box } from "../geometry/box.js";
import type { Region } from "../geometry/region.js";
import type { AreaOptions } from "../store/names/area.js";
import { type Geocell, geocellBounds } from "../store/names/geocell.js";
import { tileStem } from "../store/names/tile-file.js";
import { kindOf } from "../store/vectors/components.js";
import { type VectorFeature, featureKey } from "../store/vectors/feature.js";
import { type Where, passes } from "../store/vectors/filter.js";
import { getOrAdd } from "../util.js";
import { Pieces, type TileOptions, type TileReader, type Whole } from "./gather.js";

export interface QueryOptions extends TileOptions, AreaOptions {
  /** Gives the features from the nearest on, by geodesic distance, each with its `distance`. */
  near?: readonly [lon: number, lat: number];
  /** How many features `near` gives; 1 by default. */
  count?: number;
  /** CDB attributes by symbol, or source attributes by name, with the value or values that each may have. */
  where?: Where;
  /** Adds what coded source values mean, as `source.descriptions`. */
  describe?: boolean;
  /** Adds how each vertex stands to the terrain, as `heights`. */
  heights?: boolean;
}

export function isWanted({ attributes, source }: VectorFeature, where: Where | undefined): boolean {
  return passes(where, (name) =>
    Object.hasOwn(attributes, name) ? attributes[name] : source?.attributes?.[name.toLowerCase()],
  );
}

/** Whether every geocell that an extent meets comes before this one, or is it. */
function isPassed([west, , east, north]: Box, cell: Geocell): boolean {
  const top = Math.min(Math.floor(north), 89);
  return cell.south > top || (cell.south === top && geocellBounds(cell)[2] > (west > east ? 180 : east));
}

/**
 * The features that have some of their geometry in a region. One that tiles have cut comes back whole and once. Only
 * the pieces of features that reach beyond the geocells so far are held.
 */
export async function* wholesIn(reader: TileReader, region: Region, where?: Where): AsyncGenerator<Whole> {
  const pending = new Map<string, Pieces>();
  const hits = new Set<Pieces>();
  const seen = new Set<string>();
  const finish = (done: Pieces[]): Generator<Whole> => {
    for (const { key } of done) pending.delete(key);
    return reader.complete(
      done.filter((pieces) => hits.delete(pieces)),
      seen,
    );
  };
  for (const cell of reader.scan(region)) {
    for (const pyramid of reader.pyramidsIn(cell)) {
      const { component } = pyramid;
      const kind = kindOf(component) ?? "point";
      for (const selection of reader.select(pyramid, region)) {
        await nextTurn();
        seen.add(tileStem(selection.tile, component));
        for (const feature of reader.read(pyramid, selection)) {
          const { source, extent, shape } = feature;
          const isHit = (): boolean => isWanted(feature, where) && region.reaches(kind, shape);
          if (source && extent) {
            const key = featureKey(source);
            const pieces = getOrAdd(pending, Pieces.keyOf(key, component), () => new Pieces(key, component, extent));
            pieces.add(feature, selection.tile);
            if (!hits.has(pieces) && isHit()) hits.add(pieces);
          } else if (isHit()) yield { component, cell, parts: [feature] };
        }
      }
    }
    yield* finish([...pending.values()].filter(({ extent }) => isPassed(extent, cell)));
  }
  yield* finish([...pending.values()]);
}
