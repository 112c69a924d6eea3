import { GeocellError } from "../src/errors.js";
import { type Command, READING, STORE_OR_CDB, number, parsePlace, text } from "./common/options.js";
import { warn } from "./common/output.js";

export const route: Command = (parser) =>
  parser.command(
    "route <store>",
    "Print the shortest way over a network as GeoJSON, with its length",
    (command) =>
      command
        .positional("store", STORE_OR_CDB)
        .options({
          from: {
            ...text("Longitude,latitude; the way starts at the nearest point of the network"),
            demandOption: true,
          },
          to: { ...text("Longitude,latitude"), demandOption: true },
          network: {
            ...text("Which network (default: road)"),
            choices: ["road", "foot", "rail", "power", "water"] as const,
          },
          lod: number("The finest LOD to read (default: the finest there is)"),
          ...READING,
        })
        .example("$0 route world --from -97.73,31.11 --to -97.55,31.06", ""),
    async ({ store, at, channel, from, to, network = "road", lod }) => {
      const places = { from: parsePlace("from", from), to: parsePlace("to", to) };
      const reader = (await import("../src/query/reader.js")).open(store, { at, channel });
      const found = await reader.route({ ...places, network, lod, onWarning: warn });
      if (!found)
        throw new GeocellError("input", `not connected: the ${network} network has no way from ${from} to ${to}`);
      const collection = {
        type: "FeatureCollection",
        marking: reader.marking ?? undefined,
        length: found.properties.length,
        features: [found],
      };
      process.stdout.write(`${JSON.stringify(collection)}\n`);
    },
  );
