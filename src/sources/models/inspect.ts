import { dirname, resolve } from "node:path";
import { finestOf, levelsOf } from "../../formats/openflight/levels.js";
import { measure } from "../../formats/openflight/measure.js";
import { PROJECTIONS, projectionOf } from "../../formats/openflight/nodes.js";
import { type Outline, hasInterior, outlineOf } from "../../formats/openflight/outline.js";
import { type Bounds, isEmpty } from "../../geometry/solid/matrix.js";
import { lodOfSize, sizeOfBounds } from "../../lod/model/sizes.js";
import { ModelFile } from "./files.js";
import { Search } from "./folders.js";
import { withSizes } from "./representations.js";

/** A model as it is seen from close by, with what it refers to. */
export interface ModelSummary extends Outline {
  /** A T2DModel's X and Y are in degrees. */
  unit: "metres" | "degrees";
  /** Null if it has no faces. */
  bounds: Bounds | null;
  faces: number;
  vertices: number;
  /** Of its representations, from the coarsest. Those in degrees have only what their LOD nodes give. */
  significantSizes: { size: number; from: "LOD node" | "formula"; lod: number; faces: number; vertices: number }[];
  hasInterior: boolean;
  /** The files that were found, and the names of the images within it. */
  textures: string[];
}

export async function inspectModel(given: string, warn: (message: string) => void): Promise<ModelSummary> {
  const file = resolve(given);
  const textures = new Set<string>();
  const flt = await new ModelFile(file, dirname(file), new Search()).read({
    texture: (image) => {
      textures.add("file" in image ? image.file : image.name);
      return "texture";
    },
    missing: (path) => {
      warn(`${given}: the texture ${path} was not found`);
      return undefined;
    },
    warn: (message) => {
      warn(`${given}: ${message}`);
    },
  });
  const { nodes } = finestOf(flt);
  const { bounds, faces, vertices } = measure(nodes);
  const isGeodetic = projectionOf(flt.header) === PROJECTIONS.geodetic;
  const levels = levelsOf(flt)
    .map(({ flt: level, size }) => ({
      file: given,
      size,
      sizeFrom: "LOD node" as const,
      shell: { ...measure(level.nodes), blob: "", textures: {} },
    }))
    .filter(({ shell, size }) => shell.faces > 0 && (size !== undefined || !isGeodetic));
  const sized =
    levels.length > 0
      ? withSizes(levels, { size: sizeOfBounds(levels[0].shell.bounds), sizeFrom: "formula" }, warn)
      : [];
  return {
    unit: isGeodetic ? "degrees" : "metres",
    bounds: isEmpty(bounds) ? null : bounds,
    faces,
    vertices,
    significantSizes: sized.map(({ size, sizeFrom, shell }) => ({
      size,
      from: sizeFrom === "formula" ? sizeFrom : "LOD node",
      lod: lodOfSize(size),
      faces: shell.faces,
      vertices: shell.vertices,
    })),
    hasInterior: hasInterior(nodes),
    ...outlineOf(nodes),
    textures: [...textures],
  };
}
