import type { Geocell } from "../../store/names/geocell.js";
import { type Tile, childrenOf, rootTile } from "../../store/names/tile.js";
import { getOrAdd, sumOf } from "../../util.js";
import { compact } from "./compact.js";
import { type Form, type Medium, type Model, type Passage, type TileNode, nodesOf } from "./hierarchy.js";
import { Seat, relieve } from "./overflow.js";
import type { Reason } from "./sizes.js";

export interface EngineOptions {
  /** The most bytes in a tile. */
  cap: number;
  /** With `flag`, every representation stays where it is due, and the tiles that are over their cap say so. */
  onOverflow: "migrate" | "flag";
  compact: boolean;
}

/** Each child's share of the models. */
function quarter<Content>(
  passages: readonly Passage<Content>[],
  tile: Tile,
  medium: Medium<Content>,
): Passage<Content>[][] {
  const quadrants: Passage<Content>[][] = [[], [], [], []];
  for (const { model, shown, waiting } of passages) {
    const forms = shown ? [shown, ...waiting] : waiting;
    const shares = forms.map(({ content }) => (content === undefined ? [] : medium.quarter(content, tile)));
    for (const [q, quadrant] of quadrants.entries()) {
      if (shares.every((share) => share[q] === undefined)) continue;
      const own = forms.map((form, i): Form<Content> =>
        shares[i][q] === form.content ? form : { ...form, content: shares[i][q] },
      );
      quadrant.push({ model, shown: shown && own.shift(), waiting: own });
    }
  }
  return quadrants;
}

function settle<Content>(
  tile: Tile,
  passages: readonly Passage<Content>[],
  medium: Medium<Content>,
  { cap, onOverflow }: EngineOptions,
): { node: TileNode<Content>; passed: Passage<Content>[] } {
  const seats = passages.map((passage) => new Seat(passage, tile, medium));
  const base = medium.baseBytes(tile);
  const node: TileNode<Content> = { tile, entries: [], bytes: base, children: [], setbacks: [], passed: [] };
  const claims = seats.filter(({ bytes }) => bytes > 0);
  const wanted = base + sumOf(claims, ({ bytes }) => bytes);
  const maySplit = !medium.repeats && !medium.isShared(tile);
  if (wanted > cap && claims.length > Number(maySplit)) {
    node.overflow = { bytes: wanted, models: claims.map(({ model }) => model) };
    if (onOverflow === "migrate") relieve(claims, cap - base, maySplit);
  }
  const passed: Passage<Content>[] = [];
  for (const seat of seats) {
    const { model, form, bytes, passage } = seat;
    if (form && bytes > 0) node.entries.push({ model, forms: [form], before: passage.shown, isNested: false, bytes });
    node.bytes += bytes;
    const { next, setbacks } = seat.outcome();
    node.setbacks.push(...setbacks);
    if (next.waiting.length > 0 || medium.repeats) passed.push(next);
  }
  if (medium.repeats) node.passed = passed;
  return { node, passed };
}

function descend<Content>(
  tile: Tile,
  passages: readonly Passage<Content>[],
  medium: Medium<Content>,
  options: EngineOptions,
): TileNode<Content> {
  const { node, passed } = settle(tile, passages, medium, options);
  if (passed.every(({ waiting }) => waiting.length === 0)) return node;
  const children = childrenOf(tile);
  const shares = children.length === 1 ? [passed] : quarter(passed, tile, medium);
  node.children = children.flatMap((child, q) =>
    shares[q].length > 0 ? descend(child, shares[q], medium, options) : [],
  );
  return node;
}

/**
 * Builds the hierarchy of one geocell's models (Volume 7 §6.12). It works from the coarsest LOD down, which gives the
 * standard's result without going back to a tile when its parent overflows into it.
 */
export function buildHierarchy<Content>(
  cell: Geocell,
  models: readonly Model<Content>[],
  medium: Medium<Content>,
  options: EngineOptions,
): TileNode<Content> {
  const passages = models
    .toSorted((a, b) => a.order - b.order)
    .map((model) => ({ model, shown: undefined, waiting: model.forms }));
  const root = descend(rootTile(cell), passages, medium, options);
  if (options.compact) compact(root, medium, options.cap);
  return root;
}

/** What became of one representation. */
export interface Fate {
  /** Where it first appears; the finest such LOD, if that differs from place to place. Undefined if it is nowhere. */
  lod: number | undefined;
  reasons: Reason[];
}

/** By model, and then by rank. */
export function fatesOf<Content>(root: TileNode<Content>): Map<Model<Content>, Partial<Fate[]>> {
  const fates = new Map<Model<Content>, Partial<Fate[]>>();
  const note = (model: Model<Content>, rank: number, reason?: Reason): Fate => {
    const own = getOrAdd(fates, model, () => new Array<Fate>(model.forms.length));
    const fate = (own[rank] ??= { lod: undefined, reasons: [] });
    if (reason && !fate.reasons.includes(reason)) fate.reasons = fate.reasons.concat(reason);
    return fate;
  };
  for (const { tile, entries, setbacks } of nodesOf(root)) {
    for (const { model, rank, what } of setbacks) note(model, rank, what);
    for (const { model, forms, before } of entries) {
      for (const form of forms) {
        if (form === before || form.isStandIn) continue;
        const fate = note(model, form.rank, tile.lod < form.lod ? "compacted" : undefined);
        fate.lod = Math.max(fate.lod ?? -Infinity, tile.lod);
        // It had to wait for the one before, which was pushed down.
        if (tile.lod > form.lod && fate.reasons.length === 0) note(model, form.rank, "coarser representation");
      }
    }
  }
  return fates;
}
