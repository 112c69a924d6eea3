/** GDAL has no call for one feature, so it writes a layer to a GeoPackage, from which that is streamed. */
import { randomUUID } from "node:crypto";
import { basename } from "node:path";
import { isFile } from "../../files.js";
import { listTables } from "../geopackage/reader.js";
import { layerOfTable } from "../layers/geopackage.js";
import type { SourceLayer } from "../layers/layer.js";
import type { LayerReading } from "../layers/reader.js";
import type { Reporter } from "../source-file.js";
import type { Dataset } from "./dataset.js";

export interface LayerEntry {
  name: string;
  geometryFields?: { name: string }[];
  featureCount?: number;
  features?: { properties: Partial<Record<string, string | number | null>> }[];
}

function passOn(warnings: Iterable<string>, path: string, reporter: Reporter): void {
  for (const warning of warnings) reporter.warn(`${path}: GDAL warns: ${warning}`);
}

/** `options` are those of `ogrinfo`. */
export function layersOf(dataset: Dataset, options: readonly string[], path: string, reporter: Reporter): LayerEntry[] {
  const { report, warnings } = dataset.describe("GDALVectorInfo", ["-noextent", "-nomd", ...options]);
  passOn([...dataset.warnings, ...warnings], path, reporter);
  return (report as { layers?: LayerEntry[] }).layers ?? [];
}

// prettier-ignore
const TO_GEOPACKAGE = [
  "-f", "GPKG", "-nln", "layer", "-gt", "unlimited", "-nlt", "CONVERT_TO_LINEAR", "-nlt", "GEOMETRY", "-forceNullable",
  "-unsetFieldWidth", "-unsetDefault", "-nomd", "-dsco", "ADD_GPKG_OGR_CONTENTS=NO", "-lco", "SPATIAL_INDEX=NO",
  "-lco", "FID=geocell_key", "-lco", "GEOMETRY_NAME=geocell_geometry",
];

/** These are about the GeoPackage, and not about the source. */
const OWN_WARNINGS =
  /geometry of type .* is inserted into|is not normally allowed by the GeoPackage|does not (seem to )?natively support|Non-conformant content|Registering non-standard/i;

/** Whatever GDAL calls an error is damage, so a part of a layer is never taken for all of it. `options` are those of `ogr2ogr`. */
export function translated(
  dataset: Dataset,
  { path, layer }: { path: string; layer: string },
  options: readonly string[],
  reading: LayerReading,
): SourceLayer {
  const { scratch, reporter } = reading;
  const { gdal, handle } = dataset;
  const { module } = gdal;
  const file = `${scratch.newFile()}.gpkg`;
  const folder = `/tmp/${randomUUID()}`;
  module.FS.mkdir(folder);
  module.FS.mount(module.FS.filesystems.NODEFS, { root: scratch.folder() }, folder);
  gdal.set("CPL_TMPDIR", folder);
  let outcome;
  try {
    outcome = dataset.run(() => {
      const sources = module._malloc(4);
      module.setValue(sources, handle, "*");
      const made = dataset.program("GDALVectorTranslate", [...TO_GEOPACKAGE, ...options, layer], (parsed) =>
        gdal.call("GDALVectorTranslate", `${folder}/${basename(file)}`, 0, 1, sources, parsed, 0),
      );
      module._free(sources);
      if (made) gdal.call("GDALClose", made);
      return made !== 0;
    });
  } finally {
    if (!gdal.isBroken) gdal.set("CPL_TMPDIR", "/tmp");
    module.FS.unmount(folder);
    module.FS.rmdir(folder);
  }
  const { result, warnings, errors } = outcome;
  passOn(
    [...warnings].filter((warning) => !OWN_WARNINGS.test(warning)),
    path,
    reporter,
  );
  if (!result || errors.length > 0) reporter.damage(dataset.damage(errors));
  const place = `${path}, ${layer}`;
  const table = !gdal.isBroken && isFile(file) ? listTables(file).tables.at(0) : undefined;
  if (!table) return { place, description: "", srs: "CRS84", columns: [], rows: [] };
  return { ...layerOfTable(file, table, path, reading), place };
}
