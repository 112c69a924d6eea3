/** glTF's nodes, meshes and materials as OpenFlight's. */
import type { Material, Node, Primitive, Texture } from "@gltf-transform/core";
import { GeocellError } from "../../errors.js";
import { COLOUR, type Facet, NORMAL, STRIDE, UV, areaVector } from "../../geometry/solid/facets.js";
import {
  type Matrix,
  type Vector,
  compose,
  emptyBounds,
  forNormals,
  transform,
  turn,
  unit,
} from "../../geometry/solid/matrix.js";
import { getOrAdd } from "../../util.js";
import type { GivenMarking } from "../marking.js";
import { type Style, facesOf, transformed } from "../openflight/faces.js";
import { measure } from "../openflight/measure.js";
import * as build from "../openflight/nodes.js";
import { OPCODES } from "../openflight/records.js";
import { type FltNode, MAX_DEPTH } from "../openflight/tree.js";
import { polygonsOfPrimitive } from "../openflight/vertices.js";
import { uvMapping } from "./extensions.js";
import { morphed, skinning } from "./pose.js";
import { MOST_CUTS, wrapped } from "./wrap.js";

export interface GltfSource {
  /** Hears its copyright, and the marking of a tile that Geocell exported. */
  marked?: (markings: GivenMarking[]) => void;
  file: string;
  bytes: Buffer;
  /** The bytes of a buffer in another file. */
  read(path: string): Buffer;
  /** What to put in the texture palette for an image in the file, or for one at a path; undefined for nothing. See `withCutoff`. */
  texture(image: { name: string; bytes: Buffer } | { path: string }, cutoff: number | undefined): string | undefined;
  warn(message: string): void;
}

/** glTF has Y up, and CDB has Z. */
export const Z_UP: Matrix = [1, 0, 0, 0, 0, 0, 1, 0, 0, -1, 0, 0, 0, 0, 0, 1];
const Y_UP: Matrix = [1, 0, 0, 0, 0, 0, -1, 0, 0, 1, 0, 0, 0, 0, 0, 1];
/** Several times what the 32 MB of an archive can hold. */
export const MAX_TRIANGLES = 1_000_000;
const [TRIANGLES, STRIP, FAN] = [4, 5, 6];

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

/** The alpha below which a material's texture is clear and from which it is opaque. Undefined if it blends. */
function cutoffOf(material: Material | null): number | undefined {
  const mode = material?.getAlphaMode() ?? "OPAQUE";
  if (!material || mode === "OPAQUE") return 0;
  return mode === "MASK" ? material.getAlphaCutoff() / (material.getAlpha() || Number.MIN_VALUE) : undefined;
}

/** For a texture whose size is not at hand. */
const USUAL_SIDE = 64;

export class Converter {
  readonly palettes: Buffer[] = [];
  private readonly materials = new Map<Material | null, number>();
  private readonly textures = new Map<Texture, Map<number | undefined, number>>();
  private textureCount = 0;
  private readonly vertices = new Map<string, Buffer>();
  private triangles = 0;

  constructor(
    private readonly source: GltfSource,
    private readonly pathOf: (texture: Texture, cutoff: number | undefined) => string | undefined,
  ) {}

  /** Matrices go into the vertices, except that an attach point keeps its own. */
  convert(node: Node, outer: Matrix, depth: number): FltNode {
    if (depth > MAX_DEPTH / 2) throw new Error("its nodes are nested too deeply");
    const [name, matrix] = [node.getName(), compose(node.getMatrix(), outer)];
    const faces = (node.getMesh()?.listPrimitives() ?? []).map((each) =>
      build.object(facesOf(this.facetsOf(node, each, matrix), this.vertices)),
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

  private facetsOf(node: Node, primitive: Primitive, matrix: Matrix): Facet<Pick<Style, "face">>[] {
    const material = primitive.getMaterial();
    const { layer, map } = uvMapping(material?.getBaseColorTextureInfo());
    const [positions, normals, uvs, colours] = ["POSITION", "NORMAL", `TEXCOORD_${layer}`, "COLOR_0"].map((name) =>
      morphed(node, primitive, name),
    );
    if (!positions || ![TRIANGLES, STRIP, FAN].includes(primitive.getMode())) {
      this.source.warn("its points and lines were left out");
      return [];
    }
    const triangles = trianglesOf(primitive, primitive.getAttribute("POSITION")?.getCount() ?? 0);
    this.count(triangles.length);
    const style = { face: this.faceOf(material, uvs !== undefined, colours !== undefined) };
    const jointsOf = skinning(node, primitive);
    const blends = cutoffOf(material) === undefined;
    const cut = this.cutterOf(material);
    return triangles.flatMap((indices) => {
      const corners = new Float64Array(3 * STRIDE).fill(NaN);
      for (const [i, index] of indices.entries()) {
        const at = i * STRIDE;
        const joints = jointsOf?.(index);
        const position = positions(index) as Vector;
        const normal = normals?.(index) as Vector | undefined;
        corners.set(joints ? transform(position, joints) : position, at);
        if (normal) corners.set(joints ? unit(turn(normal, forNormals(joints))) : normal, at + NORMAL);
        const [u, v] = map(...((uvs?.(index) ?? [NaN, NaN]) as [number, number]));
        corners.set([u, 1 - v], at + UV);
        const [red, green, blue, alpha = 1] = colours?.(index) ?? [];
        if (colours)
          corners.set(
            [...[red, green, blue].map(displayed), blends ? alpha : 1].map((value) => value * 255),
            at + COLOUR,
          );
      }
      if (!normals) for (const i of [0, 1, 2]) corners.set(unit(areaVector(corners)), i * STRIDE + NORMAL);
      return cut(corners).map((part) => ({ corners: transformed(part, jointsOf ? Z_UP : matrix), style }));
    });
  }

  private count(triangles: number): void {
    this.triangles += triangles;
    if (this.triangles > MAX_TRIANGLES)
      throw new GeocellError(
        "refused",
        `${this.source.file}: it has more than ${MAX_TRIANGLES} triangles; divide the model`,
      );
  }

  /** Cuts a face for a material's way of going on beyond its texture. */
  private cutterOf(material: Material | null): (corners: Float64Array) => Float64Array[] {
    const info = material?.getBaseColorTextureInfo();
    if (!info) return (corners) => [corners];
    const texture = material?.getBaseColorTexture();
    const sides = (texture?.getImage()?.length ?? 0) > 1 ? texture?.getSize() : undefined;
    const along = (corners: Float64Array, axis: number): Float64Array[] => {
      const mode = axis === 0 ? info.getWrapS() : info.getWrapT();
      const parts = wrapped(corners, axis, mode, 0.5 / (sides?.[axis] ?? USUAL_SIDE));
      if (!parts) this.source.warn(`a texture that is mirrored over ${MOST_CUTS} times on one face repeats instead`);
      this.count((parts?.length ?? 1) - 1);
      return parts ?? [corners];
    };
    return (corners) => along(corners, 0).flatMap((part) => along(part, 1));
  }

  private textureOf(image: Texture, cutoff: number | undefined): number {
    const numbers = getOrAdd(this.textures, image, () => new Map<number | undefined, number>());
    return getOrAdd(numbers, cutoff, () => {
      const number = this.textureCount++;
      const path = this.pathOf(image, cutoff);
      if (path !== undefined) this.palettes.push(build.textureRecord(path, number));
      return path === undefined ? -1 : number;
    });
  }

  private faceOf(material: Material | null, hasUvs: boolean, hasVertexColours: boolean): Buffer {
    const image = hasUvs ? material?.getBaseColorTexture() : undefined;
    const cutoff = cutoffOf(material);
    const texture = image ? this.textureOf(image, cutoff) : -1;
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
        build.materialRecord(
          this.materials.size,
          rgb(base),
          rgb(glow ?? [0, 0, 0]),
          cutoff === undefined ? base[3] : Number(cutoff <= 1),
        ),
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
