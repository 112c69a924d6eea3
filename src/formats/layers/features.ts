import { GeocellError, damaged, isDamage } from "../../errors.js";
import { boxOf } from "../../geometry/box.js";
import { unwrapped, wraps } from "../../geometry/geodesy.js";
import { type Path, allocate, closed, withoutRepeats, wound } from "../../geometry/path.js";
import type { Repair } from "../../geometry/repair.js";
import { isValid } from "../../geometry/validity.js";
import type { Figure } from "../../geometry/wkb.js";
import { type Json, uniqueNames } from "../../util.js";
import { type Crs, type Part, PartMaker, type SourceFeature, damagedFeature } from "../features.js";
import type { Reporter } from "../source-file.js";
import type { ForkReader } from "./forks.js";
import type { LayerRow, SourceLayer } from "./layer.js";
import type { Survey } from "./survey.js";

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

/**
 * Whether a ring's long steps go across the map, and not over longitude 180. They do if the other reading would go round
 * a pole, as that of Antarctica in many world maps would; or would make a sliver of a ring that is sound as it is written.
 */
function spansEarth(ring: Path): boolean {
  if (!wraps(ring)) return false;
  const over = unwrapped(ring);
  if (over[0] !== over[over.length - 3]) return true;
  const [west, south, east, north] = boxOf([over]);
  return (north - south > 3 * (east - west) || east - west > 180) && isValid(wound([ring]));
}

/** A layer may be read again, so its own coordinates stay as they are. */
function copyOf(path: Path): Path {
  const copy = allocate(path.length);
  copy.set(path);
  return copy;
}

function enclosesArea(ring: Path): boolean {
  return ring.length >= 12;
}

/** Without repeated vertices, and with closed rings. */
interface Tidied extends Figure {
  forks: number[];
}

function tidied(figures: readonly Figure[], forksOf: ForkReader): Tidied[] {
  const all: Tidied[] = [];
  for (let i = 0; i < figures.length; i++) {
    const { kind, shape } = figures[i];
    const paths: Path[] = [];
    for (let p = 0; p < shape.length; p++)
      paths.push(copyOf(withoutRepeats(kind === "area" ? closed(shape[p]) : shape[p])));
    all.push({ kind, shape: paths, forks: kind === "line" ? forksOf(paths[0]) : [] });
  }
  return all;
}

function partsOf(maker: PartMaker, { kind, shape, forks }: Tidied, crs: Crs): Part[] {
  if (kind === "point") return [maker.point(shape[0])];
  if (kind === "line" && shape[0].length >= 6) return [maker.line(shape[0], forks)];
  if (!shape.every(enclosesArea)) maker.adjustments.add("collapsed");
  if (!enclosesArea(shape[0])) return [];
  const rings = shape.filter(enclosesArea).map((ring) => maker.toDegrees(ring));
  return maker.areas([wound(!crs.isProjected && spansEarth(rings[0]) ? rings : maker.continuous(rings))]);
}

/** Every row of a layer. Damage goes to the reporter, and if that returns, the row is flagged. */
export function* featuresOfLayer(
  layer: SourceLayer,
  survey: Survey,
  crs: Crs,
  repair: Repair,
  reporter: Reporter,
): Generator<SourceFeature> {
  const names = attributeNames(layer);
  const forksOf = survey.newForkReader();
  const featureOf = ({ id, values, figures }: LayerRow): SourceFeature => {
    if (typeof figures === "string") throw new GeocellError("damaged", figures);
    const maker = new PartMaker(crs, repair);
    const attributes: Record<string, Json> = {};
    for (let column = 0; column < values.length; column++) {
      const value = values[column];
      if (value !== undefined) attributes[names[column]] = value;
    }
    const own = tidied(figures, forksOf);
    const parts = own.length === 1 ? partsOf(maker, own[0], crs) : own.flatMap((each) => partsOf(maker, each, crs));
    return { id, attributes, parts, adjustments: maker.adjustments, isDamaged: false };
  };
  for (const row of layer.rows) {
    let feature;
    try {
      feature = featureOf(row);
    } catch (error) {
      if (!isDamage(error)) throw error;
      reporter.damage(damaged(`${layer.place}, feature ${row.id}`, error.message));
      feature = damagedFeature(row.id);
    }
    yield feature;
  }
}
