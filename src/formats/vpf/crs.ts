import { GeocellError } from "../../errors.js";
import type { Crs } from "../features.js";
import { textOf } from "./library.js";
import type { Row } from "./table.js";

interface Datum {
  codes: string[];
  name: RegExp;
  title: string;
  proj: string;
}

const WGS84: Datum = {
  codes: ["WGE", "WGX"],
  name: /^W(GS|ORLDGEODETICSYS(TEM)?)(19)?84/,
  title: "WGS 84",
  proj: "+datum=WGS84",
};

/** DIGEST datum codes, with NGA's three-parameter shifts for each datum as a whole (TR8350.2). */
const DATUMS: Datum[] = [
  WGS84,
  {
    codes: ["WGC"],
    name: /^WGS(19)?72/,
    title: "WGS 72",
    proj: "+a=6378135 +rf=298.26 +towgs84=0,0,4.5,0,0,0.554,0.2263",
  },
  {
    codes: ["NAS", "NASC"],
    name: /^(NAD|NORTHAMER\D*)(19)?27/,
    title: "North American 1927",
    proj: "+ellps=clrk66 +towgs84=-8,160,176",
  },
  {
    codes: ["NAR", "NARC"],
    name: /^(NAD|NORTHAMER\D*)(19)?83/,
    title: "North American 1983",
    proj: "+ellps=GRS80 +towgs84=0,0,0",
  },
  {
    codes: ["EUR", "EURM"],
    name: /^(ED|EUROPEAN\D*)(19)?50/,
    title: "European 1950",
    proj: "+ellps=intl +towgs84=-87,-98,-121",
  },
  {
    codes: ["OGB", "OGBM"],
    name: /^(OSGB|ORDNANCE\D*)(19)?36/,
    title: "Ordnance Survey 1936",
    proj: "+ellps=airy +towgs84=375,-111,431",
  },
  { codes: ["TOY", "TOYM"], name: /^TOKYO/, title: "Tokyo", proj: "+ellps=bessel +towgs84=-148,507,685" },
];

/** DIGEST projection codes, with what `parameter1` onward mean for each. */
const PROJECTIONS: Partial<Record<string, { title: string; proj: string; parameters: string[] }>> = {
  TC: { title: "Transverse Mercator", proj: "tmerc", parameters: ["lon_0", "k_0", "lat_0"] },
  LE: { title: "Lambert Conformal Conic", proj: "lcc", parameters: ["lon_0", "lat_1", "lat_2", "lat_0"] },
};

const PROJECTION_WORDS =
  /mercator|lambert|conic|stereo|albers|azimuth|cylind|gnomon|sinus|gauss|cassini|grid|\b(utm|ups|tm)\b/i;
const METRES_PER_UNIT: Partial<Record<string, number>> = { M: 1, "001": 1, DM: 0.1, CM: 0.01, KM: 1000 };

function refusal(file: string, what: string): GeocellError {
  return new GeocellError(
    "unsupported",
    `${file}: ${what}, which Geocell cannot transform; convert the library to WGS 84 degrees`,
  );
}

function field(reference: Row, name: string): string | undefined {
  const text = textOf(reference[name]);
  return text === undefined || /^(NA|NONE|UNK)$/i.test(text) ? undefined : text;
}

function datumOf(reference: Row, file: string): Datum {
  const code = field(reference, "geo_datum_code");
  const name = field(reference, "geo_datum_name");
  const squeeze = (text: string): string => text.toUpperCase().replace(/[^A-Z0-9]/g, "");
  const byCode = DATUMS.find((datum) => code !== undefined && datum.codes.includes(squeeze(code)));
  const byName = DATUMS.find((datum) => name !== undefined && datum.name.test(squeeze(name)));
  const datum = code === undefined ? byName : byCode;
  // The code WGE beside another datum's name is a header that was only half filled in.
  const nameAgrees = byName ? byName === datum : datum !== WGS84 || name === undefined || /^W(GS|GE|ORLD)/i.test(name);
  if (datum && nameAgrees) return datum;
  throw refusal(file, `its datum is ${name ?? "not named"} (code ${code ?? "none"})`);
}

function projectionOf(reference: Row, file: string): { title: string; proj: string } | undefined {
  const code = field(reference, "projection_code")?.toUpperCase();
  const name = field(reference, "projection_name");
  const type = field(reference, "data_type")?.toUpperCase() ?? "GEO";
  if (type === "GEO" && code === undefined && !PROJECTION_WORDS.test(name ?? "")) return undefined;
  const projection = code !== undefined && type !== "DIG" ? PROJECTIONS[code] : undefined;
  const title = `${name ?? "not named"} (code ${code ?? "none"}, data type ${type})`;
  if (!projection) throw refusal(file, `its projection is ${title}`);
  const units = field(reference, "units")?.toUpperCase() ?? "not given";
  const unit = METRES_PER_UNIT[units];
  if (unit === undefined) throw refusal(file, `its projection is ${title} with the unit ${units}`);
  const number = (column: string): number => {
    const value = reference[column];
    if (typeof value !== "number") throw refusal(file, `its projection is ${title} without ${column}`);
    return value;
  };
  const parameters = projection.parameters.map((key, i) => `+${key}=${number(`parameter${i + 1}`)}`).join(" ");
  const origin = `+x_0=${number("false_origin_x") * unit} +y_0=${number("false_origin_y") * unit} +to_meter=${unit}`;
  return { title: projection.title, proj: `+proj=${projection.proj} ${parameters} ${origin}` };
}

/** Reads the row of a geographic reference table. What cannot be transformed is refused by name. */
export async function crsOf(reference: Row, file: string): Promise<Crs> {
  const datum = datumOf(reference, file);
  const projection = projectionOf(reference, file);
  // Products in degrees give any unit at all, so only the one that is certainly an angle counts.
  const divisor = !projection && field(reference, "units")?.toUpperCase() === "SEC" ? 3600 : 1;
  if (datum === WGS84 && !projection && divisor === 1) return { isProjected: false };

  const { default: proj4 } = await import("proj4");
  const converter = proj4(`${projection?.proj ?? "+proj=longlat"} ${datum.proj}`, "WGS84");
  return {
    isProjected: projection !== undefined || divisor !== 1,
    description: `${projection?.title ?? (divisor === 1 ? "degrees" : "seconds of arc")} on ${datum.title}`,
    toWgs84: (path) => {
      for (let i = 0; i < path.length; i += 3) {
        const x = path[i] / divisor;
        const [lon, lat] = converter.forward([x, path[i + 1] / divisor]);
        // A datum shift keeps a longitude on its own side of 180, where the rest of its ring is.
        path[i] = projection ? lon : lon + Math.round((x - lon) / 360) * 360;
        path[i + 1] = lat;
      }
    },
  };
}
