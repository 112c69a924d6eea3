import { encode } from "fast-png";
import { GeocellError } from "../errors.js";
import { type Box, spanOf } from "../geometry/box.js";
import { metresPerDegree, shifted } from "../geometry/geodesy.js";
import type { Kind, Shape } from "../geometry/path.js";
import type { Region } from "../geometry/region.js";
import { type Cells, scan } from "../geometry/scan.js";
import { kindOf } from "../store/vectors/components.js";
import type { TileReader } from "../features/gather.js";
import { type QueryOptions, isWanted } from "../features/wholes.js";

export interface FeatureMapOptions extends Omit<QueryOptions, "near" | "count" | "describe" | "heights"> {
  /** The metres along a pixel's side, at the middle of the area. */
  resolution: number;
}

/** A binary picture of where features are within an area. */
export interface FeatureMap {
  /** Across longitude 180 its east is beyond 180. */
  bounds: Box;
  width: number;
  height: number;
  /** How many pixels have a feature. */
  pixels: number;
  /** One bit a pixel, white where there is a feature. */
  png: Uint8Array;
  /** What places it for a GIS, as files named like the picture: with `.pgw` for `.png`, and with `.aux.xml` added. */
  worldFile: string;
  auxXml: string;
}

/** 128 MB of bits, which is 32,768 on a side. */
const MAX_PIXELS = 2 ** 30;

function draw(bits: Uint8Array, cells: Cells, kind: Kind, shape: Shape): void {
  const visit = (row: number, first: number, last: number): void => {
    const start = (cells.height - 1 - row) * Math.ceil(cells.width / 8);
    const [head, tail] = [0xff >> (first & 7), 0xff00 >> ((last & 7) + 1)];
    bits[start + (first >> 3)] |= first >> 3 === last >> 3 ? head & tail : head;
    if (first >> 3 < last >> 3)
      bits.fill(0xff, start + (first >> 3) + 1, start + (last >> 3))[start + (last >> 3)] |= tail;
  };
  scan(kind, shape, cells, visit);
  if (cells.bounds[2] > 180)
    scan(
      kind,
      shape.map((path) => shifted(path, 360)),
      cells,
      visit,
    );
}

/** The bitmap of the features ANDed with that of the region. A pixel is set if a feature reaches into it, however little. */
export function drawFeatureMap(
  reader: TileReader,
  region: Region,
  { resolution, where }: FeatureMapOptions,
  marking: string,
): FeatureMap {
  if (!(resolution > 0 && resolution < Infinity))
    throw new GeocellError("usage", "the resolution must be more than 0 metres");
  const [west, south, east, north] = spanOf(region.boxes);
  const [dx, dy] = metresPerDegree((south + north) / 2).map((metres) => Math.min(resolution / metres, 180));
  const [width, height] = [Math.max(Math.ceil((east - west) / dx), 1), Math.max(Math.ceil((north - south) / dy), 1)];
  if (Math.ceil(width / 8) * 8 * height > MAX_PIXELS)
    throw new GeocellError(
      "refused",
      `at ${resolution} m the bitmap is ${width} by ${height} pixels; give a coarser --resolution or a smaller area`,
    );
  const cells: Cells = { bounds: [west, north - height * dy, west + width * dx, north], width, height };
  const [data, mask] = [0, 1].map(() => new Uint8Array(Math.ceil(width / 8) * height));
  for (const polygon of region.outlines) draw(mask, cells, "area", polygon);
  for (const cell of reader.scan(region)) {
    for (const pyramid of reader.pyramidsIn(cell)) {
      const kind = kindOf(pyramid.component) ?? "point";
      for (const selection of reader.select(pyramid, region))
        for (const feature of reader.read(pyramid, selection))
          if (isWanted(feature, where) && region.reaches(kind, feature.shape)) draw(data, cells, kind, feature.shape);
    }
  }
  let pixels = 0;
  for (let i = 0; i < data.length; i++) for (let rest = (data[i] &= mask[i]); rest > 0; rest &= rest - 1) pixels++;
  return {
    ...cells,
    pixels,
    png: encode({ width, height, data, depth: 1, channels: 1, text: { Warning: `Marking: ${marking}` } }),
    worldFile: `${[dx, 0, 0, -dy, west + dx / 2, north - dy / 2].join("\n")}\n`,
    auxXml: '<PAMDataset>\n  <SRS dataAxisToSRSAxisMapping="2,1">EPSG:4326</SRS>\n</PAMDataset>\n',
  };
}
