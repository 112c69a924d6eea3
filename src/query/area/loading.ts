/** What the parts of an area share while it is loaded. */
import Flatbush from "flatbush";
import { GeocellError } from "../../errors.js";
import type { Feature } from "../../features/geojson.js";
import type { QueryOptions } from "../../features/wholes.js";
import { type Box, intersection, meets } from "../../geometry/box.js";
import type { Bitmaps } from "../../overlay/bitmaps.js";
import type { ModelFile, ModelFinder } from "../../overlay/models.js";
import type { Rasters } from "../../overlay/rasters.js";
import { type Geocell, geocellName, geocellsMeeting } from "../../store/names/geocell.js";
import type { Describer } from "../describe.js";

/** What a reader keeps of its version. */
export interface Holdings {
  rasters: Rasters;
  bitmaps: Bitmaps;
  finder: ModelFinder;
  describer: Describer;
  /** The version that a file is in. */
  supplierOf: (file: ModelFile) => string | null;
  wires: (options: QueryOptions) => AsyncIterable<Feature>;
}

export interface Loading extends Holdings {
  scope: Scope;
  budget: Budget;
  lod: number | undefined;
  constraints: boolean;
  warn: (message: string) => void;
  signal: AbortSignal | undefined;
}

const EARTH: Box = [-180, -90, 180, 90];

/** The parts of a box whose longitudes may pass 180. One that only touches that meridian is on both sides of it. */
function partsOnEarth([west, south, east, north]: Box): Box[] {
  return [-360, 0, 360]
    .map((shift): Box => [west + shift, south, east + shift, north])
    .filter((box) => meets(box, EARTH))
    .map((box) => intersection(box, EARTH));
}

/** The ground that is wanted. The longitudes of all boxes may pass 180. */
export class Scope {
  readonly boxes: Box[];
  private readonly index: Flatbush;

  constructor(boxes: readonly Box[]) {
    this.boxes = boxes.flatMap(partsOnEarth);
    this.index = new Flatbush(this.boxes.length);
    for (const box of this.boxes) this.index.add(...box);
    this.index.finish();
  }

  meets(box: Box): boolean {
    const parts = box[0] > -180 && box[2] < 180 ? [box] : partsOnEarth(box);
    return parts.some((part) => this.index.search(...part).length > 0);
  }

  geocells(): Geocell[] {
    // The north pole is in the row below it.
    const boxes = this.boxes.map(([west, south, east, north]): Box => [west, Math.min(south, 89), east, north]);
    const cells = boxes.flatMap(geocellsMeeting).map(({ cell }) => cell);
    return [...new Map(cells.map((cell) => [geocellName(cell), cell])).values()];
  }
}

/** Counts the bytes that an area is about to take. */
export class Budget {
  taken = 0;

  constructor(private readonly most: number) {
    if (!(most > 0)) throw new GeocellError("usage", "maxBytes must be a number of bytes above 0");
  }

  take(bytes: number): void {
    this.expect(bytes);
    this.taken += bytes;
  }

  /** Refuses now what would be refused later. */
  expect(bytes: number): void {
    if (this.taken + bytes <= this.most) return;
    throw new GeocellError(
      "refused",
      `the area would take more than ${this.most.toLocaleString("en-US")} bytes; load a smaller box or a coarser LOD, or raise maxBytes`,
    );
  }
}
