/** The requirements of Volume 6 on a model's polygons and layers. */
import { facetsOf, priorityOf } from "../../../formats/openflight/faces.js";
import { measure } from "../../../formats/openflight/measure.js";
import { FACE, PROJECTIONS, commentOf, projectionOf, zoneName } from "../../../formats/openflight/nodes.js";
import { OPCODES, opcodeOf } from "../../../formats/openflight/records.js";
import { type Flt, type FltNode, visit } from "../../../formats/openflight/tree.js";
import { polygonsOf } from "../../../formats/openflight/vertices.js";
import { NORMAL, STRIDE, areaVector, vectorAt } from "../../../geometry/solid/facets.js";
import { type Vector, cross, isEmpty, minus, unit } from "../../../geometry/solid/matrix.js";
import { overlapGroups } from "../../../geometry/solid/overlap.js";
import { type Tile, tileBounds } from "../../../store/names/tile.js";
import type { Note } from "../../findings.js";

/** Single precision, in which some producers work, over a whole geocell. */
const BORDER_SLACK = 1e-6;
/** The share of a polygon's size by which it may bend. */
const BEND = 0.01;
/** The share of a model's longer side by which its origin may be off the centre. Turrets and eaves shift the centre. */
const OFF_CENTRE = 0.25;
const [UNITS_AT, ELLIPSOID_AT] = [62, 268];

function dot(a: Vector, b: Vector): number {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

/** R11. Only the normals of its vertices tell which side of a polygon is meant to be its front. */
function checkPolygon(corners: Float64Array, isTwoSided: boolean, note: Note): void {
  const points = Array.from({ length: corners.length / STRIDE }, (_, i) => vectorAt(corners, i * STRIDE));
  const area = areaVector(corners);
  const [front, size] = [unit(area), Math.sqrt(Math.hypot(...area))];
  if (!(size > 0)) return;
  if (!isTwoSided && points.every((_, i) => dot(vectorAt(corners, i * STRIDE + NORMAL), front) < -0.5))
    note("model-geometry", "a polygon runs clockwise, seen from where its normals point", "order");
  if (points.length === 3) return;
  const sides = points.map((point, i) => minus(points[(i + 1) % points.length], point));
  const longest = Math.max(...sides.slice(0, 1000).map((side) => Math.hypot(...side)));
  if (points.some((point) => Math.abs(dot(minus(point, points[0]), front)) > BEND * longest))
    note("model-geometry", "a polygon is not plane", "plane");
  if (sides.some((side, i) => dot(cross(side, sides[(i + 1) % sides.length]), front) < -BEND * size ** 2))
    note("model-geometry", "a polygon is not convex", "convex");
}

/** R12, as far as bounding boxes tell. */
function checkLayers(siblings: readonly FltNode[], note: Note): void {
  if (!siblings.some(({ record }) => priorityOf(record) > 0)) return;
  const [base, above] = [false, true].map(
    (isAbove) => measure(siblings.filter(({ record }) => priorityOf(record) > 0 === isAbove)).bounds,
  );
  const slack = isEmpty(base) ? 0 : BEND * Math.hypot(...minus(base.max, base.min));
  if (
    !isEmpty(above) &&
    [0, 1, 2].some((k) => above.min[k] < base.min[k] - slack || above.max[k] > base.max[k] + slack)
  )
    note("model-geometry", "a layer reaches beyond layer 0", "layers");
}

/** R1, R7, R11 and R12, and R8 if the file is the whole model. */
export function checkSolid({ header, nodes }: Flt, isWhole: boolean, note: Note): void {
  if (projectionOf(header) !== PROJECTIONS.flatEarth)
    note("model-header", `its projection is ${projectionOf(header)}, not ${PROJECTIONS.flatEarth}`, "projection");
  if (header[UNITS_AT] !== 0) note("model-header", "its unit is not the metre", "unit");
  checkLayers(nodes, note);
  visit(nodes, (node) => {
    if (opcodeOf(node.record) === OPCODES.face)
      for (const corners of polygonsOf(node)) checkPolygon(corners, node.record[FACE.drawType] === 1, note);
    else checkLayers(node.children, note);
  });
  const { min, max } = measure(isWhole ? nodes : []).bounds;
  const [x, y] = [0, 1].map((axis) => (min[axis] + max[axis]) / 2);
  if (Math.max(Math.abs(x), Math.abs(y)) > OFF_CENTRE * Math.max(max[0] - min[0], max[1] - min[1]) + 1)
    note("model-origin", `the centre of its bounding rectangle is at ${x.toFixed(1)}, ${y.toFixed(1)}`);
}

/** R4 and R5. */
function checkZoneLayers(zone: FltNode, note: Note): void {
  const fault = (cause: string): void => {
    note("t2d-layers", `the zone ${zoneName(zone) ?? ""} ${cause}`, cause);
  };
  const ground = zone.children.filter(({ record }) => priorityOf(record) === 0);
  if (ground.length === 0 || ground.length === zone.children.length) fault("lacks layer 0, or any layer above it");
  if (measure(ground).faces > 0) fault("has faces in layer 0");
  visit(zone.children, (node) => {
    if (node.subfaces.length > 0) fault("has subfaces");
    if (/<(\w+:)?Attribute\s/.test(commentOf(node))) fault("has attributes on a node that is no zone");
  });
}

/** R1, R3 to R5, and R9. */
export function checkT2d({ header, nodes }: Flt, tile: Tile, note: Note): void {
  const [west, south, east, north] = tileBounds(tile);
  const { min, max } = measure(nodes).bounds;
  const excess = Math.max(-min[0], -min[1], max[0] - (east - west), max[1] - (north - south));
  if (projectionOf(header) !== PROJECTIONS.geodetic)
    note("t2d-tile", `its projection is ${projectionOf(header)}, not ${PROJECTIONS.geodetic}`);
  else if (excess > BORDER_SLACK) note("t2d-tile", `it reaches ${excess.toPrecision(3)} degrees beyond its tile`);
  if (header.readInt32BE(ELLIPSOID_AT) !== 0) note("model-header", "its ellipsoid is not that of WGS 84");

  const models = nodes.flatMap((root) => (zoneName(root) === undefined ? [] : root.children));
  const zones = models.filter((node) => zoneName(node) !== undefined);
  if (zones.length < models.length) note("t2d-layers", "a child of its global zone is no zone", "zone");
  for (const zone of zones) checkZoneLayers(zone, note);
  for (const [i, leader] of overlapGroups(
    zones.map((zone) => facetsOf([zone])),
    BORDER_SLACK,
  ).entries())
    if (leader !== i)
      note(
        "t2d-layers",
        `the zone ${zoneName(zones[i]) ?? ""} overlaps another, such as ${zoneName(zones[leader]) ?? ""}`,
        "overlap",
      );
}
