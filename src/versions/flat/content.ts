/** The files that a flat channel has for a chain of versions. */
import { readFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { posix } from "node:path";
import { GeocellError } from "../../errors.js";
import type { Overlay, Resolved } from "../../overlay/overlay.js";
import type { Edition } from "../../store/metadata.js";
import { tileFileAt } from "../../store/names/tile-file.js";
import { Converter, type Encodings, type Unconverted, encodingAt } from "../encodings.js";
import { publishedFile } from "../standalone.js";

/** A file that a channel must have. */
export interface Wanted {
  size: number;
  /** The path of a version's file, if it stays as it is. */
  file?: string;
  read(): Buffer;
}

export function wantedBytes(bytes: Buffer): Wanted {
  return { size: bytes.length, read: () => bytes };
}

export function encodingsOf(paths: Iterable<string>): Encodings {
  const counts = { shp: 0, gpkg: 0 };
  for (const path of paths) {
    const encoding = encodingAt(path);
    if (encoding) counts[encoding]++;
  }
  return counts;
}

/** GeoPackage tiles become shapefiles where they would lie beside those, or in an edition that has none. */
export function mustConvert({ shp, gpkg }: Encodings, edition: Edition): boolean {
  return gpkg > 0 && (shp > 0 || edition !== "1.2");
}

/** Some paths, and those of whatever is converted with any of them. */
export function withConverted(paths: ReadonlySet<string>, views: readonly Overlay[]): Set<string> {
  const stemOf = (path: string): string => path.replace(/_T\d+(_[^/]*?)\.\w+$/, "$1");
  const stems = new Set([...paths].map(stemOf));
  const folders = new Set(
    [...paths].filter((path) => /\.(gpkg|shp|shx|dbf|dbt)$/.test(path)).map((path) => posix.dirname(path)),
  );
  const beside = [...folders].flatMap((folder) => views.flatMap((view) => view.paths(folder)));
  return new Set([...paths, ...beside.filter((path) => stems.has(stemOf(path)))]);
}

/** The shapefiles of GeoPackage tiles. They are made again when they are read, so that they are not all held. */
class Shapefiles {
  readonly converter: Converter;
  private last: { key: string; files: Map<string, Buffer> } | undefined;

  constructor(view: Overlay, warn: (message: string) => void) {
    this.converter = new Converter(view, "shp", warn, tmpdir);
  }

  of(tile: Unconverted): [string, Wanted][] {
    return [...this.filesOf(tile)].map(([path, { length }]) => [
      path,
      { size: length, read: () => this.filesOf(tile).get(path) as Buffer },
    ]);
  }

  private filesOf(tile: Unconverted): Map<string, Buffer> {
    if (this.last?.key !== tile.key) this.last = { key: tile.key, files: new Map(this.converter.convert(tile)) };
    return this.last.files;
  }
}

export interface Form {
  edition: Edition;
  isConverted: boolean;
  warn: (message: string) => void;
}

/** What some files of a chain become. If they are converted, they must be all that belong together. */
export function contentOf(view: Overlay, files: ReadonlyMap<string, Resolved>, form: Form): Map<string, Wanted> {
  const content = new Map<string, Wanted>();
  const shapefiles = form.isConverted ? new Shapefiles(view, form.warn) : undefined;
  const converted = new Map<string, boolean>();
  const isReplaced = (path: string): boolean => {
    const file = shapefiles && tileFileAt(path);
    const fate = (file && shapefiles.converter.fateOf(file)) ?? "stays";
    if (typeof fate === "string") return fate === "hidden";
    if (converted.has(fate.key)) return converted.get(fate.key) === true;
    converted.set(fate.key, false);
    try {
      for (const [own, wanted] of shapefiles?.of(fate) ?? []) content.set(own, wanted);
    } catch (error) {
      if (!(error instanceof GeocellError)) throw error;
      form.warn(`${error.message}; it was not converted`);
      return false;
    }
    converted.set(fate.key, true);
    return true;
  };
  for (const [path, resolved] of files) {
    if (isReplaced(path)) continue;
    const { file, size } = resolved;
    const bytes = publishedFile(view, path, resolved, form.edition);
    content.set(path, bytes ? wantedBytes(bytes) : { size, file, read: () => readFileSync(file) });
  }
  return content;
}
