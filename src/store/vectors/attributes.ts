import type { DbfField } from "../../formats/shapefile/dbf.js";

/** An attribute of CDB's own dictionary (Volume 1 §5.7.1.3). */
export interface Attribute extends DbfField {
  code: number;
  title: string;
  range?: readonly [min: number, max: number];
  unit?: "m" | "deg" | "%";
  /** Whether the standard allows it in a class file, and in an extended file. */
  levels: { class: boolean; extended: boolean };
}

/** Code, symbol, dBASE type, title, and then the greatest value or the range, and the unit. */
type Row = [number, string, string, string, (number | [number, number])?, Attribute["unit"]?];

const METRES = 99999.999;
const SCALE: [number, number] = [0.00001, 999.99999];

const ROWS: Row[] = [
  [2, "AHGT", "L1", "Z is an absolute height"],
  [3, "AO1", "N7.3", "Heading", 360, "deg"],
  [5, "APID", "C6", "Airport id"],
  [6, "BBH", "N9.3", "Bounding box height", METRES, "m"],
  [7, "BBW", "N9.3", "Bounding box width", METRES, "m"],
  [8, "BBL", "N9.3", "Bounding box length", METRES, "m"],
  [9, "BOTY", "N3", "Boundary type", 999],
  [10, "BSR", "N9.3", "Bounding sphere radius", METRES, "m"],
  [11, "CEAI", "N6", "First row of extended CDB attributes", 999999],
  [13, "CMIX", "N6", "Composite material index", 999999],
  [14, "CNAM", "C32", "Class name"],
  [16, "DEP", "N9.3", "Depth", METRES, "m"],
  [17, "DIR", "N3", "Sides that reflect", 999],
  [18, "DML", "N3", "Light cover", 100, "%"],
  [19, "DMR", "N3", "Roof cover", 100, "%"],
  [20, "DMS", "N5", "Structures per square kilometre", 99999],
  [21, "DMT", "N3", "Canopy cover", 100, "%"],
  [22, "EJID", "C20", "End junction id"],
  [23, "FACC", "C5", "Feature code"],
  [24, "FSC", "N3", "Feature subcode", 999],
  [25, "GAID", "C6", "Gate id"],
  [26, "GEAI", "N6", "First row of extended geomatics attributes", 999999],
  [27, "HGT", "N7.2", "Height above the surface", 9999.99, "m"],
  [28, "JID", "C20", "Junction id"],
  [29, "LACC", "N3", "Location accuracy", 999],
  [30, "LENL", "N6", "Length between junctions", 999999, "m"],
  [32, "LNAM", "C32", "Name"],
  [33, "LOTY", "N3", "Location type", 999],
  [34, "LPH", "N3", "Light phase", 999],
  [35, "LPN", "N5", "Layer priority", 32767],
  [36, "LTN", "N2", "Lanes, tracks or wires", 99],
  [37, "LTYP", "N4", "Light type", 9999],
  [38, "MLOD", "N3", "LOD of the model", [-10, 23]],
  [39, "MMDC", "C29", "DIS code of the moving model"],
  [40, "MODL", "C32", "Model name"],
  [41, "MODT", "C1", "Model type"],
  [42, "NCS1", "N4", "CS1 of the connected component", 9999],
  [43, "NCS2", "N4", "CS2 of the connected component", 9999],
  [44, "NDSC", "N4", "Code of the connected dataset", 9999],
  [50, "NVT", "N6", "Vertices in the model", 999999],
  [51, "POPD", "N5", "People per square kilometre", 99999],
  [52, "POPT", "N3", "Type of populated place", 999],
  [53, "RTAI", "N3", "Tactical importance", 100, "%"],
  [54, "RWID", "C6", "Runway id"],
  [55, "SCALx", "N9.5", "Scale along X", SCALE],
  [56, "SCALy", "N9.5", "Scale along Y", SCALE],
  [57, "SCALz", "N9.5", "Scale along Z", SCALE],
  [58, "SJID", "C20", "Start junction id"],
  [59, "SRD", "N3", "Surface roughness", 999],
  [60, "SSC", "N3", "Structure shape", 999],
  [61, "SSR", "N3", "Roof shape", 999],
  [62, "TRF", "N3", "Traffic flow", 999],
  [63, "TXID", "C6", "Taxiway id"],
  [64, "USP", "N3", "Street pattern", 999],
  [65, "VEAI", "N6", "First row of extended vendor attributes", 999999],
  [66, "WGP", "N9.3", "Width", METRES, "m"],
  [67, "DAMA", "N3", "Damage", 100, "%"],
];

const NOT_IN_CLASS =
  "AO1 BOTY DAMA EJID JID LENL LNAM LPH LPN NCS1 NCS2 NDSC NVT POPD POPT RTAI SCALx SCALy SCALz SJID".split(" ");
const NOT_EXTENDED = "AHGT CEAI CNAM GEAI RTAI VEAI".split(" ");

export const ATTRIBUTES: ReadonlyMap<string, Attribute> = new Map(
  ROWS.map(([code, name, format, title, limit, unit]) => {
    const [width, decimals = 0] = format.slice(1).split(".").map(Number);
    const range = typeof limit === "number" ? ([0, limit] as const) : limit;
    const levels = { class: !NOT_IN_CLASS.includes(name), extended: !NOT_EXTENDED.includes(name) };
    return [name, { code, name, type: format[0], width, decimals, title, range, unit, levels }];
  }),
);

export const ATTRIBUTES_BY_CODE: ReadonlyMap<number, Attribute> = new Map(
  [...ATTRIBUTES.values()].map((each) => [each.code, each]),
);

export const DEPRECATED_ATTRIBUTES = "AEAC APFN CEAC DEAC LMIX NIS NIX NNL NTC NTX".split(" ");

/** The columns that point into an extended attribute file. */
export const POINTERS = ["CEAI", "GEAI", "VEAI"] as const;
export type Pointer = (typeof POINTERS)[number];

/** The most metres that LENL can hold. */
export const MAX_LENGTH = 999999;

/** The value of TRF for traffic in the line's own direction only. */
export const ONE_WAY = 3;

const POWERS_OF_TEN = Array.from({ length: 16 }, (_, n) => 10 ** n);

/** What `toFixed` gives, which takes ten times as long and is needed only where a value is nearly halfway. */
function rounded(value: number, decimals: number): number {
  const factor = POWERS_OF_TEN[decimals];
  const whole = Math.round(value * factor);
  const isPlain = whole > 0 && whole < 1e12 && Math.abs(value * factor - whole) < 0.499;
  return isPlain ? whole / factor : Number(value.toFixed(decimals));
}

/** A value as its column can hold it. */
export function fitted(symbol: string, value: number): number {
  const attribute = ATTRIBUTES.get(symbol);
  const range = attribute?.range;
  return Math.min(Math.max(rounded(value, attribute?.decimals ?? 0), range?.[0] ?? 0), range?.[1] ?? Infinity);
}
