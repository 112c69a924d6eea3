/** Writes binary glTF with instances and features. The glTF library that reads models has no EXT_instance_features. */
import type { Vector } from "../../geometry/solid/matrix.js";
import { getOrAdd } from "../../util.js";
import type { EncodedImage } from "../raster/encode.js";
import { GlbBuffer, INDICES, VERTICES } from "./buffer.js";
import { type Row, propertyTableOf } from "./properties.js";

export interface Material {
  name: string;
  image?: EncodedImage;
  /** Whether its image goes on beyond its edges. */
  repeats?: boolean;
  alphaMode?: "MASK" | "BLEND";
  isTwoSided?: boolean;
  isUnlit?: boolean;
  emissive?: Vector;
  /** What shines at night. It is an emissive texture that is off until a client raises its factor. */
  nightMap?: EncodedImage;
}

export interface Primitive {
  mode: keyof typeof MODES;
  material: Material;
  positions: Float32Array;
  normals?: Float32Array;
  uvs?: Float32Array;
  /** Linear red, green, blue and alpha. */
  colours?: Uint8Array;
  /** For each vertex, its row in the table. */
  features?: Float32Array;
  indices?: Uint32Array;
}

export interface Instances {
  translations: Float32Array;
  rotations: Float32Array;
  scales: Float32Array;
  features: Float32Array;
}

export interface Mesh {
  name: string;
  primitives: readonly Primitive[];
  instances?: Instances;
}

export interface Scene {
  /** Where the meshes have their origin. It is written in full precision. */
  origin: Vector;
  meshes: readonly Mesh[];
  rows: readonly Row[];
  extras: object;
  copyright?: string;
}

const MODES = { points: 0, lines: 1, triangles: 4 };
const [LINEAR, MIPMAPPED, CLAMPED] = [9729, 9987, 33071];
const SAMPLERS = [
  { magFilter: LINEAR, minFilter: MIPMAPPED, wrapS: CLAMPED, wrapT: CLAMPED },
  { magFilter: LINEAR, minFilter: MIPMAPPED },
];
const INSTANCING = "EXT_mesh_gpu_instancing";

/** glTF allows no empty list. */
function unlessEmpty<T>(list: readonly T[]): readonly T[] | undefined {
  return list.length > 0 ? list : undefined;
}

class Document {
  readonly buffer = new GlbBuffer();
  readonly used = new Set<string>();
  readonly materials: object[] = [];
  readonly textures: object[] = [];
  readonly images: object[] = [];
  private readonly numbers = new Map<Material | EncodedImage, number>();

  extension(name: string, value: object): object {
    this.used.add(name);
    return { [name]: value };
  }

  primitive({ mode, material, positions, normals, uvs, colours, features, indices }: Primitive): object {
    const { buffer } = this;
    const isShort = positions.length / 3 < 0xffff;
    return {
      mode: MODES[mode],
      material: getOrAdd(this.numbers, material, () => this.materials.push(this.material(material)) - 1),
      attributes: {
        POSITION: buffer.accessor(positions, 3, VERTICES, true),
        NORMAL: normals && buffer.accessor(normals, 3, VERTICES),
        TEXCOORD_0: uvs && material.image && buffer.accessor(uvs, 2, VERTICES),
        COLOR_0: colours && buffer.accessor(colours, 4, VERTICES),
        _FEATURE_ID_0: features && buffer.accessor(features, 1, VERTICES),
      },
      indices: indices && buffer.accessor(isShort ? new Uint16Array(indices) : indices, 1, INDICES),
      extensions: features && this.featureIds("EXT_mesh_features", features),
    };
  }

  instances({ translations, rotations, scales, features }: Instances): object {
    const { buffer } = this;
    const attributes = {
      TRANSLATION: buffer.accessor(translations, 3, undefined, true),
      ROTATION: buffer.accessor(rotations, 4),
      SCALE: buffer.accessor(scales, 3),
      _FEATURE_ID_0: buffer.accessor(features, 1),
    };
    return { ...this.extension(INSTANCING, { attributes }), ...this.featureIds("EXT_instance_features", features) };
  }

  private featureIds(extension: string, features: Float32Array): object {
    const featureCount = new Set(features).size;
    return this.extension(extension, { featureIds: [{ featureCount, attribute: 0, propertyTable: 0 }] });
  }

  private material({
    name,
    image,
    repeats = false,
    alphaMode,
    isTwoSided,
    isUnlit,
    emissive,
    nightMap,
  }: Material): object {
    const textureOf = (own: EncodedImage): object => ({
      index: this.textures.push({ source: this.image(own), sampler: Number(repeats) }) - 1,
    });
    return {
      name,
      pbrMetallicRoughness: { metallicFactor: 0, baseColorTexture: image && textureOf(image) },
      alphaMode,
      doubleSided: isTwoSided,
      emissiveFactor: emissive,
      emissiveTexture: nightMap && textureOf(nightMap),
      extensions: isUnlit ? this.extension("KHR_materials_unlit", {}) : undefined,
    };
  }

  private image(image: EncodedImage): number {
    const { bytes, mimeType } = image;
    return getOrAdd(this.numbers, image, () => this.images.push({ bufferView: this.buffer.view(bytes), mimeType }) - 1);
  }
}

function chunkHead(length: number, type: string): Buffer {
  const head = Buffer.alloc(8);
  head.writeUInt32LE(length);
  head.write(type, 4);
  return head;
}

export function writeGlb({ origin, meshes, rows, extras, copyright }: Scene): Buffer {
  const document = new Document();
  const { buffer, used } = document;
  const children = meshes.map(({ name, instances }, mesh) => ({
    name,
    mesh,
    extensions: instances && document.instances(instances),
  }));
  const written = meshes.map(({ primitives }) => ({ primitives: primitives.map((each) => document.primitive(each)) }));
  const extensions =
    rows.length > 0 ? document.extension("EXT_structural_metadata", propertyTableOf(rows, buffer)) : undefined;
  const text = JSON.stringify({
    asset: { version: "2.0", generator: "Geocell", copyright, extras },
    extensionsUsed: unlessEmpty([...used]),
    extensionsRequired: used.has(INSTANCING) ? [INSTANCING] : undefined,
    extensions,
    scene: 0,
    scenes: [{ nodes: [0] }],
    nodes: [{ translation: origin, children: unlessEmpty(children.map((_, i) => i + 1)) }, ...children],
    meshes: unlessEmpty(written),
    materials: unlessEmpty(document.materials),
    textures: unlessEmpty(document.textures),
    images: unlessEmpty(document.images),
    samplers: document.images.length > 0 ? SAMPLERS : undefined,
    accessors: unlessEmpty(buffer.accessors),
    bufferViews: unlessEmpty(buffer.views),
    buffers: buffer.length > 0 ? [{ byteLength: buffer.length }] : undefined,
  });
  // The binary data must start at a multiple of 8, after 28 bytes of heads.
  const json = Buffer.from(text + " ".repeat((4 - Buffer.byteLength(text)) & 7));
  const binary = buffer.length > 0 ? [chunkHead(buffer.length, "BIN"), ...buffer.parts] : [];
  const glb = Buffer.concat([Buffer.from("glTF\x02\0\0\0\0\0\0\0"), chunkHead(json.length, "JSON"), json, ...binary]);
  glb.writeUInt32LE(glb.length, 8);
  return glb;
}
