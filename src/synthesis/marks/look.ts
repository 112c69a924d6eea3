/** The shape, colours and topmark of a buoy or a beacon, as DNC and S-57 give them. */
import { groupBy } from "../../util.js";
import { type Chosen, placeOfRow } from "../models/choice.js";
import { type Item, compareItems, textOf } from "../scene.js";
import type { Site } from "../site.js";
import { type Meanings, works } from "../works.js";

export interface Look {
  body: string;
  /** From the top, or round it if it is striped. */
  colours: string[];
  isStriped: boolean;
  /** From the top. */
  topmarks: string[];
  topColours: string[];
}

/** An attribute may have a list of values. */
function meaningsOf(item: Item, meanings: Meanings): string[] {
  return Object.entries(meanings).flatMap(([name, words]) => {
    const values = textOf(item, [name])?.match(/\d+/g) ?? [];
    return values.flatMap((value) => words[value]?.split(" ") ?? []);
  });
}

/** The topmarks and daymarks that are objects of their own, by `placeOfRow`. */
function topmarksIn(site: Site): Map<string, Item[]> {
  const own = site.consult(
    ({ kind, attributes: { FACC } }) => kind === "point" && (FACC === "BC110" || FACC === "BC055"),
  );
  return groupBy(own.sort(compareItems), placeOfRow);
}

/** Undefined if it is no sea mark, if its source says nothing of its look, or if sea marks are not generated there. */
export function markOf(site: Site, { item, name }: Chosen): Look | undefined {
  const isMark = item.kind === "point" && (name === "buoy" || name === "beacon");
  if (!isMark || !site.has("marks", item.box[0], item.box[1])) return undefined;
  const { colours, striped, shapes, topmarks } = works().marks;
  const top = [item, ...(site.once(topmarksIn).get(placeOfRow(item)) ?? [])].find(
    (each) => meaningsOf(each, topmarks).length > 0,
  );
  const own = meaningsOf(item, colours);
  const body = meaningsOf(item, shapes).at(0);
  if (body === undefined && own.length === 0 && !top) return undefined;
  const topColours = top && top !== item ? meaningsOf(top, colours) : [];
  // The topmark of a cardinal or an isolated danger is black, and that of safe water red.
  const usual = own.includes("black") ? "black" : (own.at(0) ?? "grey");
  return {
    body: body ?? (name === "buoy" ? "pillar" : "pile"),
    colours: own.length > 0 ? own : ["grey"],
    isStriped: meaningsOf(item, striped).length > 0,
    topmarks: top ? meaningsOf(top, topmarks) : [],
    topColours: topColours.length > 0 ? topColours : [usual],
  };
}
