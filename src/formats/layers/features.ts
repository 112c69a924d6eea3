import { GeocellError, damaged, isDamage } from "../../errors.js";
import { boxOf, covers } from "../../geometry/box.js";
import { unwrapped, wraps } from "../../geometry/geodesy.js";
import { CLEARANCE, type Path, closed, vertexCount, withoutRepeats, wound } from "../../geometry/path.js";
import type { Repair } from "../../geometry/repair.js";
import { isValid } from "../../geometry/validity.js";
import { VertexTable } from "../../geometry/vertex-table.js";
import type { Figure } from "../../geometry/wkb.js";
import { type Json, addTo, uniqueNames } from "../../util.js";
import { type Crs, type Part, PartMaker, type SourceFeature, damagedFeature } from "../features.js";
import { projectionNamed } from "../projection.js";
import type { Reporter } from "../source-file.js";
import type { SourceLayer } from "./layer.js";

export function figuresOfLayer({ rows }: SourceLayer): Figure[] {
  return rows.flatMap(({ figures }) => (typeof figures === "string" ? [] : figures));
}

/** `given` takes the place of what the layer says. */
export async function crsOfLayer(layer: SourceLayer, given: string | undefined, reporter: Reporter): Promise<Crs> {
  const srs = given ?? layer.srs;
  const paths = figuresOfLayer(layer).flatMap(({ shape }) => shape);
  const [x, y] = paths.at(paths.length >> 1) ?? [NaN, NaN];
  const {
    convert,
    isGeographic = true,
    name = "",
  } = srs === undefined ? {} : await projectionNamed(srs, layer.place, [x, y]);
  if (!convert) {
    const box = boxOf(paths);
    if (!covers([-361, -90.001, 361, 90.001], box) && (srs === undefined || !covers([-1e3, -1e3, 1e3, 1e3], box)))
      throw new GeocellError(
        "input",
        `${layer.place}: its coordinates, ${box.join(",")}, are not longitudes and latitudes; name their system, as in --srs EPSG:32632`,
      );
    if (srs === undefined)
      reporter.warn(
        `${layer.place}: it names no coordinate system, and was taken to be in WGS 84 degrees; --srs gives another`,
      );
    return { isProjected: false };
  }
  reporter.warn(`${layer.place}: coordinates were transformed to WGS 84 from ${name}`);
  const toWgs84 = (path: Path): void => {
    for (let i = 0; i < path.length; i += 3) {
      const [lon, lat] = convert.toDegrees(path[i], path[i + 1]);
      // A datum shift keeps a longitude on its own side of 180, where the rest of its ring is.
      path[i] = isGeographic ? lon + Math.round((path[i] - lon) / 360) * 360 : lon;
      path[i + 1] = lat;
    }
  };
  return { isProjected: !isGeographic, toWgs84, description: name };
}

/** Mappings and filters name attributes in lower case, and XML must be able to hold the name. */
export function attributeNames({ columns }: SourceLayer): string[] {
  const tidy = (name: string): string =>
    name
      .toLowerCase()
      .replace(/[\s\p{Cc}\p{Cs}]+/gu, " ")
      .trim()
      .replace(/^(__proto__)?$/, "$&_");
  return uniqueNames(columns.map(({ name }) => tidy(name)));
}

/** Finds the inner vertices of a line that another line, or another stretch of it, has too, unless that passes above or below. */
function forkFinder(layer: SourceLayer): (path: Path) => number[] {
  const lines = figuresOfLayer(layer).flatMap(({ kind, shape }) => (kind === "line" ? withoutRepeats(shape[0]) : []));
  const [vertices, uses] = [new VertexTable(vertexCount(lines)), new Uint8Array(vertexCount(lines))];
  const ids = lines.map((line) => vertices.idsOf(line));
  for (const own of ids) for (const id of own) uses[id] = Math.min(uses[id] + 1, 2);
  /** At each shared vertex, the heights of the lines that pass it. An end counts as NaN, which is level with any. */
  const heights = new Map<number, number[]>();
  for (const [n, own] of ids.entries())
    for (let i = 0; i < own.length; i++)
      if (uses[own[i]] > 1) addTo(heights, own[i], i === 0 || i === own.length - 1 ? NaN : lines[n][i * 3 + 2]);
  const isFork = (id: number, z: number): boolean =>
    uses[id] > 1 && (heights.get(id) ?? []).filter((other) => !(Math.abs(other - z) >= CLEARANCE)).length > 1;
  return (path) =>
    [...vertices.idsOf(path).subarray(1, -1)].flatMap((id, i) => (isFork(id, path[i * 3 + 5]) ? i + 1 : []));
}

/**
 * Whether a ring's long steps go across the map, and not over longitude 180. They do if it is a sound ring as it is
 * written, and the other reading would go round a pole, or make a sliver of it.
 */
function spansEarth(ring: Path): boolean {
  if (!wraps(ring) || !isValid(wound([ring]))) return false;
  const over = unwrapped(ring);
  const [west, south, east, north] = boxOf([over]);
  return over[0] !== over[over.length - 3] || north - south > 3 * (east - west) || east - west > 180;
}

/** Every row of a layer. Damage goes to the reporter, and if that returns, the row is flagged. */
export function* featuresOfLayer(
  layer: SourceLayer,
  crs: Crs,
  repair: Repair,
  reporter: Reporter,
): Generator<SourceFeature> {
  const [names, forksOf] = [attributeNames(layer), forkFinder(layer)];
  const partsOf = (maker: PartMaker, { kind, shape }: Figure): Part[] => {
    // The layer may be read again, so its own coordinates stay as they are.
    const paths = shape.map((path) => withoutRepeats(kind === "area" ? closed(path) : path).slice());
    if (kind === "point") return [maker.point(paths[0])];
    const isSound = ({ length }: Path): boolean => length >= (kind === "line" ? 6 : 12);
    if (!paths.every(isSound)) maker.adjustments.add("collapsed");
    if (!isSound(paths[0])) return [];
    if (kind === "line") return [maker.line(paths[0], forksOf(paths[0]))];
    const rings = paths.filter(isSound).map((ring) => maker.toDegrees(ring));
    return maker.areas([wound(!crs.isProjected && spansEarth(rings[0]) ? rings : maker.continuous(rings))]);
  };
  for (const { id, values, figures } of layer.rows) {
    let feature = damagedFeature(id);
    try {
      if (typeof figures === "string") throw new GeocellError("damaged", figures);
      const [maker, attributes]: [PartMaker, Record<string, Json>] = [new PartMaker(crs, repair), {}];
      for (const [column, value] of values.entries()) if (value !== undefined) attributes[names[column]] = value;
      feature = {
        id,
        attributes,
        parts: figures.flatMap((figure) => partsOf(maker, figure)),
        adjustments: maker.adjustments,
        isDamaged: false,
      };
    } catch (error) {
      if (!isDamage(error)) throw error;
      reporter.damage(damaged(`${layer.place}, feature ${id}`, error.message));
    }
    yield feature;
  }
}
