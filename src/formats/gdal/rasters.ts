/** The one reader of the raster formats that GDAL reads. It has no call for one block, so it writes each to a raw file in its memory. */
import { GeocellError, damaged } from "../../errors.js";
import type { Planes, Window } from "../../geometry/sampling.js";
import type { ByteSource } from "../byte-source.js";
import type { GivenMarking } from "../marking.js";
import { type Company, companyOf } from "../members.js";
import {
  type BlockCache,
  type Blocks,
  COLOURS,
  MAX_BLOCK_BYTES,
  type Raster,
  type Samples,
  type Transform,
  labelOf,
  fromYCbCr,
  masked,
  newBlockCache,
  readBlocks,
  withoutNoData,
} from "../raster/raster.js";
import type { Channel } from "../raster/tiff-header.js";
import { type Dataset, type Opening, keptDataset } from "./dataset.js";

export interface RasterDriver extends Pick<Opening, "format" | "drivers"> {
  company: Company;
}

type Metadata = Partial<Record<string, Partial<Record<string, string>>>>;

/** The part of what `gdalinfo` says that is used here. */
interface Report {
  driverShortName: string;
  size: [width: number, height: number];
  metadata?: Metadata;
  bands?: {
    type: string;
    description?: string;
    colorInterpretation?: string;
    noDataValue?: number | string;
    scale?: number;
    offset?: number;
    unit?: string;
    colorTable?: { entries: number[][] };
    metadata?: Metadata;
  }[];
}

type Band = NonNullable<Report["bands"]>[number];

/** Each of GDAL's types, and the one that it is copied as. */
const TYPES: Partial<Record<string, Channel & { copy: string; array: new (bytes: ArrayBuffer) => Samples }>> = {
  Byte: { format: "uint", bits: 8, copy: "Byte", array: Uint8Array },
  Int8: { format: "int", bits: 8, copy: "Int16", array: Int16Array },
  UInt16: { format: "uint", bits: 16, copy: "UInt16", array: Uint16Array },
  Int16: { format: "int", bits: 16, copy: "Int16", array: Int16Array },
  UInt32: { format: "uint", bits: 32, copy: "UInt32", array: Uint32Array },
  Int32: { format: "int", bits: 32, copy: "Int32", array: Int32Array },
  Float32: { format: "float", bits: 32, copy: "Float32", array: Float32Array },
  Float64: { format: "float", bits: 64, copy: "Float64", array: Float64Array },
};

type SampleType = NonNullable<(typeof TYPES)[string]>;

const BLOCK_SIDE = 1024;
/** These are decoded from their start, and so are read in strips. */
const SEQUENTIAL = ["PNG", "JPEG", "USGSDEM"];
const RAW = ["EHdr", "ENVI", "GenBin"];
const BLOCK_FILES = ["/tmp/block.bin", "/tmp/block.hdr"];

/** The bands of a window. A warning in the middle of a raster is of pixels that were made up, and so is damage too. */
function copyOf(dataset: Dataset, { left, top, width, height }: Window, type: SampleType, bands: number): Samples[] {
  const { gdal, handle } = dataset;
  const { FS } = gdal.module;
  const options = [
    "-of",
    "ENVI",
    "-co",
    "INTERLEAVE=BSQ",
    "-ot",
    type.copy,
    "-a_srs",
    "",
    "-a_nodata",
    "none",
    "-nogcp",
  ];
  const { result, warnings, errors } = dataset.run(() => {
    const made = dataset.program(
      "GDALTranslate",
      [...options, "-srcwin", ...[left, top, width, height].map(String)],
      (parsed) => gdal.call("GDALTranslate", BLOCK_FILES[0], handle, parsed, 0),
    );
    if (!made) return undefined;
    gdal.call("GDALClose", made);
    const bytes = FS.readFile(BLOCK_FILES[0]);
    for (const file of BLOCK_FILES) FS.unlink(file);
    return bytes;
  });
  const faults = [...errors, ...[...warnings].filter((warning) => !dataset.warnings.includes(warning))];
  if (!result || faults.length > 0) throw dataset.damage(faults);
  const all = new type.array(result.buffer as ArrayBuffer);
  return Array.from({ length: bands }, (_, band) => all.subarray(band * width * height, (band + 1) * width * height));
}

function blocksOf(opening: Opening, report: Report, type: SampleType, cache: BlockCache): Blocks {
  const [columns, rows] = report.size;
  const channels = report.bands?.length ?? 0;
  const width = SEQUENTIAL.includes(report.driverShortName) ? columns : Math.min(BLOCK_SIDE, columns);
  const height = Math.min(Math.ceil(BLOCK_SIDE ** 2 / width), rows);
  if ((width * height * channels * type.bits) / 8 > MAX_BLOCK_BYTES)
    throw new GeocellError(
      "refused",
      `${opening.path}: its ${channels} bands are too many to read at once; save only those that are needed`,
    );
  return {
    width,
    height,
    channels,
    async get(column, row) {
      const left = column * width;
      const top = row * height;
      const window = { left, top, width: Math.min(width, columns - left), height: Math.min(height, rows - top) };
      const key = `${opening.path} ${column} ${row}`;
      const samples = cache.get(key) ?? copyOf(await keptDataset(opening), window, type, channels);
      cache.set(key, samples);
      return { samples, width: window.width };
    },
  };
}

function georeferenceOf({ gdal, handle }: Dataset): Raster["georeference"] {
  const { module } = gdal;
  const pointer = module._malloc(48);
  const isGiven = gdal.call("GDALGetGeoTransform", handle, pointer) === 0;
  const [a, b, c, d, e, f] = module.HEAPF64.subarray(pointer / 8, pointer / 8 + 6);
  module._free(pointer);
  const transform: Transform = [a, b, c, d, e, f];
  const srs = module.UTF8ToString(gdal.call("GDALGetProjectionRef", handle));
  // This is what some drivers give for none.
  const isIdentity = a === 0 && b === 1 && d === 0 && f === 1;
  return isGiven && !isIdentity ? { transform, keys: {}, srs: /^(LOCAL_CS|$)/.test(srs) ? undefined : srs } : undefined;
}

function coloursOf([indices]: Planes, entries: readonly number[][]): Planes {
  const planes = [0, 1, 2, 3].map((channel) => indices.map((index) => entries[index]?.[channel] ?? NaN));
  return masked(planes.slice(0, 3), planes[3], 128);
}

/** Which bands are Y, Cb and Cr, if they are said to be. */
function yccOf(bands: readonly Band[]): number[] | undefined {
  const order = ["Y", "Cb", "Cr"].map((name) =>
    bands.findIndex(({ type, colorInterpretation }) => type === "Byte" && colorInterpretation === `YCbCr_${name}`),
  );
  return order.includes(-1) ? undefined : order;
}

function valuesOf(bands: readonly Band[], blocks: Blocks, ycc: number[] | undefined): Raster["read"] {
  const missing = bands.map(({ type, noDataValue = NaN }) =>
    type === "Float32" ? Math.fround(Number(noDataValue)) : Number(noDataValue),
  );
  const [{ colorTable, scale = 1, offset = 0 }] = bands;
  return async (window) => {
    const planes = await readBlocks(blocks, window, bands.length === 1 ? missing[0] : NaN);
    if (colorTable) return coloursOf(planes, colorTable.entries);
    if (ycc) return fromYCbCr(planes, ycc);
    if (bands.length === 1)
      return scale === 1 && offset === 0 ? planes : [planes[0].map((value) => value * scale + offset)];
    return missing.every(Number.isNaN) ? planes : withoutNoData(planes, missing);
  };
}

/** Those of a NITF's file and of its image. */
function markingsOf(items: Partial<Record<string, string>>): GivenMarking[] {
  return ["FS", "IS"].flatMap((part) => {
    const securityClass = items[`NITF_${part}CLAS`]?.trim();
    const limits = ["CTLH", "REL"].flatMap((field) => items[`NITF_${part}${field}`]?.trim() || []);
    return securityClass
      ? [{ securityClass }, ...limits.map((releasability) => ({ securityClass, releasability }))]
      : [];
  });
}

function bitsOf({ type, metadata }: Band): number {
  return Number(metadata?.IMAGE_STRUCTURE?.NBITS ?? TYPES[type]?.bits);
}

/** GDAL takes the end of a short raw file for zeros. */
function checkSize({ driverShortName, size, bands = [] }: Report, source: ByteSource): void {
  const bytes = (size[0] * size[1] * bands.reduce((sum, band) => sum + bitsOf(band), 0)) / 8;
  if (RAW.includes(driverShortName) && source.size < bytes)
    throw damaged(source.name, `its header promises ${bytes} bytes, but it has ${source.size}`);
}

export async function openByGdal(driver: RasterDriver, source: ByteSource, cache = newBlockCache()): Promise<Raster> {
  const { company, ...rest } = driver;
  const path = source.name;
  // Beside a grid of heights, a table of colours only says how to draw it.
  const files = (await companyOf(path, company)).filter((file) => !/\.(clr|ovr|rrd|msk)$/i.test(file));
  const packed = rest.drivers.includes("NITF")
    ? (await import("../raster/nitf.js")).jp2BlocksIn(source, cache)
    : undefined;
  const settings = { NITF_OPEN_UNDERLYING_DS: packed ? "NO" : "YES" };
  const opening: Opening = { ...rest, kind: "raster", path, files, settings };
  const dataset = await keptDataset(opening);
  const described = dataset.describe("GDALInfo", ["-nogcp", "-norat", "-nofl"]);
  const report = described.report as Report;
  const { size, bands = [], metadata = {} } = report;
  if (bands.length === 0) throw new GeocellError("input", `${path}: it has no image that can be read`);
  const type = TYPES[bands.every((band) => band.type === bands[0].type) ? bands[0].type : "Float64"];
  if (!type)
    throw new GeocellError(
      "unsupported",
      `${path}: its values are ${bands[0].type}, which are neither heights nor colours`,
    );
  checkSize(report, source);
  const isPaletted = bands[0].colorTable !== undefined;
  if (packed?.hasPalette && !isPaletted)
    throw new GeocellError("unsupported", `${path}: only its JPEG 2000 image has its palette; convert it to RGB`);
  if (packed && String([packed.size, packed.channels]) !== String([size, bands.length]))
    throw damaged(path, "its header and its JPEG 2000 image disagree on size or bands");
  const items = metadata[""] ?? {};
  const images = Object.keys(metadata.SUBDATASETS ?? {}).length / 2;
  const remarks = [...dataset.warnings, ...described.warnings].map((warning) => `GDAL warns: ${warning}`);
  if (images > 1) remarks.push(`only the first of its ${images} images was read`);
  const byte: Channel = { format: "uint", bits: 8 };
  return {
    width: size[0],
    height: size[1],
    channels: isPaletted ? COLOURS.map(() => byte) : bands.map((band) => ({ format: type.format, bits: bitsOf(band) })),
    labels: isPaletted ? COLOURS : bands.map((band) => labelOf(band.description, band.colorInterpretation)),
    georeference: dataset.run(() => georeferenceOf(dataset)).result,
    unit: bands[0].unit,
    markings: markingsOf(items),
    isImage: items.NITF_ICAT !== undefined && !/^(DTEM|MATR|DEM)/.test(items.NITF_ICAT),
    isMonolithic: packed?.isMonolithic ?? SEQUENTIAL.includes(report.driverShortName),
    remark: [...new Set(remarks)].join("; ") || undefined,
    read: valuesOf(bands, packed ?? blocksOf(opening, report, type, cache), yccOf(bands) ?? packed?.ycc),
  };
}
