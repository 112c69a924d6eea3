/** A raster tile of any component from its children, for a pyramid that has no strata. */
import { readFileSync } from "node:fs";
import { GeocellError } from "../../errors.js";
import { bufferSource } from "../../formats/byte-source.js";
import { readTiffHeader } from "../../formats/raster/tiff-header.js";
import { type Planes, type Reduction, halved, paste, roundAll, valuesAt } from "../../geometry/sampling.js";
import { defaultsOf } from "../../overlay/defaults.js";
import type { Overlay } from "../../overlay/overlay.js";
import type { Edition } from "../../store/metadata.js";
import { type Component, isSameComponent } from "../../store/names/datasets.js";
import { type Tile, parentOf } from "../../store/names/tile.js";
import {
  ALTERNATE_BATHYMETRY,
  ALTERNATE_TERRAIN,
  IMAGERY,
  MATERIAL_INDICES,
  MIN_ELEVATION,
  gridOf,
  isMixture,
  isPosts,
  sideOf,
  windowOf,
  withoutOffsets,
} from "../../store/rasters/components.js";
import { type Security, securityIn } from "../../store/rasters/jp2-metadata.js";
import { decodeRasterTile, encodeOffsetTile, encodeRasterTile } from "../../store/rasters/tile.js";
import type { MaterialTable } from "../../store/vectors/materials.js";

/** All that a tile's file says. A mixture of materials is in shares of 1. */
export interface TileValues {
  planes: Planes;
  security?: Security;
  isDerived?: boolean;
}

const MESH = 1;

function hasOffsets(component: Component): boolean {
  return [ALTERNATE_TERRAIN, ALTERNATE_BATHYMETRY].some((each) => isSameComponent(each, component));
}

export async function readValues(file: string, tile: Tile, component: Component): Promise<TileValues> {
  const bytes = readFileSync(file);
  const source = bufferSource(bytes, file);
  const { planes: given, isDerived } = await decodeRasterTile(bytes, tile, component, file);
  const planes = given.map((plane) => Float32Array.from(plane));
  if (component.dataset === IMAGERY.dataset) return { planes, security: securityIn(source) };
  const { format, bits } = readTiffHeader(source).images[0].channels[0];
  const whole = 2 ** (format === "int" ? bits - 1 : bits) - 1;
  if (isMixture(component) && format !== "float") planes[0] = planes[0].map((value) => value / whole);
  return { planes, isDerived };
}

/** Imagery is written without loss. */
export function encodeValues(
  { planes, security, isDerived = false }: TileValues,
  tile: Tile,
  component: Component,
  edition: Edition,
): Promise<Buffer> {
  if (component.dataset === IMAGERY.dataset) roundAll(planes);
  if (!hasOffsets(component)) return encodeRasterTile(planes, tile, component, { security });
  const posts = withoutOffsets(planes[0]);
  for (const [i, plane] of [posts.mesh, posts.north, posts.east].entries()) plane.set(planes.at(i + 1) ?? []);
  // Only the terrain has the form of 1.2.
  const form = isSameComponent(component, ALTERNATE_TERRAIN) ? edition : "1.1";
  return Promise.resolve(encodeOffsetTile(posts, tile, form, isDerived));
}

/** The layers of a material must agree on each cell, so they all take the same one of four. */
function reductionOf(component: Component): Reduction {
  if (isPosts(component) || component.dataset === MATERIAL_INDICES.dataset) return "post";
  if (component.dataset === IMAGERY.dataset) return "mean";
  return isSameComponent(component, MIN_ELEVATION) ? "min" : "max";
}

/** Gives a tile as many planes as another has: grey becomes colour, and posts get no offsets. */
export function widen(planes: Planes, count: number, { dataset }: Component): void {
  while (planes.length < count)
    planes.push(dataset === IMAGERY.dataset ? planes[0].slice() : new Float32Array(planes[0].length));
}

/** Draws a child into its quadrant of its parent's planes. */
export function drawChild(parent: Planes, child: Tile, planes: Planes, component: Component): void {
  const own = planes.map((plane) => halved(plane, sideOf(child.lod), reductionOf(component)));
  if (isPosts(component)) {
    own.at(MESH)?.fill(0);
    // An offset is a share of a cell, which is now twice as large.
    for (const plane of own.slice(MESH + 1)) plane.set(plane.map((share) => share / 2));
  }
  widen(parent, own.length, component);
  widen(own, parent.length, component);
  paste(parent, sideOf(child.lod - 1), own, windowOf(child, parentOf(child)));
}

/** What a reader finds in a tile's place by falling back to a coarser one. */
export function enlarged({ planes }: TileValues, from: Tile, to: Tile, component: Component): Planes {
  const [own, wanted] = [from, to].map((tile) => gridOf(tile, isPosts(component)));
  const isSmooth = isPosts(component) || component.dataset === IMAGERY.dataset;
  const placesFrom = (first: number): Float64Array =>
    Float64Array.from({ length: wanted.width }, (_, i) => {
      const place = Math.min(Math.max(first + (i * wanted.dy) / own.dy, 0), own.width - 1);
      return isSmooth ? place : Math.round(place);
    });
  const xs = placesFrom((wanted.west - own.west) / own.dx);
  const ys = placesFrom((own.north - wanted.north) / own.dy);
  return (isPosts(component) ? planes.slice(0, 1) : planes).map((values) =>
    valuesAt({ values, width: own.width, height: own.height, extrapolates: false, needsNearest: false }, xs, ys),
  );
}

/** What it finds where there is no tile at all. */
export function blankOf(view: Overlay, tile: Tile, component: Component): Planes {
  const hasDefault = isPosts(component) || component.dataset === IMAGERY.dataset;
  const values = hasDefault ? defaultsOf(view, component) : [0];
  const channels = values.every((value) => value === values[0]) ? values.slice(0, 1) : values;
  return channels.map((value) => new Float32Array(sideOf(tile.lod) ** 2).fill(value));
}

const MOST_INDICES = 256;

/** Each tile of raster materials has a table of its own. This changes indices to those of another, which takes them in. */
export function renumberMaterials(indices: Float32Array, from: MaterialTable, to: MaterialTable): void {
  const known = new Map([...new Set(indices)].sort((a, b) => a - b).map((index) => [index, to.adopt(from, index)]));
  if ([...known.values()].some((index) => index >= MOST_INDICES))
    throw new GeocellError("refused", `the finer tiles have more than ${MOST_INDICES} materials together`);
  indices.set(indices.map((index) => known.get(index) ?? index));
}
