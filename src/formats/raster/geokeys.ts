import { loadProj } from "../proj.js";
import { codeIn } from "../projection.js";
import type { Georeference, Raster } from "./raster.js";

/** What the keys say that heights are measured from. Codes 5001 to 5033 are ellipsoids. */
export function heightsOf({ keys }: Georeference): Raster["heights"] {
  const code = codeIn(keys, "VerticalCSTypeGeoKey");
  if (
    code === 4979 ||
    codeIn(keys, "GeographicTypeGeoKey") === 4979 ||
    (code !== undefined && code > 5000 && code <= 5033)
  )
    return { above: "ellipsoid" };
  const datum = code ?? codeIn(keys, "VerticalDatumGeoKey");
  return datum === undefined ? undefined : { above: "geoid", name: `the geoid of EPSG:${datum}` };
}

/** The commonest systems of heights, for which PROJ need not be loaded: WGS 84, EGM2008, NAVD88, sea level and EGM96. */
const IN_METRES = [4979, 3855, 5703, 5714, 5773];

/** The metres in a unit of height, by the keys. */
export async function heightUnitOf({ keys }: Georeference): Promise<number | undefined> {
  const [unit, system] = [codeIn(keys, "VerticalUnitsGeoKey"), codeIn(keys, "VerticalCSTypeGeoKey")];
  if (unit !== undefined)
    return ({ 9001: 1, 9002: 0.3048, 9003: 1200 / 3937 } as Partial<Record<number, number>>)[unit] ?? NaN;
  if (system === undefined || (system > 5000 && system <= 5033) || IN_METRES.includes(system)) return undefined;
  const wkt = (await loadProj()).wktOf(`EPSG:${system}`);
  const factor = /^VERT_?C(?:RS|S)\[.*UNIT\["[^"]*",([\d.e-]+)/s.exec(wkt ?? "")?.[1];
  return factor === undefined ? undefined : Number(factor);
}
