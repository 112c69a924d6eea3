/** A building on each footprint. */
import Flatbush from "flatbush";
import { boxOf, meets, union } from "../../geometry/box.js";
import { lengthInMetres } from "../../geometry/geodesy.js";
import { LocalPlane } from "../../geometry/local.js";
import { type Polygon, canonicalRing, comparePaths, isClosed, wound } from "../../geometry/path.js";
import { encloses } from "../../geometry/region.js";
import { isValid } from "../../geometry/validity.js";
import { vertexBudget } from "../../lod/model/sizes.js";
import { tileAt, tileKey } from "../../store/names/tile.js";
import { isBuried } from "../../store/vectors/buried.js";
import { featureKey } from "../../store/vectors/feature.js";
import { MaterialTable } from "../../store/vectors/materials.js";
import { groupBy, sumOf } from "../../util.js";
import { PLOT_LOD } from "../plots.js";
import { type Item, table, textOf } from "../scene.js";
import { type Site, hectaresOf } from "../site.js";
import { type Design, designOf } from "../solids/design.js";
import { FOOTING, solid } from "../solids/shapes.js";
import { givenHeightOf, shellOf } from "./looks.js";
import { facesOfShell, rectangleRound, ringOf } from "./shell.js";
import { buildingTable } from "./table.js";

export interface Footprint {
  item: Item;
  /** Metres, if it gives none. */
  height: number | undefined;
}

const USUAL_HEIGHT = 8;
/** Square metres, and metres across. */
const SMALLEST = 1;
const LARGEST = 5000;
/** Parts that cover this share of a building's outline stand in its place. */
const COVERED = 0.7;

/** A part of a building may have any code, and OpenStreetMap's closed ways come as lines. */
export function isPart(item: Item): boolean {
  const values = item.source.attributes;
  if (!values || item.kind === "point") return false;
  const { part } = buildingTable().tags;
  const mentions = (text: unknown): boolean => typeof text === "string" && part.some((name) => text.includes(name));
  const mayBe = part.some((name) => values[name]) || table().packed.some((name) => mentions(values[name]));
  return (
    mayBe && isClosed(item.shape[0]) && (textOf(item, part) ?? "no") !== "no" && !isBuried(item.attributes, values)
  );
}

/** The same wherever its rings begin. */
function outlineOf({ kind, shape }: Item): Polygon {
  const [shell, ...holes] = (kind === "area" ? shape : wound(shape)).map(canonicalRing);
  return [shell, ...holes.sort(comparePaths)];
}

function withoutOutlines(all: readonly Footprint[]): Footprint[] {
  const parts = all.filter(({ item }) => isPart(item)).map(({ item }) => item);
  if (parts.length === 0) return [...all];
  const index = new Flatbush(parts.length);
  for (const { box } of parts) index.add(...box);
  index.finish();
  return all.filter(({ item }) => {
    const near = isPart(item) ? [] : index.search(...item.box).map((n) => parts[n]);
    const within = near.filter(({ box }) => encloses([item.shape[0]], (box[0] + box[2]) / 2, (box[1] + box[3]) / 2));
    return sumOf(within, hectaresOf) < COVERED * hectaresOf(item);
  });
}

/** Whether a model that was handed over is this building: it stands on it, over its middle, or fills its courtyard. */
function isModelled({ given }: Site, { shape, box }: Item, plane: LocalPlane): boolean {
  const radius = Math.hypot(...plane.toMetres(box[2], box[3]));
  return given.some(({ lon, lat, radius: own }) => {
    const isLarge = own > radius / 2;
    if (meets(box, [lon, lat, lon, lat]) && (isLarge || encloses(shape, lon, lat))) return true;
    const isOverMiddle = Math.abs(lat - plane.lat) * 1e5 < own && Math.hypot(...plane.toMetres(lon, lat)) < 0.7 * own;
    return isOverMiddle && (isLarge || encloses(shape, plane.lon, plane.lat));
  });
}

function hasUsualSize(site: Site, item: Item): boolean {
  const [west, south, east, north] = item.box;
  const across = lengthInMetres(Float64Array.of(west, south, 0, east, north, 0));
  if (across <= LARGEST && hectaresOf(item) * 1e4 >= SMALLEST) return true;
  site.warn(
    `${featureKey(item.source)} got no model, since its footprint is under ${SMALLEST} m² or over ${LARGEST} m across`,
  );
  return false;
}

/** One with too many corners for a coarsest form gets a block before it. */
function designOn(item: Item, rings: Polygon, top: number, footing: number): Design {
  const rectangle = rectangleRound(rings[0]);
  const shell = shellOf(item, rings, rectangle, top, footing);
  const whole = [solid(facesOfShell(rings, shell, rectangle))];
  const design = designOf("Building", [whole]);
  if (design.forms[0].vertices <= vertexBudget(0)) return design;
  const block = facesOfShell([ringOf(rectangle)], { ...shell, roof: { ...shell.roof, shape: "flat", height: 0 } });
  return designOf("Building", [[solid(block)], whole]);
}

interface Building extends Footprint {
  plane: LocalPlane;
  outline: Polygon;
}

/** Each has its origin on the ground in the middle of its box, and walls that reach the lowest ground along them. */
async function raise(site: Site, due: readonly Building[]): Promise<void> {
  const probes = await site.land.probe(
    due.map(({ plane, outline }) => Float64Array.of(plane.lon, plane.lat, 0, ...outline[0])),
  );
  for (const [i, { item, height, plane, outline }] of due.entries()) {
    const { z } = probes[i];
    const footing = FOOTING - Math.ceil(z[0] - z.reduce((a, b) => Math.min(a, b)) - 0.01);
    const given = givenHeightOf(item);
    const rings = outline.map((ring) => plane.pathInMetres(ring));
    site.structures.push({
      kind: "models",
      item: item.material === MaterialTable.DEFAULT ? { ...item, material: undefined } : item,
      facc: isPart(item) ? "AL015" : undefined,
      lon: plane.lon,
      lat: plane.lat,
      design: designOn(item, rings, given ?? height ?? USUAL_HEIGHT, footing),
      isGuessed: given === undefined,
    });
  }
}

export function buildOn(site: Site, all: readonly Footprint[]): void {
  const due = withoutOutlines(all).flatMap(({ item, height }) => {
    const [west, south, east, north] = boxOf(item.shape);
    const plane = new LocalPlane((west + east) / 2, (south + north) / 2);
    const outline = outlineOf(item);
    const isWanted = site.wants("models", plane.lon, plane.lat) && (item.kind === "area" || isValid(outline));
    return isWanted && hasUsualSize(site, item) && !isModelled(site, item, plane)
      ? { item, height, plane, outline }
      : [];
  });
  for (const [key, own] of groupBy(due, ({ plane }) => tileKey(tileAt(plane.lat, plane.lon, PLOT_LOD))))
    site.plots.push({
      name: `buildings ${key}`,
      box: own.map(({ item }) => item.box).reduce(union),
      items: own.map(({ item }) => item),
      facts: own.map(({ item, height }) => ({ shape: item.shape, box: item.box, text: String(height) })),
      steps: [(plot) => raise(plot, own)],
    });
}
