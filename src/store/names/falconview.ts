import { GeocellError } from "../../errors.js";
import type { Box } from "../../geometry/box.js";
import { METRES_PER_DEGREE } from "../../geometry/geodesy.js";
import { IMAGERY, lodOfStep } from "../rasters/components.js";
import { geocellAt } from "./geocell.js";
import { type TileLocation, locate, locateName } from "./locate.js";

export interface FrameOptions {
  /** Metres in a pixel. 10 by default; for a CDB tile, whichever of 10, 5 and 1 suits its LOD. */
  resolution?: number;
  /** Two letters or digits; `GN` by default. */
  series?: string;
  /** One digit of base 34 each; 0 and 3 by default. */
  edition?: string;
  producer?: string;
}

/** A frame of MIL-STD-2411, as FalconView stores it (Volume 7 §6.10). */
export interface Frame {
  name: string;
  path: string;
  /** 1 to 8 from the equator north, and A to H south. */
  zone: string;
  /** Its number in its zone, which is counted by rows from the south-west. */
  frame: number;
  row: number;
  column: number;
  resolution: number;
  bounds: Box;
  /** The CDB imagery tile at its middle, at the LOD of its resolution. */
  tile: TileLocation;
}

/** The size of one zone at one resolution. */
export interface Zone {
  /** The pixels round the earth, and from the equator to a pole. */
  eastWest: number;
  northSouth: number;
  rows: number;
  columns: number;
  /** Its edges, with the overlap. */
  south: number;
  north: number;
}

const DIGITS = "0123456789ABCDEFGHJKLMNPQRSTUVWXYZ";
const ZONE_NAMES = ["12345678", "ABCDEFGH"];
const EDGES = [0, 32, 48, 56, 64, 68, 72, 76, 80];
/** The pixel constants of a product of 100 m. */
const [EAST_WEST, NORTH_SOUTH] = [[369664, 302592, 245760, 199168, 163328, 137216, 110080, 82432], 400384];
const FRAME = 1536;
/** FalconView's folders for the series that Volume 7 names. */
const FOLDERS: Partial<Record<string, string>> = { GN: "cgnc", JN: "cjnc", ON: "conc", TP: "ctpc", JA: "cjga" };

function refuse(message: string): never {
  throw new GeocellError("usage", message);
}

/** Tables, for any resolution. */
export function zoneAt(name: string, resolution: number): Zone {
  // Six digits of base 34 number the frames of 0.2 m, and no finer.
  if (!(resolution >= 0.2 && resolution <= 1000)) refuse(`a resolution of ${resolution} m is not from 0.2 to 1000`);
  const index = Math.max(...ZONE_NAMES.map((names) => names.indexOf(name)));
  if (index < 0) refuse(`zone ${name} is not one of 1 to 8 or A to H; the polar zones have another scheme`);
  const scaled = (constant: number): number => Math.ceil((constant * 100) / resolution / 512 - 1e-9) * 512;
  const [eastWest, northSouth] = [scaled(EAST_WEST[index]), Math.round(scaled(NORTH_SOUTH) / 4 / 256) * 256];
  const degrees = (FRAME * 90) / northSouth;
  const [near, far] = [Math.floor(EDGES[index] / degrees), Math.ceil(EDGES[index + 1] / degrees)];
  const [south, north] = ZONE_NAMES[0].includes(name) ? [near, far] : [-far, 0 - near];
  return {
    eastWest,
    northSouth,
    rows: far - near,
    columns: Math.ceil(eastWest / FRAME),
    south: south * degrees,
    north: north * degrees,
  };
}

function frameOf(
  zone: string,
  frame: number,
  { resolution = 10, series = "GN", edition = "0", producer = "3" }: FrameOptions,
): Frame {
  const { eastWest, rows, columns, south, north } = zoneAt(zone, resolution);
  const [row, column] = [Math.floor(frame / columns), frame % columns];
  const tail = `${edition}${producer}.${series}`.toUpperCase();
  if (!/^[0-9A-HJ-NP-Z]{2}\.[0-9A-Z]{2}$/.test(tail))
    refuse("a series has two letters or digits, and an edition and a producer one each, but for I and O");
  if (row >= rows)
    refuse(
      `zone ${zone} has ${rows * columns} frames at ${resolution} m, and no frame ${frame}; give its --resolution`,
    );
  const digits = Array.from({ length: 6 }, (_, i) => DIGITS[Math.floor(frame / 34 ** (5 - i)) % 34]).join("");
  const [width, height] = [(FRAME * 360) / eastWest, (north - south) / rows];
  const bounds: Box = [
    column * width - 180,
    south + row * height,
    Math.min((column + 1) * width - 180, 180),
    south + (row + 1) * height,
  ];
  const middle = { lon: (bounds[0] + bounds[2]) / 2, lat: (bounds[1] + bounds[3]) / 2 };
  const name = `${digits}${tail}${zone}`;
  const tile = locate({ ...middle, lod: lodOfStep(resolution / METRES_PER_DEGREE), dataset: IMAGERY.dataset });
  return {
    name,
    path: `rpf/${FOLDERS[tail.slice(3)] ?? tail.slice(3).toLowerCase()}/${zone}/${name}`,
    zone,
    frame,
    row,
    column,
    resolution,
    bounds,
    tile,
  };
}

/**
 * The frame at a position. Where zones overlap, the one whose nominal range it is in.
 *
 * By default the resolution is 10 m, the series `GN`, the edition 0 and the producer 3.
 *
 * @throws GeocellError `usage` for a bad position or option, or a position in a polar zone.
 */
export function frameAt({ lat, lon }: { lat: number; lon: number }, options: FrameOptions = {}): Frame {
  geocellAt(lat, lon);
  const index = EDGES.findLastIndex((edge) => (lat < 0 ? -lat > edge : lat >= edge));
  const zone = ZONE_NAMES[Number(lat < 0)].at(index) ?? (lat < 0 ? "J" : "9");
  const { eastWest, rows, columns, south, north } = zoneAt(zone, options.resolution ?? 10);
  const row = Math.min(Math.floor(((lat - south) / (north - south)) * rows), rows - 1);
  return frameOf(zone, row * columns + Math.floor((((lon + 180) % 360) * eastWest) / 360 / FRAME), options);
}

/**
 * The frame that a FalconView file's name stands for, or the one at the middle of a CDB tile.
 *
 * A frame's name gives its own series, edition and producer, and its resolution is 10 m by default. A tile has the
 * defaults of `frameAt`, but whichever of 10, 5 and 1 m suits its LOD.
 *
 * @throws GeocellError `usage` for a name of neither kind, a bad option, a polar zone, or a frame that its zone does
 * not have at that resolution; `input` for a tile's name that CDB does not allow.
 */
export function frameNamed(given: string, options: FrameOptions = {}): Frame {
  const match = /(?:^|[\\/])([0-9A-HJ-NP-Z]{6})(\w)(\w)\.(\w\w)(\w)$/.exec(given.toUpperCase());
  if (match) {
    const [, digits, edition, producer, series, zone] = match;
    const frame = Array.from(digits).reduce((number, digit) => number * 34 + DIGITS.indexOf(digit), 0);
    return frameOf(zone, frame, { ...options, edition, producer, series });
  }
  const tile = /_D\d{3}_/.test(given) ? locateName(given) : undefined;
  if (!tile || !("bounds" in tile))
    refuse(`${given} is neither a frame's name, such as 001FV303.GN2, nor a CDB tile's`);
  const [west, south, east, north] = tile.bounds;
  const resolution =
    options.resolution ?? [10, 5].find((metres) => tile.lod <= lodOfStep(metres / METRES_PER_DEGREE)) ?? 1;
  return frameAt({ lon: (west + east) / 2, lat: (south + north) / 2 }, { ...options, resolution });
}
