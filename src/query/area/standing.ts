/** Finds the models that reach into a scope. */
import { posix } from "node:path";
import { TileReader } from "../../features/gather.js";
import { type Feature, toGeoJson } from "../../features/geojson.js";
import { type Box, covers, spanOf } from "../../geometry/box.js";
import { grownByMetres } from "../../geometry/geodesy.js";
import type { Vector } from "../../geometry/solid/matrix.js";
import type { Pyramid, Selection } from "../../overlay/pyramid.js";
import { checkAbort } from "../../progress.js";
import { isGenerated } from "../../store/generation.js";
import { GS_FEATURES, GT_FEATURES, modelFileNames } from "../../store/models/names.js";
import type { Component } from "../../store/names/datasets.js";
import { tilePath } from "../../store/names/tile-file.js";
import { type Tile, tileBounds } from "../../store/names/tile.js";
import { POWER_LINES, isNetwork, kindOf } from "../../store/vectors/components.js";
import { type Attributes, type VectorFeature, numberIn } from "../../store/vectors/feature.js";
import { once, sumOf } from "../../util.js";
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
const BYTES_OF_FEATURE = 3000;
/** The most that a point takes in a shapefile. */
const BYTES_OF_POINT = 44;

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

  /** Its feature is as `query` gives it. */
  async addPoint(point: VectorFeature, component: Component, tile: Tile): Promise<void> {
    const { attributes, shape } = point;
    const position: Vector = [shape[0][0], shape[0][1], shape[0][2]];
    const valueOf = (symbol: string): Attributes[string] => attributes[symbol];
    const names = (): string[] => modelFileNames(valueOf, component.dataset, () => position, tile.lod);
    await this.add(position, attributes, names, ({ link }) => {
      const feature = toGeoJson(component, [point]);
      const index = numberIn(attributes, "CMIX");
      const material = index === undefined ? undefined : this.loading.describer.materialOf(tile, index);
      if (material) feature.properties.material = material;
      feature.properties.model = link;
      return feature;
    });
  }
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

/** The points of GTFeature are there for their models, so the size of a tile that is wholly wanted tells how many come. */
function leastModelsIn({ bitmaps, scope }: Loading, { component }: Pyramid, { tile, quadrants }: Selection): number {
  const isWhole = !quadrants && scope.boxes.some((box) => covers(box, tileBounds(tile)));
  if (component.dataset !== GT_FEATURES || !isWhole) return 0;
  return (bitmaps.view.resolve(tilePath(tile, component, "shp"))?.size ?? 0) / BYTES_OF_POINT;
}

export async function standingIn(loading: Loading): Promise<Standing[]> {
  const { bitmaps, scope, budget, lod, warn, signal } = loading;
  const tiles = new TileReader(bitmaps, { lod, signal, onWarning: warn });
  const around = new Scope(scope.boxes.map((box) => grownByMetres(box, REACH.most)));
  const wanted = around
    .geocells()
    .flatMap((cell) => tiles.pyramidsIn(cell))
    .filter(({ component }) => mayHaveModels(component))
    .flatMap((pyramid) => tiles.select(pyramid, around).map((selection) => ({ pyramid, selection })));
  budget.expect(
    BYTES_OF_FEATURE * sumOf(wanted, ({ pyramid, selection }) => leastModelsIn(loading, pyramid, selection)),
  );

  const gathering = new Gathering(loading);
  let hasPylons = false;
  for (const { pyramid, selection } of wanted) {
    const { component } = pyramid;
    await checkAbort(signal);
    for (const feature of tiles.read(pyramid, selection)) {
      const { attributes, source } = feature;
      if (attributes.MODL === undefined && attributes.MMDC === undefined) continue;
      if (component.dataset === POWER_LINES && !isGenerated(source)) hasPylons = true;
      else if (kindOf(component) === "point") await gathering.addPoint(feature, component, selection.tile);
    }
  }
  if (hasPylons) await addPylons(loading, gathering);
  return gathering.found;
}
