/** Piers, breakwaters and sea walls stand out of the water. */
import { boxOf } from "../../geometry/box.js";
import { lengthInMetres } from "../../geometry/geodesy.js";
import { LocalPlane } from "../../geometry/local.js";
import { type Path, type Shape, canonicalRing, withoutRepeats } from "../../geometry/path.js";
import type { Vector } from "../../geometry/solid/matrix.js";
import { positionsOf } from "../../geometry/solid/surfaces.js";
import { numberIn } from "../../store/vectors/feature.js";
import { once } from "../../util.js";
import { facesOfShell } from "../buildings/shell.js";
import { isModelledAt } from "../models/choice.js";
import { type Item, combined, compareItems, rulesFinder } from "../scene.js";
import type { Site } from "../site.js";
import { designOf } from "../solids/design.js";
import { type Face, centre, face, lofted, rightOf, solid } from "../solids/shapes.js";
import { skinOf } from "../solids/skins.js";
import { type HarbourRule, works } from "../works.js";

type Build = Required<Omit<HarbourRule, "match">>;

/** Metres: the longest piece of a line, the largest area, and how far each goes on under the water. */
const LONGEST_PIECE = 300;
const LARGEST = 3000;
const UNDER_WATER = -5;

const rulesOf = once(() => rulesFinder(works().harbours));

function buildOf(item: Item): Build | undefined {
  const isHarbour = item.kind !== "point" && String(item.attributes.FACC).startsWith("BB");
  const { height = 0, width = 0, batter = 0, skin } = combined(isHarbour ? rulesOf()(item) : []);
  const [given, wide] = ["HGT", "WGP"].map((symbol) => numberIn(item.attributes, symbol) ?? 0);
  return skin !== undefined && height > 0 ? { height: given || height, width: wide || width, batter, skin } : undefined;
}

function piecesOf(line: Path): Shape[] {
  const pieces: number[][] = [[...line.subarray(0, 3)]];
  for (let at = 3, length = 0; at < line.length; at += 3) {
    const metres = lengthInMetres(line.subarray(at - 3, at + 3));
    const count = Math.ceil(metres / LONGEST_PIECE);
    for (let n = 1; n <= count; n++) {
      if (length > 0 && length + metres / count > LONGEST_PIECE) {
        pieces.push(pieces[pieces.length - 1].slice(-3));
        length = 0;
      }
      pieces[pieces.length - 1].push(
        ...[0, 1, 2].map((axis) => line[at - 3 + axis] + ((line[at + axis] - line[at - 3 + axis]) * n) / count),
      );
      length += metres / count;
    }
  }
  return pieces.filter((piece) => piece.length > 3).map((piece) => [Float64Array.from(piece)]);
}

function wallAlong(line: Path, { height, width, batter, skin }: Build): Face[] {
  const places = positionsOf(line);
  const foot = width / 2 + batter * (height - UNDER_WATER);
  const section = [
    [-foot, UNDER_WATER],
    [-width / 2, height],
    [width / 2, height],
    [foot, UNDER_WATER],
  ];
  const sections = rightOf(places).map(([x, y], i) =>
    section.map(([across, z]): Vector => [places[i][0] + across * x, places[i][1] + across * y, z]),
  );
  const ends = [sections[0].toReversed(), sections[sections.length - 1]];
  return [...lofted(skinOf(skin), sections), ...ends.map((corners) => face(skinOf(skin), corners))];
}

/** Each is as high over the lowest terrain under it, which is the water's surface. */
export async function buildHarbours(site: Site): Promise<void> {
  const items = site.consult((item) => buildOf(item) !== undefined).sort(compareItems);
  const pieces = items.flatMap((item) => {
    const shapes = item.kind === "line" ? piecesOf(withoutRepeats(item.shape[0])) : [item.shape.map(canonicalRing)];
    return shapes.map((shape) => ({ item, shape, build: buildOf(item) as Build }));
  });
  const probes = await site.land.probe(pieces.map(({ shape }) => shape[0]));
  const levels = new Map<Item, number>();
  for (const [i, { item }] of pieces.entries())
    levels.set(
      item,
      probes[i].z.reduce((a, b) => Math.min(a, b), levels.get(item) ?? Infinity),
    );
  for (const { item, shape, build } of pieces) {
    const [west, south, east, north] = boxOf(shape);
    const plane = new LocalPlane((west + east) / 2, (south + north) / 2);
    if (Math.hypot(...plane.toMetres(east, north)) > LARGEST / 2) continue;
    const own = shape.map((path) => plane.pathInMetres(path));
    const skin = skinOf(build.skin);
    const shell = {
      bottom: UNDER_WATER,
      top: build.height,
      wall: skin,
      roof: { shape: "flat", height: 0, skin },
    } as const;
    const faces = item.kind === "line" ? wallAlong(own[0], build) : facesOfShell(own, shell);
    if (faces.length === 0) continue;
    const [lon, lat] = plane.toDegrees(...centre(faces));
    if (!site.wants("marks", lon, lat) || isModelledAt(site, lon, lat)) continue;
    const design = designOf("Pier", [[solid(faces)]]);
    const z = Math.round(100 * (levels.get(item) ?? 0)) / 100;
    site.structures.push({ kind: "marks", item, lon, lat, z, design, isGuessed: !item.attributes.HGT });
  }
}
