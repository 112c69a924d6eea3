import { codeIn, loadToProj4 } from "../projection.js";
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

/** The metres in a unit of height, by the keys. */
export async function heightUnitOf({ keys }: Georeference): Promise<number | undefined> {
  const [unit, system] = [codeIn(keys, "VerticalUnitsGeoKey"), codeIn(keys, "VerticalCSTypeGeoKey")];
  if (unit !== undefined)
    return ({ 9001: 1, 9002: 0.3048, 9003: 1200 / 3937 } as Partial<Record<number, number>>)[unit] ?? NaN;
  if (system === undefined) return undefined;
  const toProj4 = await loadToProj4();
  return toProj4({ GTModelTypeGeoKey: 2, GeographicTypeGeoKey: 4326, VerticalCSTypeGeoKey: system })
    .conversionParameters.z;
}
