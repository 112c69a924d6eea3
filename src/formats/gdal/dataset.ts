/** A source as GDAL has opened it, in a folder of its memory that shows the source's files and no others. */
import { randomUUID } from "node:crypto";
import { statSync } from "node:fs";
import { basename, dirname, sep } from "node:path";
import { LRUCache } from "lru-cache";
import { type GeocellError, damaged } from "../../errors.js";
import { type ByteSource, paged } from "../byte-source.js";
import { type Member, holderOf, requiredMember } from "../members.js";
import type { Scratch } from "../scratch.js";
import { type Gdal, type Messages, loadGdal } from "./library.js";

/** How GDAL is to open a source. */
export interface Opening {
  kind: "raster" | "vector";
  /** The format's name, for messages. */
  format: string;
  /** No other is tried, so a file cannot pass for a format that refers to others. */
  drivers: readonly string[];
  options?: readonly string[];
  /** Those of GDAL as a whole, which are set before it is opened. */
  settings?: Record<string, string>;
  /** For a format that is a folder: how the folder's name ends. */
  folder?: string;
  /** The source's main file. */
  path: string;
  files: readonly string[];
  /** The name that GDAL is to see for each file, if not its own. */
  names?: readonly string[];
  /** Changes what GDAL sees of each file. */
  amend?: (member: Member, scratch?: Scratch) => Member;
}

const FLAGS = { raster: 0x02, vector: 0x04 };
const VERBOSE_ERRORS = 0x40;
const READ_ONLY = 0o444;

export class Dataset {
  /** What GDAL warned of as it opened it. */
  warnings: string[] = [];
  handle = 0;
  private readonly root: string;
  /** What went wrong in reading a file for GDAL. */
  private failure: Error | undefined;

  private constructor(
    readonly gdal: Gdal,
    private readonly opening: Opening,
  ) {
    this.root = `/tmp/${randomUUID()}${opening.folder ?? ""}`;
  }

  /** A zip's large members are unpacked into `scratch`, or else in parts as they are read. */
  static async open(opening: Opening, scratch?: Scratch): Promise<Dataset> {
    const { kind, format, drivers, options = [], folder, path, files, names, amend } = opening;
    const members = await Promise.all(files.map(requiredMember));
    const dataset = new Dataset(await loadGdal(), opening);
    const { gdal, root } = dataset;
    const nameOf = (i: number): string => names?.[i] ?? basename(files[i]);
    for (const [name, value] of Object.entries(opening.settings ?? {})) gdal.set(name, value);
    gdal.module.FS.mkdir(root);
    for (const [i, member] of members.entries()) dataset.show(nameOf(i), amend?.(member, scratch) ?? member, scratch);
    const target = folder === undefined ? `${root}/${nameOf(files.indexOf(path))}` : root;
    try {
      const { warnings, errors } = dataset.run(() => {
        dataset.handle = gdal.withList(drivers, (allowed) =>
          gdal.withList(options, (given) =>
            gdal.call("GDALOpenEx", target, FLAGS[kind] | VERBOSE_ERRORS, allowed, given, 0),
          ),
        );
      });
      if (!dataset.handle || errors.length > 0) {
        const cause = errors.find((error) => !error.includes("not recognized as"));
        throw damaged(path, `it cannot be read as ${format}${cause === undefined ? "" : ` (${cause})`}`);
      }
      dataset.warnings = [...warnings];
      return dataset;
    } catch (error) {
      dataset.close();
      throw error;
    }
  }

  /** Runs calls of GDAL. Its messages name the files as the user knows them. */
  run<T>(work: () => T): Messages & { result?: T } {
    const { result, warnings, errors } = this.gdal.listen(work);
    const { failure, root, opening } = this;
    this.failure = undefined;
    if (failure) throw failure;
    const own = (message: string): string =>
      message.replaceAll(`${root}/`, () => dirname(opening.path) + sep).replaceAll(root, () => dirname(opening.path));
    return { result, warnings: new Set([...warnings].map(own)), errors: errors.map(own) };
  }

  /** Runs one of GDAL's programs, such as `GDALInfo`, with options as on its command line. */
  program<T>(name: string, options: readonly string[], start: (options: number) => T): T {
    const { gdal } = this;
    const parsed = gdal.withList(options, (list) => gdal.call(`${name}OptionsNew`, list, 0));
    const result = start(parsed);
    gdal.call(`${name}OptionsFree`, parsed);
    return result;
  }

  /** What `gdalinfo` or `ogrinfo` says as JSON. The latter takes the name of a file before that of a layer, and ignores it. */
  describe(name: "GDALInfo" | "GDALVectorInfo", options: readonly string[]): { report: unknown; warnings: string[] } {
    const { gdal, handle } = this;
    const { result, warnings, errors } = this.run(() =>
      this.program(name, ["-json", ...(name === "GDALInfo" ? [] : ["source"]), ...options], (parsed) =>
        gdal.takeText(gdal.call(name, handle, parsed)),
      ),
    );
    if (!result || errors.length > 0) throw this.damage(errors);
    // Its JSON has bare words for numbers that are not finite.
    const text = result.replace(/("(?:[^"\\]|\\.)*")|-?Infinity|NaN/g, (all, string?: string) => string ?? `"${all}"`);
    return { report: JSON.parse(text), warnings: [...warnings] };
  }

  damage(errors: readonly string[]): GeocellError {
    return damaged(this.opening.path, `it cannot be read to its end (${errors.at(0) ?? "GDAL gives no reason"})`);
  }

  close(): void {
    const { gdal, handle, root } = this;
    if (gdal.isBroken) return;
    const { FS } = gdal.module;
    gdal.listen(() => {
      if (handle) gdal.call("GDALClose", handle);
      for (const name of FS.readdir(root)) if (name !== "." && name !== "..") FS.unlink(`${root}/${name}`);
      FS.rmdir(root);
    });
  }

  private show(name: string, member: Member, scratch: Scratch | undefined): void {
    const node = this.gdal.module.FS.create(`${this.root}/${name}`, READ_ONLY);
    let source: ByteSource | undefined;
    node.usedBytes = member.size;
    node.stream_ops = {
      ...node.stream_ops,
      read: (_, heap, at, wanted, position) => {
        const length = Math.min(wanted, member.size - position);
        if (length <= 0 || this.failure) return 0;
        try {
          source ??= paged(member.open(scratch));
          heap.set(source.read(position, length), at);
          return length;
        } catch (error) {
          this.failure = error as Error;
          return 0;
        }
      },
    };
  }
}

const kept = new LRUCache<string, Dataset>({
  max: 3,
  dispose: (dataset) => {
    dataset.close();
  },
});

/** For a source that is read in many steps. It may be closed at the next `await`. No file on disk is held open. */
export async function keptDataset(opening: Opening): Promise<Dataset> {
  const stamps = opening.files
    .map((file) => statSync(holderOf(file) ?? file))
    .map(({ size, ctimeMs }) => [size, ctimeMs]);
  const key = JSON.stringify([opening, stamps]);
  const known = kept.get(key);
  if (known && !known.gdal.isBroken) return known;
  const dataset = await Dataset.open(opening);
  kept.set(key, dataset);
  return dataset;
}
