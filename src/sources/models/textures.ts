import type { BlobSpill, Spilled } from "../../tiling/models/blob-spill.js";
import { type Texture, addTexture } from "../../tiling/models/model.js";
import { GeocellError } from "../../errors.js";
import { decodeImage, decodeTiffImage } from "../../formats/raster/decode.js";
import { type Image, mipmapsOf, resized, withCutoff } from "../../formats/raster/image.js";
import { sgiBytes, writeSgi } from "../../formats/raster/sgi.js";
import { isTiff } from "../../formats/raster/tiff-header.js";
import { ARCHIVE_BYTES, NIGHT_MAP, YEAR_ROUND, kindToken, safeTextureName } from "../../store/models/names.js";
import { readModelFile } from "./files.js";
import { textureKindOf, textureNameOf } from "./folders.js";

/** An image that a model names, or holds. */
export type ImageSource = { file: string } | { name: string; bytes: Buffer };

export interface Converted {
  texture: Texture;
  chunks: Spilled;
  warnings: string[];
}

/** The nearest sides that are powers of two, and that leave room in an archive. */
function fitting(image: Image): Image {
  let [width, height] = [image.width, image.height].map((side) => 2 ** Math.round(Math.log2(side)));
  while (sgiBytes({ ...image, width, height }) > ARCHIVE_BYTES || Math.max(width, height) > 1 << 15)
    [width, height] = [Math.ceil(width / 2), Math.ceil(height / 2)];
  return resized(image, width, height);
}

/** A night map must have alpha (Volume 6 R44). Laid on as a decal, one without is opaque. */
function withAlpha(image: Image): Image {
  const { channels, pixels } = image;
  if (channels % 2 === 0) return image;
  const out = new Uint8Array((pixels.length / channels) * (channels + 1)).fill(255);
  for (let i = 0; i < pixels.length; i++) out[i + Math.floor(i / channels)] = pixels[i];
  return { ...image, channels: channels + 1, pixels: out };
}

/** Turns images into the mipmaps of CDB textures. */
export class TextureConverter {
  /** By id. */
  readonly textures: Record<string, Texture> = {};
  /** The TIFF files that were met and are not decoded yet, and why others cannot be. */
  private readonly waiting = new Map<string, Buffer>();
  private readonly failures = new Map<string, GeocellError>();

  /** `converted` is by file, and may have what earlier jobs spilled. */
  constructor(
    private readonly spill: BlobSpill,
    private readonly converted: Map<string, Converted>,
    private readonly warn: (message: string) => void,
  ) {}

  /** A texture's id, and the texture as this image names it. Undefined for a TIFF that must wait for `catchUp`. */
  convert(image: ImageSource, model: string, cutoff?: number): { id: string; texture: Texture } | undefined {
    const known =
      "file" in image
        ? this.ofFile(image.file, cutoff)
        : this.make(withCutoff(decodeImage(image.bytes, `the image ${image.name} in ${model}`), cutoff), image, model);
    if (!known) return undefined;
    Object.assign(this.spill.chunks, known.chunks);
    known.warnings.forEach(this.warn);
    return { id: addTexture(this.textures, known.texture), texture: known.texture };
  }

  /** Decodes what had to wait, and says whether there was any, in which case the model must be read again. */
  async catchUp(): Promise<boolean> {
    const waiting = [...this.waiting];
    this.waiting.clear();
    for (const [file, bytes] of waiting) {
      try {
        this.converted.set(file, this.make(await decodeTiffImage(bytes, file), { file }));
      } catch (error) {
        if (!(error instanceof GeocellError)) throw error;
        this.failures.set(file, error);
      }
    }
    return waiting.length > 0;
  }

  private ofFile(file: string, cutoff: number | undefined): Converted | undefined {
    const failure = this.failures.get(file);
    if (failure) throw failure;
    const key = cutoff === undefined ? file : `${file}\0${cutoff}`;
    if (!this.converted.has(key)) {
      const bytes = readModelFile(file);
      if (!isTiff(bytes)) this.converted.set(key, this.make(withCutoff(decodeImage(bytes, file), cutoff), { file }));
      else if (this.converted.has(file)) return this.converted.get(file);
      else this.waiting.set(file, bytes);
    }
    return this.converted.get(key);
  }

  private make(given: Image, image: ImageSource, model = ""): Converted {
    const [place, name, kind] =
      "file" in image
        ? [image.file, textureNameOf(image.file), textureKindOf(image.file)]
        : [`the image ${image.name} in ${model}`, image.name, YEAR_ROUND];
    const whole = kind.cs1 === NIGHT_MAP ? withAlpha(given) : given;
    const top = fitting(whole);
    const { width, height, channels } = top;
    const resampled = `${place}: it was resampled from ${given.width} by ${given.height} to ${width} by ${height}, since a texture's sides are powers of two, and it must fit in 32 MB`;
    const mipmaps = Array.from(mipmapsOf(top), (level) => this.spill.add(writeSgi(level)));
    return {
      texture: { name: safeTextureName(name), width, height, channels, mipmaps, ...(kindToken(kind) ? { kind } : {}) },
      chunks: Object.fromEntries(mipmaps.map((hash) => [hash, this.spill.chunks[hash]])),
      warnings: top === whole ? [] : [resampled],
    };
  }
}
