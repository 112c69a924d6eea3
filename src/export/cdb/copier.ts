import { mkdirSync, mkdtempSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { isFullDisk, messageOf } from "../../errors.js";
import { openArchive } from "../../formats/zip/reader.js";
import { writeZip } from "../../formats/zip/writer.js";
import type { Layer } from "../../overlay/chain.js";
import type { Overlay, Resolved } from "../../overlay/overlay.js";
import { letLoopTurn } from "../../progress.js";
import { holdsDocuments, restated } from "../../store/editions.js";
import type { Edition, Encoding } from "../../store/metadata.js";
import { plainDescriptor } from "../../store/models/descriptor.js";
import { MODEL_DATASETS, descriptorNameOf, first } from "../../store/models/names.js";
import { isSameComponent } from "../../store/names/datasets.js";
import { type TileFile, tileFileAt, tilePath } from "../../store/names/tile-file.js";
import { ALTERNATE_TERRAIN } from "../../store/rasters/components.js";
import { encodeValues, readValues } from "../../tiling/rasters/coarser.js";
import { FolderWriter } from "../../versions/disk.js";
import { Converter } from "../../versions/encodings.js";
import { type FileEntry, entryOf } from "../../versions/records.js";
import { editionFor, publishedFile } from "../../versions/standalone.js";

/** What an export is made from, where it goes, and the form that its files must have. It is a plain value. */
export interface Form {
  chain: readonly Layer[];
  folder: string;
  /** A folder for temporary files, which may not be there yet. */
  scratch: string;
  declared: string;
  /** Whether a user has asked for that edition. */
  isConverted: boolean;
  vectors: Encoding;
}

const { geometry: GEOMETRY, descriptor: DESCRIPTOR } = MODEL_DATASETS.shell;

/** Writes the files of one job of an export. It copies and never links, since whoever gets them may change them. */
export class Copier {
  readonly edition: Edition;
  readonly warnings = new Set<string>();
  private readonly entries = new Map<string, FileEntry>();
  private readonly writer: FolderWriter;

  constructor(readonly form: Form) {
    this.edition = editionFor(form.declared);
    this.writer = new FolderWriter(form.folder);
  }

  get files(): FileEntry[] {
    return [...this.entries.values()];
  }

  /** From 1.2 each GSModel must have a descriptor. */
  get addsDescriptors(): boolean {
    return this.form.isConverted && this.edition === "1.2";
  }

  readonly warn = (message: string): void => {
    this.warnings.add(message);
  };

  readonly makeScratch = (): string => {
    mkdirSync(this.form.scratch, { recursive: true });
    return mkdtempSync(join(this.form.scratch, "job"));
  };

  /** Whatever `work` throws is a warning, which ends with its `outcome`. */
  async attempt<T>(outcome: string, work: () => T | Promise<T>): Promise<T | undefined> {
    await letLoopTurn();
    try {
      return await work();
    } catch (error) {
      if (isFullDisk(error)) throw error;
      this.warn(`${messageOf(error)}; ${outcome}`);
      return undefined;
    }
  }

  write(path: string, given: Buffer): void {
    const isRestated = this.form.isConverted && holdsDocuments(path);
    const bytes = (isRestated ? restated(path, given, this.edition, true) : undefined) ?? given;
    this.writer.write(path, bytes);
    this.entries.set(path, entryOf(path, bytes));
  }

  read(view: Overlay, path: string, resolved: Resolved): Buffer {
    return publishedFile(view, path, resolved, this.form.declared) ?? readFileSync(resolved.file);
  }

  /** The paths must have all files of each tile that they have any of. */
  async copy(view: Overlay, paths: readonly string[]): Promise<void> {
    const converter = new Converter(view, this.form.vectors, this.warn, this.makeScratch);
    const converted = new Map<string, boolean>();
    const isPacking = this.form.vectors === "gpkg" || paths.some((path) => path.endsWith(".gpkg"));
    for (const path of paths) {
      const resolved = view.resolve(path);
      const file = resolved && (isPacking || this.form.isConverted) ? tileFileAt(path) : undefined;
      if (file && isPacking && (await this.convertVectors(converter, file, converted))) continue;
      if (file && !file.suffix && this.form.isConverted && (await this.convertEdition(view, file))) continue;
      if (resolved) this.write(path, this.read(view, path, resolved));
    }
  }

  /** The archive of a tile's descriptors, with one for each of its models. */
  writeDescriptors(path: string, members: ReadonlyMap<string, Buffer>, models: Iterable<string>): void {
    const all = new Map(members);
    for (const name of [...models].flatMap((model) => descriptorNameOf(model) ?? [])) {
      const bytes = all.get(name) ?? plainDescriptor(this.edition, name);
      if (bytes) all.set(name, bytes);
    }
    if (all.size > 0) this.write(path, writeZip(all));
  }

  /** Says whether the file is then needless. `converted` has the outcome for each tile so far. */
  private async convertVectors(
    converter: Converter,
    file: TileFile,
    converted: Map<string, boolean>,
  ): Promise<boolean> {
    const fate = converter.fateOf(file);
    if (typeof fate === "string") return fate === "hidden";
    if (converted.has(fate.key)) return converted.get(fate.key) === true;
    const set = await this.attempt("it was not converted", () => converter.convert(fate));
    for (const [path, bytes] of set ?? []) this.write(path, bytes);
    converted.set(fate.key, set !== undefined);
    return set !== undefined;
  }

  /** What else differs between editions than their XML. Says whether the file is then needless. */
  private async convertEdition(view: Overlay, { tile, component }: TileFile): Promise<boolean> {
    const path = tilePath(tile, component);
    const { file, layer } = view.resolve(path) ?? {};
    if (isSameComponent(component, ALTERNATE_TERRAIN) && this.edition === "1.1") {
      if (file === undefined || editionFor(layer?.edition ?? "") === "1.1") return false;
      const convert = async (): Promise<Buffer> =>
        encodeValues(await readValues(file, tile, component), tile, component, "1.1");
      const bytes = await this.attempt("it was not converted", convert);
      if (bytes) this.write(path, bytes);
      return bytes !== undefined;
    }
    const models = this.addsDescriptors ? view.resolve(tilePath(tile, first(GEOMETRY))) : undefined;
    // The job that has the models writes their descriptors.
    if (models && component.dataset === GEOMETRY)
      await this.addDescriptors(view, tilePath(tile, first(DESCRIPTOR)), models);
    return models !== undefined && component.dataset === DESCRIPTOR;
  }

  private async addDescriptors(view: Overlay, path: string, models: Resolved): Promise<void> {
    const given = view.resolve(path);
    const isAdded = await this.attempt("its models got no descriptors", async () => {
      const names = [...(await openArchive(models.file)).sizes.keys()];
      const archive = given && (await openArchive(given.file));
      if (names.every((name) => archive?.sizes.has(descriptorNameOf(name) ?? "") ?? false)) return false;
      const members = new Map(archive?.readAll());
      this.writeDescriptors(path, members, names);
      return true;
    });
    if (given && !isAdded) this.write(path, this.read(view, path, given));
  }
}
