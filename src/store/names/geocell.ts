import { GeocellError } from "../../errors.js";
import { type Box, grown } from "../../geometry/box.js";
import { pad } from "../../util.js";

/** A geocell by its south-west corner, in whole degrees. */
export interface Geocell {
  south: number;
  west: number;
}

/** The south edge and the geocell width of zones 0 to 10 (Volume 1 Table 2-3). */
const ZONES = [
  [-90, 12],
  [-89, 6],
  [-80, 4],
  [-75, 3],
  [-70, 2],
  [-50, 1],
  [50, 2],
  [70, 3],
  [75, 4],
  [80, 6],
  [89, 12],
];

const ZONES_BY_ROW = Array.from({ length: 181 }, (_, row) => ZONES.findLastIndex(([start]) => row - 90 >= start));

export function zoneOf(south: number): number {
  return ZONES_BY_ROW[Math.min(Math.floor(south), 90) + 90];
}

/** Degrees of longitude. It is not a function of |latitude|: N50 is 2° wide and S50 is 1°. */
export function geocellWidth(south: number): number {
  return ZONES[zoneOf(south)][1];
}

/** Longitude 180 is -180, and the north pole is in the row below it. */
export function geocellAt(lat: number, lon: number): Geocell {
  if (!(Math.abs(lat) <= 90)) throw new GeocellError("usage", `latitude ${lat} is not between -90 and 90`);
  if (!(Math.abs(lon) <= 180)) throw new GeocellError("usage", `longitude ${lon} is not between -180 and 180`);
  const south = Math.min(Math.floor(lat), 89) + 0;
  const width = geocellWidth(south);
  return { south, west: lon === 180 ? -180 : Math.floor(Math.floor(lon) / width) * width + 0 };
}

export function geocellBounds({ south, west }: Geocell): Box {
  return [west, south, west + geocellWidth(south), south + 1];
}

function folders({ south, west }: Geocell): [latitude: string, longitude: string] {
  return [(south < 0 ? "S" : "N") + pad(Math.abs(south), 2), (west < 0 ? "W" : "E") + pad(Math.abs(west), 3)];
}

const names = new Map<number, string>();

/** Such as `N62W162`. */
export function geocellName(cell: Geocell): string {
  const key = (cell.south + 90) * 360 + cell.west;
  let name = names.get(key);
  if (name === undefined) names.set(key, (name = folders(cell).join("")));
  return name;
}

export function geocellFolder(cell: Geocell): string {
  return `Tiles/${folders(cell).join("/")}`;
}

/** Undefined for a name that no geocell has, such as `S00E000` or `N70E001`. */
export function parseGeocell(name: string): Geocell | undefined {
  const match = /^([NS])(\d\d)([EW])(\d{3})$/.exec(name);
  if (!match) return undefined;
  const south = match[1] === "S" ? -Number(match[2]) : Number(match[2]);
  const west = match[3] === "W" ? -Number(match[4]) : Number(match[4]);
  if (Math.abs(south) > 90 || Math.abs(west) > 180) return undefined;
  const cell = geocellAt(south, west);
  return geocellName(cell) === name ? cell : undefined;
}

/** The geocells that meet a box, which may run beyond longitude 180, each with what brings it into the box's longitudes. */
export function geocellsMeeting([west, south, east, north]: Box): { cell: Geocell; shift: number }[] {
  const cells: { cell: Geocell; shift: number }[] = [];
  for (let lat = Math.max(Math.floor(south), -90); lat <= Math.min(north, 89.5); lat++) {
    const width = geocellWidth(lat);
    for (let lon = Math.floor(west / width) * width; lon <= east; lon += width) {
      const shift = 360 * Math.floor((lon + 180) / 360);
      cells.push({ cell: geocellAt(lat, lon - shift), shift });
    }
  }
  return cells;
}

/** A geocell and those within some degrees of it. */
export function geocellsAround(cell: Geocell, reach: number): ReturnType<typeof geocellsMeeting> {
  return geocellsMeeting(grown(geocellBounds(cell), reach));
}
