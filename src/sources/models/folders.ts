import { existsSync, statSync } from "node:fs";
import { basename, dirname, join, parse } from "node:path";
import { isFile, listFolder, plainFilesIn } from "../../files.js";
import { type TextureKind, YEAR_ROUND, kindToken, textureKind } from "../../store/models/names.js";
import { getOrAdd } from "../../util.js";

const CDB_PREFIX = /^(?:[NS]\d\d[EW]\d{3}_)?D\d{3}_S(\d{3})_T(\d{3})_(?:W\d\d|LC?\d\d)(?:_U\d+_R\d+)?_/i;

/** A texture's own name, without what CDB puts before it. */
export function textureNameOf(path: string): string {
  return parse(path).name.replace(CDB_PREFIX, "");
}

/** The kind that a texture's CDB name gives it. */
export function textureKindOf(path: string): TextureKind {
  const match = CDB_PREFIX.exec(parse(path).name);
  return match ? textureKind(Number(match[1]), Number(match[2])) : YEAR_ROUND;
}

/** Finds files as Windows would, whatever their letter case. */
export class Folders {
  private readonly plainFiles = new Map<string, Set<string>>();
  private readonly listings = new Map<string, Map<string, string>>();

  find(path: string): string | undefined {
    const folder = dirname(path);
    const plain = getOrAdd(this.plainFiles, folder, () => plainFilesIn(folder));
    if (plain.has(basename(path)) || isFile(path)) return path;
    const found = this.spelled(path);
    return isFile(found) ? found : undefined;
  }

  /** A file that is not likely to be there, for which the disk is not asked. */
  beside(file: string, name: string): string | undefined {
    const found = this.listing(dirname(file)).get(name.normalize().toLowerCase());
    return found === undefined ? undefined : this.find(join(dirname(file), found));
  }

  /** The largest image in a folder that has a texture's name and kind, in any format or as a CDB mipmap. */
  namesake(given: string, path: string): string | undefined {
    const folder = this.spelled(given);
    const keyOf = (each: string): string => `${kindToken(textureKindOf(each))} ${textureNameOf(each).toLowerCase()}`;
    const images = [...this.listing(folder)].filter(([lower]) =>
      /\.(rgba?|sgi|inta?|bw|png|jpe?g|tga|bmp|tiff?)$/.test(lower),
    );
    const files = images.filter(([, each]) => keyOf(each) === keyOf(path)).map(([, each]) => join(folder, each));
    return files
      .filter(isFile)
      .sort()
      .sort((a, b) => statSync(b).size - statSync(a).size)
      .at(0);
  }

  private spelled(path: string): string {
    if (existsSync(path) || dirname(path) === path) return path;
    const folder = this.spelled(dirname(path));
    const name = basename(path);
    return join(folder, this.listing(folder).get(name.normalize().toLowerCase()) ?? name);
  }

  private listing(folder: string): Map<string, string> {
    return getOrAdd(this.listings, folder, () => {
      try {
        return new Map(listFolder(folder).map(({ name }) => [name.normalize().toLowerCase(), name]));
      } catch {
        return new Map<string, string>();
      }
    });
  }
}

type Lookup = [method: keyof Folders, first: string, second: string];

/** The file that each question led to, if any. */
export type LookupResults = Map<string, string | undefined>;

/** Notes where a job looked for files, and what it found. */
export class Search implements Pick<Folders, keyof Folders> {
  readonly answers: LookupResults = new Map();

  constructor(private readonly folders = new Folders()) {}

  find(path: string): string | undefined {
    return this.ask("find", path, "");
  }

  beside(file: string, name: string): string | undefined {
    return this.ask("beside", file, name);
  }

  namesake(folder: string, path: string): string | undefined {
    return this.ask("namesake", folder, path);
  }

  private ask(...[method, first, second]: Lookup): string | undefined {
    return getOrAdd(this.answers, JSON.stringify([method, first, second]), () => this.folders[method](first, second));
  }
}

/** Whether a search would find the same files again, and miss the same. */
export function stillHold(answers: LookupResults, folders: Folders): boolean {
  return [...answers].every(([question, answer]) => {
    const [method, first, second] = JSON.parse(question) as Lookup;
    return folders[method](first, second) === answer;
  });
}
