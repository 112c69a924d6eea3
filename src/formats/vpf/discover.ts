import { statSync } from "node:fs";
import { basename, dirname } from "node:path";
import { GeocellError } from "../../errors.js";
import { besideItsFiles, namesIn } from "../../files.js";
import { realPathOf } from "../../paths.js";
import { type FileTree, openTree } from "../file-tree.js";
import { isZip } from "../zip/reader.js";
import { Folder, type Reporter, plainName } from "./folder.js";

/** Where a library is, as a plain value that another thread can open. */
export interface LibraryLocation {
  /** A folder or a zip. */
  container: string;
  /** The library's folder in it. */
  path: string;
}

/** Deep enough for a disc image in a download in a project folder; it also ends loops of symbolic links. */
const MAX_DEPTH = 8;
const HEADER_TABLES = new Set(["dht", "lat", "lht"]);

export class NoLibraryError extends GeocellError {}

function isLibrary(folder: Folder): boolean {
  return ["lht", "cat", "grt"].some((name) => folder.has(name));
}

export function isDatabase(folder: Folder): boolean {
  return folder.has("dht") || folder.has("lat");
}

/** Whether a file stands for a whole database or library, and not for one table. */
export function isEntryFile(file: string): boolean {
  return HEADER_TABLES.has(plainName(basename(file))) || isZip(file);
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
export async function findLibraries(source: string, reporter: Reporter): Promise<LibraryLocation[]> {
  const stats = statSync(source, { throwIfNoEntry: false });
  if (!stats) throw new GeocellError("input", `${source}: no such file or folder`);
  const advice = "give a VPF zip, a database or library folder, or its dht or lht file";
  if (stats.isFile() && !isEntryFile(source))
    throw new GeocellError("input", `${source}: not a VPF database; ${advice}`);
  const hasKin = (folder: string): boolean =>
    namesIn(folder).filter((name) => HEADER_TABLES.has(plainName(name)) || plainName(name) === "cat").length > 1;
  const container = stats.isFile() && !isZip(source) ? dirname(besideItsFiles(source, hasKin)) : source;
  const tree: FileTree = await openTree(container);
  const paths = search(new Folder(tree, "", reporter), 0);
  if (paths.length === 0)
    throw new NoLibraryError("input", `${source}: it holds no VPF library (no lht table); ${advice}`);
  const real = realPathOf(container);
  if (paths[0] === "" && statSync(real).isDirectory() && hasDatabaseHeader(dirname(real))) {
    return [{ container: dirname(real), path: basename(real) }];
  }
  return paths.map((path) => ({ container, path }));
}
