import { posix } from "node:path";
import { type FileTree, openTree } from "../../formats/file-tree.js";
import { type Reporter, openOnce } from "../../formats/source-file.js";
import { type LibraryLocation, isDatabase } from "../../formats/vpf/discover.js";
import { Folder } from "../../formats/vpf/folder.js";
import { nameOf, textOf, tilesIn } from "../../formats/vpf/library.js";
import { groupBy } from "../../util.js";
import type { Findings } from "../findings.js";
import type { Level } from "../checks.js";
import { checkCoverage } from "./coverage.js";
import { Tables } from "./tables.js";

/** The checks open every table themselves, and report what the readers would. */
export const SILENT: Reporter = { warn: () => undefined, absent: () => undefined, damage: () => undefined };

function checkDatabase(tables: Tables, folder: Folder): void {
  tables.open(folder, "dht", true);
  tables.open(folder, "dqt", false);
  tables.findings.examine(tables.place(folder, "lat"), "vpf-table", (note) => {
    for (const name of tables
      .open(folder, "lat", true)
      ?.rows()
      .map((row) => textOf(row.library_name)) ?? []) {
      if (name !== undefined && !folder.folder(name)) note("vpf-absent", `it lists ${name}, which is not there`);
    }
  });
}

function checkLibrary(tables: Tables, folder: Folder): void {
  for (const name of ["lht", "grt", "dqt"]) tables.open(folder, name, name !== "dqt");
  const tiles = tilesIn(folder);
  const listed = new Map(
    tables
      .open(folder, "cat", true)
      ?.rows()
      .map((row) => [nameOf(row.coverage_name), Number(row.level)]),
  );
  for (const [name, level] of listed) {
    const coverage = folder.folder(name);
    if (coverage) checkCoverage(tables, coverage, level, tiles);
    else tables.findings.add("vpf-absent", tables.place(folder, "cat"), `it lists ${name}, which is not there`);
  }
  // A tiled library needs both reference coverages (§5.2.2.4).
  if (folder.folder("tileref") && !folder.folder("libref"))
    tables.findings.add("vpf-table", tables.place(folder, "libref"), "it is missing, and the library is tiled");
}

/** Checks libraries and the databases that they are in. Returns how many files it opened. */
export async function checkVpf(
  locations: readonly LibraryLocation[],
  level: Level,
  findings: Findings,
  signal?: AbortSignal,
): Promise<number> {
  let files = 0;
  for (const [container, libraries] of groupBy(locations, (location) => location.container.path)) {
    const tree: FileTree = await openOnce(libraries[0].container, openTree);
    const tables = new Tables(findings, container, level);
    const guarded = (path: string, check: (folder: Folder) => void): void => {
      signal?.throwIfAborted();
      findings.examine({ root: container, path }, "vpf-table", () => {
        check(new Folder(tree, path, SILENT));
      });
    };
    for (const path of new Set(
      libraries.filter((each) => each.path !== "").map((each) => posix.dirname(each.path).replace(/^\.$/, "")),
    )) {
      guarded(path, (folder) => {
        if (isDatabase(folder)) checkDatabase(tables, folder);
      });
    }
    for (const { path } of libraries) {
      guarded(path, (folder) => {
        checkLibrary(tables, folder);
      });
    }
    files += tables.files;
  }
  return files;
}
