import { basename, posix } from "node:path";
import { formatJson } from "../../formats/text.js";
import type { Pool } from "../../jobs/pool.js";
import { ORIGINS } from "../../overlay/origins.js";
import type { Overlay } from "../../overlay/overlay.js";
import { GENERATION_FILE, GEOID_FOLDER } from "../../store/generation.js";
import { SCHEMA_OF } from "../../store/metadata.js";
import { LIBRARY, keptFolder } from "../../store/models/names.js";
import { type Geocell, geocellName } from "../../store/names/geocell.js";
import { sourceKey } from "../../store/vectors/feature.js";
import { groupBy, someOf } from "../../util.js";
import { FolderWriter } from "../../versions/disk.js";
import { type FileEntry, entryOf } from "../../versions/records.js";
import { REVISIONS_FILE } from "../../versions/revisions.js";
import { readSources, sourcePaths } from "../../versions/sources.js";
import type { Form } from "./copier.js";
import { type Area, EXPORT, type ExportResult, type Work } from "./job.js";

/** A job has whole folders, so that it has all files of a tile. It takes on another while it has fewer than this. */
const FILES_IN_A_JOB = 100;
const MODEL_LIBRARIES = ["GTModel", "MModel"];

/** Those that say what codes mean, and nothing of any place. */
function isVocabulary(path: string): boolean {
  const name = basename(path);
  return name in SCHEMA_OF || name.endsWith(".xsd") || /^Lights_.+\.xml$/.test(name);
}

/** Hands out the jobs of one export, and gathers what they have written. */
export class Flattener {
  readonly content: FileEntry[] = [];
  readonly warnings = new Set<string>();
  private readonly writer: FolderWriter;

  constructor(
    private readonly view: Overlay,
    private readonly form: Form,
    private readonly pool: Pool,
    public metadata: ReadonlyMap<string, Buffer>,
  ) {
    this.writer = new FolderWriter(form.folder);
  }

  async copy(paths: readonly string[]): Promise<void> {
    const batches: string[][] = [];
    for (const own of groupBy(paths, (path) => posix.dirname(path)).values()) {
      const last = batches.length - 1;
      if (last >= 0 && batches[last].length < FILES_IN_A_JOB) batches[last] = batches[last].concat(own);
      else batches.push(own);
    }
    await this.run(batches.map((each) => ({ paths: each })));
  }

  async cut(cells: readonly Geocell[], area: Area, isExact: boolean): Promise<void> {
    const { view } = this;
    const results = await this.run(cells.map((cell) => ({ cell, area, isExact })));
    const others = view.folders("").filter((folder) => !["Tiles", "Metadata", "ExtMetadata"].includes(folder));
    if (isExact) return this.finishExact(results, others);
    const names = cells.map(geocellName);
    const origins = view.paths(ORIGINS).filter((path) => names.includes(basename(path).slice(0, 7)));
    const folders = [keptFolder(LIBRARY), GEOID_FOLDER, ...others].flatMap((folder) => view.paths(folder));
    await this.copy([...folders, ...origins, GENERATION_FILE, REVISIONS_FILE, ...this.writeSources(names, results)]);
  }

  /** The libraries follow from what the geocells have kept, and so do MinMaxElevation and MaxCulture. */
  private async finishExact(results: readonly ExportResult[], others: readonly string[]): Promise<void> {
    const unknown = [...this.metadata.keys()].filter((path) => !isVocabulary(path));
    const folders = others.filter((folder) => !MODEL_LIBRARIES.includes(folder) && this.view.files(folder).size > 0);
    const left = [...folders, ...unknown];
    if (left.length > 0) this.warnings.add(`${someOf(left, 10)}: left out, since it cannot be cut to the area`);
    this.metadata = new Map([...this.metadata].filter(([path]) => isVocabulary(path)));
    for (const [path, bytes] of this.metadata) this.writer.write(path, bytes);
    const used = [...new Set(results.flatMap((result) => result.used ?? []))];
    await this.run([{ used }, ...results.flatMap(({ derived = [] }) => derived)]);
  }

  /** Each keeps its hash in the geocells that are whole. Returns the paths of their details. */
  private writeSources(names: readonly string[], results: readonly ExportResult[]): string[] {
    return readSources(this.view).flatMap((source) => {
      const geocells = names.flatMap((name, i): [string, string][] => {
        const { remaining } = results[i];
        const stays = remaining && !source.isRaster ? remaining.includes(sourceKey(source)) : name in source.geocells;
        return stays ? [[name, remaining ? "" : source.geocells[name]]] : [];
      });
      if (geocells.length === 0 && source.list?.library === undefined) return [];
      const { record, details } = sourcePaths(source);
      const bytes = formatJson({ ...source, geocells: Object.fromEntries(geocells) });
      this.writer.write(record, bytes);
      this.content.push(entryOf(record, bytes));
      return details;
    });
  }

  private async run(work: readonly Work[]): Promise<ExportResult[]> {
    const jobs = work.map((each) => ({ form: this.form, ...each }));
    const results = await this.pool.map("exporting", EXPORT, jobs);
    for (const { files, warnings } of results) {
      for (const entry of files) this.content.push(entry);
      for (const warning of warnings) this.warnings.add(warning);
    }
    return results;
  }
}
