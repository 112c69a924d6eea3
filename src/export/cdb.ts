import { readFileSync } from "node:fs";
import { basename, resolve } from "node:path";
import { rebuildGeocells } from "../update/geocells.js";
import { formatJson } from "../formats/text.js";
import { type Box, covers, meets, overlaps } from "../geometry/box.js";
import { type JobOptions, Pool } from "../jobs/pool.js";
import { ORIGINS } from "../overlay/origins.js";
import type { Overlay } from "../overlay/overlay.js";
import { checkAbort } from "../progress.js";
import { GENERATION_FILE, GEOID_FOLDER } from "../store/generation.js";
import type { Edition } from "../store/metadata.js";
import { BUILT_DATASETS, LIBRARY, keptFolder, keptPath } from "../store/models/names.js";
import { boxesOf } from "../store/names/area.js";
import { type Geocell, geocellBounds, geocellFolder, geocellName } from "../store/names/geocell.js";
import { splitTileName } from "../store/names/tile-file.js";
import { tileBounds } from "../store/names/tile.js";
import { isVectorDataset } from "../store/vectors/components.js";
import { sourceKey } from "../store/vectors/feature.js";
import { MATERIAL_TABLE } from "../store/vectors/materials.js";
import { FolderWriter } from "../versions/disk.js";
import { finishVersion } from "../versions/finish.js";
import type { Marking } from "../versions/marking.js";
import { type FileEntry, entryOf } from "../versions/records.js";
import { REVISIONS_FILE } from "../versions/revisions.js";
import { readSources, sourcePaths } from "../versions/sources.js";
import { editionFor, isPublished, renumberedFile, standaloneMetadata } from "../versions/standalone.js";
import { type ReadOptions, openView } from "../versions/view.js";
import { publish, targetOutside } from "./target.js";

export interface ExportOptions extends ReadOptions, JobOptions {
  /** Vectors and placed models are cut to this box. Rasters and other producers' model tiles that overlap it are taken whole. */
  bbox?: Box;
}

export interface ExportReport {
  path: string;
  version: string | null;
  files: number;
  bytes: number;
  marking: Marking | null;
  warnings: string[];
}

class Flattener {
  readonly content: FileEntry[] = [];
  readonly warnings = new Set<string>();

  constructor(
    private readonly view: Overlay,
    private readonly writer: FolderWriter,
    private readonly signal: AbortSignal | undefined,
  ) {}

  /** Copies and never links, since whoever gets the export may change it. */
  async copy(folder: string, wanted?: (path: string) => boolean): Promise<void> {
    for (const [path, resolved] of this.view.files(folder, wanted)) {
      await checkAbort(this.signal);
      this.write(path, renumberedFile(this.view, path, resolved) ?? readFileSync(resolved.file));
    }
  }

  async copyArea(boxes: Box[], edition: Edition, pool: Pool): Promise<void> {
    const { view } = this;
    const cells = view.geocells().filter((cell) => boxes.some((box) => meets(box, geocellBounds(cell))));
    const isWhole = (cell: Geocell): boolean => boxes.some((box) => covers(box, geocellBounds(cell)));
    const needsNoCut = (path: string, hasLists: boolean): boolean => {
      const file = splitTileName(basename(path));
      if (
        typeof file === "string" ||
        isVectorDataset(file.component.dataset) ||
        file.component.dataset === MATERIAL_TABLE.dataset ||
        (hasLists && BUILT_DATASETS.includes(file.component.dataset))
      )
        return false;
      return boxes.some((box) => overlaps(box, tileBounds(file.tile)));
    };
    for (const cell of cells) {
      const hasLists = view.resolve(keptPath(geocellName(cell))) !== undefined;
      await this.copy(geocellFolder(cell), isWhole(cell) ? undefined : (path) => needsNoCut(path, hasLists));
      if (isWhole(cell)) await this.copy(keptFolder(geocellName(cell)));
    }
    await this.copy(keptFolder(LIBRARY));
    await this.copy(GEOID_FOLDER);
    const names = cells.map(geocellName);
    await this.copy(
      "ExtMetadata",
      (path) =>
        [GENERATION_FILE, REVISIONS_FILE].includes(path) ||
        (path.startsWith(ORIGINS) && names.includes(basename(path).slice(0, 7))),
    );
    for (const folder of view.folders(""))
      if (folder !== "Tiles" && folder !== "Metadata" && folder !== "ExtMetadata") await this.copy(folder);

    const cut = cells.filter((cell) => !isWhole(cell));
    const common = {
      chain: view.chain,
      edition,
      staging: this.writer.root,
      definitions: view.catalog().definitions,
      standalone: true,
    };
    const results = await rebuildGeocells(
      pool,
      common,
      cut.map((cell) => ({ cell, erase: [{ boxes, side: "outside" }] })),
    );
    for (const { files, warnings } of results) {
      for (const entry of files) this.content.push(entry);
      for (const warning of warnings) this.warnings.add(warning);
    }

    for (const source of readSources(view)) {
      const whole = cells
        .filter(isWhole)
        .map(geocellName)
        .filter((name) => name in source.geocells)
        .map((name) => [name, source.geocells[name]]);
      const partial = cut
        .filter((cell, i) =>
          source.isRaster ? geocellName(cell) in source.geocells : results[i].remaining.includes(sourceKey(source)),
        )
        .map((cell) => [geocellName(cell), ""]);
      if (whole.length + partial.length === 0 && source.list?.library === undefined) continue;
      const paths = sourcePaths(source);
      this.write(
        paths.record,
        formatJson({ ...source, geocells: Object.fromEntries([...whole, ...partial]) as object }),
      );
      await this.copy("ExtMetadata", (path) => path === paths.details);
    }
  }

  private write(path: string, bytes: Buffer): void {
    this.writer.write(path, bytes);
    this.content.push(entryOf(path, bytes));
  }
}

/** Flattens a version, or an area of it, to one standalone CDB in a new folder, which appears whole or not at all. */
export async function exportCdb(path: string, out: string, options: ExportOptions = {}): Promise<ExportReport> {
  const { view, store, version } = openView(path, options);
  const boxes = options.bbox && boxesOf(options.bbox);
  const target = targetOutside(out, path, view);

  const declared = store?.settings.edition ?? view.chain[0].edition;
  const own = standaloneMetadata(view, {
    title: version ?? basename(resolve(path)),
    name: version ?? basename(target),
    // The whole of a version is the same whenever it is exported.
    created: store && version !== undefined && !boxes ? store.version(version).created : new Date().toISOString(),
    declared,
  });
  return publish(target, out, options, async (folder) => {
    const writer = new FolderWriter(folder);
    const flattener = new Flattener(view, writer, options.signal);
    if (boxes) await Pool.use(options, (pool) => flattener.copyArea(boxes, editionFor(declared), pool));
    else for (const each of view.folders("")) await flattener.copy(each, isPublished);
    const { files, bytes, marking } = finishVersion(writer, { ...own, content: flattener.content });
    return { path: target, version: version ?? null, files, bytes, marking, warnings: [...flattener.warnings] };
  });
}
