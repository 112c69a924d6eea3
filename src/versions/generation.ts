import type { Overlay } from "../overlay/overlay.js";
import { GENERATION_FILE, type Generation, RULE_MODELS } from "../store/generation.js";
import { type Check, isFlag, isText, listOf, objectWith, orAbsent, readObject, tableOf } from "./shape.js";
import { isBox } from "./sources.js";

const isKind = orAbsent(
  objectWith({ lod: orAbsent(Number.isInteger), boxes: orAbsent(listOf(isBox)), overMeasured: orAbsent(isFlag) }),
);
const isModel: Check = (value) => RULE_MODELS.some((name) => name === value);

const FIELDS: Record<keyof Generation, Check> = {
  kinds: tableOf(isKind),
  geoid: orAbsent(isText),
  rules: orAbsent(listOf(objectWith({ model: isModel, match: orAbsent(objectWith({})) }))),
  noEarthworks: orAbsent((value) => value === true),
};

export function readGeneration(view: Overlay): Generation {
  const file = view.resolve(GENERATION_FILE)?.file;
  return file === undefined ? { kinds: {} } : (readObject(file, FIELDS) as Generation);
}
