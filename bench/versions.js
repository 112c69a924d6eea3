import { join } from "node:path";
import { compare, filesIn, geocell, runOnce } from "./measure.js";
import { FILES_PER_GEOCELL, villages } from "./villages.js";

/** An update of four geocells, its diff and its pack, and a switch, in a small store and in one a hundred times as large. */
export function versions(scratch) {
  const stores = [1000, 100_000].map((files) => {
    const store = join(scratch, `store-${files}`);
    runOnce(
      geocell("ingest", store, villages(join(scratch, `source-${files}`), "all", Math.ceil(files / FILES_PER_GEOCELL))),
      scratch,
    );
    return { store, name: `${filesIn(join(store, "versions", "v1")).length.toLocaleString("en-US")} files` };
  });
  // Eleven rounds, so that the chain fills up and some of the updates fold.
  const editions = Array.from({ length: 11 }, (_, edition) =>
    villages(join(scratch, `edition-${edition}`), "local", 4, edition + 1),
  );
  const contenders = (args) =>
    stores.map(({ store, name }) => ({
      name,
      rounds: editions.length,
      command: (round) => geocell(...args(store, round)),
    }));
  compare(
    "Update of four geocells",
    contenders((store, round) => ["ingest", store, editions[round]]),
    scratch,
  );
  compare(
    "Its diff, with features",
    contenders((store) => ["version", "diff", store, "v2", "v3", "--features"]),
    scratch,
  );
  const output = join(scratch, "update.zip");
  compare(
    "Its pack",
    contenders((store) => ["version", "pack", store, output, "--at", "v3", "--since", "v2"]).map((each) => ({
      ...each,
      output,
    })),
    scratch,
  );
  compare(
    "Switch",
    contenders((store, round) => ["switch", store, round % 2 ? "v2" : "v1"]),
    scratch,
  );
  compare(
    "Making a flat channel",
    contenders((store, round) => ["switch", store, "v2", "--channel", `sim${round}`, "--flat"]).map((each) => ({
      ...each,
      rounds: 3,
    })),
    scratch,
  );
  compare(
    "Switch of a flat channel, by that update",
    contenders((store, round) => ["switch", store, round % 2 ? "v2" : "v3", "--channel", "sim0"]),
    scratch,
  );
}
