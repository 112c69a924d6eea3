/** The files beside a raster that say where it lies and what it lacks. As in GDAL, `.aux.xml` outranks the raster, and that the others. */
import { dirname, extname } from "node:path";
import { damaged } from "../../errors.js";
import { isFile, namesIn } from "../../files.js";
import type { ByteSource } from "../byte-source.js";
import { decodeText } from "../text.js";
import { bytesAt, companyAmong, holderOf } from "../members.js";
import { RASTER_FORMATS } from "../table.js";
import { type Georeference, type Raster, type Transform, labelOf, masked, withoutNoData } from "./raster.js";

const MAX_TEXT_BYTES = 16 << 20;

/** The paths that they may have, for each kind. */
function sidecarsOf(path: string): Record<"aux" | "mask" | "world" | "prj", string[]> {
  const extension = extname(path);
  const stem = path.slice(0, path.length - extension.length);
  const inBothCases = (start: string, ...ends: string[]): string[] =>
    ends.flatMap((end) => [start + end.toLowerCase(), start + end.toUpperCase()]);
  return {
    aux: inBothCases(path, ".aux.xml"),
    mask: inBothCases(path, ".msk"),
    world: inBothCases(stem, `${extension.slice(0, 2)}${extension.slice(-1)}w`, `${extension}w`, ".wld"),
    prj: inBothCases(stem, ".prj"),
  };
}

/** The files on disk that a raster is read from. */
export function filesOfRaster(path: string): string[] {
  const company = RASTER_FORMATS.find(({ paths }) => paths.test(path))?.company ?? "none";
  const others = company !== "none" && isFile(path) ? companyAmong(namesIn(dirname(path)), path, company) : [];
  return [
    ...new Set([path, ...others, ...Object.values(sidecarsOf(path)).flat()].flatMap((each) => holderOf(each) ?? [])),
  ];
}

async function firstOf(paths: readonly string[]): Promise<ByteSource | undefined> {
  for (const path of paths) {
    const found = await bytesAt(path);
    if (found) return found;
  }
  return undefined;
}

function wholeOf(source: ByteSource): Buffer {
  if (source.size > MAX_TEXT_BYTES) throw damaged(source.name, "it is too large for such a file");
  return source.read(0, source.size);
}

function sixNumbers(text: string, separator: RegExp, file: string): Transform {
  const [a, b, c, d, e, f] = text
    .trim()
    .split(separator)
    .map((each) => Number(each.trim().replace(",", ".") || NaN));
  if (!Number.isFinite(a + b + c + d + e + f))
    throw damaged(file, "it does not have the six numbers of a georeference");
  return [a, b, c, d, e, f];
}

/** A world file gives the middle of the first pixel. */
function worldTransform(source: ByteSource): Transform {
  const [b, e, c, f, x, y] = sixNumbers(decodeText(wholeOf(source), source.name, "latin1"), /\s+/, source.name);
  return [x - (b + c) / 2, b, c, y - (e + f) / 2, e, f];
}

interface Aux {
  srs?: string;
  transform?: Transform;
  /** For each band; NaN if it has none. */
  noData: number[];
  labels: (string | undefined)[];
}

async function readAux(source: ByteSource): Promise<Aux> {
  const { child, children, parseXml } = await import("../xml.js");
  const xml = parseXml(wholeOf(source), source.name);
  const [srs, transform] = ["SRS", "GeoTransform"].map((name) => child(xml, name)?.text);
  const noData = children(xml, "PAMRasterBand").map((band) => Math.fround(Number(child(band, "NoDataValue")?.text)));
  const labels: Aux["labels"] = [];
  for (const band of children(xml, "PAMRasterBand"))
    labels[(Number(band.attributes.band) - 1) & 255] = labelOf(
      child(band, "Description")?.text,
      child(band, "ColorInterp")?.text,
    );
  return {
    labels,
    srs: srs === "" ? undefined : srs,
    transform: transform ? sixNumbers(transform, /,/, source.name) : undefined,
    noData,
  };
}

async function georeferenceOf(
  own: Georeference | undefined,
  aux: Aux | undefined,
  path: string,
): Promise<Georeference | undefined> {
  const names = sidecarsOf(path);
  const world = (aux?.transform ?? own) ? undefined : await firstOf(names.world);
  const transform = aux?.transform ?? own?.transform ?? (world && worldTransform(world));
  const hasSystem = (aux?.srs ?? own?.srs ?? own?.keys.GTModelTypeGeoKey) !== undefined;
  const prj = hasSystem ? undefined : await firstOf(names.prj);
  const srs = aux?.srs ?? own?.srs ?? (prj && decodeText(wholeOf(prj), prj.name, "latin1"));
  return transform && { keys: {}, ...own, transform, srs };
}

export async function withSidecars(raster: Raster, path: string): Promise<Raster> {
  const names = sidecarsOf(path);
  const [auxFile, maskFile] = [await firstOf(names.aux), await firstOf(names.mask)];
  const aux = auxFile && (await readAux(auxFile));
  const mask = maskFile && (await (await import("./tiff-reader.js")).reader(maskFile));
  if (mask && (mask.width !== raster.width || mask.height !== raster.height))
    throw damaged(maskFile.name, "it is not of the size of its raster");
  const noData = aux?.noData.every(Number.isNaN) === false ? aux.noData : undefined;
  return {
    ...raster,
    labels: raster.channels.map((_, c) => aux?.labels[c] ?? raster.labels?.[c]),
    georeference: await georeferenceOf(raster.georeference, aux, path),
    async read(window) {
      const planes = await raster.read(window);
      if (noData) withoutNoData(planes, noData);
      return mask ? masked(planes, (await mask.read(window))[0], 1) : planes;
    },
  };
}
