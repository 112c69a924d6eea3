import type { GeoTIFFImage } from "geotiff";
import { GeocellError, damaged, messageOf } from "../../errors.js";
import type { Planes } from "../../geometry/sampling.js";
import type { ByteSource } from "../byte-source.js";
import { creditsInLine, markingsIn } from "../marking.js";
import { geotiff } from "./geotiff-package.js";
import {
  type BlockCache,
  type Georeference,
  type Raster,
  type Transform,
  fromYCbCr,
  labelOf,
  masked,
  readBlocks,
} from "./raster.js";
import { JPEG, blocksOf, channelsOf, numbersIn } from "./tiff-blocks.js";
import { tiffWithKeys } from "./tiff-writer.js";

const TAGS = {
  subfileType: 254,
  compression: 259,
  photometric: 262,
  orientation: 274,
  colourMap: 320,
  extraSamples: 338,
  pixelScale: 33550,
  tiePoints: 33922,
  matrix: 34264,
};
const [WHITE_IS_ZERO, PALETTE, YCBCR] = [0, 3, 6];
const [OVERVIEW, MASK] = [1, 4];
const PIXEL_IS_POINT = 2;
/** The package reads ahead by a few kilobytes. */
const READ_AHEAD = 1 << 16;
/** A mask for each overview of the largest image makes under 64. */
const MAX_IMAGES = 64;

/** Turns whatever the package throws into a message about the file. */
async function guarded<T>({ name }: ByteSource, step: () => Promise<T>): Promise<T> {
  try {
    return await step();
  } catch (error) {
    throw error instanceof GeocellError ? error : damaged(name, `it cannot be read as a TIFF (${messageOf(error)})`);
  }
}

/** The images of a classic or big TIFF. */
function imagesOf(source: ByteSource): Promise<GeoTIFFImage[]> {
  const slice = ({ offset, length }: { offset: number; length: number }): ArrayBuffer => {
    if (!(offset <= source.size && offset + length <= source.size + READ_AHEAD))
      throw damaged(source.name, `it ends at byte ${source.size}, and needs ${offset + length}`);
    const bytes = new Uint8Array(length);
    bytes.set(source.read(offset, Math.min(length, source.size - offset)));
    return bytes.buffer;
  };
  return guarded(source, async () => {
    // eslint-disable-next-line @typescript-eslint/no-unsafe-class-instance-assignment -- the package does not export the class
    const tiff = await geotiff().GeoTIFF.fromSource({
      fetch: (slices) => Promise.resolve(slices.map(slice)),
      fetchSlice: (each) => Promise.resolve({ ...each, data: slice(each) }),
      fileSize: source.size,
      close: () => Promise.resolve(),
    });
    const images = [await tiff.getImage(0)];
    while (images[images.length - 1].fileDirectory.nextIFDByteOffset !== 0 && images.length < MAX_IMAGES)
      images.push(await tiff.getImage(images.length));
    return images;
  });
}

function keysOf(image: GeoTIFFImage): Georeference["keys"] {
  try {
    return image.getGeoKeys() ?? {};
  } catch {
    throw new Error("one of its GeoTIFF keys has no value");
  }
}

async function georeferenceOf(image: GeoTIFFImage): Promise<Georeference | undefined> {
  const [scale, tie, matrix] = await Promise.all(
    [TAGS.pixelScale, TAGS.tiePoints, TAGS.matrix].map((tag) => numbersIn(image, tag)),
  );
  // The package reads the keys from tags that it has already loaded.
  const [directory, doubles] = await Promise.all([34735, 34736].map((tag) => numbersIn(image, tag)));
  const text: unknown = await image.fileDirectory.loadValue(34737);
  const keys = keysOf(image);
  let transform: Transform;
  if (matrix.length === 16) transform = [matrix[3], matrix[0], matrix[1], matrix[7], matrix[4], matrix[5]];
  else if (scale.length >= 2 && tie.length === 6) {
    // As in GDAL, a negative scale is its writer's mistake, and north is up all the same.
    const [dx, dy] = [scale[0], Math.abs(scale[1])];
    transform = [tie[3] - tie[0] * dx, dx, 0, tie[4] + tie[1] * dy, 0, -dy];
  } else return undefined;
  const [a, b, c, d, e, f] = transform;
  return {
    keys,
    asTiff: () =>
      tiffWithKeys({
        directory: Array.from(directory, (word) => word & 0xffff),
        doubles: [...doubles],
        text: typeof text === "string" ? text : "",
      }),
    transform: keys.GTRasterTypeGeoKey === PIXEL_IS_POINT ? [a - (b + c) / 2, b, c, d - (e + f) / 2, e, f] : transform,
  };
}

/** The georeference alone, as a JP2 file has it in a TIFF of one pixel. */
export async function readGeoreference(source: ByteSource): Promise<Georeference | undefined> {
  const [image] = await imagesOf(source);
  return guarded(source, () => georeferenceOf(image));
}

async function textIn(image: GeoTIFFImage, tag: number): Promise<string> {
  const value: unknown = image.fileDirectory.hasTag(tag) ? await image.fileDirectory.loadValue(tag) : "";
  return typeof value === "string" ? value.replace(/\0+$/, "").trim() : "";
}

async function rasterOf(
  image: GeoTIFFImage,
  mask: GeoTIFFImage | undefined,
  source: ByteSource,
  cache: BlockCache | undefined,
  isSource: boolean,
): Promise<TiffRaster> {
  const { name } = source;
  const [[photometric = 1], [orientation = 1], [compression = 1], extra, palette] = await Promise.all(
    [TAGS.photometric, TAGS.orientation, TAGS.compression, TAGS.extraSamples, TAGS.colourMap].map((tag) =>
      numbersIn(image, tag),
    ),
  );
  if (orientation !== 1 || (photometric > PALETTE && !(photometric === YCBCR && compression === JPEG)))
    throw new GeocellError(
      "unsupported",
      `${name}: it has orientation ${orientation} and photometric interpretation ${photometric}; convert it to plain grey or RGB`,
    );
  const [all, blocks, maskBlocks] = [
    await channelsOf(image, name),
    await blocksOf(image, source, name, cache),
    mask && (await blocksOf(mask, source, `${name}\0mask`, cache)),
  ];
  const alpha = extra.findIndex((kind) => kind === 1 || kind === 2);
  const tagged = alpha < 0 ? -1 : all.length - extra.length + alpha;
  // The alpha of a source in colour is left among its channels, to be judged.
  const alphaAt = isSource && all.length > 3 ? -1 : tagged;
  const [noData, metadata] = [await textIn(image, 42113), await textIn(image, 42112)];
  const item = (role: string, band?: number): string | undefined =>
    new RegExp(`<Item${band === undefined ? "" : `(?=[^>]*sample="${band}")`}[^>]*role="${role}"[^>]*>([^<]*)<`).exec(
      metadata,
    )?.[1];
  const [scale, offset] = [Number(item("scale") ?? 1), Number(item("offset") ?? 0)];
  const given = noData === "" ? NaN : Number(noData.replace(/inf$/, "Infinity"));
  const missing = all[0].format === "float" && all[0].bits === 32 ? Math.fround(given) : given;
  const colours = all.filter((_, c) => c !== alphaAt);
  const isPalette = photometric === PALETTE && palette.length >= 3;
  const byte = { format: "uint", bits: 8 } as const;

  const coloursOf = (read: Planes): Planes => {
    let planes = read.filter((_, c) => c !== alphaAt);
    // A colour is missing only where all its channels say so.
    if (planes.length > 1 && !Number.isNaN(missing))
      masked(
        planes,
        planes[0].map((_, i) =>
          Number(planes.some((plane, c) => plane[i] !== missing && (c !== tagged || alphaAt >= 0))),
        ),
        1,
      );
    if (isPalette)
      planes = [0, 1, 2].map((c) =>
        planes[0].map((index) => Math.round(palette[(c * palette.length) / 3 + index] / 257)),
      );
    else if (photometric === YCBCR && planes.length >= 3) planes = fromYCbCr(planes);
    else if (photometric === WHITE_IS_ZERO && all[0].bits === 8) planes = [planes[0].map((value) => 255 - value)];
    else if (scale !== 1 || offset !== 0) planes = planes.map((plane) => plane.map((value) => value * scale + offset));
    return planes;
  };
  const finish = (read: Planes): Planes =>
    alphaAt < 0 ? coloursOf(read) : masked(coloursOf(read), read[alphaAt], 2 ** (all[alphaAt].bits - 1));
  const readWithAlpha: Raster["read"] = async (window) => {
    const read = await readBlocks(blocks, window);
    return [...coloursOf(read), read[alphaAt]];
  };
  return {
    width: image.getWidth(),
    height: image.getHeight(),
    channels: isPalette ? [byte, byte, byte] : colours,
    labels: colours.map((_, c) =>
      labelOf(c === tagged ? "alpha" : undefined, item("description", c), item("colorinterp", c)),
    ),
    georeference: await georeferenceOf(image),
    unit: item("unittype"),
    markings: isSource
      ? [...markingsIn(MARKING.exec(await textIn(image, 270))?.[1]), ...creditsInLine(await textIn(image, 33432))]
      : undefined,
    software: await textIn(image, 305),
    withAlpha: alphaAt < 0 ? undefined : { bits: all[alphaAt].bits, read: readWithAlpha },
    read: async (window) => {
      const planes = finish(await readBlocks(blocks, window, colours.length === 1 ? missing : NaN));
      return maskBlocks ? masked(planes, (await readBlocks(maskBlocks, window))[0], 1) : planes;
    },
  };
}

/** How the description of an exported mosaic ends. */
const MARKING = / at LOD -?\d+, marked (.+)$/s;

export interface TiffRaster extends Raster {
  software: string;
  /** Reads its alpha as one more channel, and not as a mask. */
  withAlpha?: Pick<Raster, "read"> & { bits: number };
}

/** The images of a TIFF at their full size, each with its mask. */
export async function openTiff(source: ByteSource, cache?: BlockCache, isSource = false): Promise<TiffRaster[]> {
  const images = await imagesOf(source);
  return guarded(source, async () => {
    const types = await Promise.all(images.map(async (image) => (await numbersIn(image, TAGS.subfileType)).at(0) ?? 0));
    const mask = images.find((_, i) => types[i] === MASK);
    const main = images.filter((_, i) => i === 0 || (types[i] & (OVERVIEW | MASK)) === 0);
    return Promise.all(
      main.map((image, i) =>
        rasterOf(image, i === 0 ? mask : undefined, source, i === 0 ? cache : undefined, isSource),
      ),
    );
  });
}

/** Its first image. */
export async function reader(source: ByteSource, cache?: BlockCache): Promise<Raster> {
  return (await openTiff(source, cache, true))[0];
}
