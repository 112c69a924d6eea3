/** The GTModels that Geocell makes. Most have a coarse form and a fine one, and all have Y to its front. */
import { dofRecord, group, matrixRecord, textRecord, zoneComment } from "../../formats/openflight/nodes.js";
import { outlineOf } from "../../formats/openflight/outline.js";
import { OPCODES } from "../../formats/openflight/records.js";
import { type FltNode, nodeOf } from "../../formats/openflight/tree.js";
import type { Vector } from "../../geometry/solid/matrix.js";
import { targetsOf } from "../../lod/model/sizes.js";
import type { ModelName } from "../../store/generation.js";
import { getOrAdd } from "../../util.js";
import { usualRoof } from "../buildings/looks.js";
import { facesOfShell, ringOf } from "../buildings/shell.js";
import { type LibraryBuilding, buildingTable } from "../buildings/table.js";
import { type Design, designOf, dimensionsOf } from "../solids/design.js";
import { FOOTING, type Face, bar, block, face, lathe, rectangle, solid, walls } from "../solids/shapes.js";
import { type Skin, skinOf } from "../solids/skins.js";

const TILES = skinOf("tiles");
const CONCRETE = skinOf("concrete");
const SHEETING = skinOf("sheeting");
const STEEL = skinOf("steel");
const WHITE = skinOf("white");
const RED = skinOf("red");
const YELLOW = skinOf("yellow");
const GLASS = skinOf("glass");
const BARK = skinOf("bark");
const LEAVES = skinOf("leaves");
const NEEDLES = skinOf("needles");

interface Recipe {
  facc: string;
  fsc?: number;
  /** Whether it grows wider as it grows higher. A building does not. */
  isInProportion: boolean;
  /** Metres from one to the next, in a row. */
  pitch?: number;
  /** The name of its global zone, where a client finds its parts by that. */
  zone?: string;
  /** Whether its fine form is its coarse one. */
  hasOneForm?: boolean;
  build(isFine: boolean): FltNode[];
}

function zone(name: string, ...children: FltNode[]): FltNode {
  return group(children, [zoneComment(name)]);
}

/** Dark panes just outside the two long walls. */
function windows([x, y]: readonly number[], count: number, sills: readonly number[]): Face[] {
  return [-1, 1].flatMap((side) =>
    sills.flatMap((z) =>
      Array.from({ length: count }, (_, i) => {
        const along = y * ((2 * i + 1) / count - 1);
        return bar(GLASS, [side * (x + 0.05), along, z], [side * (x + 0.05), along, z + 1.3], 1.3, [1, 0, 0]);
      }),
    ),
  );
}

/** Volume 7 §6.1: the wire hangs under the insulator, so the point's Z axis is down. */
function insulator(x: number, z: number, length: number): FltNode {
  const place = matrixRecord([-1, 0, 0, 0, 0, 1, 0, 0, 0, 0, -1, 0, x, 0, z - length, 1]);
  const point = group([], [place, textRecord(OPCODES.comment, '<CDB:Point name="Attach_Point"/>')]);
  return zone("Insulator", solid([bar(GLASS, [x, 0, z], [x, 0, z - length], length / 6, [0, 1, 0])]), point);
}

/** Four legs that lean in, with crossed braces between them. */
function lattice(colour: Skin, [foot, head]: readonly number[], height: number, bays: number): Face[] {
  const ringAt = (bay: number): Vector[] => {
    const half = foot + ((head - foot) * bay) / bays;
    return rectangle([half, half], FOOTING + ((height - FOOTING) * bay) / bays);
  };
  return [0, 1, 2, 3].flatMap((i) => {
    const [next, facing]: [number, Vector] = [(i + 1) % 4, i % 2 === 0 ? [0, 1, 0] : [1, 0, 0]];
    const braces = Array.from({ length: bays }, (_, bay) => [
      bar(colour, ringAt(bay)[i], ringAt(bay + 1)[next], 0.18, facing),
      bar(colour, ringAt(bay)[next], ringAt(bay + 1)[i], 0.18, facing),
    ]);
    return [...[i, next].map((leg) => bar(colour, ringAt(0)[leg], ringAt(bays)[leg], 0.35, facing)), ...braces.flat()];
  });
}

function pylon(isFine: boolean): FltNode[] {
  const arms = [
    [19, 6],
    [23.5, 7.5],
    [28, 5.5],
  ].map(([z, reach]) =>
    zone(
      "Arm",
      solid([
        face(
          STEEL,
          [
            [-reach, 0, z],
            [reach, 0, z],
            [0, 0, z + 1.2],
          ],
          true,
        ),
      ]),
      insulator(-reach, z, 1.6),
      insulator(reach, z, 1.6),
    ),
  );
  const body = isFine ? lattice(STEEL, [3.2, 0.4], 32, 6) : lathe(STEEL, 4, [1.6, FOOTING], [0.3, 32]);
  return [solid(body), ...arms];
}

/** Volume 7 §6.4: the turbine yaws, and its rotor, which is at the front, rolls. */
function turbine(isFine: boolean): FltNode[] {
  const hub: Vector = [0, 4, 80];
  const blades = [0, 1, 2].map((n) => {
    const sin = Math.sin((2 * Math.PI * n) / 3);
    const cos = Math.cos((2 * Math.PI * n) / 3);
    const at = (across: number, out: number): Vector => [
      across * cos + out * sin,
      hub[1],
      hub[2] + out * cos - across * sin,
    ];
    return face(WHITE, [at(0, 0), at(2.6, 8), at(0, 40), at(-0.9, 8)], true);
  });
  const joint = (name: string, freedom: "yaw" | "roll", origin: Vector, ...children: FltNode[]): FltNode =>
    nodeOf(
      dofRecord(origin, freedom, [-180, 180]),
      [textRecord(OPCODES.comment, `<CDB:Articulation name="${name}"/>`)],
      children,
    );
  const rotor = zone("Rotor", joint("Rotor", "roll", hub, solid(blades)));
  const head = zone(
    "Turbine",
    joint("Turbine", "yaw", [0, 0, hub[2]], solid(block(WHITE, [1.7, 4.5], 78.3, 81.7, [0, -0.7])), rotor),
  );
  return [solid(lathe(WHITE, isFine ? 14 : 6, [2.2, FOOTING], [1.2, 78.3])), head];
}

/** A copy may stand on a slope. */
const BUILDING_FOOTING = -4;

function building({ size: [width, depth, height], roof, wall, colours, wing }: LibraryBuilding, fsc?: number): Recipe {
  const [wingWidth, wingDepth, wingHeight] = wing ?? [0, 0, 0];
  const part = (x: number, y: number, across: number, back: number, top: number): Face[] => {
    const usual = usualRoof(roof, wall, Math.min(across, back), top);
    return facesOfShell([ringOf({ middle: [x, y], along: [0, 1], width: across, length: back })], {
      bottom: BUILDING_FOOTING,
      top,
      wall: skinOf(wall, colours[0]),
      roof: { shape: roof, height: usual.height, skin: skinOf(usual.skin, colours[1]) },
    });
  };
  const build = (): FltNode[] => [
    solid(
      part(0, -wingDepth / 2, width, depth, height),
      wing ? part((width - wingWidth) / 2 - 0.3, depth / 4, wingWidth, wingDepth + depth / 2, wingHeight) : [],
    ),
  ];
  return { facc: "AL015", fsc, isInProportion: false, hasOneForm: true, build };
}

/** A design of round parts, which have more sides in its fine form. */
function round(facc: string, parts: (sides: number) => Face[][], pitch?: number): Recipe {
  return { facc, isInProportion: true, pitch, build: (isFine) => [solid(...parts(isFine ? 12 : 5))] };
}

// prettier-ignore
const RECIPES: Partial<Record<ModelName, Recipe>> = {
  house: building({ size: [9, 14, 6], roof: "gabled", wall: "plaster wall", colours: ["#e8e0ce", "#a65a44"] }, 16),
  hall: building({ size: [18, 32, 9], roof: "gabled", wall: "panel wall", colours: ["#cfccc4", "#8c9298"] }),
  lamp: { facc: "AQ161", isInProportion: false, hasOneForm: true, build: () => [
    solid(lathe(STEEL, 4, [0.12, FOOTING], [0.08, 8.2]), block(STEEL, [0.15, 0.7], 8.1, 8.3, [0, 0.6]))] },
  tower: { facc: "AL240", isInProportion: true, build: (isFine) => [
    solid(block(CONCRETE, [2.5, 2.5], FOOTING, 22), walls(TILES, rectangle([3.6, 3.6], 25), rectangle([0, 0], 28)),
      block(isFine ? GLASS : CONCRETE, [3.2, 3.2], 22, 25), isFine ? windows([2.5, 2.5], 1, [4, 10, 16]) : [])] },
  chimney: round("AF010", (n) => [lathe(CONCRETE, n, [2.6, FOOTING], [1.7, 44]), lathe(RED, n, [1.7, 44], [1.6, 50])]),
  water_tower: round("AM080", (n) => [lathe(WHITE, n, [1.8, FOOTING], [1.8, 22], [7, 26], [7, 32], [0, 35])]),
  mast: { facc: "AT080", isInProportion: true, build: (isFine) => [
    solid(isFine ? lattice(RED, [2.2, 0.3], 54, 9) : lathe(RED, 3, [1.2, FOOTING], [0.3, 54]), lathe(WHITE, 3, [0.25, 54], [0.1, 60]))] },
  tank: round("AM070", (n) => [lathe(WHITE, 2 * n, [7, FOOTING], [7, 9], [0, 10])]),
  silo: round("AM020", (n) => [lathe(CONCRETE, n, [3.5, FOOTING], [3.5, 18]), lathe(SHEETING, n, [3.5, 18], [2.2, 20], [0, 21])]),
  lighthouse: round("BC050", (n) => [
    lathe(WHITE, n, [3.6, FOOTING], [3, 10]), lathe(RED, n, [3, 10], [2.4, 19]), lathe(GLASS, n, [1.8, 19], [1.8, 22]), lathe(RED, n, [2.3, 22], [0, 24])]),
  buoy: round("BC020", (n) => [lathe(YELLOW, n, [1.3, -0.8], [1.3, 0.7], [0.5, 1], [0.25, 4])]),
  beacon: round("BC010", (n) => [lathe(STEEL, n, [0.5, FOOTING], [0.4, 5]), lathe(WHITE, n, [0, 5], [1.3, 6.5], [0, 8])]),
  broadleaf: round("EC005", (n) => [
    lathe(BARK, 3, [0.6, FOOTING], [0.4, 4]), n > 5 ? lathe(LEAVES, 8, [0, 2.6], [5.4, 4.4], [6.8, 8], [4.6, 12], [0, 14]) : lathe(LEAVES, 5, [0, 2.6], [7, 7.5], [0, 14])], 15),
  conifer: { ...round("EC005", (n) => [
    lathe(BARK, 3, [0.5, FOOTING], [0.4, 3]), n > 5 ? lathe(NEEDLES, 8, [0, 2.5], [5.2, 2.5], [2.2, 10], [3.4, 10], [0, 19]) : lathe(NEEDLES, 5, [0, 2.5], [5, 2.5], [0, 19])], 12), fsc: 12 },
  pylon: { facc: "AT040", isInProportion: true, pitch: 350, zone: "Pylon", build: pylon },
  pole: { facc: "AT070", isInProportion: true, pitch: 70, build: (isFine) => [
    solid(lathe(BARK, isFine ? 6 : 3, [0.2, FOOTING], [0.15, 9])),
    zone("Arm", solid([bar(BARK, [-1.1, 0, 8.5], [1.1, 0, 8.5], 0.2, [0, 1, 0])]), insulator(-1, 8.5, 0.3), insulator(1, 8.5, 0.3))] },
  turbine: { facc: "AD010", fsc: 5, isInProportion: true, build: turbine },
};

export interface StockModel extends Omit<Recipe, "build">, Design {
  fsc: number;
  /** Its name in files, which sets it apart from a user's. */
  model: string;
  lods: number[];
  reach: Vector;
  radius: number;
  /** How many attach points it has. */
  wires: number;
}

const made = new Map<ModelName, StockModel>();

export function stockModel(name: ModelName): StockModel {
  return getOrAdd(made, name, () => {
    const recipe = RECIPES[name] ?? building(buildingTable().library[name] as LibraryBuilding);
    const model = `geocell_${name}`;
    const design = designOf(
      recipe.zone ?? model,
      (recipe.hasOneForm ? [true] : [false, true]).map((isFine) => recipe.build(isFine)),
    );
    const lods = targetsOf(design.forms).map(({ lod }) => lod);
    const wires = outlineOf(design.forms[0].flt.nodes).attachPoints.length;
    return { ...recipe, ...design, ...dimensionsOf(design), fsc: recipe.fsc ?? 0, model, lods, wires };
  });
}
