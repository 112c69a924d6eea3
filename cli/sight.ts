import type { Hit, Sight } from "../src/index.js";
import { type Command, READING, STORE_OR_CDB, SURFACE, flag, parsePlaceWithHeight, text } from "./common/options.js";
import { print, table, warn } from "./common/output.js";

const BLOCKERS = { terrain: "the terrain", water: "the water", model: "a model" };

function metres(value: number): string {
  return `${(Number(value.toFixed(1)) + 0).toLocaleString("en-US")} m`;
}

function detailsOf({ place, material, feature }: Hit): string[][] {
  const degrees = place.slice(0, 2).map((value) => Number(value.toFixed(7)));
  const values = ["FACC", "MODL", "MMDC", "LNAM"].map((symbol) => feature?.properties[symbol]);
  const names = values.filter((name) => typeof name === "string");
  return [
    ["place", `${degrees.join(",")}, at an elevation of ${metres(place[2])}`],
    ...(feature ? [["feature", names.join(", ")]] : []),
    ...(material ? [["material", material.name]] : []),
  ];
}

function describe({ hit, distance }: Sight): string[] {
  if (!hit) return [`Clear: nothing is in the way for ${metres(distance)}.`];
  const summary = `Blocked by ${BLOCKERS[hit.kind]} after ${metres(hit.distance)} of ${metres(distance)}.`;
  return [summary, ...table(detailsOf(hit))];
}

export const sight: Command = (parser) =>
  parser.command(
    "sight <store>",
    "Say whether one place sees another, and else what blocks the way",
    (command) =>
      command
        .positional("store", STORE_OR_CDB)
        .options({
          from: { ...text("Longitude,latitude,metres above the ground or the water"), demandOption: true },
          to: { ...text("The same for the other end"), demandOption: true },
          models: flag("Models block the way, unless --no-models is given"),
          lod: SURFACE.lod,
          constraints: SURFACE.constraints,
          ...READING,
        })
        .example("$0 sight world --from -97.73,31.11,2 --to -97.55,31.06,30", ""),
    async ({ store, at, channel, from, to, models, lod, constraints, json }) => {
      const ends = { from: parsePlaceWithHeight("from", from), to: parsePlaceWithHeight("to", to) };
      const reader = (await import("../src/query/reader.js")).open(store, { at, channel });
      print(json, await reader.sight({ ...ends, models, lod, constraints, onWarning: warn }), describe);
    },
  );
