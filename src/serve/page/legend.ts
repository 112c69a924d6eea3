import type { Theme } from "../protocol.js";
import { byId, element, swatch } from "./dom.js";

let shown = "";

/** A switch for each group, and under it what the map has of the group just now. */
export function showLegend(
  groups: readonly string[],
  themes: readonly Theme[],
  off: ReadonlySet<string>,
  toggle: (group: string) => void,
): void {
  // Building it again would take the focus, or a click that has begun, from a switch.
  const key = JSON.stringify([groups, themes.map(({ id }) => id), [...off]]);
  if (key === shown) return;
  shown = key;
  const legend = byId("legend", HTMLElement);
  const focused = legend.querySelector<HTMLInputElement>("input:focus")?.name;
  const rows = groups.flatMap((group) => {
    const box = Object.assign(element("input", {}), { type: "checkbox", name: group, checked: !off.has(group) });
    box.addEventListener("change", () => {
      toggle(group);
    });
    const own = themes.filter((theme) => theme.group === group && (theme.colour ?? theme.outline));
    return [
      element("label", { className: "switch" }, box, group),
      ...own.map(({ kind, colour, outline, title }) => element("p", {}, swatch(kind, colour, outline), title)),
    ];
  });
  legend.replaceChildren(...rows);
  [...legend.querySelectorAll("input")].find(({ name }) => name === focused)?.focus({ preventScroll: true });
}
