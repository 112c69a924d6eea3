import type { Attribute, Bounds, Details, Mark, Marks } from "../protocol.js";
import { byId, element, note, swatch } from "./dom.js";
import { TONES } from "./style.js";

const LISTED = 100;

function tableOf(title: string, attributes: readonly Attribute[]): HTMLElement[] {
  const cell = (tag: "th" | "td", text: string, gloss = ""): HTMLElement =>
    element(tag, {}, text, " ", element("small", {}, gloss));
  const rows = attributes.map(({ name, title: own, value, meaning }) =>
    element("tr", {}, cell("th", name, own), cell("td", value, meaning)),
  );
  return rows.length > 0 ? [element("h3", {}, title), element("table", {}, ...rows)] : [];
}

/** What is known of a place that was clicked. With nothing, the panel closes. */
export function showDetails(marks: readonly Mark[], details: Details | undefined, onclick: () => void): void {
  const panel = byId("details", HTMLElement);
  const facts = Object.entries({ Version: details?.version, Tile: details?.tile, Source: details?.origin });
  panel.hidden = marks.length === 0 && !details;
  panel.replaceChildren(
    element("button", { onclick, ariaLabel: "Close" }, "×"),
    ...(details ? [element("h2", {}, details.title)] : []),
    ...facts.flatMap(([name, value]) => (value ? element("p", {}, element("small", {}, name), " ", value) : [])),
    ...marks
      .slice(0, LISTED)
      .flatMap(({ tone, title, text }) => [element("h3", {}, `${tone}: ${title}`), element("p", {}, text)]),
    ...tableOf("At this place", details?.place ?? []),
    ...tableOf("CDB attributes", details?.cdb ?? []),
    ...tableOf("Source attributes", details?.source ?? []),
    ...tableOf("Generated model", details?.model ?? []),
  );
}

function boundsOf({ geometry, properties }: Marks["features"][number]): Bounds | undefined {
  if (!geometry) return properties.bounds;
  const numbers = [(geometry as { coordinates: number[][][][] }).coordinates];
  const positions = (nested: unknown[]): number[][] =>
    Array.isArray(nested[0]) ? (nested as unknown[][]).flatMap(positions) : [nested as number[]];
  return positions(numbers).reduce<Bounds>(
    ([west, south, east, north], [x, y]) => [
      Math.min(west, x),
      Math.min(south, y),
      Math.max(east, x),
      Math.max(north, y),
    ],
    [180, 90, -180, -90],
  );
}

/** The summary of some marks, and the first of them, each leading to its place. */
export function listMarks(
  topic: string,
  { summary, features }: Marks,
  go: (mark: Mark, bounds: Bounds | undefined) => void,
): void {
  const items = features.slice(0, LISTED).flatMap((feature) => {
    const { tone, title, text } = feature.properties;
    const onclick = (): void => {
      go(feature.properties, boundsOf(feature));
    };
    return tone === "route"
      ? []
      : element(
          "li",
          {},
          element("button", { onclick, title: text }, swatch("point", TONES[tone], undefined), `${tone}: ${title}`),
        );
  });
  note(topic, [element("p", {}, summary), element("ul", {}, ...items)]);
}
