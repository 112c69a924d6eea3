import { join } from "node:path";
import { GeocellError } from "../errors.js";
import { listFolder } from "../files.js";
import { type IngestReport, ingest } from "../write/ingest/ingest.js";
import type { JobOptions } from "../jobs/pool.js";
import { FolderWriter } from "../versions/disk.js";
import { MAIN, Store, isStore } from "../versions/store.js";

export interface DemoReport {
  /** The VPF database that was written. */
  source: string;
  store: string;
  report: IngestReport;
  /** Of the second version; absent if the store had it already. */
  update?: IngestReport;
}

const UPDATE = "harbour";

/**
 * Writes sample sources into a folder, and ingests them into a store beside them, as two versions. It may be run again.
 *
 * By default it has a thread for each core.
 *
 * @throws GeocellError `refused` if the folder has a `sample` or `world` that is not empty and is no earlier demo's;
 * and those of `ingest`.
 */
export async function demo(folder: string, options: JobOptions = {}): Promise<DemoReport> {
  const [source, store] = [join(folder, "sample"), join(folder, "world")];
  const isEarlierDemo = isStore(store) && listFolder(join(source, "erie")).length > 0;
  if (!isEarlierDemo && listFolder(source).length + listFolder(store).length > 0)
    throw new GeocellError("refused", `${folder}: it already has a folder named sample or world; choose another place`);
  const writer = new FolderWriter(folder);
  for (const [path, bytes] of (await import("./sample.js")).sampleFiles()) writer.write(path, bytes);
  const extra = (...paths: string[]): string[] => paths.map((path) => join(folder, "sample-extras", path));
  const first = (): Promise<IngestReport> =>
    ingest(store, source, { ...options, generate: true, message: "Lake Erie, and an island" });
  const second = (as?: string): Promise<IngestReport> =>
    ingest(store, extra("sample", "harbour.csv"), { ...options, as, message: "The island gets a harbour" });
  const earlier = isEarlierDemo ? Store.open(store) : undefined;
  if (!earlier?.versionNames().includes(UPDATE))
    return { source, store, report: await first(), update: await second(UPDATE) };
  return { source, store, report: await (earlier.nameOf(earlier.head(MAIN)) === UPDATE ? second() : first()) };
}
