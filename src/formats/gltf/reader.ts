import { type GLTF, Logger, NodeIO } from "@gltf-transform/core";
import { GeocellError, damaged, messageOf } from "../../errors.js";
import { creditsInLine, markingsIn } from "../marking.js";
import { newHeader } from "../openflight/nodes.js";
import type { Flt } from "../openflight/tree.js";
import { parseJson } from "../text.js";
import { Converter, type GltfSource, MAX_TRIANGLES, Z_UP } from "./converter.js";
import { READ_EXTENSIONS, registerExtensions, takeDiffuseColours, unpackViews } from "./extensions.js";

const NEAREST = 9728;

function notVersion2(file: string): GeocellError {
  return new GeocellError("unsupported", `${file}: it is not glTF 2; convert it, with gltf-pipeline for one`);
}

function unpack({ bytes, file }: GltfSource): { json: GLTF.IGLTF; binary?: Buffer } {
  if (bytes.toString("latin1", 0, 4) !== "glTF") return { json: parseJson(bytes, file) as GLTF.IGLTF };
  if (bytes.readUInt32LE(4) !== 2) throw notVersion2(file);
  const end = 20 + bytes.readUInt32LE(12);
  if (bytes.readUInt32LE(8) > bytes.length) throw damaged(file, "it is cut short");
  return { json: parseJson(bytes.subarray(20, end), file) as GLTF.IGLTF, binary: bytes.subarray(end + 8) };
}

/** Holds every count against the bytes that are there, before the library allocates by it. */
function checkSizes(
  { accessors = [], bufferViews = [] }: GLTF.IGLTF,
  buffers: readonly Uint8Array[],
  file: string,
): void {
  for (const { buffer, byteOffset = 0, byteLength } of bufferViews)
    if (!(byteOffset + byteLength <= (buffers.at(buffer)?.length ?? 0)))
      throw damaged(file, "a buffer view runs past the end of its buffer");
  let unbacked = 0;
  for (const { bufferView, count } of accessors) {
    const fits =
      bufferView === undefined
        ? (unbacked += count) <= 3 * MAX_TRIANGLES
        : count <= (bufferViews.at(bufferView)?.byteLength ?? 0);
    if (!fits || count < 0) throw damaged(file, `an accessor claims ${count} elements, and does not have them`);
  }
}

async function convert(source: GltfSource): Promise<Flt> {
  const { json, binary } = unpack(source);
  if (!/^2\./.test(String((json.asset as GLTF.IAsset | undefined)?.version))) throw notVersion2(source.file);
  source.marked?.(markingsIn((json.asset.extras as { marking?: unknown } | null | undefined)?.marking));
  source.marked?.(creditsInLine(json.asset.copyright));
  const [required, used] = [json.extensionsRequired ?? [], json.extensionsUsed ?? []].map((names) =>
    names.filter((name) => !READ_EXTENSIONS.includes(name)),
  );
  if (required.length > 0)
    throw new GeocellError(
      "unsupported",
      `${source.file}: it needs the extension ${required.join(" and ")}; export it without`,
    );
  const ignored = [...used, ...(["animations", "cameras"] as const).filter((key) => json[key]?.length)];
  if (ignored.length > 0) source.warn(`${ignored.join(", ")} were ignored`);
  if (json.skins?.length || json.meshes?.some(({ primitives }) => primitives.some(({ targets }) => targets?.length)))
    source.warn("its skins and morph targets were fixed in their rest pose");
  if ((json.scenes?.length ?? 0) > 1) source.warn("of its scenes, only the default one was read");
  if (json.samplers?.some(({ magFilter }) => magFilter === NEAREST))
    source.warn("its textures will be smoothed, though it asks for sharp texels");
  takeDiffuseColours(json);

  // The library is handed every resource, so that it opens no file and no address itself.
  const inline = (uri: string): Buffer | undefined =>
    uri.startsWith("data:") ? Buffer.from(uri.slice(uri.indexOf(",") + 1), "base64") : undefined;
  const pathIn = (uri: string): string => (/%(?![0-9a-f]{2})/i.test(uri) ? uri : decodeURIComponent(uri));
  const buffers = (json.buffers ?? []).map(({ uri }, i): Uint8Array =>
    Uint8Array.from(
      uri === undefined ? ((i === 0 ? binary : undefined) ?? []) : (inline(uri) ?? source.read(pathIn(uri))),
    ),
  );
  await unpackViews(json, buffers, source.file);
  checkSizes(json, buffers, source.file);
  const images = json.images ?? [];
  const io = new NodeIO().setLogger(new Logger(Logger.Verbosity.SILENT));
  const document = await io.readJSON({
    json: {
      ...json,
      extensionsUsed: await registerExtensions(io, json.extensionsUsed ?? []),
      extensionsRequired: [],
      buffers: buffers.map(({ length }, i) => ({ byteLength: length, uri: `${i}.bin` })),
      images: images.map((image) => (image.uri === undefined ? image : { ...image, uri: "image.png" })),
    },
    resources: {
      "image.png": new Uint8Array(1),
      ...Object.fromEntries(buffers.map((bytes, i) => [`${i}.bin`, bytes])),
    },
  });
  const root = document.getRoot();
  const converter = new Converter(source, (texture, cutoff) => {
    const { uri, name = "" } = images[root.listTextures().indexOf(texture)];
    const bytes = uri === undefined ? Buffer.from(texture.getImage() ?? []) : inline(uri);
    return source.texture(bytes ? { name, bytes } : { path: pathIn(uri ?? "") }, cutoff);
  });
  const scene = root.getDefaultScene() ?? root.listScenes().at(0);
  const nodes = (scene?.listChildren() ?? []).map((node) => converter.convert(node, Z_UP, 0));
  return { header: newHeader(), palettes: converter.palettes, nodes };
}

/** Reads a glTF or GLB file as an OpenFlight model. */
export async function readGltf(source: GltfSource): Promise<Flt> {
  try {
    return await convert(source);
  } catch (error) {
    throw error instanceof GeocellError
      ? error
      : damaged(source.file, `it cannot be read as glTF (${messageOf(error)})`);
  }
}
