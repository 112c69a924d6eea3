import type { FolderEntry } from "../../../files.js";
import { ARCHIVE_BYTES } from "../../../store/models/names.js";
import { NAVIGATION, allows, componentKey, datasetOf } from "../../../store/names/datasets.js";
import { geocellName } from "../../../store/names/geocell.js";
import {
  type TileFile,
  datasetPath,
  extensionProblem,
  extensionsOf,
  selectorProblem,
  splitTileName,
  tileFileName,
  tileFilePath,
} from "../../../store/names/tile-file.js";
import { MAX_LOD, parseLodToken, tileBounds, tilesPerSide } from "../../../store/names/tile.js";
import { isVectorDataset, kindOf } from "../../../store/vectors/components.js";
import { getOrAdd, pad } from "../../../util.js";
import type { Place } from "../../findings.js";
import { type Context, within } from "../context.js";
import { refuseName, subfolders } from "./folders.js";
import { DBF, MAIN, OTHER, SHX, type TileIndex } from "./tile-index.js";

/** What kinds of vector files a version has. */
export const [HAS_SHAPEFILES, HAS_GEOPACKAGES] = [1, 2];

const PLAIN_NAME = /^(.{7})_(D\d{3}_S\d{3}_T\d{3})_(LC?\d\d)_(U\d+)_R(0|[1-9]\d{0,6})\.(\w+)$/;

interface Selector {
  key: number;
  /** For each allowed extension, its bit in the index; 0 for a memo file, which nothing needs. */
  files: Map<string, number>;
}

/** By `D001_S001_T001`; null for selectors that need a closer look. */
const selectors = new Map<string, Selector | null>();

function selectorOf(tokens: string): Selector | null {
  const [dataset, cs1, cs2] = tokens.split("_").map((token) => Number(token.slice(1)));
  const component = { dataset, cs1, cs2 };
  const isSet = kindOf(component) !== undefined || dataset === NAVIGATION;
  const bitOf = (extension: string, i: number): number =>
    i === 0
      ? MAIN
      : extension === "dbt"
        ? 0
        : isSet && extension === "shx"
          ? SHX
          : isSet && extension === "dbf"
            ? DBF
            : OTHER;
  if (selectorProblem(component)) return null;
  return {
    key: componentKey(component),
    files: new Map(extensionsOf(component).map((extension, i) => [extension, bitOf(extension, i)])),
  };
}

/** Says what is wrong with a name that is not plainly right for its folder, if anything is. */
function diagnose(context: Context, place: Place, name: string, siblings: ReadonlySet<string>): void {
  const { findings } = context;
  if (!/^[NS]\d+[EW]\d+_D\d/i.test(name)) {
    context.stray(place);
    return;
  }
  const dot = name.includes(".") ? name.indexOf(".") : name.length;
  const [stem, extension] = [name.slice(0, dot), name.slice(dot + 1)];
  const proper = stem.toUpperCase().replace(/_MTD$/, "_mtd");
  const parsed = splitTileName(`${proper}.x`);
  if (typeof parsed === "string") {
    findings.add("tile-name", place, parsed);
    return;
  }
  const file: TileFile = { ...parsed, extension: extension.toLowerCase() };
  const selector = selectorProblem(file.component);
  const format = file.suffix === "mtd" ? undefined : extensionProblem(file);
  if (file.suffix !== undefined && file.suffix !== "mtd")
    findings.add("tile-name", place, "nothing but _mtd may follow RREF");
  else if (selector) findings.add("tile-selectors", place, selector);
  else if (format) {
    // Real stores have empty shapefile parts beside their class files.
    if (/^sh[px]$/.test(extension) && isVectorDataset(file.component.dataset) && context.sizeOf(place) === 0) return;
    if (siblings.has(`${stem}.${extensionsOf(file.component)[0]}`)) context.stray(place);
    else findings.add("tile-extension", place, format);
  } else if (tileFileName(file) !== name) findings.add("letter-case", place, `it should be ${tileFileName(file)}`);
  else if (tileFilePath(file) !== place.path) findings.add("tile-place", place, `it belongs at ${tileFilePath(file)}`);
}

/** Walks one dataset's folder in one version, checks every name, and adds the tiles to the index. */
export class TileFiles {
  /** See `HAS_SHAPEFILES`. */
  encodings = 0;
  private readonly cellName: string;
  private readonly code: string;

  constructor(
    private readonly context: Context,
    private readonly index: TileIndex,
    private readonly dataset: number,
    private readonly layer: number,
  ) {
    this.cellName = geocellName(index.cell);
    this.code = `D${pad(dataset, 3)}`;
  }

  walk(): this {
    const { context } = this;
    const folder = {
      root: context.view.layers[this.layer].root,
      path: datasetPath(this.index.cell, this.dataset),
    };
    const lodOf = (name: string): number | undefined =>
      name === "LC" ? -1 : name.startsWith("LC") ? undefined : parseLodToken(name);
    for (const level of subfolders(context, folder)) {
      const lod = lodOf(level);
      const rows = within(folder, level);
      if (lod === undefined) {
        refuseName(
          context,
          rows,
          "lod-folder",
          `a LOD folder is LC, or L00 to L${MAX_LOD}`,
          (name) => lodOf(name) !== undefined,
        );
        continue;
      }
      const isRow = (name: string): boolean =>
        /^U(0|[1-9]\d*)$/.test(name) && Number(name.slice(1)) < tilesPerSide(lod);
      for (const row of subfolders(context, rows)) {
        if (isRow(row)) this.walkRow(within(rows, row), level, row);
        else
          refuseName(
            context,
            within(rows, row),
            "lod-folder",
            `the rows of ${level} are U0 to U${tilesPerSide(lod) - 1}, without leading zeros`,
            isRow,
          );
      }
    }
    return this;
  }

  private walkRow(folder: Place, level: string, row: string): void {
    const { context } = this;
    const entries = context.list(folder);
    const doubtful: FolderEntry[] = [];
    for (const entry of entries)
      if (entry.isFolder || !this.accept(folder, entry.name, level, row)) doubtful.push(entry);
    context.files += entries.length;
    const siblings = new Set(doubtful.length > 0 ? entries.map(({ name }) => name) : []);
    for (const { name, isFolder } of doubtful) {
      if (isFolder) context.stray(within(folder, name));
      else diagnose(context, within(folder, name), name, siblings);
    }
  }

  /** The quick way, for a name that is right. */
  private accept(folder: Place, name: string, level: string, row: string): boolean {
    const match = PLAIN_NAME.exec(name);
    if (
      match?.[1] !== this.cellName ||
      match[4] !== row ||
      !match[2].startsWith(this.code) ||
      !match[3].startsWith(level)
    )
      return false;
    const tokens = match[2];
    const selector = getOrAdd(selectors, tokens, () => selectorOf(tokens));
    const extension = match[6];
    const file = selector?.files.get(extension);
    const lod = level === "LC" ? -Number(match[3].slice(2)) : Number(level.slice(1));
    const [uref, rref] = [Number(row.slice(1)), Number(match[5])];
    if (!selector || file === undefined || rref >= tilesPerSide(lod) || (level === "LC" && (lod === 0 || lod < -10)))
      return false;
    if (file === 0) return true;

    const { context, index } = this;
    const place = within(folder, name);
    const size = context.sizeOf(place);
    index.add(selector.key, lod, uref, rref, file, this.layer, size > 0);
    if (size > 0 && this.dataset !== NAVIGATION)
      this.encodings |= extension === "shp" ? HAS_SHAPEFILES : extension === "gpkg" ? HAS_GEOPACKAGES : 0;
    if (extension === "zip" && size > ARCHIVE_BYTES && context.inArea(tileBounds({ ...index.cell, lod, uref, rref }))) {
      context.findings.add("archive-size", place, `it has ${size} bytes`);
    }
    return true;
  }
}

export function isDeprecated({ dataset, cs1, cs2 }: TileFile["component"]): boolean {
  return allows(datasetOf(dataset).deprecated, cs1, cs2);
}
