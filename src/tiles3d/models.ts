/** Places GSModels, GTModels and moving models. */
import type { Row } from "../formats/glb/properties.js";
import { dropOver, grownByMetres } from "../geometry/geodesy.js";
import { type Matrix, type Vector, compose, headed, quaternionOf } from "../geometry/solid/matrix.js";
import { lodOfSize } from "../lod/model/sizes.js";
import { heightsOf } from "../lod/raster/footprints.js";
import { modelFileNames } from "../store/models/names.js";
import { splitTileName } from "../store/names/tile-file.js";
import { numberIn } from "../store/vectors/feature.js";
import { addTo } from "../util.js";
import { type Batches, type Content, batchFor } from "./content.js";
import { type Shown, rowOf } from "./features.js";
import type { Ground } from "./ground.js";
import type { Model, Shape, Shapes } from "./shapes.js";
import { texelOf } from "./tree.js";
import type { Plan } from "./world.js";

/** A point that has a model. `names` are those that its file may have, if its attributes do not tell. */
export type Standing = Pick<Shown, "shape" | "attributes" | "source" | "component" | "modelLods" | "modelReasons"> & {
  tile?: Shown["tile"];
  names?: string[];
};

interface Copy {
  position: Vector;
  rotation: Matrix;
  scale: Vector;
  feature: number;
}

/** A texel of the ground takes up to 4 pixels before a client refines, and a texture gets twice as many. */
const PIXELS_PER_TEXEL = 8;
const SMALLEST_TEXTURE = 8;

/** The representation that the hierarchy has for a tile's LOD, the LOD that it comes from, and why it is there. */
function choose({ file, shapes }: Model, feature: Standing, scale: number, plan: Plan): { shape: Shape; notes: Row } {
  const { attributes, modelLods = [], modelReasons } = feature;
  const archive = file.member === undefined ? undefined : splitTileName(file.member);
  const stored = typeof archive === "object" ? archive.tile.lod : undefined;
  // A GTModel's features list the LODs of its representations. Otherwise their sizes tell.
  const lods = shapes.map(({ size }, i) =>
    stored === undefined && modelLods.length === shapes.length ? modelLods[i] : size && lodOfSize(size * scale),
  );
  const rank = plan.isFinest
    ? shapes.length - 1
    : Math.max(
        lods.findLastIndex((lod = plan.lod) => lod <= plan.lod),
        0,
      );
  const lod = stored ?? lods[rank] ?? numberIn(attributes, "MLOD") ?? feature.tile?.lod;
  return {
    shape: shapes[rank],
    notes: { lod, reason: stored === undefined ? undefined : modelReasons?.[modelLods.indexOf(stored)] },
  };
}

export async function drawModels(
  content: Content,
  features: readonly Standing[],
  { plan, ground, shapes, isInstanced }: { plan: Plan; ground: Ground; shapes: Shapes; isInstanced: boolean },
): Promise<void> {
  const { frame } = content;
  const copies = new Map<Shape, Copy[]>();
  for (const feature of features) {
    const {
      attributes,
      component,
      shape: [point],
      tile,
    } = feature;
    const names =
      feature.names ??
      modelFileNames(
        (symbol) => attributes[symbol],
        component.dataset,
        () => point,
        tile?.lod,
      );
    const model = names.length > 0 ? await shapes.get(names) : undefined;
    if (!model?.shapes.length) continue;
    const [x, y, z] = ["SCALx", "SCALy", "SCALz"].map((symbol) => Math.abs(numberIn(attributes, symbol) ?? 1) || 1);
    const { shape, notes } = choose(model, feature, Math.max(x, y, z), plan);
    const [[lon, lat], { min, max }] = [point, shape.bounds];
    const height = heightsOf(attributes, point[2], ground.heightAt(lon, lat)).absolute;
    const reach = Math.hypot(x * Math.max(-min[0], max[0]), y * Math.max(-min[1], max[1]));
    const [west, south, east, north] = grownByMetres([lon, lat, lon, lat], reach);
    frame.include([west, south, height + z * min[2]]);
    frame.include([east, north, height + z * max[2] + dropOver(reach)]);
    const across = Math.max(2 * reach, z * (max[2] - min[2]));
    const pixels = plan.isFinest
      ? Infinity
      : Math.max((PIXELS_PER_TEXEL * across) / texelOf(plan.tile), SMALLEST_TEXTURE);
    for (const { look } of shape.batches.values()) content.needs(look, pixels);
    addTo(copies, shape, {
      position: frame.place([lon, lat, height]),
      rotation: compose(headed(numberIn(attributes, "AO1") ?? 0, [1, 1, 1]), frame.axesAt(lon, lat)),
      scale: [x, y, z],
      feature: content.addFeature(Object.assign(rowOf(feature), notes)),
    });
  }

  const merged: Batches = new Map();
  for (const [{ batches }, own] of copies) {
    if (isInstanced && own.length > 1)
      content.addPainted("models", batches, {
        translations: new Float32Array(own.flatMap(({ position }) => position)),
        rotations: new Float32Array(own.flatMap(({ rotation }) => quaternionOf(rotation))),
        scales: new Float32Array(own.flatMap(({ scale }) => scale)),
        features: new Float32Array(own.map(({ feature }) => feature)),
      });
    else
      for (const { position, rotation, scale, feature } of own) {
        const matrix = compose(headed(0, scale), rotation).toSpliced(12, 3, ...position);
        for (const [key, { look, batch }] of batches) batchFor(merged, { key, look }).addCopy(batch, matrix, feature);
      }
  }
  content.addPainted("models", merged);
}
