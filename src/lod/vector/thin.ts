/** One coarse tile by itself, for a pyramid that another producer made. */
import type { Shape } from "../../geometry/path.js";
import type { Component } from "../../store/names/datasets.js";
import { type Tile, halfGridStep, tileBounds } from "../../store/names/tile.js";
import { isNetwork } from "../../store/vectors/components.js";
import type { VectorFeature } from "../../store/vectors/feature.js";
import { generaliseAreas } from "./areas.js";
import { Borders } from "./borders.js";
import { takeIn } from "./intake.js";
import { SharedJunctions } from "./junctions.js";
import { keepSignificant } from "./lines.js";
import { generaliseNetwork } from "./network.js";
import { type Budget, type ComponentPieces, type Drawn, scaleOf } from "./piece.js";

function generalised({ kind, component, pieces }: ComponentPieces, budget: Budget): Drawn[] {
  const { vertices, scale } = budget;
  if (kind === "area") return generaliseAreas([{ pieces, vertices }], new Borders(pieces, scale), budget)[0];
  if (kind === "line" && isNetwork(component.dataset))
    return generaliseNetwork(pieces, budget, new SharedJunctions([], []));
  return keepSignificant(pieces, kind === "line", budget);
}

/**
 * For each of some sound features, its shape in a tile that has room for so many vertices; undefined if it is given up.
 * No two are merged. They may have been simplified for the finer LOD, so they get half of the tolerance.
 */
export function thinned(
  tile: Tile,
  component: Component,
  features: readonly Pick<VectorFeature, "shape" | "attributes">[],
  vertices: number,
): (Shape | undefined)[] {
  const named = features.map((feature, id) => ({
    ...feature,
    source: { library: "", coverage: "", class: String(id), id },
    foreign: { classLists: {}, lists: {} },
  }));
  const budget = {
    lod: tile.lod,
    bounds: tileBounds(tile),
    vertices,
    tolerance: halfGridStep(tile.lod) / 2,
    scale: scaleOf(tile),
  };
  const layers = vertices > 0 ? takeIn(tile, [{ component, features: named }]) : [];
  const shapes = Array<Shape | undefined>(features.length).fill(undefined);
  for (const { shape, pieces } of layers.flatMap((layer) => generalised(layer, budget)))
    shapes[pieces[0].item.feature.source?.id ?? 0] = shape;
  return shapes;
}
