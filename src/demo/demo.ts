import { join } from "node:path";
import { GeocellError } from "../errors.js";
import { encodeDatabase } from "../formats/vpf/write/database.js";
import type { JobOptions } from "../build/pool.js";
import { type IngestReport, ingest } from "../ingest/ingest.js";
import { listFolder } from "../overlay/overlay.js";
import { FolderWriter } from "../versions/disk.js";
import { isStore } from "../versions/store.js";

export interface DemoReport {
  /** The VPF database that was written. */
  source: string;
  store: string;
  report: IngestReport;
}

/** Writes a sample VPF database into a folder, and ingests it into a store beside it. It may be run again. */
export async function demo(folder: string, options: JobOptions = {}): Promise<DemoReport> {
  const { sampleDatabase } = await import("./sample.js");
  const database = sampleDatabase();
  const [source, store] = [join(folder, database.name), join(folder, "world")];
  const isEarlierDemo =
    isStore(store) && database.libraries.every(({ name }) => listFolder(join(source, name)).length > 0);
  if (!isEarlierDemo && listFolder(source).length + listFolder(store).length > 0) {
    throw new GeocellError(
      "refused",
      `${folder}: it already has a folder named ${database.name} or world; choose another place`,
    );
  }
  const writer = new FolderWriter(folder);
  for (const [path, bytes] of encodeDatabase(database)) writer.write(path, bytes);
  return { source, store, report: await ingest(store, source, options) };
}
