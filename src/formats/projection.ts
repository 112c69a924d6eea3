import { GeocellError, messageOf } from "../errors.js";

type Pair = [number, number];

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

/** The package's own types do not resolve under Node's rules for modules. */
type ToProj4 = (keys: GeoKeys) => {
  proj4: string;
  conversionParameters: Record<"x" | "y" | "z", number>;
  errors: object;
};

export async function loadToProj4(): Promise<ToProj4> {
  return ((await import("geotiff-geokeys-to-proj4")) as { toProj4: ToProj4 }).toProj4;
}

const DEGREES: Projection = { name: "degrees", isGeographic: true };

/** WGS 84 in two and three dimensions, and the frames that are within a metre or two of it. */
const WGS84 = [4326, 4979, 4269, 4258, 4283, 4617, 4759, 6318, 7844];
const USER_DEFINED = 32767;

/** The usual mean shift of each older datum, with its names, its geographic system and the projected ones on it. */
// prettier-ignore
const DATUMS: [name: string, pattern: RegExp, geographic: number, projected: Pair[], shift: string][] = [
  ["NAD27", /North.American.*1927|NAD.?27/i, 4267, [[26701, 26799], [32001, 32099]], "-8,160,176"],
  ["ED50", /European.*1950|ED.?50/i, 4230, [[23028, 23038]], "-87,-98,-121"],
  ["WGS 72", /(WGS|World.Geodetic.System).(19)?72/i, 4322, [[32201, 32360]], "0,0,4.5,0,0,0.554,0.2263"],
  ["OSGB36", /OSGB|Great.Britain.1936/i, 4277, [[27700, 27700]], "446.448,-125.157,542.06,0.15,0.247,0.842,-20.489"],
  ["CH1903", /CH1903$/i, 4149, [[21781, 21781]], "674.374,15.056,405.346"],
  ["CH1903+", /CH1903/i, 4150, [[2056, 2056]], "674.374,15.056,405.346"],
  ["DHDN", /Hauptdreiecksnetz|DHDN/i, 4314, [[31466, 31469]], "598.1,73.7,418.2,0.202,0.045,-2.455,6.7"],
  ["Amersfoort", /Amersfoort/i, 4289, [[28992, 28992]], "565.417,50.3319,465.552,-0.398957,0.343988,-1.8774,4.0725"],
  ["Tokyo", /Tokyo/i, 4301, [[30161, 30179]], "-146.414,507.337,680.507"],
];

/** The projections whose well-known text the library reads as GDAL does. It misreads some others without a word. */
const METHODS =
  /^(Transverse_Mercator|Gauss_Kruger|Lambert_Conformal_Conic(_[12]SP)?|Albers(_Conic_Equal_Area)?|Lambert_Azimuthal_Equal_Area|Mercator_Auxiliary_Sphere|(Polar|Double|Oblique)_Stereographic|Hotine_Oblique_Mercator_Azimuth_Center)$/;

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

function shifted(name: string, datum = "its datum"): string {
  return `${name}, with the mean shift of ${datum}, which is good to some metres`;
}

async function converting(
  definition: string,
  base: Projection,
  file: string,
  unit = { x: 1, y: 1 },
): Promise<Projection> {
  const { default: proj4 } = await import("proj4");
  const attempt = (convert: () => number[] | null): Pair => {
    try {
      const [x, y] = convert() ?? [];
      return Number.isFinite(x + y) ? [x, y] : [NaN, NaN];
    } catch {
      return [NaN, NaN];
    }
  };
  try {
    const converter = proj4(definition, "WGS84");
    const fromDegrees = (lon: number, lat: number): Pair => {
      const [x, y] = attempt(() => converter.inverse([lon, lat]));
      return [x / unit.x, y / unit.y];
    };
    return {
      ...base,
      convert: { toDegrees: (x, y) => attempt(() => converter.forward([x * unit.x, y * unit.y])), fromDegrees },
    };
  } catch (error) {
    throw refusal(file, `${base.name} cannot be transformed (${messageOf(error).slice(0, 80)})`);
  }
}

export async function projectionOfKeys(keys: GeoKeys, file: string): Promise<Projection> {
  const [geographic, projected] = [codeIn(keys, "GeographicTypeGeoKey"), codeIn(keys, "ProjectedCSTypeGeoKey")];
  const isGeographic = keys.GTModelTypeGeoKey === 2;
  if (isGeographic && WGS84.includes(geographic ?? 0)) return DEGREES;
  const code = projected ?? (isGeographic ? geographic : undefined);
  let name = code === undefined ? "its own coordinate system" : `EPSG:${code}`;
  if (!isGeographic && keys.GTModelTypeGeoKey === undefined && projected === undefined)
    throw new GeocellError(
      "input",
      `${file}: it names no coordinate system; give it one, with gdal_translate -a_srs for one`,
    );

  const horizontal = Object.entries(keys).filter(
    ([key]) => !key.startsWith("Vertical") && !(projected !== undefined && key === "GeographicTypeGeoKey"),
  );
  const { proj4: given, conversionParameters: unit, errors } = (await loadToProj4())(Object.fromEntries(horizontal));
  const problem = Object.keys(errors).find((error) => error !== "bothGCSAndPCSAreSet");
  if (problem !== undefined) throw refusal(file, `${name} is not known (${problem})`);
  // X is east whatever the system's own order, and the Swiss projection has a name of its own.
  let definition = given
    .replace(/ \+axis=(en|ne|nn|ss)\b| \+pm=0(?= )/g, "")
    .replace(/\+proj=omerc(.*\+ellps=\w+) \+a=\S+ \+b=\S+(.*) \+alpha=90 \+gamma=90 \+lonc/, "+proj=somerc$1$2 +lon_0");
  // A unit that a key names is given twice.
  if (unit.x !== 1) definition = definition.replace(/ \+to_meter=\S+/, "");
  const datum = DATUMS.find(
    ([, , own, ranges]) =>
      own === geographic || ranges.some(([low, high]) => (projected ?? 0) >= low && (projected ?? 0) <= high),
  );
  if (datum && !definition.includes("+towgs84"))
    [definition, name] = [`${definition} +towgs84=${datum[4]}`, shifted(name, datum[0])];
  else if (/\+towgs84=\S*[1-9]/.test(definition)) name = shifted(name);
  else if (!/\+a=6378137 |\+towgs84|\+ellps=(WGS84|GRS80)(?!.*\+a=)/.test(definition))
    throw refusal(file, `the shift from the datum of ${name} to WGS 84 is not known`);
  return converting(definition, { name, isGeographic }, file, unit);
}

async function projectionOfCode(code: number, file: string): Promise<Projection> {
  const projected = { GTModelTypeGeoKey: 1, ProjectedCSTypeGeoKey: code };
  const isProjected = !WGS84.includes(code) && !(await loadToProj4())(projected).proj4.includes("longlat");
  return projectionOfKeys(isProjected ? projected : { GTModelTypeGeoKey: 2, GeographicTypeGeoKey: code }, file);
}

/** From a code such as `EPSG:32632` or its URN, or from well-known text as GDAL and Esri write it. */
export async function projectionNamed(given: string, file: string): Promise<Projection> {
  const text = given.trim();
  if (/CRS:?84h?$/.test(text)) return DEGREES;
  const code =
    /^(?:[^[]*EPSG\b[^[]*[:/])?(\d+)$/i.exec(text)?.[1] ??
    /^(?:PROJ|GEO).*(?:AUTHORITY|ID)\["EPSG", ?"?(\d+)"?\]\s*\]$/s.exec(text)?.[1];
  if (code !== undefined && !(text.includes("TOWGS84") && !WGS84.includes(Number(code))))
    return projectionOfCode(Number(code), file);
  // Of a system with heights, only the first part places a feature.
  const own = /(?:PROJCS|GEOGCS)\[.*?(?=,\s*VERT_?CS\[|$)/s.exec(text)?.[0] ?? "";
  const wkt = own.replace(
    /Stereographic_(?:North|South)_Pole(.*)Standard_Parallel_1/s,
    "Polar_Stereographic$1Latitude_Of_Origin",
  );
  const method = /PROJECTION\["([^"]*)"/.exec(wkt)?.[1];
  if (method !== undefined && !METHODS.test(method))
    throw refusal(file, `its projection, ${method}, is known only by an EPSG code, which --srs gives`);
  const [whole, datumName = "", spheroid = ""] =
    /DATUM\["([^"]*)",\s*(SPHEROID\[(?:[^[\]]|\[[^\]]*\])*\])/.exec(wkt) ?? [];
  if (whole === undefined)
    throw refusal(file, `its coordinate system, ${JSON.stringify(text.slice(0, 40))}, cannot be read`);
  const [name, isGeographic] = [/"([^"]*)"/.exec(wkt)?.[1] ?? "", wkt.startsWith("GEOGCS")];
  const datum = DATUMS.find(([, pattern]) => pattern.test(datumName));
  // The datum loses its name, by which the library would look for grids that it does not have.
  const onDatum = (shift?: string): string =>
    wkt.replace(whole, () => `DATUM["own",${spheroid}${shift === undefined ? "" : `,TOWGS84[${shift}]`}`);
  if (/TOWGS84\[[^\]]*[1-9]/.test(wkt)) return converting(onDatum(), { name: shifted(name), isGeographic }, file);
  if (datum && !wkt.includes("TOWGS84"))
    return converting(onDatum(datum[4]), { name: shifted(name, datum[0]), isGeographic }, file);
  if (!/,\s*6378137(\.0*)?,/.test(spheroid) || /Greek|GGRS|Israel/i.test(datumName))
    throw refusal(file, `the shift from the datum ${datumName} to WGS 84 is not known`);
  return isGeographic && /PRIMEM\["Greenwich".*UNIT\["degree/is.test(wkt)
    ? DEGREES
    : converting(wkt, { name, isGeographic }, file);
}
