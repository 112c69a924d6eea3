import type { Overlay } from "../overlay/overlay.js";
import { GENERATION_FILE, type Generation, MODEL_NAMES } from "../store/generation.js";
import { type Check, isText, listOf, objectWith, orAbsent, readObject, tableOf } from "./shape.js";
import { isBox } from "./sources.js";

const isKind = orAbsent(objectWith({ lod: orAbsent(Number.isInteger), boxes: orAbsent(listOf(isBox)) }));
const isModel: Check = (value) => [...MODEL_NAMES, "footprint", "none"].includes(value as string);

const FIELDS: Record<keyof Generation, Check> = {
  kinds: tableOf(isKind),
  geoid: orAbsent(isText),
  rules: orAbsent(listOf(objectWith({ model: isModel, match: orAbsent(objectWith({})) }))),
};

export function readGeneration(view: Overlay): Generation {
  const file = view.resolve(GENERATION_FILE)?.file;
  return file === undefined ? { kinds: {} } : (readObject(file, FIELDS) as Generation);
}
