import { GeocellError } from "../src/errors.js";
import type { ExportReport, RasterLayer } from "../src/index.js";
import { plural } from "../src/util.js";
import { describeMarking } from "../src/versions/marking.js";
import { reuseLargeBlocks, spareMemory } from "./common/engine.js";
import { abortOnInterrupt } from "./common/interrupt.js";
import {
  type Command,
  FILTERS,
  JOBS,
  READING,
  SKIP_DAMAGED,
  SURFACE,
  VECTORS,
  flag,
  parseBox,
  parseWhere,
  refuseAny,
  required,
  text,
} from "./common/options.js";
import { formatBytes, print, showProgress, warnAll } from "./common/output.js";

export const exportCommand: Command = (parser) =>
  parser.command(
    "export <store> <out>",
    "Take features, a raster, 3D Tiles or a whole CDB out of a store, or convert a vector source",
    (command) =>
      command
        .positional("store", required("A Geocell store or any CDB; or VPF, or any other source of vectors"))
        .positional(
          "out",
          required("A new file or folder. GeoJSON and CSV go into a folder unless it ends in their extension"),
        )
        .options({
          format: {
            ...text("What to write (default: by the extension)"),
            choices: ["cdb", "gpkg", "geojson", "csv", "vpf", "tif", "3dtiles"] as const,
          },
          bbox: text(
            "West,south,east,north. A CDB and 3D Tiles are cut at its border; other formats have whole features",
          ),
          ...FILTERS,
          ...VECTORS,
          ...SKIP_DAMAGED,
          exact: flag("For cdb: leave nothing from outside the area, at any LOD"),
          vectors: { ...text("For cdb: the encoding of its vector tiles"), choices: ["shp", "gpkg"] as const },
          edition: { ...text("For cdb: the edition to convert it to"), choices: ["1.1", "1.2"] as const },
          generated: flag("Take the features of generated models too, so that edit can delete them"),
          layer: text("For tif: elevation, ground, surface, depth, bathymetry, tide, imagery or lightmap"),
          ...SURFACE,
          instancing: {
            type: "boolean",
            describe: "For 3dtiles: --no-instancing merges repeated models, as Unity needs",
          },
          ...READING,
          ...JOBS,
        })
        .example("$0 export DNC17.zip chart.gpkg", "")
        .example("$0 export world roads.csv --dataset RoadNetwork", "")
        .example("$0 export world again --format vpf", "")
        .example("$0 export world flat --format cdb --at v2", "")
        .example("$0 export world packed --format cdb --vectors gpkg", "")
        .example("$0 export world tiles --format 3dtiles", "")
        .example("$0 export world bay.tif --bbox -117.3,32.6,-117.1,32.8 --layer imagery", ""),
    async (args) => {
      const {
        store,
        out,
        at,
        channel,
        jobs,
        json,
        layer,
        lod,
        tide,
        date,
        constraints,
        polygon,
        dataset,
        where,
        coverage,
        encoding,
        srs,
        skipDamaged,
        instancing,
        exact,
        vectors,
        edition,
      } = args;
      const format = args.format ?? (/\.tiff?$/i.test(out) ? "tif" : undefined);
      const common = {
        at,
        channel,
        bbox: parseBox(args.bbox),
        jobs,
        onProgress: showProgress,
        signal: abortOnInterrupt(),
      };
      const raster = { layer: layer as RasterLayer | undefined, tide, date, constraints };
      const finish = (report: ExportReport, what: string): void => {
        warnAll(report.warnings);
        print(json, report, ({ bytes, marking }) => [
          `Wrote ${what} (${formatBytes(bytes)}) to ${out}. Marking: ${describeMarking(marking)}.`,
        ]);
      };
      if (format !== "tif") refuseAny(raster, "goes with --format tif");
      if (format !== "3dtiles") refuseAny({ instancing }, "goes with --format 3dtiles");
      if (format !== "cdb") refuseAny({ exact, vectors, edition }, "goes with --format cdb");
      if (format === "tif" || format === "cdb" || format === "3dtiles")
        refuseAny(
          {
            polygon: format === "cdb" ? undefined : polygon,
            dataset: format === "3dtiles" ? undefined : dataset,
            where,
            coverage,
            encoding,
            srs,
            generated: args.generated,
            "skip-damaged": skipDamaged,
          },
          `does not go with --format ${format}`,
        );
      if (format === "tif") {
        if (!common.bbox) throw new GeocellError("usage", "--format tif needs --bbox");
        const report = await (
          await import("../src/export/tif.js")
        ).exportTif(store, out, { ...common, ...raster, lod, bbox: common.bbox });
        finish(report, `${report.width} by ${report.height} of ${report.layer} at LOD ${report.lod}`);
      } else if (format === "3dtiles") {
        spareMemory();
        const { export3dTiles } = await import("../src/export/tiles3d/export.js");
        const report = await export3dTiles(store, out, { ...common, datasets: dataset, lod, instancing });
        finish(report, `${plural(report.tiles, "tile")}, with terrain to ${report.terrainError.toFixed(2)} m`);
      } else if (format === "cdb") {
        refuseAny({ lod }, "does not go with --format cdb");
        const { exportCdb } = await import("../src/export/cdb/export.js");
        const report = await exportCdb(store, out, { ...common, polygon, exact, vectors, edition });
        finish(report, plural(report.files, "file"));
      } else {
        reuseLargeBlocks();
        const options = {
          ...common,
          format,
          lod,
          polygon,
          datasets: dataset,
          where: parseWhere(where),
          coverages: coverage,
          generated: args.generated,
          encoding,
          srs,
          skipDamaged,
        };
        const report = await (await import("../src/export/features/export.js")).exportFeatures(store, out, options);
        warnAll(report.damaged, "left out");
        finish(report, `${plural(report.features, "feature")} in ${plural(report.layers.length, "layer")}`);
      }
    },
  );
