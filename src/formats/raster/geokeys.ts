import { GeocellError, messageOf } from "../../errors.js";
import type { Georeference, Raster } from "./raster.js";

type Pair = [number, number];

/** The package's own types do not resolve under Node's rules for modules. */
type ToProj4 = (keys: object) => {
  proj4: string;
  conversionParameters: Record<"x" | "y" | "z", number>;
  errors: object;
};

async function loadToProj4(): Promise<ToProj4> {
  return ((await import("geotiff-geokeys-to-proj4")) as { toProj4: ToProj4 }).toProj4;
}

/** A source's coordinate system. */
export interface Projection {
  /** Absent for degrees on WGS 84. A place that has no counterpart is NaN. */
  convert?: { toDegrees(x: number, y: number): Pair; fromDegrees(lon: number, lat: number): Pair };
  /** For messages. */
  name: string;
  /** Whether its X is a longitude, which comes round again after 360. */
  isGeographic: boolean;
}

/** WGS 84 in two and three dimensions, and the frames that are within a metre or two of it. */
const WGS84 = [4326, 4979, 4269, 4258, 4283, 4617, 4759, 6318, 7844];
const USER_DEFINED = 32767;

/** The usual mean shift of each older datum, with its geographic system and the projected ones that are on it. */
const DATUMS: [name: string, geographic: number, projected: Pair[], shift: string][] = [
  [
    "NAD27",
    4267,
    [
      [26701, 26799],
      [32001, 32099],
    ],
    "-8,160,176",
  ],
  ["ED50", 4230, [[23028, 23038]], "-87,-98,-121"],
  ["WGS 72", 4322, [[32201, 32360]], "0,0,4.5,0,0,0.554,0.2263"],
  ["OSGB36", 4277, [[27700, 27700]], "446.448,-125.157,542.06,0.15,0.247,0.842,-20.489"],
  ["CH1903", 4149, [[21781, 21781]], "674.374,15.056,405.346"],
  ["CH1903+", 4150, [[2056, 2056]], "674.374,15.056,405.346"],
  ["DHDN", 4314, [[31466, 31469]], "598.1,73.7,418.2,0.202,0.045,-2.455,6.7"],
  ["Amersfoort", 4289, [[28992, 28992]], "565.417,50.3319,465.552,-0.398957,0.343988,-1.8774,4.0725"],
  ["Tokyo", 4301, [[30161, 30179]], "-146.414,507.337,680.507"],
];

function codeIn({ keys }: Georeference, key: string): number | undefined {
  const code = keys[key];
  return typeof code === "number" && code !== USER_DEFINED && code !== 0 ? code : undefined;
}

/** What the keys say that heights are measured from. Codes 5001 to 5033 are ellipsoids. */
export function heightsOf(georeference: Georeference): Raster["heights"] {
  const code = codeIn(georeference, "VerticalCSTypeGeoKey");
  if (
    code === 4979 ||
    codeIn(georeference, "GeographicTypeGeoKey") === 4979 ||
    (code !== undefined && code > 5000 && code <= 5033)
  )
    return { above: "ellipsoid" };
  const datum = code ?? codeIn(georeference, "VerticalDatumGeoKey");
  return datum === undefined ? undefined : { above: "geoid", name: `the geoid of EPSG:${datum}` };
}

/** The metres in a unit of height, by the keys. */
export async function heightUnitOf(georeference: Georeference): Promise<number | undefined> {
  const [unit, system] = [codeIn(georeference, "VerticalUnitsGeoKey"), codeIn(georeference, "VerticalCSTypeGeoKey")];
  if (unit !== undefined)
    return ({ 9001: 1, 9002: 0.3048, 9003: 1200 / 3937 } as Partial<Record<number, number>>)[unit] ?? NaN;
  if (system === undefined) return undefined;
  const toProj4 = await loadToProj4();
  return toProj4({ GTModelTypeGeoKey: 2, GeographicTypeGeoKey: 4326, VerticalCSTypeGeoKey: system })
    .conversionParameters.z;
}

export async function projectionOf(georeference: Georeference, file: string): Promise<Projection> {
  const [geographic, projected] = [
    codeIn(georeference, "GeographicTypeGeoKey"),
    codeIn(georeference, "ProjectedCSTypeGeoKey"),
  ];
  const isGeographic = georeference.keys.GTModelTypeGeoKey === 2;
  if (isGeographic && WGS84.includes(geographic ?? 0)) return { name: "degrees", isGeographic };
  let name =
    (projected ?? (isGeographic ? geographic : undefined)) === undefined
      ? "its own coordinate system"
      : `EPSG:${projected ?? geographic ?? 0}`;
  const refuse = (cause: string): never => {
    throw new GeocellError("unsupported", `${file}: ${cause}; warp it to EPSG:4326 first, with gdalwarp for one`);
  };
  if (!isGeographic && georeference.keys.GTModelTypeGeoKey === undefined && projected === undefined)
    throw new GeocellError(
      "input",
      `${file}: it names no coordinate system; give it one, with gdal_translate -a_srs for one`,
    );

  const [toProj4, { default: proj4 }] = await Promise.all([loadToProj4(), import("proj4")]);
  const horizontal = Object.entries(georeference.keys).filter(
    ([key]) => !key.startsWith("Vertical") && !(projected !== undefined && key === "GeographicTypeGeoKey"),
  );
  const { proj4: given, conversionParameters: unit, errors } = toProj4(Object.fromEntries(horizontal));
  const problem = Object.keys(errors).find((error) => error !== "bothGCSAndPCSAreSet");
  if (problem !== undefined) refuse(`${name} is not known (${problem})`);
  // A GeoTIFF's X is east whatever the system's own order, and the Swiss projection has a name of its own.
  let definition = given
    .replace(/ \+axis=(en|ne|nn|ss)\b| \+pm=0(?= )/g, "")
    .replace(/\+proj=omerc(.*\+ellps=\w+) \+a=\S+ \+b=\S+(.*) \+alpha=90 \+gamma=90 \+lonc/, "+proj=somerc$1$2 +lon_0");
  const datum = DATUMS.find(
    ([, code, ranges]) =>
      code === geographic || ranges.some(([low, high]) => (projected ?? 0) >= low && (projected ?? 0) <= high),
  );
  if (datum && !definition.includes("+towgs84")) {
    definition += ` +towgs84=${datum[3]}`;
    name += `, with the mean shift of ${datum[0]}, which is good to some metres`;
  } else if (/\+towgs84=\S*[1-9]/.test(definition))
    name += ", with the mean shift of its datum, which is good to some metres";
  else if (!/\+a=6378137 |\+towgs84|\+ellps=(WGS84|GRS80)(?!.*\+a=)/.test(definition))
    refuse(`the shift from the datum of ${name} to WGS 84 is not known`);
  try {
    const converter = proj4(definition, "WGS84");
    const attempt = (convert: () => number[] | null): Pair => {
      try {
        const [x, y] = convert() ?? [];
        return Number.isFinite(x + y) ? [x, y] : [NaN, NaN];
      } catch {
        return [NaN, NaN];
      }
    };
    const fromDegrees = (lon: number, lat: number): Pair => {
      const [x, y] = attempt(() => converter.inverse([lon, lat]));
      return [x / unit.x, y / unit.y];
    };
    return {
      name,
      isGeographic,
      convert: { toDegrees: (x, y) => attempt(() => converter.forward([x * unit.x, y * unit.y])), fromDegrees },
    };
  } catch (error) {
    return refuse(`${name} cannot be transformed (${messageOf(error)})`);
  }
}
