import { GeocellError } from "../errors.js";
import { getOrAdd } from "../util.js";
import { type Pair, type Proj, loadProj } from "./proj.js";

/** A source's coordinate system. */
export interface Projection {
  /** Absent for degrees on WGS 84. A place that has no counterpart is NaN. */
  convert?: { toDegrees(x: number, y: number): Pair; fromDegrees(lon: number, lat: number): Pair };
  /** For messages. */
  name: string;
  /** Whether its X is a longitude, which comes round again after 360. */
  isGeographic: boolean;
}

/** By their names in the GeoTIFF standard. */
export type GeoKeys = Partial<Record<string, unknown>>;

const DEGREES: Projection = { name: "degrees", isGeographic: true };

/** WGS 84 in two and three dimensions, and the frames that are within a metre or two of it. */
const WGS84 = [4326, 4979, 4269, 4258, 4283, 4617, 4759, 6318, 7844];
const USER_DEFINED = 32767;

const METRE = 9001;
const WGS84_RADIUS = 6378137;
/** Degrees on those frames, in well-known text as GDAL or Esri writes it. */
const WGS84_TEXT =
  /^GEOGCS\["[^"]*",\s*DATUM\["(D_)?(WGS_1984|North_American_(Datum_)?1983|ETRS_1989)",\s*SPHEROID\["[^"]*",\s*6378137(\.0*)?,(?!.*TOWGS84\[[^\]]*[1-9]).*PRIMEM\["Greenwich",\s*0(\.0*)?[,\]].*UNIT\["degree",\s*0\.01745329/is;
/** Nothing has a shift to a datum without a name, so going there only undoes the projection. */
const UNSHIFTED = "+proj=longlat +ellps=WGS72 +type=crs";

export function codeIn(keys: GeoKeys, key: string): number | undefined {
  const code = keys[key];
  return typeof code === "number" && code !== USER_DEFINED && code !== 0 ? code : undefined;
}

function refusal(file: string, cause: string): GeocellError {
  return new GeocellError(
    "unsupported",
    `${file}: ${cause}; transform it to EPSG:4326 first, with gdalwarp or ogr2ogr for one`,
  );
}

/** The commonest projections, for which PROJ need not be loaded. */
function plainDefinitionOf(code: number): string | undefined {
  if (code === 3857) return "EPSG:3857";
  const zone = code % 100;
  const isUtm = [32600, 32700].includes(code - zone) && zone >= 1 && zone <= 60;
  return isUtm ? `+proj=utm +zone=${zone} +datum=WGS84${code > 32700 ? " +south" : ""}` : undefined;
}

async function plainProjection(definition: string, name: string): Promise<Projection> {
  const converter = (await import("proj4")).default(definition, "WGS84");
  const attempt = (convert: () => number[] | null): Pair => {
    try {
      const [x, y] = convert() ?? [];
      return Number.isFinite(x + y) ? [x, y] : [NaN, NaN];
    } catch {
      return [NaN, NaN];
    }
  };
  const convert: Projection["convert"] = {
    toDegrees: (x, y) => attempt(() => converter.forward([x, y])),
    fromDegrees: (lon, lat) => attempt(() => converter.inverse([lon, lat])),
  };
  return { name, isGeographic: false, convert };
}

type Transformations = Record<"toDegrees" | "fromDegrees" | "unshifted", (x: number, y: number) => Pair>;

/** By definition, since a thousand files of one product have one. */
const transformations = new Map<string, Transformations | null>();

function transformationsOf(proj: Proj, definition: string): Transformations | null {
  const [toDegrees, fromDegrees, unshifted] = [
    proj.transformation(definition, "EPSG:4326"),
    proj.transformation("EPSG:4326", definition),
    proj.transformation(definition, UNSHIFTED),
  ];
  return toDegrees && fromDegrees && unshifted ? { toDegrees, fromDegrees, unshifted } : null;
}

/**
 * PROJ chooses a datum's shift by the place, and silently takes none where it knows none. That is near enough only for
 * the frames of satellite times and for the spheres of world maps.
 */
async function generalProjection(
  definition: string,
  title: string | undefined,
  file: string,
  at: Pair,
): Promise<Projection> {
  const proj = await loadProj();
  const wkt = proj.wktOf(definition);
  if (wkt === undefined)
    throw refusal(
      file,
      title
        ? `${title} is not known`
        : `its coordinate system, ${JSON.stringify(definition.slice(0, 40))}, cannot be read`,
    );
  const name = title ?? /"([^"]*)"/.exec(wkt)?.[1] ?? "";
  const base = /GEOG(?:CS|CRS)\["([^"]*)"/.exec(wkt)?.[1];
  const own =
    base === undefined ? null : getOrAdd(transformations, definition, () => transformationsOf(proj, definition));
  if (!own) throw refusal(file, `${name} cannot be transformed to longitudes and latitudes on the earth`);

  const [[lon, lat], plain] = [own.toDegrees(...at), own.unshifted(...at)];
  const isShifted = Math.hypot(lon - plain[0], lat - plain[1]) > 1e-8;
  const [radius, flattening] =
    /(?:SPHEROID|ELLIPSOID)\["[^"]*",([\d.]+),([\d.]+)/.exec(wkt)?.slice(1).map(Number) ?? [];
  if (!isShifted && !Number.isNaN(lon) && flattening !== 0 && !(Math.abs(radius - WGS84_RADIUS) < 1))
    throw refusal(
      file,
      `the shift from the datum of ${name} to WGS 84 is not known at ${lon.toFixed(2)}, ${lat.toFixed(2)}`,
    );
  return {
    name: isShifted ? `${name}, with the mean shift of ${base ?? ""}, which is good to some metres` : name,
    isGeographic: !/PROJ(CS|CRS)\[/.test(wkt),
    convert: { toDegrees: own.toDegrees, fromDegrees: own.fromDegrees },
  };
}

function projectionOfCode(code: number, file: string, at: Pair): Promise<Projection> {
  const [name, plain] = [`EPSG:${code}`, plainDefinitionOf(code)];
  if (WGS84.includes(code)) return Promise.resolve(DEGREES);
  return plain === undefined ? generalProjection(name, name, file, at) : plainProjection(plain, name);
}

/** `asTiff` gives a small GeoTIFF with the same keys, and `at` is a place in the source. */
export async function projectionOfKeys(
  keys: GeoKeys,
  asTiff: (() => Uint8Array) | undefined,
  file: string,
  at: Pair,
): Promise<Projection> {
  const isGeographic = keys.GTModelTypeGeoKey === 2;
  const code = codeIn(keys, isGeographic ? "GeographicTypeGeoKey" : "ProjectedCSTypeGeoKey");
  const isPlain = isGeographic
    ? WGS84.includes(code ?? 0)
    : plainDefinitionOf(code ?? 0) !== undefined && (keys.ProjLinearUnitsGeoKey ?? METRE) === METRE;
  if (code !== undefined && (isPlain || !asTiff)) return projectionOfCode(code, file, at);
  const wkt = asTiff && Object.keys(keys).length > 0 ? (await loadProj()).wktOfTiff(asTiff()) : undefined;
  // GDAL makes up a local system, or a datum, for a code that it does not know.
  if (code !== undefined && (await loadProj()).wktOf(`EPSG:${code}`) === undefined)
    return projectionOfCode(code, file, at);
  if (wkt === undefined || (keys.GTModelTypeGeoKey === undefined && wkt.startsWith("LOCAL_CS")))
    throw new GeocellError(
      "input",
      `${file}: it names no coordinate system; give it one, with gdal_translate -a_srs for one`,
    );
  return WGS84_TEXT.test(wkt)
    ? DEGREES
    : generalProjection(wkt, code === undefined ? undefined : `EPSG:${code}`, file, at);
}

/** From a code such as `EPSG:32632` or its URN, or from well-known text as OGC and Esri write it. `at` is a place in the source. */
export async function projectionNamed(given: string, file: string, at: Pair): Promise<Projection> {
  // ArcInfo's seconds of arc would be taken for degrees.
  const isArcInfo = /^\s*Projection\s/i.test(given) && !/^Units\s+DS/im.test(given);
  const text = (isArcInfo ? (await loadProj()).wktOfArcInfo(given) : undefined) ?? given.trim();
  if (/CRS:?84h?$/.test(text) || WGS84_TEXT.test(text)) return DEGREES;
  const code = /^(?:[^[]*EPSG\b[^[]*[:/])?(\d+)$/i.exec(text)?.[1];
  if (code !== undefined) return projectionOfCode(Number(code), file, at);
  // By its name PROJ would take Esri's UPS for EPSG's, and give it the wrong axes.
  const own = text.replace(/^(PROJCS\["UPS)_(?=North|South)/, "$1, ");
  if (/^(ESRI:\d+$|\w+\s*\[|\+proj=)/i.test(text)) return generalProjection(own, undefined, file, at);
  throw refusal(file, `its coordinate system, ${JSON.stringify(text.slice(0, 40))}, cannot be read`);
}
