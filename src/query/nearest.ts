import { setImmediate as nextTurn } from "node:timers/promises";
import FlatQueue from "flatqueue";
import { GeocellError } from "../errors.js";
import { boxOf } from "../geometry/box.js";
import { type NearestPoint, type Place, nearestPointOn, leastDistanceToBox } from "../geometry/distance.js";
import type { Region } from "../geometry/region.js";
import { type Branch, type Pyramid, type Selection, descentOf } from "../overlay/pyramid.js";
import type { Component } from "../store/names/datasets.js";
import { geocellAt, geocellBounds } from "../store/names/geocell.js";
import { tileBounds } from "../store/names/tile.js";
import { kindOf } from "../store/vectors/components.js";
import { type VectorFeature, featureKey } from "../store/vectors/feature.js";
import { addNew } from "../util.js";
import { Pieces, type TileReader, type Whole } from "../features/gather.js";
import { type QueryOptions, isWanted } from "../features/wholes.js";

/** One row of a tile, with its nearest point. */
export interface Near extends NearestPoint {
  pyramid: Pyramid;
  selection: Selection;
  /** Its place among the features of the selection. */
  index: number;
  piece: VectorFeature;
}

export function checkPlace(place: Place): Place {
  geocellAt(place[1], place[0]);
  return place;
}

/**
 * Pieces from the nearest on. Geocells, tiles and pieces wait in one queue, each at the least distance that it can
 * have, so nothing is opened or measured that is farther than the last piece taken.
 */
export async function* nearestPieces(
  reader: TileReader,
  place: Place,
  region: Region,
  wants: (component: Component, piece?: VectorFeature) => boolean,
): AsyncGenerator<Near> {
  const queue = new FlatQueue<Near | (() => void)>();
  const open = (pyramid: Pyramid, selection: Selection): void => {
    const kind = kindOf(pyramid.component) ?? "point";
    for (const [index, piece] of reader.read(pyramid, selection).entries()) {
      const measure = (): void => {
        const foot = nearestPointOn(place, kind, piece.shape);
        queue.push({ ...foot, pyramid, selection, index, piece }, foot.distance);
      };
      if (wants(pyramid.component, piece)) queue.push(measure, leastDistanceToBox(place, boxOf(piece.shape)));
    }
  };
  const enter = (pyramid: Pyramid): void => {
    const { root, step } = descentOf(pyramid, reader.lod);
    const wait = (branch: Branch): void => {
      const bounds = tileBounds(branch.place);
      const visit = (): void => {
        const next = step(branch);
        if (Array.isArray(next)) next.forEach(wait);
        else open(pyramid, next);
      };
      if (region.meets(bounds)) queue.push(visit, leastDistanceToBox(place, bounds));
    };
    wait(root);
  };
  for (const cell of reader.bitmaps.cellsIn(region)) {
    const visit = (): void => {
      reader
        .pyramidsIn(cell)
        .filter(({ component }) => wants(component))
        .forEach(enter);
    };
    queue.push(visit, leastDistanceToBox(place, geocellBounds(cell)));
  }
  for (let next, steps = 1; (next = queue.pop()); steps++) {
    if (typeof next === "function") next();
    else yield next;
    if (steps % 64 === 0) await nextTurn();
  }
}

/** The nearest features, each whole and once. With a region, the distance is to the nearest piece that reaches it. */
export async function* nearestWholes(
  reader: TileReader,
  place: Place,
  region: Region,
  { count = 1, where }: QueryOptions,
): AsyncGenerator<Whole & { distance: number }> {
  if (!(count >= 1 && (Number.isInteger(count) || count === Infinity)))
    throw new GeocellError("usage", "the count must be a whole number, 1 or more");
  const wants = (component: Component, piece?: VectorFeature): boolean =>
    !piece || (isWanted(piece, where) && region.reaches(kindOf(component) ?? "point", piece.shape));
  const seen = new Set<string>();
  let left = count;
  for await (const { pyramid, piece, distance } of nearestPieces(reader, checkPlace(place), region, wants)) {
    const [{ component, cell }, { source, extent }] = [pyramid, piece];
    const pieces = source && extent && new Pieces(featureKey(source), component, extent);
    if (pieces && !addNew(seen, pieces.key)) continue;
    for (const whole of pieces ? reader.complete([pieces]) : [{ component, cell, parts: [piece] }])
      yield { ...whole, distance };
    if (--left === 0) return;
  }
}
