/** The extensions of glTF that are read: its compressions, the texture transform that they rely on, and its older materials. */
import type { GLTF, NodeIO, TextureInfo } from "@gltf-transform/core";
import type { Transform } from "@gltf-transform/extensions";
import { damaged } from "../../errors.js";
import { once } from "../../util.js";

const [DRACO, MESHOPT, TRANSFORM] = ["KHR_draco_mesh_compression", "EXT_meshopt_compression", "KHR_texture_transform"];
const GLOSSINESS = "KHR_materials_pbrSpecularGlossiness";
export const READ_EXTENSIONS = [DRACO, MESHOPT, TRANSFORM, GLOSSINESS, "KHR_mesh_quantization"];

/** Room for the most triangles that a model may have, with every attribute. */
const MAX_UNPACKED_BYTES = 256 << 20;

interface PackedView {
  buffer: number;
  byteOffset?: number;
  byteLength: number;
  byteStride: number;
  count: number;
  mode: string;
  filter?: string;
}

/** Gives each view that meshopt has packed a new buffer with its plain content. */
export async function unpackViews(json: GLTF.IGLTF, buffers: Uint8Array[], file: string): Promise<void> {
  if (!json.extensionsUsed?.includes(MESHOPT)) return;
  const { MeshoptDecoder } = await import("meshoptimizer");
  await MeshoptDecoder.ready;
  let total = 0;
  for (const view of json.bufferViews ?? []) {
    const packed = view.extensions?.[MESHOPT] as PackedView | undefined;
    if (!packed) continue;
    const { buffer, byteOffset = 0, byteLength, byteStride, count, mode, filter } = packed;
    if (!(count >= 0 && byteStride > 0 && (total += count * byteStride) <= MAX_UNPACKED_BYTES))
      throw damaged(file, `a compressed view claims ${count} elements, which is more than a model may have`);
    const plain = new Uint8Array(count * byteStride);
    const source = buffers[buffer].subarray(byteOffset, byteOffset + byteLength);
    MeshoptDecoder.decodeGltfBuffer(plain, count, byteStride, source, mode, filter);
    Object.assign(view, { buffer: buffers.push(plain) - 1, byteOffset: 0, extensions: undefined });
  }
}

/** A material of diffuse colour and gloss has that colour as its base colour. */
export function takeDiffuseColours({ materials = [] }: GLTF.IGLTF): void {
  for (const material of materials) {
    const own = material.extensions?.[GLOSSINESS] as
      { diffuseFactor?: number[]; diffuseTexture?: GLTF.ITextureInfo } | undefined;
    if (own)
      material.pbrMetallicRoughness = { baseColorFactor: own.diffuseFactor, baseColorTexture: own.diffuseTexture };
  }
}

/** Teaches the library those of a file's extensions that it must know, and returns their names. */
export async function registerExtensions(io: NodeIO, used: readonly string[]): Promise<string[]> {
  const known = used.filter((name) => name === DRACO || name === TRANSFORM);
  if (known.length === 0) return known;
  const { KHRDracoMeshCompression, KHRTextureTransform } = await import("@gltf-transform/extensions");
  io.registerExtensions([KHRDracoMeshCompression, KHRTextureTransform]);
  if (known.includes(DRACO)) io.registerDependencies({ "draco3d.decoder": await dracoDecoder() });
  return known;
}

const dracoDecoder = once(async () => (await import("draco3dgltf")).createDecoderModule());

export function uvMapping(info: TextureInfo | null | undefined): {
  layer: number;
  map: (u: number, v: number) => number[];
} {
  const transform = info?.getExtension<Transform>(TRANSFORM);
  const layer = transform?.getTexCoord() ?? info?.getTexCoord() ?? 0;
  if (!transform) return { layer, map: (u, v) => [u, v] };
  const [[du, dv], [su, sv], angle] = [transform.getOffset(), transform.getScale(), transform.getRotation()];
  const [sin, cos] = [Math.sin(angle), Math.cos(angle)];
  return { layer, map: (u, v) => [du + cos * su * u + sin * sv * v, dv - sin * su * u + cos * sv * v] };
}
