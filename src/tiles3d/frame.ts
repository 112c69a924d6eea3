import { type Box, union } from "../geometry/box.js";
import { compassAt, earthCentred, grownByMetres } from "../geometry/geodesy.js";
import { type Matrix, type Vector, emptyBounds, extend, minus } from "../geometry/solid/matrix.js";

/** A box with heights. Its longitudes may pass 180. */
export interface Volume {
  box: Box;
  low: number;
  high: number;
}

export function volumeRound(volumes: readonly Volume[]): Volume {
  return volumes.reduce((a, b) => ({
    box: union(a.box, b.box),
    low: Math.min(a.low, b.low),
    high: Math.max(a.high, b.high),
  }));
}

/** glTF has y up where the earth has z. */
function yUp([x, y, z]: Vector): Vector {
  return [x, z, -y];
}

/** The coordinates of one tile: metres from its middle, along glTF's axes. It notes what volume its content takes. */
export class Frame {
  readonly origin: Vector;
  private readonly bounds = emptyBounds();

  constructor([west, south, east, north]: Box) {
    this.origin = yUp(earthCentred((west + east) / 2, (south + north) / 2, 0));
  }

  /** From longitude, latitude and height. */
  place(position: Vector): Vector {
    this.include(position);
    return minus(yUp(earthCentred(...position)), this.origin);
  }

  /** Turns east, north and up at a place into this frame's axes. */
  axesAt(lon: number, lat: number): Matrix {
    const [east, north, up] = compassAt(lon, lat).map(yUp);
    return [...east, 0, ...north, 0, ...up, 0, 0, 0, 0, 1];
  }

  include(position: Vector): void {
    extend(this.bounds, position);
  }

  /** With some metres to spare, since a straight edge leaves the curved earth between its ends. */
  volume(spare: number): Volume {
    const { min, max } = this.bounds;
    return { box: grownByMetres([min[0], min[1], max[0], max[1]], spare), low: min[2] - spare, high: max[2] + spare };
  }
}
