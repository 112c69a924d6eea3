/** Finds the models that reach into a scope. */
import { posix } from "node:path";
import { TileReader } from "../../features/gather.js";
import { type Feature, toGeoJson } from "../../features/geojson.js";
import { type Box, spanOf } from "../../geometry/box.js";
import { grownByMetres } from "../../geometry/geodesy.js";
import type { Vector } from "../../geometry/solid/matrix.js";
import { checkAbort } from "../../progress.js";
import { isGenerated } from "../../store/generation.js";
import { GS_FEATURES, GT_FEATURES, modelFileNames } from "../../store/models/names.js";
import type { Component } from "../../store/names/datasets.js";
import { POWER_LINES, isNetwork, kindOf } from "../../store/vectors/components.js";
import { type VectorFeature, numberIn } from "../../store/vectors/feature.js";
import { once } from "../../util.js";
import { Bodies, type Body } from "./bodies.js";
import { type Loading, Scope } from "./loading.js";

/** A model at one place. */
export interface Standing {
  body: Body;
  /** Its height is as its tile has it. */
  position: Vector;
  attributes: Readonly<Record<string, unknown>>;
  scale: Vector;
  feature: () => Feature;
}

/** The metres from its origin that a model may reach: at most, and if its feature does not say. */
const REACH = { most: 2000, unstated: 250 };
const BYTES_OF_FEATURE = 1200;

function scaleOf(attributes: Standing["attributes"]): Vector {
  const factor = (symbol: string): number => Math.abs(numberIn(attributes, symbol) ?? 1) || 1;
  return [factor("SCALx"), factor("SCALy"), factor("SCALz")];
}

function mayHaveModels(component: Component): boolean {
  const { dataset } = component;
  if (dataset === POWER_LINES) return true;
  return kindOf(component) === "point" && (dataset === GS_FEATURES || dataset === GT_FEATURES || isNetwork(dataset));
}

class Gathering {
  readonly found: Standing[] = [];
  private readonly bodies: Bodies;

  constructor(private readonly loading: Loading) {
    this.bodies = new Bodies(loading);
  }

  async add(
    position: Vector,
    attributes: Standing["attributes"],
    names: () => string[],
    feature: (body: Body) => Feature,
  ): Promise<void> {
    const { scope, budget } = this.loading;
    const scale = scaleOf(attributes);
    const origin: Box = [position[0], position[1], position[0], position[1]];
    const stated = (numberIn(attributes, "BSR") ?? 0) * Math.max(...scale, 1);
    if (!scope.meets(grownByMetres(origin, stated || REACH.unstated))) return;
    const files = names();
    const body = files.length > 0 ? await this.bodies.get(files) : undefined;
    if (!body) return;
    budget.take(BYTES_OF_FEATURE);
    this.found.push({ body, position, attributes, scale, feature: once(() => feature(body)) });
  }
}

/** As `query` gives it. */
function describer(point: VectorFeature, component: Component, material: () => unknown): (body: Body) => Feature {
  return ({ link }) => {
    const feature = toGeoJson(component, [point]);
    Object.assign(feature.properties, { material: material(), model: link });
    return feature;
  };
}

/** The pylons that a source's power lines name stand at their vertices, and turn with the line. */
async function addPylons({ scope, lod, wires, warn, signal }: Loading, gathering: Gathering): Promise<void> {
  const [west, south, east, north] = spanOf(scope.boxes);
  const bbox: Box = [west >= 180 ? west - 360 : west, south, east > 180 ? east - 360 : east, north];
  for await (const pylon of wires({ bbox, lod, signal, onWarning: warn })) {
    const { geometry, properties } = pylon;
    const { model, component, source } = properties;
    if (geometry.type !== "Point" || !model || component.dataset !== POWER_LINES || isGenerated(source)) continue;
    const [lon, lat, z = 0] = geometry.coordinates;
    await gathering.add(
      [lon, lat, z],
      properties,
      () => [model.member ?? posix.basename(model.path)],
      () => pylon,
    );
  }
}

export async function standingIn(loading: Loading): Promise<Standing[]> {
  const { bitmaps, scope, lod, warn, signal } = loading;
  const gathering = new Gathering(loading);
  const tiles = new TileReader(bitmaps, { lod, signal, onWarning: warn });
  const around = new Scope(scope.boxes.map((box) => grownByMetres(box, REACH.most)));
  let hasPylons = false;
  for (const pyramid of around.geocells().flatMap((cell) => tiles.pyramidsIn(cell))) {
    const { component, cell } = pyramid;
    for (const selection of mayHaveModels(component) ? tiles.select(pyramid, around) : []) {
      await checkAbort(signal);
      const tileLod = selection.tile.lod;
      for (const point of tiles.read(pyramid, selection)) {
        const { attributes, shape, source } = point;
        if (attributes.MODL === undefined && attributes.MMDC === undefined) continue;
        if (component.dataset === POWER_LINES && !isGenerated(source)) hasPylons = true;
        else if (kindOf(component) === "point") {
          const position: Vector = [shape[0][0], shape[0][1], shape[0][2]];
          const index = numberIn(attributes, "CMIX");
          await gathering.add(
            position,
            attributes,
            () =>
              modelFileNames(
                (symbol) => attributes[symbol],
                component.dataset,
                () => position,
                tileLod,
              ),
            describer(point, component, () =>
              index === undefined ? undefined : loading.describer.materialOf(cell, index),
            ),
          );
        }
      }
    }
  }
  if (hasPylons) await addPylons(loading, gathering);
  return gathering.found;
}
