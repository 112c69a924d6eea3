import { GeocellError } from "../src/errors.js";
import { addTo } from "../src/util.js";
import { type Command, READING, STORE_OR_CDB, flag, number, parseBox, text } from "./options.js";
import { printFeatures, warn } from "./output.js";

function parseWhere(conditions: readonly string[] = []): Record<string, string[]> {
  const values = new Map<string, string[]>();
  for (const condition of conditions) {
    const match = /^([^=]+)=(.*)$/s.exec(condition);
    if (!match) throw new GeocellError("usage", `--where ${condition}: give NAME=VALUE, such as FACC=AP030`);
    addTo(values, match[1].trim(), match[2]);
  }
  return Object.fromEntries(values);
}

export const query: Command = (parser) =>
  parser.command(
    "query <store>",
    "Print the features in a box as GeoJSON",
    (command) =>
      command
        .positional("store", STORE_OR_CDB)
        .options({
          bbox: { ...text("West,south,east,north in degrees"), demandOption: true },
          lod: number("The finest LOD to read (default: the finest there is)"),
          dataset: { ...text("Only this dataset, by code or name; may be repeated"), array: true },
          where: { ...text("Only features with NAME=VALUE; may be repeated"), array: true },
          describe: flag("Add what coded source values mean"),
          heights: flag("Add absolute and relative heights, against the terrain"),
          wires: flag("Give the pylons and wires of the power lines instead"),
          ...READING,
        })
        .example("$0 query world --bbox -78,36,-75,42", "")
        .example("$0 query world --bbox -98,31,-97,32 --where FACC=AP030", "")
        .example("$0 query world --bbox -98,31,-97,32 --wires", ""),
    async ({ store, at, channel, bbox, lod, dataset, where, describe, heights, wires }) => {
      const options = {
        bbox: parseBox(bbox),
        lod,
        datasets: dataset,
        where: parseWhere(where),
        describe,
        heights,
        onWarning: warn,
      };
      const { open } = await import("../src/query/reader.js");
      const reader = open(store, { at, channel });
      await printFeatures(wires ? reader.wires(options) : reader.query(options), {
        marking: reader.marking ?? undefined,
      });
    },
  );
