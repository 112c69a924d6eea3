import {
  type GLTF,
  Logger,
  type Material,
  type Node,
  NodeIO,
  type Primitive,
  type Texture,
} from "@gltf-transform/core";
import { GeocellError, damaged, messageOf } from "../errors.js";
import { COLOUR, type Facet, NORMAL, STRIDE, UV, areaVector } from "../geometry/solid/facets.js";
import { type Matrix, compose, emptyBounds, unit } from "../geometry/solid/matrix.js";
import { getOrAdd } from "../util.js";
import { type GivenMarking, creditsInLine, markingsIn } from "./marking.js";
import { READ_EXTENSIONS, registerExtensions, unpackViews, uvMapping } from "./gltf-extensions.js";
import { type Style, facesOf, transformed } from "./openflight/faces.js";
import { measure } from "./openflight/measure.js";
import * as build from "./openflight/nodes.js";
import { OPCODES } from "./openflight/records.js";
import { type Flt, type FltNode, MAX_DEPTH } from "./openflight/tree.js";
import { polygonsOfPrimitive } from "./openflight/vertices.js";
import { parseJson } from "./text.js";

export interface GltfSource {
  /** Hears its copyright, and the marking of a tile that Geocell exported. */
  marked?: (markings: GivenMarking[]) => void;
  file: string;
  bytes: Buffer;
  /** The bytes of a buffer in another file. */
  read(path: string): Buffer;
  /** What to put in the texture palette for an image in the file, or for one at a path; undefined for nothing. */
  texture(image: { name: string; bytes: Buffer } | { path: string }): string | undefined;
  warn(message: string): void;
}

/** glTF has Y up, and CDB has Z. */
const Z_UP: Matrix = [1, 0, 0, 0, 0, 0, 1, 0, 0, -1, 0, 0, 0, 0, 0, 1];
const Y_UP: Matrix = [1, 0, 0, 0, 0, 0, -1, 0, 0, 1, 0, 0, 0, 0, 0, 1];
/** Several times what the 32 MB of an archive can hold. */
const MAX_TRIANGLES = 1_000_000;
const [TRIANGLES, STRIP, FAN] = [4, 5, 6];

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

/** glTF's colour factors are linear, and OpenFlight's are as a screen shows them. */
function displayed(linear: number): number {
  return linear <= 0.0031308 ? linear * 12.92 : 1.055 * linear ** (1 / 2.4) - 0.055;
}

function trianglesOf(primitive: Primitive, count: number): (readonly number[])[] {
  const indices = Array.from((primitive.getIndices()?.getArray() ?? Array<number>(count).keys()) as Iterable<number>);
  if (indices.some((index) => index >= count)) throw new Error("a triangle points at a vertex that is not there");
  if (primitive.getMode() !== TRIANGLES) return polygonsOfPrimitive(primitive.getMode() === STRIP ? 1 : 2, indices);
  return Array.from({ length: Math.floor(indices.length / 3) }, (_, i) => indices.slice(i * 3, i * 3 + 3));
}

class Converter {
  readonly palettes: Buffer[] = [];
  private readonly materials = new Map<Material | null, number>();
  private readonly textures = new Map<Texture, number>();
  private readonly vertices = new Map<string, Buffer>();
  private triangles = 0;

  constructor(
    private readonly source: GltfSource,
    private readonly pathOf: (texture: Texture) => string | undefined,
  ) {}

  /** Matrices go into the vertices, except that an attach point keeps its own. */
  convert(node: Node, outer: Matrix, depth: number): FltNode {
    if (depth > MAX_DEPTH / 2) throw new Error("its nodes are nested too deeply");
    const [name, matrix] = [node.getName(), compose(node.getMatrix(), outer)];
    const faces = (node.getMesh()?.listPrimitives() ?? []).map((each) =>
      build.object(facesOf(this.facetsOf(each, matrix), this.vertices)),
    );
    const children = [...faces, ...node.listChildren().map((child) => this.convert(child, matrix, depth + 1))];
    if (/^Attach_Point(?![a-z])/i.test(name)) {
      const tag = build.textRecord(OPCODES.comment, '<CDB:Point name="Attach_Point"/>');
      children.push(build.group([], [build.matrixRecord(compose(Y_UP, matrix)), tag]));
    }
    if (name === "Interior")
      return build.zone(
        build.zoneComment(name),
        children.length > 0 ? measure(children).bounds : emptyBounds(),
        children,
      );
    return build.group(children, name === "" ? [] : [build.textRecord(OPCODES.longId, name.slice(0, 200))]);
  }

  private facetsOf(primitive: Primitive, matrix: Matrix): Facet<Pick<Style, "face">>[] {
    const material = primitive.getMaterial();
    const { layer, map } = uvMapping(material?.getBaseColorTextureInfo());
    const [positions, normals, uvs, colours] = ["POSITION", "NORMAL", `TEXCOORD_${layer}`, "COLOR_0"].map((name) =>
      primitive.getAttribute(name),
    );
    if (!positions || ![TRIANGLES, STRIP, FAN].includes(primitive.getMode())) {
      this.source.warn("its points and lines were left out");
      return [];
    }
    const triangles = trianglesOf(primitive, positions.getCount());
    if ((this.triangles += triangles.length) > MAX_TRIANGLES)
      throw new GeocellError(
        "refused",
        `${this.source.file}: it has more than ${MAX_TRIANGLES} triangles; divide the model`,
      );
    const style = { face: this.faceOf(material, uvs !== null, colours !== null) };
    return triangles.map((indices) => {
      const corners = new Float64Array(3 * STRIDE).fill(NaN);
      for (const [i, index] of indices.entries()) {
        const at = i * STRIDE;
        corners.set(positions.getElement<number[]>(index, []), at);
        if (normals) corners.set(normals.getElement<number[]>(index, []), at + NORMAL);
        const [u, v] = map(...((uvs?.getElement<number[]>(index, []) ?? [NaN, NaN]) as [number, number]));
        corners.set([u, 1 - v], at + UV);
        const [red, green, blue, alpha = 1] = colours?.getElement<number[]>(index, []) ?? [];
        if (colours)
          corners.set(
            [...[red, green, blue].map(displayed), alpha].map((value) => value * 255),
            at + COLOUR,
          );
      }
      if (!normals) for (const i of [0, 1, 2]) corners.set(unit(areaVector(corners)), i * STRIDE + NORMAL);
      return { corners: transformed(corners, matrix), style };
    });
  }

  private faceOf(material: Material | null, hasUvs: boolean, hasVertexColours: boolean): Buffer {
    const image = hasUvs ? material?.getBaseColorTexture() : undefined;
    const texture = !image
      ? -1
      : getOrAdd(this.textures, image, () => {
          const path = this.pathOf(image);
          if (path !== undefined) this.palettes.push(build.textureRecord(path, this.textures.size));
          return path === undefined ? -1 : this.textures.size;
        });
    if (
      material &&
      (material.getNormalTexture() ??
        material.getEmissiveTexture() ??
        material.getOcclusionTexture() ??
        material.getMetallicRoughnessTexture())
    )
      this.source.warn("of its textures, only the base colours were kept");
    const isBlended = (material?.getAlphaMode() ?? "OPAQUE") !== "OPAQUE";
    const number = getOrAdd(this.materials, material, () => {
      const rgb = ([red, green, blue]: number[]): build.Rgb => [displayed(red), displayed(green), displayed(blue)];
      const [base, glow] = [
        material?.getBaseColorFactor() ?? [1, 1, 1, 1],
        material?.getEmissiveTexture() ? undefined : material?.getEmissiveFactor(),
      ];
      this.palettes.push(
        build.materialRecord(this.materials.size, rgb(base), rgb(glow ?? [0, 0, 0]), isBlended ? base[3] : 1),
      );
      return this.materials.size;
    });
    return build.faceRecord({
      texture,
      material: number,
      isTwoSided: material?.getDoubleSided(),
      isBlended,
      isLit: true,
      hasVertexColours,
    });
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
  const ignored = [...used, ...(["animations", "skins"] as const).filter((key) => json[key]?.length)];
  if (ignored.length > 0) source.warn(`${ignored.join(", ")} were ignored`);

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
  const converter = new Converter(source, (texture) => {
    const { uri, name = "" } = images[root.listTextures().indexOf(texture)];
    const bytes = uri === undefined ? Buffer.from(texture.getImage() ?? []) : inline(uri);
    return source.texture(bytes ? { name, bytes } : { path: pathIn(uri ?? "") });
  });
  const scene = root.getDefaultScene() ?? root.listScenes().at(0);
  const nodes = (scene?.listChildren() ?? []).map((node) => converter.convert(node, Z_UP, 0));
  return { header: build.newHeader(), palettes: converter.palettes, nodes };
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
