import { GeocellError } from "../src/errors.js";
import type { Frame, LibraryLocation, TileLocation } from "../src/index.js";
import { type Command, flag, number, refuseAny, text } from "./common/options.js";
import { formatBox, print, table } from "./common/output.js";

export function describeLocation({ path, datasetName, ...parts }: TileLocation | LibraryLocation): string[] {
  const rows = Object.entries(parts).map(([key, value]) => [
    key,
    key === "dataset" ? `${String(value)} ${datasetName}` : String(value),
  ]);
  return [path, ...table(rows)];
}

function describeFrame({ path, zone, frame, row, column, resolution, bounds, tile }: Frame): string[] {
  const rows = [
    ["zone", zone],
    ["frame", `${frame}, in row ${row} and column ${column}`],
    ["resolution", `${resolution} m`],
    ["bounds", formatBox(bounds)],
    ["CDB tile", tile.path],
  ];
  return [path, ...table(rows)];
}

export const locate: Command = (parser) =>
  parser.command(
    "locate [name]",
    "Turn a position into a file's path, or a file's name into its place",
    (command) =>
      command
        .positional("name", { type: "string", description: "A tile's or library file's name" })
        .options({
          lat: number("Latitude in degrees"),
          lon: number("Longitude in degrees"),
          lod: number("Level of detail, -10 to 23"),
          dataset: text("A dataset's code or name"),
          cs1: number("Component selector 1 (default: the dataset's main one)"),
          cs2: number("Component selector 2"),
          falconview: flag("Give the FalconView frame of a position or a CDB tile, or the place of a frame"),
          resolution: number("A frame's metres in a pixel (default: 10, or by the tile's LOD)"),
          series: text("A frame's data series (default: GN)"),
          edition: text("A frame's edition (default: 0)"),
          producer: text("A frame's producer (default: 3)"),
        })
        .example("$0 locate --lat -5.2 --lon 45.2 --lod 2 --dataset 1", "")
        .example("$0 locate S06E045_D001_S001_T001_L02_U3_R0.tif", "")
        .example("$0 locate --falconview --lat 36 --lon -88", "")
        .example("$0 locate --falconview 001FV303.GN2", ""),
    async ({ name, lat, lon, lod, dataset, cs1, cs2, json, falconview, resolution, series, edition, producer }) => {
      const frame = { resolution, series, edition, producer };
      if (falconview) {
        const { frameAt, frameNamed } = await import("../src/store/names/falconview.js");
        if (name === undefined && lat !== undefined && lon !== undefined)
          print(json, frameAt({ lat, lon }, frame), describeFrame);
        else if (name !== undefined && (lat ?? lon) === undefined) print(json, frameNamed(name, frame), describeFrame);
        else throw new GeocellError("usage", "give either a frame's or a tile's name, or --lat and --lon");
        return;
      }
      refuseAny(frame, "goes with --falconview");
      const library = await import("../src/store/names/locate.js");
      if (name !== undefined && [lat, lon, lod, dataset, cs1, cs2].every((value) => value === undefined)) {
        print(json, library.locateName(name), describeLocation);
      } else if (
        name === undefined &&
        lat !== undefined &&
        lon !== undefined &&
        lod !== undefined &&
        dataset !== undefined
      ) {
        print(json, library.locate({ lat, lon, lod, dataset, cs1, cs2 }), ({ path }) => [path]);
      } else throw new GeocellError("usage", "give either a file's name, or --lat, --lon, --lod and --dataset");
    },
  );
