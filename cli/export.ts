import { GeocellError } from "../src/errors.js";
import type { ExportReport, RasterLayer } from "../src/index.js";
import { plural } from "../src/util.js";
import { describeMarking } from "../src/versions/marking.js";
import { type Command, JOBS, READING, STORE_OR_CDB, SURFACE, parseBox, required, text } from "./options.js";
import { formatBytes, print, showProgress, warnAll } from "./output.js";

export const exportCommand: Command = (parser) =>
  parser.command(
    "export <store> <out>",
    "Take a version, or an area of it, out as one CDB or one GeoTIFF",
    (command) =>
      command
        .positional("store", STORE_OR_CDB)
        .positional("out", required("A new or empty folder; for tif, a new file"))
        .options({
          format: { ...text("What to write"), choices: ["cdb", "tif"] as const, demandOption: true },
          bbox: text("West,south,east,north; vectors are cut at its border"),
          layer: text("For tif: elevation, ground, surface, depth, bathymetry, tide, imagery or lightmap"),
          ...SURFACE,
          ...READING,
          ...JOBS,
        })
        .example("$0 export world flat --format cdb --at v2", "")
        .example("$0 export world bay.tif --format tif --bbox -117.3,32.6,-117.1,32.8 --layer imagery", ""),
    async ({ store, out, format, at, channel, jobs, json, layer, lod, tide, date, constraints, ...args }) => {
      const common = { at, channel, bbox: parseBox(args.bbox), jobs, onProgress: showProgress };
      const raster = { layer: layer as RasterLayer | undefined, lod, tide, date, constraints };
      const misplaced = Object.entries(raster).find(([, value]) => value !== undefined);
      const finish = (report: ExportReport, what: string): void => {
        warnAll(report.warnings);
        print(json, report, ({ bytes, marking }) => [
          `Wrote ${what} (${formatBytes(bytes)}) to ${out}. Marking: ${describeMarking(marking)}.`,
        ]);
      };
      if (format === "tif") {
        if (!common.bbox) throw new GeocellError("usage", "--format tif needs --bbox");
        const report = await (
          await import("../src/export/tif.js")
        ).exportTif(store, out, { ...common, ...raster, bbox: common.bbox });
        finish(report, `${report.width} by ${report.height} of ${report.layer} at LOD ${report.lod}`);
        return;
      }
      if (misplaced) throw new GeocellError("usage", `--${misplaced[0]} goes with --format tif`);
      const report = await (await import("../src/export/cdb.js")).exportCdb(store, out, common);
      finish(report, plural(report.files, "file"));
    },
  );
