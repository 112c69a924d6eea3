import { GeocellError } from "../../errors.js";
import { type Projection, projectionNamed, projectionOfKeys } from "../../formats/projection.js";
import { openRaster } from "../../formats/raster/open.js";
import type { BlockCache, Georeference, Raster } from "../../formats/raster/raster.js";
import { type Box, grown } from "../../geometry/box.js";
import { METRES_PER_DEGREE } from "../../geometry/geodesy.js";
import {
  type Grid,
  type Lattice,
  type Planes,
  type Window,
  blankPlanes,
  partOf,
  paste,
  valueAt,
  valuesAt,
  windowIn,
} from "../../geometry/sampling.js";

/** The most pixels that are read at once. A grid that needs more is drawn in parts. */
const MAX_WINDOW = 1 << 22;
/** A place this near a pixel's middle, or the source's edge, is on it. Files give their steps to nine digits or so. */
const SNAP = 1e-4;
const BORDER_POINTS = 64;
/** A pixel of an image that is stored coarser is the mean of up to this many samples along each side. */
const MAX_SAMPLES = 8;

function snapped(at: number): number {
  return Math.abs(at - Math.round(at)) < SNAP ? Math.round(at) + 0 : at;
}

/** Those of some places that lie on an axis of the source, as the pixels to read. */
function spanOf(places: Float64Array, size: number): [first: number, count: number] | undefined {
  let [low, high] = [Infinity, -Infinity];
  for (const at of places) {
    if (at < low) low = at;
    if (at > high) high = at;
  }
  const first = Math.max(Math.min(Math.floor(low), size - 2), 0);
  return low <= high ? [first, Math.min(Math.max(Math.ceil(high), first + 1), size - 1) + 1 - first] : undefined;
}

/** Whether places are just the pixels along an axis, in their order, so that there is nothing to resample. */
function isEveryPixel(places: Float64Array, count: number): boolean {
  return places.length === count && places.every((at, i) => at === i);
}

/** A georeferenced raster, which can be drawn on any grid of degrees. */
export class Source {
  /** Round all of it, in longitudes that go on beyond ±180 if it does. */
  readonly extent: Box;
  /** Round the middles of its pixels. */
  readonly hull: Box;
  /** Its rows' height in degrees of latitude; in a projection, that of its pixels' shorter side. */
  readonly step: number;

  private constructor(
    readonly file: string,
    readonly raster: Raster,
    private readonly georeference: Georeference,
    readonly projection: Projection,
  ) {
    const { width, height } = raster;
    const [middle, right, below] = [
      [0, 0],
      [1, 0],
      [0, 1],
    ].map(([i, j]) => this.degreesAt(width / 2 + i, height / 2 + j));
    const lengthTo = ([lon, lat]: number[]): number =>
      Math.hypot((((lon - middle[0] + 540) % 360) - 180) * Math.cos((middle[1] * Math.PI) / 180), lat - middle[1]);
    this.step = projection.isGeographic ? lengthTo(below) : Math.min(lengthTo(right), lengthTo(below));
    [this.extent, this.hull] = [
      this.boxWithin(0, middle[0]),
      this.boxWithin(Math.min(width, height) > 1 ? 0.5 + SNAP : SNAP, middle[0]),
    ];
    const [west, south, east, north] = this.hull;
    if (!(
      this.step > 0 &&
      south >= -90 &&
      north <= 90 &&
      west >= -361 &&
      east <= 361 &&
      east - west <= 361 &&
      west < east &&
      south < north
    ))
      throw new GeocellError(
        "input",
        `${file}: its georeference puts it at ${this.extent.map((value) => value.toPrecision(6)).join(", ")}, which is not on the earth; check its coordinate system`,
      );
  }

  static async open(file: string, cache?: BlockCache): Promise<Source> {
    const raster = await openRaster(file, cache);
    const { georeference } = raster;
    if (!georeference)
      throw new GeocellError(
        "input",
        `${file}: it does not say where it lies; give it a world file and a .prj, or save it with GeoTIFF or GeoJP2 georeferencing, with gdal_translate for one`,
      );
    const { keys, asTiff, srs, transform } = georeference;
    const [x, y] = [0, 3].map(
      (at) => transform[at] + (transform[at + 1] * raster.width + transform[at + 2] * raster.height) / 2,
    );
    const projection =
      srs === undefined ? projectionOfKeys(keys, asTiff, file, [x, y]) : projectionNamed(srs, file, [x, y]);
    return new Source(file, raster, georeference, await projection);
  }

  /** The same place with other values. */
  with(raster: Raster): Source {
    return new Source(this.file, raster, this.georeference, this.projection);
  }

  /** The degrees across and down a pixel, if its rows run along parallels. */
  get pixel(): [dx: number, dy: number] | undefined {
    const [, dx, skewX, , skewY, dy] = this.georeference.transform;
    return this.projection.convert || skewX !== 0 || skewY !== 0 ? undefined : [Math.abs(dx), Math.abs(dy)];
  }

  /** The part of a grid that lies on it, or within a pixel of it. */
  windowOn(grid: Grid): Window | undefined {
    const [dx, dy] = this.pixel ?? [this.step, this.step];
    const near = grown(this.extent, dx, dy);
    const windows = [-360, 360, 0].flatMap((shift) => windowIn({ ...grid, west: grid.west + shift }, near) ?? []);
    return windows.length > 1 ? { ...windows[0], left: 0, width: grid.width } : windows.at(0);
  }

  /** Heights are read between its pixels' middles, and go on along their slope to its edge. */
  async heightsOn(grid: Grid): Promise<Planes> {
    return this.onEarth(grid, (part) => this.sample(part, true));
  }

  async coloursOn(grid: Grid): Promise<Planes> {
    const samples = Math.min(Math.round(grid.dy / this.step), MAX_SAMPLES);
    return this.onEarth(grid, (part) => (samples > 1 ? this.averaged(part, samples) : this.sample(part, false)));
  }

  /** Draws the parts of a grid that it covers, on either side of longitude 180. */
  private async onEarth(grid: Grid, draw: (part: Grid) => Promise<Planes>): Promise<Planes> {
    const [west, south, east, north] = this.extent;
    const slack = this.projection.convert ? this.step : SNAP * this.step;
    let planes: Planes | undefined;
    for (const shift of [-360, 360, 0]) {
      const own = { ...grid, west: grid.west + shift };
      const window = windowIn(own, [west - slack, south - slack, east + slack, north + slack]);
      if (!window) continue;
      const part = await draw(partOf(own, window));
      if (window.width === grid.width && window.height === grid.height) planes = part;
      else paste((planes ??= blankPlanes(part.length, grid.width * grid.height)), grid.width, part, window);
    }
    return planes ?? blankPlanes(this.raster.channels.length, grid.width * grid.height);
  }

  private async inHalves(grid: Grid, draw: (part: Grid) => Promise<Planes>): Promise<Planes> {
    const { width, height } = grid;
    const [across, down] = width > height ? [width >> 1, 0] : [0, height >> 1];
    const halves: Window[] = [
      { left: 0, top: 0, width: across || width, height: down || height },
      { left: across, top: down, width: width - across, height: height - down },
    ];
    const planes = blankPlanes(this.raster.channels.length, width * height);
    for (const half of halves) paste(planes, width, await draw(partOf(grid, half)), half);
    return planes;
  }

  /** A pixel has a colour if at least half its samples do. */
  private async averaged(grid: Grid, samples: number): Promise<Planes> {
    const { width, height } = grid;
    if (width * height * samples * samples > MAX_WINDOW / 4)
      return this.inHalves(grid, (part) => this.averaged(part, samples));
    const [dx, dy] = [grid.dx / samples, grid.dy / samples];
    const fine = {
      west: grid.west - (grid.dx - dx) / 2,
      north: grid.north + (grid.dy - dy) / 2,
      dx,
      dy,
      width: width * samples,
      height: height * samples,
    };
    return (await this.sample(fine, false)).map((plane) =>
      new Float32Array(width * height).map((_, at) => {
        let [sum, count] = [0, 0];
        for (
          let j = 0, from = (Math.floor(at / width) * fine.width + (at % width)) * samples;
          j < samples;
          j++, from += fine.width
        ) {
          for (let i = from; i < from + samples; i++) {
            if (Number.isNaN(plane[i])) continue;
            sum += plane[i];
            count++;
          }
        }
        return 2 * count >= samples * samples ? sum / count : NaN;
      }),
    );
  }

  private async sample(grid: Grid, extrapolates: boolean): Promise<Planes> {
    const { raster } = this;
    const isAligned = this.pixel !== undefined;
    const [xs, ys] = isAligned ? this.alignedPlaces(grid) : this.warpedPlaces(grid);
    const [columns, rows] = [spanOf(xs, raster.width), spanOf(ys, raster.height)];
    if (!columns || !rows) return blankPlanes(raster.channels.length, grid.width * grid.height);
    const [[left, width], [top, height]] = [columns, rows];
    if (width * height > MAX_WINDOW) return this.inHalves(grid, (part) => this.sample(part, extrapolates));
    for (let i = 0; i < xs.length; i++) xs[i] -= left;
    for (let i = 0; i < ys.length; i++) ys[i] -= top;
    const planes = await raster.read({ left, top, width, height });
    // One band may have been chosen twice.
    if (isAligned && isEveryPixel(xs, width) && isEveryPixel(ys, height) && new Set(planes).size === planes.length)
      return planes;
    return planes.map((values) => {
      const lattice: Lattice = { values, width, height, extrapolates, needsNearest: true };
      if (isAligned) return valuesAt(lattice, xs, ys);
      const out = new Float32Array(xs.length);
      for (let i = 0; i < out.length; i++) out[i] = Number.isNaN(xs[i]) ? NaN : valueAt(lattice, xs[i], ys[i]);
      return out;
    });
  }

  /** For each column and each row, counted from the middle of the first pixel. */
  private alignedPlaces({ west, north, dx, dy, width, height }: Grid): Float64Array[] {
    const [a, b, , d, , f] = this.georeference.transform;
    const within = (at: number, size: number): number => Math.min(Math.max(snapped(at - 0.5), -0.5), size - 0.5);
    return [
      Float64Array.from({ length: width }, (_, i) => within((west + i * dx - a) / b, this.raster.width)),
      Float64Array.from({ length: height }, (_, j) => within((north - j * dy - d) / f, this.raster.height)),
    ];
  }

  /** For each place; NaN outside. Only some are projected, so near each other that those between are right to a hundredth of a pixel. */
  private warpedPlaces({ west, north, dx, dy, width, height }: Grid): Float64Array[] {
    const gap = Math.max(
      Math.min(Math.floor(Math.sqrt((5e4 * this.step) / METRES_PER_DEGREE) / Math.max(dx, dy)), 32),
      1,
    );
    const [across, down] = [Math.ceil(width / gap) + 1, Math.ceil(height / gap) + 1];
    const known = [new Float64Array(across * down), new Float64Array(across * down)];
    for (let at = 0; at < across * down; at++)
      [known[0][at], known[1][at]] = this.pixelAt(
        west + (at % across) * gap * dx,
        Math.max(north - Math.floor(at / across) * gap * dy, -90),
      );
    const [xs, ys] = known.map((values) => {
      const out = new Float64Array(width * height);
      for (let j = 0, to = 0; j < height; j++) {
        const [start, t] = [Math.floor(j / gap) * across, (j % gap) / gap];
        for (let i = 0; i < width; i++) {
          const at = start + Math.floor(i / gap);
          const left = values[at] + (values[at + across] - values[at]) * t;
          out[to++] =
            left + ((values[at + 1] + (values[at + 1 + across] - values[at + 1]) * t - left) * (i % gap)) / gap - 0.5;
        }
      }
      return out;
    });
    const [right, bottom] = [this.raster.width - 0.5, this.raster.height - 0.5];
    for (let i = 0; i < xs.length; i++)
      if (!(xs[i] >= -0.5 && xs[i] <= right && ys[i] >= -0.5 && ys[i] <= bottom)) xs[i] = ys[i] = NaN;
    return [xs, ys];
  }

  private pixelAt(lon: number, lat: number): [column: number, row: number] {
    const [a, b, c, d, e, f] = this.georeference.transform;
    const { convert, isGeographic } = this.projection;
    const [given, y] = convert?.fromDegrees(lon - 360 * Math.round(lon / 360), lat) ?? [lon, lat];
    const x = convert && isGeographic ? given + 360 * Math.round((lon - given) / 360) : given;
    return [((x - a) * f - (y - d) * c) / (b * f - c * e), ((y - d) * b - (x - a) * e) / (b * f - c * e)];
  }

  private degreesAt(column: number, row: number): [lon: number, lat: number] {
    const [a, b, c, d, e, f] = this.georeference.transform;
    const [x, y] = [a + b * column + c * row, d + e * column + f * row];
    return this.projection.convert?.toDegrees(x, y) ?? [x, y];
  }

  /** A box round what lies `inset` pixels within its edge. */
  private boxWithin(inset: number, centre: number): Box {
    const { width, height } = this.raster;
    const { convert } = this.projection;
    const count = convert ? BORDER_POINTS : 1;
    const along = (size: number, n: number): number => inset + ((size - 2 * inset) * n) / count;
    const border = Array.from({ length: count + 1 }, (_, n) => [
      [n, 0],
      [n, count],
      [0, n],
      [count, n],
    ]).flat();
    const places = border
      .map(([i, j]) => this.degreesAt(along(width, i), along(height, j)))
      .filter(([lon]) => !Number.isNaN(lon));
    const lons = places.map(([lon]) => (convert ? lon + 360 * Math.round((centre - lon) / 360) : lon));
    const lats = places.map(([, lat]) => lat);
    const poles = [-90, 90].filter((pole) => {
      const [column, row] = convert && !this.projection.isGeographic ? this.pixelAt(centre, pole) : [];
      return column !== undefined && column > 0 && column < width && (row ?? 0) > 0 && (row ?? 0) < height;
    });
    const [south, north] = [Math.min(...lats, ...poles), Math.max(...lats, ...poles)];
    return poles.length > 0 ? [-180, south, 180, north] : [Math.min(...lons), south, Math.max(...lons), north];
  }
}
