import { existsSync } from "node:fs";
import { basename, dirname } from "node:path";
import { GeocellError } from "../../errors.js";
import { besideItsFiles, isFolder, namesIn } from "../../files.js";
import { realPathOf } from "../../paths.js";
import { MAX_DEPTH, isTree, openTree } from "../file-tree.js";
import { type Reporter, type SourceFile, openOnce } from "../source-file.js";
import { Folder, plainName } from "./folder.js";

/** Where a library is, as a plain value that another thread can open. */
export interface LibraryLocation {
  /** A folder or a zip. */
  container: SourceFile;
  /** The library's folder in it. */
  path: string;
}

const HEADER_TABLES = new Set(["dht", "lat", "lht"]);

const VPF_ADVICE = "give a VPF zip, a database or library folder, or its dht or lht file";

function isLibrary(folder: Folder): boolean {
  return ["lht", "cat", "grt"].some((name) => folder.has(name));
}

export function isDatabase(folder: Folder): boolean {
  return folder.has("dht") || folder.has("lat");
}

/** Whether a file stands for a whole database or library, and not for one table. */
export function isEntryFile(path: string): boolean {
  return HEADER_TABLES.has(plainName(basename(path))) || isTree({ path });
}

function search(folder: Folder, depth: number): string[] {
  if (isLibrary(folder)) return [folder.path];
  for (const name of folder.names("files")) {
    if (name.endsWith(".zip"))
      folder.reporter.warn(`${folder.describe(name)} was not opened; name it as a source of its own`);
  }
  const found = folder.names("folders").flatMap((name) => {
    const child = depth < MAX_DEPTH && !name.startsWith(".") ? folder.folder(name) : undefined;
    return child ? search(child, depth + 1) : [];
  });
  const listed = isDatabase(folder) ? (folder.optionalTable("lat")?.rows() ?? []) : [];
  const absent = listed.filter(({ library_name: name }) => typeof name === "string" && !folder.folder(name));
  if (absent.length > 0) {
    folder.reporter.warn(
      `${folder.describe("lat")} lists ${listed.length} libraries, of which ${absent.length} are not there`,
    );
  }
  return found;
}

function hasDatabaseHeader(folder: string): boolean {
  try {
    return namesIn(folder).some((name) => plainName(name) === "dht");
  } catch {
    // A library can be read without leave to list the folder above it.
    return false;
  }
}

/** The libraries in a zip, a database, a library or any folder above them, or beside a `dht`, `lat` or `lht` file. */
export async function searchLibraries(source: SourceFile, reporter: Reporter): Promise<LibraryLocation[]> {
  const hasItsFiles = (folder: string): boolean =>
    namesIn(folder).filter((name) => HEADER_TABLES.has(plainName(name)) || plainName(name) === "cat").length > 1;
  const container = isTree(source) ? source : { path: dirname(besideItsFiles(source.path, hasItsFiles)) };
  const paths = search(new Folder(await openOnce(container, openTree), "", reporter), 0);
  const real = realPathOf(container.path);
  if (paths[0] === "" && isFolder(real) && hasDatabaseHeader(dirname(real)))
    return [{ container: { path: dirname(real) }, path: basename(real) }];
  return paths.map((path) => ({ container, path }));
}

export function noLibraryIn(source: string): GeocellError {
  return new GeocellError("input", `${source}: it holds no VPF library (no lht table); ${VPF_ADVICE}`);
}

/** As `searchLibraries`, for a path that must be VPF. */
export async function findLibraries(path: string, reporter: Reporter): Promise<LibraryLocation[]> {
  if (!existsSync(path)) throw new GeocellError("input", `${path}: no such file or folder`);
  if (!isFolder(path) && !isEntryFile(path))
    throw new GeocellError("input", `${path}: not a VPF database; ${VPF_ADVICE}`);
  const locations = await searchLibraries({ path }, reporter);
  if (locations.length === 0) throw noLibraryIn(path);
  return locations;
}
