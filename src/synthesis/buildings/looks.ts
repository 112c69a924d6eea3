/** How high a building is and what covers it: as its source says, or as is likely. */
import type { Polygon } from "../../geometry/path.js";
import { numberIn } from "../../store/vectors/feature.js";
import { once } from "../../util.js";
import { chanceOf, picked } from "../noise.js";
import { type Item, combined, metresOf, rulesFinder, textOf } from "../scene.js";
import { type Skin, colourNamed, skinOf } from "../solids/skins.js";
import { type Rectangle, type Shell, fullnessOf } from "./shell.js";
import { type RoofShape, buildingTable } from "./table.js";

/** A building that is no wider or higher than this many metres, and fills most of its rectangle, is likely to have a ridge. */
const RIDGED = { width: 16, height: 12, gabled: 0.95, hipped: 0.75 };
const SALT = { wall: 1, wallTint: 2, roof: 3, roofTint: 4 };

const looksOf = once(() => rulesFinder(buildingTable().looks));

function levelOf(item: Item, metres: readonly string[], storeys: readonly string[]): number | undefined {
  const count = metresOf(item, storeys);
  return metresOf(item, metres) ?? (count && count * buildingTable().storey);
}

export function givenHeightOf(item: Item): number | undefined {
  const { tags } = buildingTable();
  return (numberIn(item.attributes, "HGT") ?? 0) || levelOf(item, tags.height, tags.storeys);
}

/** A roof's covering and height, where nothing says them. */
export function usualRoof(
  shape: RoofShape,
  wall: string,
  width: number,
  height: number,
): { skin: string; height: number } {
  if (shape === "flat") return { skin: "felt", height: 0 };
  const isSheeted = wall === "sheeting" || wall === "panel wall" || shape === "dome";
  const pitch = shape === "dome" ? 0.5 : isSheeted ? 0.12 : 0.26;
  return { skin: isSheeted ? "sheeting" : "tiles", height: Math.min(pitch * width, 0.42 * height) };
}

function likelyShape(rings: Polygon, rectangle: Rectangle, top: number, chance: number): RoofShape {
  const fullness =
    rings.length === 1 && rectangle.width <= RIDGED.width && top <= RIDGED.height ? fullnessOf(rings, rectangle) : 0;
  return fullness > RIDGED.gabled && chance < 0.7 ? "gabled" : fullness > RIDGED.hipped ? "hipped" : "flat";
}

/** `footing` is where its walls begin if it stands on the ground. */
export function shellOf(item: Item, rings: Polygon, rectangle: Rectangle, top: number, footing: number): Shell {
  const { tags, roofs, tints } = buildingTable();
  const { walls = [], roof } = combined(looksOf()(item));
  const chance = (salt: number): number => chanceOf(item.box[0], item.box[1], salt);
  const tinted = (name: string, given: readonly string[], salt: number): Skin => {
    const likely = tints[name];
    return skinOf(name, colourNamed(textOf(item, given)) ?? (likely && picked(likely, chance(salt))));
  };
  const base = levelOf(item, tags.base, tags.baseStoreys);
  const bottom = base === undefined ? footing : Math.min(base, top - 0.3);
  const storeys = top - Math.max(bottom, 0);
  const wall = picked(walls, chance(SALT.wall));
  const named = textOf(item, tags.roofShape)?.toLowerCase() ?? "";
  const given = Object.hasOwn(roofs, named) ? roofs[named] : roof;
  const shape = given ?? (bottom > 0 ? "flat" : likelyShape(rings, rectangle, top, chance(SALT.roof)));
  const usual = usualRoof(shape, wall, rectangle.width, storeys);
  return {
    bottom,
    top,
    wall: tinted(wall, tags.wallColour, SALT.wallTint),
    roof: {
      shape,
      height: shape === "flat" ? 0 : Math.min(metresOf(item, tags.roofHeight) ?? usual.height, storeys),
      skin: tinted(usual.skin, tags.roofColour, SALT.roofTint),
      isAcross: textOf(item, tags.roofOrientation) === "across",
    },
  };
}
