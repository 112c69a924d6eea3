import { GeocellError } from "../src/errors.js";
import { plural } from "../src/util.js";
import { abortOnInterrupt } from "./common/interrupt.js";
import {
  type Command,
  FILTERS,
  READING,
  STORE_OR_CDB,
  flag,
  number,
  parseBox,
  parsePlace,
  parseWhere,
  refuseAny,
  text,
} from "./common/options.js";
import { print, printFeatures, showProgress, warn } from "./common/output.js";

export const query: Command = (parser) =>
  parser.command(
    "query <store>",
    "Print the features in a box or a polygon, or the nearest ones, as GeoJSON",
    (command) =>
      command
        .positional("store", STORE_OR_CDB)
        .options({
          bbox: text("West,south,east,north in degrees"),
          near: text("Longitude,latitude; gives features from the nearest on"),
          count: { ...number("How many features --near gives (default: 1)"), alias: "k" },
          lod: number("The finest LOD to read (default: the finest there is)"),
          ...FILTERS,
          describe: flag("Add what coded source values mean"),
          heights: flag("Add absolute and relative heights, against the terrain"),
          wires: flag("Give the pylons and wires of the power lines instead"),
          bitmap: text("Draw where the features are into this PNG instead"),
          resolution: number("The metres in a pixel of --bitmap"),
          ...READING,
        })
        .example("$0 query world --bbox -78,36,-75,42", "")
        .example("$0 query world --polygon range.geojson --where FACC=AP030", "")
        .example("$0 query world --near -97.7,31.1 --count 5 --where 'FACC=AL*'", "")
        .example("$0 query world --bbox -98,31,-97,32 --bitmap map.png --resolution 30", "")
        .example("$0 query world --bbox -98,31,-97,32 --wires", ""),
    async ({
      store,
      at,
      channel,
      json,
      bbox,
      polygon,
      near,
      count,
      lod,
      dataset,
      where,
      describe,
      heights,
      wires,
      bitmap,
      resolution,
    }) => {
      if ((bbox ?? polygon ?? near) === undefined) throw new GeocellError("usage", "give --bbox, --polygon or --near");
      if (near === undefined) refuseAny({ count }, "goes with --near");
      if (bitmap === undefined) refuseAny({ resolution }, "goes with --bitmap");
      else refuseAny({ near, wires, describe, heights }, "does not go with --bitmap");
      if (wires) refuseAny({ near, polygon }, "does not go with --wires");
      const options = {
        bbox: parseBox(bbox),
        polygon,
        near: near === undefined ? undefined : parsePlace("near", near),
        count,
        lod,
        datasets: dataset,
        where: parseWhere(where),
        describe,
        heights,
        onWarning: warn,
        // It would come between the features.
        onProgress: bitmap === undefined && process.stdout.isTTY ? undefined : showProgress,
      };
      if (bitmap !== undefined) {
        if (resolution === undefined) throw new GeocellError("usage", "--bitmap needs --resolution");
        const report = await (
          await import("../src/export/bitmap.js")
        ).exportBitmap(store, bitmap, { ...options, at, channel, resolution, signal: abortOnInterrupt() });
        print(json, report, ({ width, height, pixels }) => [
          `Wrote ${width} by ${height} to ${bitmap}, with features in ${plural(pixels, "pixel")}.`,
        ]);
        return;
      }
      const reader = (await import("../src/query/reader.js")).open(store, { at, channel });
      await printFeatures(wires ? reader.wires(options) : reader.query(options), {
        marking: reader.marking ?? undefined,
      });
    },
  );
