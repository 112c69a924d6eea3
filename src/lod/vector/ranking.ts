/** The order in which points, and lines outside networks, are given up. */
import { lengthInMetres } from "../../geometry/geodesy.js";
import type { Kind } from "../../geometry/path.js";
import { type Geocell, geocellBounds } from "../../store/names/geocell.js";
import type { Item, Piece } from "./piece.js";

interface Ranked {
  item: Item;
  /** 1 for a point that leads to a GSModel. */
  lead: number;
  importance: number;
  /** A line's length, or whether a point has a name. */
  merit: number;
  /** A point's place along a Z curve through the geocell. */
  along: number;
}

/** The bits of a share of 1, with a gap after each. */
function spreadBits(share: number): number {
  let value = Math.min(Math.max(Math.floor(share * 32768), 0), 32767);
  value = (value | (value << 8)) & 0x00ff00ff;
  value = (value | (value << 4)) & 0x0f0f0f0f;
  value = (value | (value << 2)) & 0x33333333;
  return (value | (value << 1)) & 0x55555555;
}

function bySignificance(a: Ranked, b: Ranked): number {
  return b.lead - a.lead || b.item.size - a.item.size || b.importance - a.importance || b.merit - a.merit;
}

function inOrder(a: Ranked, b: Ranked): number {
  return bySignificance(a, b) || a.along - b.along;
}

/** Ranks a run of equals so that every start of it is spread as the whole is: every other one along the curve first. */
function spreadEvenly(ranked: readonly Ranked[], start: number, end: number): void {
  const size = 2 ** Math.ceil(Math.log2(end - start));
  for (let n = 0, mirrored = 0, rank = start; n < size; n++) {
    if (start + mirrored < end) ranked[start + mirrored].item.rank = rank++;
    let bit = size >> 1;
    for (; bit > 0 && mirrored & bit; bit >>= 1) mirrored ^= bit;
    mirrored |= bit;
  }
}

/**
 * By size, then by tactical importance; then the longer line, and the named point. The points of GSModels come before all
 * others, since some clients find a model only through the tile of its own LOD.
 */
export function rankItems(pieces: readonly Piece[], kind: Kind, cell: Geocell, hasGsModels: boolean): void {
  const { 0: west, 1: south, 2: east } = geocellBounds(cell);
  const isLine = kind === "line";
  const ranked: Ranked[] = [];
  for (let i = 0; i < pieces.length; i++) {
    const { item } = pieces[i];
    const { feature, box } = item;
    ranked.push({
      item,
      lead: Number(hasGsModels && feature.modelLods !== undefined),
      importance: Number(feature.attributes.RTAI) || 0,
      merit: isLine ? lengthInMetres(feature.shape[0]) : Number(feature.attributes.LNAM !== undefined),
      along: isLine ? 0 : spreadBits((box[0] - west) / (east - west)) + 2 * spreadBits(box[1] - south),
    });
  }
  ranked.sort(inOrder);
  for (let start = 0, end = 1; start < ranked.length; start = end++) {
    while (!isLine && end < ranked.length && bySignificance(ranked[start], ranked[end]) === 0) end++;
    spreadEvenly(ranked, start, end);
  }
}
