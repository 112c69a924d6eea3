import { plural } from "../src/util.js";
import { describeMarking } from "../src/versions/marking.js";
import { type Command, JOBS, READING, STORE_OR_CDB, parseBox, required, text } from "./options.js";
import { formatBytes, print, showProgress, warnAll } from "./output.js";

export const exportCommand: Command = (parser) =>
  parser.command(
    "export <store> <out>",
    "Flatten a version, or an area of it, to one standalone CDB",
    (command) =>
      command
        .positional("store", STORE_OR_CDB)
        .positional("out", required("A new or empty folder"))
        .options({
          format: { ...text("What to write"), choices: ["cdb"] as const, demandOption: true },
          bbox: text("West,south,east,north; vectors are cut at its border"),
          ...READING,
          ...JOBS,
        })
        .example("$0 export world flat --format cdb --at v2", ""),
    async ({ store, out, at, channel, bbox, jobs, json }) => {
      const { exportCdb } = await import("../src/export/cdb.js");
      const report = await exportCdb(store, out, { at, channel, bbox: parseBox(bbox), jobs, onProgress: showProgress });
      warnAll(report.warnings);
      print(json, report, ({ files, bytes, marking }) => [
        `Wrote ${plural(files, "file")} (${formatBytes(bytes)}) to ${out}. Marking: ${describeMarking(marking)}.`,
      ]);
    },
  );
