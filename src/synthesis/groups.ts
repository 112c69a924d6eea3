/** Things that belong together through others. */
import { placeKey } from "../geometry/path.js";
import { getOrAdd, groupBy } from "../util.js";
import type { Item } from "./scene.js";

/** `pair` calls `join` with the numbers of any two that belong together. Each group keeps their order. */
export function groupsOf<T>(all: readonly T[], pair: (join: (a: number, b: number) => void) => void): T[][] {
  const parents = all.map((_, i) => i);
  const rootOf = (i: number): number => {
    while (parents[i] !== i) i = parents[i] = parents[parents[i]];
    return i;
  };
  pair((a, b) => {
    parents[rootOf(a)] = rootOf(b);
  });
  return [...groupBy(all.keys(), rootOf).values()].map((own) => own.map((i) => all[i]));
}

/** The pieces of one area, which tiles and products have cut, share vertices. */
export function sheetsOf<Own extends Pick<Item, "shape">>(pieces: readonly Own[]): Own[][] {
  return groupsOf(pieces, (join) => {
    const owners = new Map<string, number>();
    for (const [n, { shape }] of pieces.entries())
      for (let i = 0; i < shape[0].length; i += 3)
        join(
          getOrAdd(owners, placeKey(shape[0], i), () => n),
          n,
        );
  });
}
