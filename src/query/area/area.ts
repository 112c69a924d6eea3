import type { Box } from "../../geometry/box.js";
import { boxesOf } from "../../store/names/area.js";
import { type ContentOptions, type Contents, loadContents } from "./contents.js";
import { type Hit, type Place, checkPlace } from "./hit.js";
import { rayBetween } from "./line.js";
import type { Holdings } from "./loading.js";

export type LoadOptions = ContentOptions;

/** A box of one version, in memory. Heights are metres above the ellipsoid. */
export interface Area {
  readonly bbox: Box;
  /** About how many bytes it takes. */
  readonly bytes: number;
  /** The `ground` of `sample`, which lies under any water and any bridge; NaN outside the box. It allocates nothing. */
  heightAt(lon: number, lat: number): number;
  /**
   * What the straight line between two places first meets: terrain, water at mean tide, or a model. Null if it is
   * clear. A line that starts under the ground hits that at once. Only what reaches into the box is tested.
   *
   * @throws GeocellError `usage` for what is not a place.
   */
  intersect(from: Place, to: Place): Hit | null;
}

class LoadedArea implements Area {
  readonly bytes: number;
  /** A longitude, a latitude, and what is read there. */
  private readonly numbers = new Float64Array(3);
  private readonly limits: Float64Array;

  constructor(
    readonly bbox: Box,
    private readonly contents: Contents,
  ) {
    this.bytes = contents.bytes;
    this.limits = Float64Array.from(contents.ground.box);
  }

  /** It is small enough for V8 to inline, so its numbers need no place on the heap. */
  heightAt(lon: number, lat: number): number {
    const { numbers } = this;
    numbers[0] = lon;
    numbers[1] = lat;
    this.readGround();
    return numbers[2];
  }

  intersect(from: Place, to: Place): Hit | null {
    checkPlace("from", from);
    checkPlace("to", to);
    return this.contents.hitOf(rayBetween(from, to));
  }

  private readGround(): void {
    const { numbers, limits } = this;
    const { terrain, bathymetry } = this.contents.ground;
    if (numbers[0] === 180) numbers[0] = -180;
    const lon = numbers[0];
    const lat = numbers[1];
    const along = lon < limits[0] ? lon + 360 : lon;
    if (!(lon >= -180 && lon < 180 && along <= limits[2] && lat >= limits[1] && lat <= limits[3])) {
      numbers[2] = NaN;
      return;
    }
    terrain.read(numbers);
    if (!bathymetry) return;
    const surface = numbers[2];
    bathymetry.read(numbers);
    numbers[2] = surface - Math.max(numbers[2], 0);
  }
}

export async function loadArea(holdings: Holdings, bbox: Box, options: LoadOptions): Promise<Area> {
  const boxes = boxesOf(bbox);
  const [west, south, east, north] = bbox;
  const shift = west === 180 ? 360 : 0;
  const box: Box = [west - shift, south, (east < west ? east + 360 : east) - shift, north];
  return new LoadedArea([west, south, east, north], await loadContents(holdings, boxes, box, options));
}
