/** The `material` column of a list. It is also a source attribute, whatever it holds. */
import { materialIndices } from "../../store/dictionaries.js";
import type { Row } from "./rows.js";

export const MATERIAL = "material";

/** The base material that a text names, in any letter case and with or without `BM_`. */
function baseMaterialNamed(text: string): string | undefined {
  const name = text.trim().toUpperCase();
  return [name, `BM_${name}`].find((each) => materialIndices().has(each));
}

export function materialOf({ others }: Row): string | undefined {
  const text = others?.[MATERIAL];
  return text === undefined ? undefined : baseMaterialNamed(text);
}

const SHOWN_VALUES = 3;

/** One warning for all the values of a list that name no base material. */
export function warnOfUnknownMaterials(file: string, rows: readonly Row[], warn: (message: string) => void): void {
  const given = new Set(rows.flatMap(({ others }) => others?.[MATERIAL] ?? []));
  const unknown = [...given].filter((text) => baseMaterialNamed(text) === undefined);
  if (unknown.length === 0) return;
  const shown = unknown.slice(0, SHOWN_VALUES).map((text) => `"${text}"`);
  const more = unknown.length > SHOWN_VALUES ? ` and ${unknown.length - SHOWN_VALUES} more` : "";
  warn(
    `${file}: a material that is no base material such as BM_BRICK is only kept with its feature: ${shown.join(", ")}${more}`,
  );
}
