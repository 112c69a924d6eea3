import { readAsset } from "../../assets.js";
import type { Kind } from "../../geometry/path.js";
import { priorityOf } from "../../store/dictionaries.js";
import type { Attributes } from "../../store/vectors/feature.js";
import { getOrAdd, once } from "../../util.js";
import type { Theme } from "../protocol.js";

export const themes = once(() => JSON.parse(readAsset("#metadata/map-themes.json")) as Theme[]);

const chosen = new Map<string, Theme>();

export function themeOf(kind: Kind, { FACC = "", FSC = 0 }: Partial<Attributes>): Theme {
  return getOrAdd(chosen, `${kind} ${FACC} ${FSC}`, () => {
    const [code, priority] = [String(FACC), priorityOf(String(FACC), Number(FSC))];
    const fitOf = (theme: Theme): number => {
      const starts = theme.kind === kind && priority >= (theme.priority ?? 0) ? (theme.codes?.split(" ") ?? []) : [];
      return Math.max(...starts.filter((start) => code.startsWith(start)).map(({ length }) => length), -1);
    };
    return themes().reduce((best, theme) => (fitOf(theme) >= fitOf(best) ? theme : best));
  });
}

/** The theme of models' footprints is the one that no code leads to. */
export const footprintTheme = once(() => themes().filter(({ codes }) => codes === undefined)[0]);
