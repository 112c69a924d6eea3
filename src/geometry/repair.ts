import { once } from "../util.js";
import { type Polygon, canonicalRing, comparePaths, fillHeights, withoutRepeats, wound } from "./path.js";
import { type Figure, fromWkb, toWkb } from "./wkb.js";

/** The valid polygons that cover what some invalid ones were meant to. Parts without area vanish. */
export type Repair = (polygons: readonly Polygon[]) => Polygon[];

/** The part of GEOS's C interface that is used here. Pointers are numbers. */
interface Geos {
  Module: { HEAPU8: Uint8Array; HEAPU32: Uint32Array; _malloc(size: number): number; _free(pointer: number): void };
  GEOSWKBReader_create(): number;
  GEOSWKBReader_read(reader: number, bytes: number, size: number): number;
  GEOSWKBWriter_create(): number;
  GEOSWKBWriter_setOutputDimension(writer: number, dimension: number): void;
  GEOSWKBWriter_write(writer: number, geometry: number, size: number): number;
  GEOSMakeValidParams_create(): number;
  GEOSMakeValidParams_setMethod(parameters: number, method: number): void;
  GEOSMakeValidParams_setKeepCollapsed(parameters: number, keep: number): void;
  GEOSMakeValidWithParams(geometry: number, parameters: number): number;
  GEOSGeom_destroy(geometry: number): void;
  GEOSFree(pointer: number): void;
}

const MULTIPOLYGON = 6;
const MAKE_VALID_STRUCTURE = 1;

function polygonsIn(bytes: Buffer): Polygon[] {
  return fromWkb(bytes).map(({ shape }) => {
    shape.forEach(fillHeights);
    const [shell, ...holes] = wound(shape).map((ring) => canonicalRing(withoutRepeats(ring)));
    return [shell, ...holes.sort(comparePaths)];
  });
}

/** Loads GEOS, once for each thread. */
export const loadRepair = once(async (): Promise<Repair> => {
  const { default: start } = await import("geos-wasm");
  const geos = (await start()) as unknown as Geos;
  const memory = geos.Module;
  const reader = geos.GEOSWKBReader_create();
  const writer = geos.GEOSWKBWriter_create();
  const parameters = geos.GEOSMakeValidParams_create();
  const size = memory._malloc(4);
  geos.GEOSWKBWriter_setOutputDimension(writer, 3);
  geos.GEOSMakeValidParams_setMethod(parameters, MAKE_VALID_STRUCTURE);
  geos.GEOSMakeValidParams_setKeepCollapsed(parameters, 0);

  return (polygons) => {
    const encloses = (ring: Float64Array): boolean => ring.length >= 12;
    const figures = polygons
      .filter(([shell]) => encloses(shell))
      .map((rings): Figure => ({ kind: "area", shape: rings.filter(encloses) }));
    const input = toWkb(figures, true, MULTIPOLYGON);
    const pointer = memory._malloc(input.length);
    memory.HEAPU8.set(input, pointer);
    const broken = geos.GEOSWKBReader_read(reader, pointer, input.length);
    memory._free(pointer);
    const mended = broken && geos.GEOSMakeValidWithParams(broken, parameters);
    if (broken) geos.GEOSGeom_destroy(broken);
    if (!mended) throw new Error("GEOS could not repair a polygon");
    const output = geos.GEOSWKBWriter_write(writer, mended, size);
    const bytes = Buffer.from(memory.HEAPU8.subarray(output, output + memory.HEAPU32[size / 4]));
    geos.GEOSFree(output);
    geos.GEOSGeom_destroy(mended);
    return polygonsIn(bytes).sort((a, b) => comparePaths(a[0], b[0]));
  };
});

class RepairNeeded extends Error {}
let loaded: Repair | undefined;

/**
 * Runs work that may need to repair a polygon. Little does, and GEOS takes a tenth of a second to load, so the work
 * starts without it, and is run again from its start the first time that a thread finds it needs it.
 */
export async function withRepair<T>(work: (repair: Repair) => T | Promise<T>): Promise<T> {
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
