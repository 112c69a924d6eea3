import { GeocellError } from "../src/errors.js";
import type { LibraryLocation, TileLocation } from "../src/index.js";
import { type Command, number, text } from "./options.js";
import { print, table } from "./output.js";

export function describeLocation({ path, datasetName, ...parts }: TileLocation | LibraryLocation): string[] {
  const rows = Object.entries(parts).map(([key, value]) => [
    key,
    key === "dataset" ? `${String(value)} ${datasetName}` : String(value),
  ]);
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
        })
        .example("$0 locate --lat -5.2 --lon 45.2 --lod 2 --dataset 1", "")
        .example("$0 locate S06E045_D001_S001_T001_L02_U3_R0.tif", ""),
    async ({ name, lat, lon, lod, dataset, cs1, cs2, json }) => {
      const library = await import("../src/store/locate.js");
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
