/** Ways to break Volume 6, as in cdb-cases.js. */
import { BARK, COARSEST, TANK, at } from "../support/cdb.js";
import { sgi } from "../support/media.js";
import {
  BOX,
  block,
  dof,
  face,
  group,
  layer,
  lod,
  matrix,
  node,
  openFlight,
  point,
  record,
  reference,
  text,
  zone,
} from "../support/openflight.js";

const SQUARE = [
  [-1, -1, 0],
  [1, -1, 0],
  [1, 1, 0],
  [-1, 1, 0],
];
const FLAT = block(0.5, 0.5, 0).slice(4);
const DIS_AXES = [0, 1, 0, 1, 0, 0, 0, 0, -1];

const file = (nodes, options) => (cdb) => cdb.set(TANK, openFlight(nodes, options));
const tank = (nodes, options) => file([zone("tank", nodes, BOX)], options);
const ground =
  (...zones) =>
  (cdb) =>
    cdb.set(at("310/1/1", `${COARSEST}.flt`), openFlight([zone("T2DModel", zones, BOX)], { projection: 5 }));
const road = (
  name,
  layers = [
    layer(0, []),
    layer(1, [
      face([
        [0, 0, 0],
        [0.5, 0, 0],
        [0, 0.5, 0],
      ]),
    ]),
  ],
) => zone(name, layers, BOX);

function turret(ranges, flags = 0x80000000) {
  const nodes = dof("Turret", [0, 0, 0], ranges, []);
  nodes[0].writeUInt32BE(flags, 376);
  return tank([nodes]);
}

function damage(levels, { current = 0, names = 2 } = {}) {
  const fill = (bytes) => [current, 2, 1].forEach((value, i) => bytes.writeInt32BE(value, 16 + 4 * i));
  const comment = text(31, `<CDB:Switch name="Damage_State"><Damage_Level>${levels}</Damage_Level></CDB:Switch>`);
  return tank([node(96, 36, [group([]), group([])], fill, [comment, Array(names).fill(record(132, 12))])]);
}

/** The tank with a texture of some kind, beside the plain one. */
function skinned(selectors, image = sgi(1), nodes = []) {
  const path = BARK.replace("S001_T001", selectors);
  return (cdb) => tank(nodes, { textures: [path] })(cdb.set(path, image));
}

// prettier-ignore
export const MODEL_CASES = [
  ["model-header", "its projection is 4", tank([], { projection: 4 })],
  ["model-header", "not the metre", tank([], { units: 4 })],
  ["model-zone", "not a global zone", file(block(2, 2, 2))],
  ["model-zone", "Hull has no bounding box", tank([zone("Hull", [])])],
  ["model-zone", "Footprint is not hidden", tank([zone("Footprint", FLAT, BOX)])],
  ["model-reference", "C:", tank([], { textures: [`C:/cdb/${BARK}`] })],
  ["model-reference", "/cdb/", tank([reference(`/cdb/${TANK}`)])],
  ["model-origin", "at 50.0, 0.0", tank([group(block(4, 4, 4), matrix([50, 0, 0]))])],
  ["model-geometry", "not plane", tank([face(SQUARE.with(0, [-1, -1, 1]))])],
  ["model-geometry", "not convex", tank([face(SQUARE.with(0, [0.5, 0.5, 0]))])],
  ["model-geometry", "beyond layer 0", tank([layer(0, FLAT), layer(1, [face(SQUARE)])])],
  ["model-lod", "5, 20, which do not fall", tank([lod({ size: 5 }, []), lod({ size: 20 }, [])])],
  ["model-lod", "no significant size", tank([lod({ far: 500 }, [])])],
  ["model-switch", "does not begin at its first mask", damage("50", { current: 1 })],
  ["model-switch", "masks without names", damage("50", { names: 1 })],
  ["model-switch", "does not rise within 0 to 99", damage("100")],
  ["model-articulation", "no flag", turret({}, 0)],
  ["model-articulation", "pitch beyond 90", turret({ 184: [-10, 120] })],
  ["model-point", "2 points named DIS_Origin", tank([0, 1].map((z) => point("DIS_Origin", [0, 0, z], DIS_AXES)))],
  ["model-point", "its Z axis down", tank([point("DIS_Origin", [0, 0, 1])])],
  ["model-textures", "needs D511_S001_T001_LC01_Bark.rgb", (cdb) => cdb.set(BARK, sgi(2))],
  ["model-textures", "needs D511_S002_T002", skinned("S002_T001")],
  ["model-textures", "no alpha channel", skinned("S051_T001")],
  ["model-textures", "flagged as a shadow", skinned("S007_T001", sgi(1), [face(SQUARE, { texture: 0 })])],
  ["extended-definition", "Acme:Age", tank([group([], text(31, '<Acme:Attribute name="Age" value="3"/>'))])],
  ["t2d-layers", "b overlaps another", ground(road("a"), road("b"))],
  ["t2d-layers", "lacks layer 0", ground(road("a", [layer(1, [])]))],
];
