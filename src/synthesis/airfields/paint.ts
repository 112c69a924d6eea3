/** An airfield's pavement and its markings, as the layers of one 2D model. */
import type { Style } from "../../formats/openflight/faces.js";
import { chordsOf, isAcross, lengthOf, middleOf } from "../../geometry/chords.js";
import type { LocalPlane, Point } from "../../geometry/local.js";
import { type Region, polygonRegion } from "../../geometry/region.js";
import { type Facet, STRIDE, UV, facetOf } from "../../geometry/solid/facets.js";
import { fill, positionsOf } from "../../geometry/solid/surfaces.js";
import type { Item } from "../scene.js";
import { faceRecordOf, skinOf } from "../solids/skins.js";
import { textureOf } from "../solids/textures.js";
import { byLength, works } from "../works.js";
import type { Airfield, Surface } from "./layout.js";
import { type Runway, type Threshold, thresholdsOf } from "./runways.js";

/** A straight stripe, in the metres of a plane. */
type Stripe = [from: Point, to: Point, width: number];

/** Metres: from a threshold to its keys, between markings, and between the points along a taxiway's outline. */
const KEYS_FROM = 6;
const GAP = 12;
const SPACING = 6;

function facetOfStripe(plane: LocalPlane, [[ax, ay], [bx, by], width]: Stripe, style: Style): Facet<Style> {
  const share = width / 2 / Math.hypot(bx - ax, by - ay);
  const dx = (by - ay) * share;
  const dy = (ax - bx) * share;
  const corners = [
    [ax + dx, ay + dy],
    [bx + dx, by + dy],
    [bx - dx, by - dy],
    [ax - dx, ay - dy],
  ];
  return facetOf(
    corners.map(([x, y]) => [...plane.toDegrees(x, y), 0]),
    style,
  );
}

/** A row of characters round the centre line, whose foot is `from` the threshold. */
function lettering(text: string, from: number, scale: number): Stripe[] {
  const { paint, strokes } = works().runways;
  const [width, height, stroke] = paint.character.map((metres) => metres * scale);
  return Array.from(text).flatMap((character, n) => {
    const left = (n - text.length / 2) * 1.6 * width + 0.3 * width;
    const pointOf = (digits: string): Point => [
      left + stroke / 2 + (Number(digits[0]) / 2) * (width - stroke),
      from + stroke / 2 + (Number(digits[1]) / 4) * (height - stroke),
    ];
    return strokes[character].split("|").flatMap((line) => {
      const points = line.split(" ").map(pointOf);
      return points.slice(1).map((to, i): Stripe => {
        const [x, y] = points[i];
        const share = stroke / 2 / Math.hypot(to[0] - x, to[1] - y);
        const dx = (to[0] - x) * share;
        const dy = (to[1] - y) * share;
        return [[x - dx, y - dy], [to[0] + dx, to[1] + dy], stroke];
      });
    });
  });
}

/** Those of one half of a runway, in the plane of its threshold. A narrow or short runway has smaller ones. */
function markingsOf({ runway: { length, width }, number }: Threshold): Stripe[] {
  const { paint, aimingPoints } = works().runways;
  const scale = Math.min(width / 30, length / 600, 1);
  const pair = (across: number, from: number, to: number, wide: number): Stripe[] =>
    [-across, across].map((x) => [[x, from], [x, to], wide]);
  const [keyWidth, keyLength] = paint.key;
  const keysEnd = KEYS_FROM + keyLength * scale;
  const keys = Array.from({ length: Math.max(Math.floor(width / 4 / keyWidth), 1) }, (_, i) =>
    pair((2 * i + 1.5) * keyWidth * (width > 8 ? 1 : scale), KEYS_FROM, keysEnd, keyWidth * (width > 8 ? 1 : scale)),
  );
  const rows = [number.slice(2), number.slice(0, 2)].filter((text) => text !== "");
  const rowFrom = (row: number): number => keysEnd + scale * (GAP + row * (paint.character[1] + GAP / 2));
  const dashes: Stripe[] = [];
  const [dash, gap] = paint.dash;
  for (let y = rowFrom(rows.length) + GAP / 2; y < (length - gap) / 2; y += dash + gap)
    dashes.push([[0, y], [0, Math.min(y + dash, (length - gap) / 2)], paint.line]);
  const aim = byLength(aimingPoints, length);
  const [aimWidth, aimLength] = paint.aim;
  return [
    [[-width / 2 + paint.line, keyWidth], [width / 2 - paint.line, keyWidth], keyWidth],
    ...pair(width / 2 - paint.line, keyWidth, length / 2, paint.line),
    ...keys.flat().filter(([[x]]) => Math.abs(x) < width / 2 - 2 * paint.line - keyWidth / 2),
    ...rows.flatMap((text, row) => lettering(text, rowFrom(row), scale)),
    ...dashes,
    ...(aim + aimLength < length / 2 ? pair(width / 4, aim, aim + aimLength, Math.min(aimWidth, width / 6)) : []),
  ];
}

/** An area's centre line joins the middles of its chords. */
function taxiLinesOf(taxiways: readonly Surface[], plane: LocalPlane): [Point, Point][] {
  const lines = taxiways.flatMap(({ item }) => {
    const points = item.kind === "line" ? positionsOf(plane.pathInMetres(item.shape[0])) : [];
    return points.slice(1).flatMap(([x, y], i) => {
      const [fromX, fromY] = points[i];
      const count = Math.ceil(Math.hypot(x - fromX, y - fromY) / (2 * SPACING));
      const at = (n: number): Point => [fromX + ((x - fromX) * n) / count, fromY + ((y - fromY) * n) / count];
      return Array.from({ length: count }, (_, n): [Point, Point] => [at(n), at(n + 1)]);
    });
  });
  const areas = taxiways.flatMap(({ item, outlines }) =>
    item.kind === "area" ? [outlines[0].map((ring) => plane.pathInMetres(ring))] : [],
  );
  if (areas.length === 0) return lines;
  const mesh = chordsOf(areas, SPACING);
  const isOnCentre = mesh.chords.map((chord) => isAcross(mesh, chord, 0.3) && lengthOf(mesh, chord) > SPACING);
  const links = mesh.chords.flatMap((chord, n) =>
    chord.next
      .filter((other) => other > n && isOnCentre[n] && isOnCentre[other])
      .map((other): [Point, Point] => [middleOf(mesh, chord), middleOf(mesh, mesh.chords[other])]),
  );
  return [...lines, ...links];
}

export function regionOf(surfaces: readonly Surface[]): Region {
  return polygonRegion(surfaces.flatMap(({ outlines }) => outlines));
}

export function isUsable({ isPaved, isOpen }: Surface | Runway): boolean {
  return isPaved && isOpen;
}

/** The base material of an airfield's pavement, by its main feature. Only a zone can have one, so paint has no other. */
export function pavingOf({ material }: Item): string {
  const { pavings } = works().runways;
  return pavings.find((each) => each === material) ?? pavings[0];
}

/** In degrees, with its texture laid along the first runway. */
export function pavementOf({ surfaces, plane }: Airfield): Facet<Style>[] {
  const skin = skinOf("pavement");
  const style = { face: faceRecordOf(skin, false), layer: 1 };
  const [side = 1] = skin.texture ? textureOf(skin.texture).metres : [];
  const facets = surfaces
    .filter(({ isPaved }) => isPaved)
    .flatMap(({ outlines }) => outlines.flatMap((rings) => fill(rings, style)));
  for (const { corners } of facets)
    for (let at = 0; at < corners.length; at += STRIDE)
      corners.set(
        plane.toMetres(corners[at], corners[at + 1]).map((metres) => metres / side),
        at + UV,
      );
  return facets;
}

export function paintOf({ surfaces, runways, plane }: Airfield): Facet<Style>[] {
  const { white, yellow, taxiLine } = works().runways.paint;
  const [onRunways, onTaxiways] = [white, yellow].map((colour) => ({
    face: faceRecordOf({ colour }, false),
    layer: 2,
  }));
  const thresholds = runways.filter(isUsable).flatMap(thresholdsOf);
  const landing = regionOf(surfaces.filter(({ use }) => use === "runway"));
  const isBeside = ([x, y]: Point): boolean =>
    !landing.reaches("point", [Float64Array.of(...plane.toDegrees(x, y), 0)]);
  const lines = taxiLinesOf(
    surfaces.filter((surface) => surface.use === "taxiway" && isUsable(surface)),
    plane,
  );
  return [
    ...thresholds.flatMap((threshold) =>
      markingsOf(threshold).map((stripe) => facetOfStripe(threshold.plane, stripe, onRunways)),
    ),
    ...lines
      .filter((ends) => ends.every(isBeside))
      .map(([from, to]) => facetOfStripe(plane, [from, to, taxiLine], onTaxiways)),
  ];
}
