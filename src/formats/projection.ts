import { GeocellError } from "../errors.js";
import { type Box, grown, meets } from "../geometry/box.js";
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
  /** What a user should hear of it. */
  remark?: string;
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

/** Degrees beyond a system's area within which it is often used all the same. */
const AREA_MARGIN = 5;

/** A wrong code mostly puts a source far from where that system is used. */
function remarkOnPlace(name: string, area: Box | undefined, [lon, lat]: Pair): string | undefined {
  if (!area || Number.isNaN(lon)) return undefined;
  const [west, south, east, north] = area;
  const near = grown([west, south, east < west ? east + 360 : east, north], AREA_MARGIN);
  if ([-360, 0, 360].some((turn) => meets(near, [lon + turn, lat, lon + turn, lat]))) return undefined;
  return `it lies at ${lon.toFixed(2)}, ${lat.toFixed(2)}, far outside the area of ${name} (${area.join(", ")}); check its coordinate system`;
}

function areaOfZone(code: number): Box | undefined {
  const west = 6 * (code % 100) - 186;
  if (code === 3857) return undefined;
  return code > 32700 ? [west, -80, west + 6, 0] : [west, 0, west + 6, 84];
}

async function plainProjection(definition: string, code: number, at: Pair): Promise<Projection> {
  const name = `EPSG:${code}`;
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
  return {
    name,
    isGeographic: false,
    convert,
    remark: remarkOnPlace(name, areaOfZone(code), convert.toDegrees(...at)),
  };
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
  const code = /AUTHORITY\["EPSG","(\d+)"\]\]$/.exec(wkt)?.[1];
  return {
    remark: remarkOnPlace(name, code === undefined ? undefined : proj.areaOf(Number(code)), [lon, lat]),
    name: isShifted ? `${name}, with the mean shift of ${base ?? ""}, which is good to some metres` : name,
    isGeographic: !/PROJ(CS|CRS)\[/.test(wkt),
    convert: { toDegrees: own.toDegrees, fromDegrees: own.fromDegrees },
  };
}

function projectionOfCode(code: number, file: string, at: Pair): Promise<Projection> {
  const [name, plain] = [`EPSG:${code}`, plainDefinitionOf(code)];
  if (WGS84.includes(code)) return Promise.resolve(DEGREES);
  return plain === undefined ? generalProjection(name, name, file, at) : plainProjection(plain, code, at);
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
    : plainDefinitionOf(code ?? 0) !== undefined &&
      (keys.ProjLinearUnitsGeoKey ?? METRE) === METRE &&
      keys.ProjCoordTransGeoKey === undefined;
  if (code !== undefined && (isPlain || !asTiff)) return projectionOfCode(code, file, at);
  const wkt = asTiff && Object.keys(keys).length > 0 ? (await loadProj()).wktOfTiff(asTiff()) : undefined;
  // GDAL makes up a local system, or a datum, for a code that it does not know.
  if (code !== undefined && (await loadProj()).wktOf(`EPSG:${code}`) === undefined)
    return projectionOfCode(code, file, at);
  if (wkt === undefined || (keys.GTModelTypeGeoKey === undefined && wkt.startsWith("LOCAL_CS")))
    throw new GeocellError(
      "input",
      `${file}: it names no coordinate system; give it one, with gdal_translate -a_srs for one, or put a .prj beside it`,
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
  const code = /^(?:[^[{]*EPSG\b[^[]*[:/])?(\d+)$/i.exec(text)?.[1];
  if (code !== undefined) return projectionOfCode(Number(code), file, at);
  // By its name PROJ would take Esri's UPS for EPSG's, and give it the wrong axes.
  const own = text.replace(/^(PROJCS\["UPS)_(?=North|South)/, "$1, ");
  if (/^(ESRI:\d+$|\w+\s*\[|\+proj=|\{)/i.test(text)) return generalProjection(own, undefined, file, at);
  throw refusal(file, `its coordinate system, ${JSON.stringify(text.slice(0, 40))}, cannot be read`);
}

/** Whether well-known text plainly says what a common code means, so that PROJ need not be loaded to compare them. */
function restates(definition: string, code: number): boolean {
  if (WGS84.includes(code))
    return /^(GEO[GD]|\{)/.test(definition) && /6378137\b/.test(definition) && !/ProjectedCRS/.test(definition);
  if (code === 3857) return /Pseudo.Mercator|Web.Mercator/i.test(definition);
  const area = plainDefinitionOf(code) === undefined ? undefined : areaOfZone(code);
  const parameter = (name: string): number => Number(new RegExp(`"${name}",\\s*([-\\d.]+)`, "i").exec(definition)?.[1]);
  return (
    area !== undefined &&
    /DATUM\["(D_)?WGS_1984".*Transverse_Mercator.*UNIT\["met(re|er)",\s*1(\.0*)?[,\]]/is.test(definition) &&
    parameter("central_meridian") === area[0] + 3 &&
    parameter("latitude_of_origin") === 0 &&
    parameter("scale_factor") === 0.9996 &&
    parameter("false_easting") === 500_000 &&
    parameter("false_northing") === (code > 32700 ? 10_000_000 : 0)
  );
}

/** Degrees within which a code and a definition agree: about a metre. */
const AGREEMENT = 1e-5;

/** For a file that has a code and its own definition of it. Codes have been changed, so the definition decides. */
export async function projectionDefined(
  code: string,
  definition: string | undefined,
  file: string,
  at: Pair,
): Promise<Projection> {
  if (definition === undefined || restates(definition, Number(/\d+$/.exec(code)?.[0])))
    return projectionNamed(code, file, at);
  const [named, own] = await Promise.allSettled([
    projectionNamed(code, file, at),
    projectionNamed(definition, file, at),
  ]);
  if (own.status === "rejected") {
    if (named.status === "rejected") throw named.reason;
    return {
      ...named.value,
      remark: named.value.remark ?? `its own definition of ${code} cannot be used, so the code was`,
    };
  }
  if (named.status === "rejected") return own.value;
  const [byCode, byText] = [named, own].map(({ value }) => value.convert?.toDegrees(...at) ?? at);
  if (Number.isNaN(at[0]) || Math.hypot(byCode[0] - byText[0], byCode[1] - byText[1]) < AGREEMENT) return named.value;
  const remark = [`its own definition of ${code} differs from today's, and was followed`, own.value.remark];
  return { ...own.value, remark: remark.filter(Boolean).join("; ") };
}
