/** S-57 charts. Each cell with its updates is a library, and each class of object a coverage. */
import { basename, dirname, join, parse } from "node:path";
import { GeocellError, damaged } from "../../errors.js";
import { isFile, isFolder, namesIn } from "../../files.js";
import { pad, sumOf } from "../../util.js";
import { membersOf } from "../file-tree.js";
import type { SourceLayer } from "../layers/layer.js";
import { type LayerReading, coverageOf, layerReader } from "../layers/reader.js";
import { requiredMember } from "../members.js";
import type { Reporter, SourceFile } from "../source-file.js";
import type { CoverageLocation, LocatedLibrary, VectorReader } from "../vector-reader.js";
import { type Opening, keptDataset } from "./dataset.js";
import { type LayerEntry, layersOf, translated } from "./layers.js";

/** All cells are of one database, so that the finer ones lie over the coarser. */
const DATABASE = "ENC";
const CATALOGUE = /^catalog\.031$/i;
const PURPOSES = ["overview", "general", "coastal", "approach", "harbour", "berthing"];
/** The layer whose one row is a cell's header. */
const HEADER = "DSID";

function cellOf(file: string): string {
  return parse(file).name.toUpperCase();
}

/** 0 for a cell itself, and NaN for what is no part of a cell. */
function numberOf(file: string): number {
  return CATALOGUE.test(basename(file)) ? NaN : Number(/\.(\d{3})$/.exec(file)?.[1]);
}

/** GDAL looks for updates from 1, while those of a cell that was reissued go on from its own number. */
function openingOf(files: readonly string[]): Opening {
  return {
    kind: "vector",
    format: "S-57",
    drivers: ["S57"],
    options: ["UPDATES=APPLY", "RECODE_BY_DSSI=ON"],
    path: files[0],
    files,
    names: files.map((_, i) => `${cellOf(files[0])}.${pad(i, 3)}`),
  };
}

/** GDAL holds a cell whole, in up to twice its size, and three may be open. S-57 itself allows 5 MB. */
const MAX_CELL_BYTES = 300e6;

async function checkSize(files: readonly string[]): Promise<void> {
  const bytes = sumOf(await Promise.all(files.map(requiredMember)), ({ size }) => size);
  if (bytes > MAX_CELL_BYTES)
    throw new GeocellError(
      "refused",
      `${files[0]}: with its updates it has more than the 300 MB that the GDAL within can hold; convert it with ogr2ogr -f GPKG`,
    );
}

type Header = NonNullable<LayerEntry["features"]>[number]["properties"];

async function headerOf(files: readonly string[], reporter: Reporter): Promise<Header> {
  await checkSize(files);
  const layers = layersOf(await keptDataset(openingOf(files)), ["-features", "-nocount", HEADER], files[0], reporter);
  const header = layers.at(0)?.features?.at(0)?.properties;
  if (!header) throw damaged(files[0], "it has no header, so it is not an S-57 cell");
  return header;
}

/** A cell that was cut between two records reads without an error. */
async function checkWhole(base: string, header: Header, reporter: Reporter): Promise<void> {
  const promised = ["NOMR", "NOCR", "NOGR", "NOLR"].reduce((sum, kind) => sum + Number(header[`DSSI_${kind}`] ?? 0), 0);
  const layers = layersOf(await keptDataset(openingOf([base])), [], base, reporter);
  const found = layers.reduce((sum, { name, featureCount = 0 }) => sum + (name === HEADER ? 0 : featureCount), 0);
  if (found < promised)
    reporter.damage(damaged(base, `it has ${found} of the ${promised} objects that its header promises`));
}

/** The cell and those of its updates that it does not hold already, in order. */
function withUpdates(base: string, reached: number, all: readonly string[], listed: ReadonlySet<string>): string[] {
  const cell = cellOf(base);
  // Where each edition has a folder, with one in it for each update, other editions are not its own.
  const isOwn = (file: string): boolean =>
    cellOf(file) === cell && (basename(dirname(base)) !== "0" || dirname(dirname(file)) === dirname(dirname(base)));
  const updates = new Map(all.filter(isOwn).map((file) => [numberOf(file), file]));
  const last = Math.max(...[...updates.values(), ...listed].filter((file) => cellOf(file) === cell).map(numberOf));
  const files = [base];
  for (let number = reached + 1; number <= last; number++) {
    const update = updates.get(number);
    if (update === undefined)
      throw new GeocellError(
        "input",
        `${base}: its update ${cell}.${pad(number, 3)} is missing, and its updates go up to ${pad(last, 3)}; fetch the cell again with all of them`,
      );
    files.push(update);
  }
  return files;
}

async function libraryOf(
  source: SourceFile,
  base: string,
  all: readonly string[],
  listed: ReadonlySet<string>,
  reporter: Reporter,
): Promise<LocatedLibrary> {
  const issued = await headerOf([base], reporter);
  await checkWhole(base, issued, reporter);
  const files = withUpdates(base, Number(issued.DSID_UPDN ?? 0), all, listed);
  const header = await headerOf(files, reporter);
  const last = files[files.length - 1];
  if (Number(header.DSID_EDTN) === 0)
    throw new GeocellError("refused", `${last}: it cancels the cell ${cellOf(base)}; take that cell's files away`);
  if (files.length > 1 && Number(header.DSID_UPDN) !== numberOf(last))
    throw damaged(
      base,
      `its updates could be applied only up to ${String(header.DSID_UPDN)}, and not up to ${basename(last)}`,
    );
  const layers = layersOf(await keptDataset(openingOf(files)), ["-nocount"], base, reporter);
  const purpose = PURPOSES.at(Number(header.DSID_INTU) - 1);
  return {
    place: base,
    name: { database: DATABASE, library: cellOf(base) },
    coverages: layers
      .filter(({ geometryFields = [] }) => geometryFields.length > 0)
      .map(({ name }) => coverageOf({ container: source, path: "", name, layer: name, files })),
    scale: Number(header.DSPM_CSCL) || undefined,
    product: "S-57",
    description: purpose === undefined ? null : `${purpose} chart`,
    edition: `${String(header.DSID_EDTN)}.${String(header.DSID_UPDN)}`,
    markings: [],
    headers: { dsid: header },
  };
}

/** The files beside a cell, and in the numbered folders beside its own. */
function filesNear(cell: string): string[] {
  const own = dirname(cell);
  const parent = join(own, "..");
  const numbered = basename(own) === "0" ? namesIn(parent).filter((name) => /^\d+$/.test(name)) : [];
  const folders = numbered.length > 0 ? numbered.map((name) => join(parent, name)).filter(isFolder) : [own];
  return folders.flatMap((folder) => namesIn(folder).map((name) => join(folder, name))).filter(isFile);
}

/** The names of the cells and updates that an exchange set's catalogues list. */
async function listedIn(paths: readonly string[]): Promise<Set<string>> {
  const names = new Set<string>();
  for (const path of paths.filter((each) => CATALOGUE.test(basename(each)))) {
    const source = (await requiredMember(path)).open();
    const text = source.read(0, source.size).toString("latin1");
    for (const [name] of text.matchAll(/\w{8}\.\d{3}(?!\d)/g)) names.add(name.toUpperCase());
  }
  return names;
}

async function find(
  file: SourceFile,
  members: readonly string[] | undefined,
  reporter: Reporter,
): Promise<LocatedLibrary[]> {
  const paths = members ? (await membersOf(file)).map((member) => join(file.path, member)) : filesNear(file.path);
  const all = paths.filter((path) => numberOf(path) >= 0);
  const bases = members ? all.filter((path) => numberOf(path) === 0) : [join(file.path)];
  const cells = new Set(bases.filter((path) => numberOf(path) === 0).map(cellOf));
  const stray = (members ? all.filter((path) => /^\w{8}$/.test(cellOf(path))) : bases).find(
    (path) => !cells.has(cellOf(path)),
  );
  if (stray !== undefined)
    throw new GeocellError(
      "input",
      `${stray}: it is an update; give its cell, ${cellOf(stray)}.000, with all its updates beside it`,
    );
  const listed = await listedIn(paths);
  for (const name of members ? listed : [])
    if (!cells.has(cellOf(name)))
      reporter.absent(`${file.path}: its catalogue lists ${cellOf(name)}, which is not there`);
  const libraries: LocatedLibrary[] = [];
  for (const base of bases) libraries.push(await libraryOf(file, base, all, listed, reporter));
  return libraries;
}

async function read({ layer = "", files = [] }: CoverageLocation, reading: LayerReading): Promise<SourceLayer> {
  return translated(await keptDataset(openingOf(files)), { path: files[0], layer }, ["-unsetFid"], reading);
}

export const reader: VectorReader = { ...layerReader({ product: "S-57", read }), find };
