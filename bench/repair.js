import { renameSync } from "node:fs";
import { join } from "node:path";
import { compare, filesIn, geocell, remove, runOnce } from "./measure.js";
import { FILES_PER_GEOCELL, villages } from "./villages.js";

/** Each takes a path that ends in .shp. */
const FAULTS = [
  (file) => remove(file.replace(/shp$/, "shx")),
  (file) => renameSync(file, file.replace(/shp$/, "SHP")),
  (file) => renameSync(file, file.replace(/_R0\./, "_R00.")),
  (file) => renameSync(file, file.replace("/U0/", "/")),
  (file) => ["shp", "shx", "dbf"].forEach((extension) => remove(file.replace(/shp$/, extension))),
];

/** Ten faults in ten geocells of another producer's CDB, and that CDB converted and cut. */
export function repair(scratch) {
  const [sound, cdb, store, out] = ["sound", "delivered", "fixed", "out"].map((name) =>
    join(scratch, `repair-${name}`),
  );
  for (const folder of [sound, cdb]) remove(folder);
  const source = villages(join(scratch, "repair-source"), "all", Math.ceil(100_000 / FILES_PER_GEOCELL));
  runOnce(geocell("ingest", sound, source), scratch);
  runOnce(geocell("export", sound, cdb, "--format", "cdb"), scratch);
  remove(join(cdb, "ExtMetadata"));
  const files = filesIn(cdb).sort();
  const coarse = files.filter((file) => /_D201_S002_T003_LC07_U0_R0\.shp$/.test(file));
  for (let i = 0; i < 10; i++) FAULTS[i % FAULTS.length](coarse[i * 150]);

  const init = () => runOnce(geocell("init", store, "--base", cdb), scratch);
  const exporting = (...options) => geocell("export", store, out, "--format", "cdb", ...options);
  compare(
    `Ten faults in ${files.length.toLocaleString("en-US")} files`,
    [
      { name: "`validate`", statuses: [1], command: () => geocell("validate", cdb) },
      { name: "`repair`", output: store, before: init, command: () => geocell("repair", store, "--strict") },
    ],
    scratch,
  );
  compare(
    "The repaired CDB",
    [
      { name: "`export --format cdb`", output: out, rounds: 3, command: () => exporting() },
      { name: "`--vectors gpkg`", output: out, rounds: 1, command: () => exporting("--vectors", "gpkg") },
      {
        name: "`--exact`, 100 geocells",
        output: out,
        rounds: 3,
        command: () => exporting("--exact", "--bbox", "0.5,0.5,9.5,9.5"),
      },
    ],
    scratch,
  );
}
