/** Airports and runways in the Navigation dataset (Volume 1 §5.2 and §5.7.2; Volume 12). It is always shapefiles. */
import type { DbfRow } from "../formats/shapefile/dbf.js";
import { writeShp } from "../formats/shapefile/shp.js";
import type { Kind } from "../geometry/path.js";
import type { Vector } from "../geometry/solid/matrix.js";
import { clip } from "../geometry/split.js";
import { compareText } from "../util.js";
import { NAVIGATION } from "./names/datasets.js";
import { type Geocell, geocellBounds } from "./names/geocell.js";
import { libraryPath } from "./names/library-file.js";
import { tilePath } from "./names/tile-file.js";
import { rootTile } from "./names/tile.js";
import { attributeTable } from "./vectors/attribute-table.js";
import type { FileSet } from "./vectors/writer.js";

/** One direction of a runway. Its places have absolute heights, and its sizes are in metres. */
export interface RunwayEnd {
  ident: string;
  isMadeUp: boolean;
  threshold: Vector;
  stopEnd: Vector;
  bearing: number;
  length: number;
  width: number;
}

export interface Airport {
  ident: string;
  isMadeUp: boolean;
  name: string;
  place: Vector;
  runways: RunwayEnd[];
}

const NAV_DATA = 400;
const SCHEMA = 2;
const FEET = 1 / 0.3048;
/** Every record that Geocell writes says so first. */
const GENERATED_REMARK = "Generated; not for navigation.";

/** Each field's data type, and the key of its index if it has one. */
type Schema = Record<string, [type: string, key?: number]>;

const COMMON: Schema = {
  StoraNumbe: ["Uint64", 2101],
  Ident: ["String", 2102],
  Country: ["CountryEntry", 2116],
  AHGT: ["Bool32"],
  Point1: ["GeoCoordinate"],
  Remark: ["String"],
};

export const NAVIGATION_COMPONENTS: Record<"airports" | "runways", { cs1: number; kind: Kind; schema: Schema }> = {
  airports: {
    cs1: 1,
    kind: "point",
    schema: { ...COMMON, IcaoCode: ["String", 2103], Name: ["String"], LonRunLeng: ["Uint32"] },
  },
  runways: {
    cs1: 36,
    kind: "line",
    schema: {
      ...COMMON,
      AirIcaCod: ["String", 2103],
      AirpoIden: ["String", 2108],
      AirStoNumb: ["Uint64"],
      Point3: ["GeoCoordinate"],
      TrueBearin: ["Float32"],
      Length: ["Uint32"],
      Width: ["Uint32"],
    },
  },
};

/** The shapes that Volume 1 Table 5-3 gives a component, where R81 says that all are points. */
export function navigationKindOf(cs1: number): Kind {
  return cs1 === 17 || cs1 === 36 ? "line" : cs1 === 29 ? "area" : "point";
}

export function navigationPath(cell: Geocell, cs1: number, extension: string): string {
  return tilePath({ ...rootTile(cell), lod: 0 }, { dataset: NAVIGATION, cs1, cs2: 1 }, extension);
}

function placeText([lon, lat, z]: Vector): string {
  return `${lat.toFixed(7)} ${lon.toFixed(7)} ${z.toFixed(2)}`;
}

function commonOf(number: number, { ident, isMadeUp }: Airport | RunwayEnd, place: Vector): DbfRow {
  const Remark = GENERATED_REMARK + (isMadeUp ? " Its ident is made up." : "");
  return { StoraNumbe: number, Ident: ident, Country: "", AHGT: true, Point1: placeText(place), Remark };
}

/** The part of an ICAO indicator that names its region. */
function regionOf({ ident, isMadeUp }: Airport): string {
  return !isMadeUp && /^[A-Z]{4}$/.test(ident) ? ident.slice(0, 2) : "";
}

/** A geocell's records. Those of an airport that is in a neighbour, and has runways here, are only named. */
export function navigationFiles(cell: Geocell, all: readonly Airport[], isHere: (place: Vector) => boolean): FileSet[] {
  const numberOf = ([lon, lat]: Vector): number => Math.round((lat + 90) * 1e4) * 4e6 + Math.round((lon + 180) * 1e4);
  const airports = all
    .filter(({ place }) => isHere(place))
    .map((airport) => ({
      shape: [Float64Array.from(airport.place)],
      row: {
        ...commonOf(numberOf(airport.place), airport, airport.place),
        IcaoCode: regionOf(airport),
        Name: airport.name,
        LonRunLeng: Math.round(FEET * Math.max(...airport.runways.map(({ length }) => length))),
      },
    }));
  const runways = all.flatMap((airport) =>
    airport.runways
      .filter(({ threshold }) => isHere(threshold))
      .map((runway) => ({
        shape: clip("line", [Float64Array.from([...runway.threshold, ...runway.stopEnd])], geocellBounds(cell))
          .inside[0],
        row: {
          ...commonOf(40 * numberOf(runway.threshold) + Math.round(runway.bearing / 10), runway, runway.threshold),
          AirIcaCod: regionOf(airport),
          AirpoIden: airport.ident,
          AirStoNumb: numberOf(airport.place),
          Point3: placeText(runway.stopEnd),
          TrueBearin: Number(runway.bearing.toFixed(1)),
          Length: Math.round(FEET * runway.length),
          Width: Math.round(FEET * runway.width),
        },
      })),
  );
  return [
    [NAVIGATION_COMPONENTS.airports, airports] as const,
    [NAVIGATION_COMPONENTS.runways, runways] as const,
  ].flatMap(([{ cs1, kind }, records]) => {
    if (records.length === 0) return [];
    const { shp, shx } = writeShp(
      kind,
      records.map(({ shape }) => shape),
      true,
    );
    const files = { shp, shx, dbf: attributeTable(records.map(({ row }) => row)) };
    return [
      Object.entries(files).map(([extension, bytes]): FileSet[number] => [navigationPath(cell, cs1, extension), bytes]),
    ];
  });
}

/** A component's schema and its indexes, from the rows that each geocell has. Without any, each path has no bytes. */
export function navigationIndexes(
  { cs1, schema }: (typeof NAVIGATION_COMPONENTS)["airports"],
  tables: readonly (readonly [Geocell, readonly DbfRow[]])[],
): [path: string, bytes: Buffer | undefined][] {
  const fileOf = (cs2: number, rows: readonly DbfRow[]): [string, Buffer | undefined] => [
    libraryPath({ dataset: NAV_DATA, cs1, cs2 }),
    tables.length > 0 ? attributeTable(rows) : undefined,
  ];
  const fields = Object.entries(schema).map(([ShortName, [DataType, KeyId]]) => ({ ShortName, DataType, KeyId }));
  const indexes = fields.flatMap(({ ShortName, KeyId }) => {
    const entries = tables.flatMap(([cell, rows]) =>
      rows.map((row, i) => ({
        Value: row[ShortName] ?? "",
        "Lat ID": cell.south,
        "Lon ID": cell.west,
        "Row ID": i + 1,
      })),
    );
    const sorted = entries.sort((a, b) =>
      typeof a.Value === "number" ? a.Value - Number(b.Value) : compareText(String(a.Value), String(b.Value)),
    );
    return KeyId === undefined
      ? []
      : [
          fileOf(
            KeyId % 1000,
            sorted.map((entry) => ({ ...entry, Value: String(entry.Value) })),
          ),
        ];
  });
  return [fileOf(SCHEMA, fields), ...indexes];
}
