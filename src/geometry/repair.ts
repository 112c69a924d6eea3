import { loadGeos } from "./geos.js";
import type { Polygon } from "./path.js";

/** The valid polygons that cover what some invalid ones were meant to. Parts without area vanish. */
export type Repair = (polygons: readonly Polygon[]) => Polygon[];

export async function loadRepair(): Promise<Repair> {
  const geos = await loadGeos();
  const encloses = (ring: Float64Array): boolean => ring.length >= 12;
  return (polygons) =>
    geos.makeValid(polygons.filter(([shell]) => encloses(shell)).map((rings) => rings.filter(encloses)));
}

class RepairNeeded extends Error {}
let loaded: Repair | undefined;

/**
 * Runs work that may need to repair a polygon. Little does, and GEOS takes a tenth of a second to load, so the work
 * starts without it, and is run again from its start the first time that a thread finds it needs it.
 * Work that `isLong` has GEOS from the start.
 */
export async function withRepair<T>(work: (repair: Repair) => T | Promise<T>, isLong = false): Promise<T> {
  if (isLong) loaded ??= await loadRepair();
  const interrupt = (): never => {
    throw new RepairNeeded();
  };
  try {
    return await work(loaded ?? interrupt);
  } catch (error) {
    if (!(error instanceof RepairNeeded)) throw error;
    return work((loaded = await loadRepair()));
  }
}
