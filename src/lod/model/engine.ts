import type { Geocell } from "../../store/names/geocell.js";
import { type Tile, childrenOf, rootTile, tileBounds } from "../../store/names/tile.js";
import { getOrAdd, sumOf } from "../../util.js";
import { compact } from "./compact.js";
import {
  type ModelLod,
  type ModelDataset,
  type Model,
  type PendingModel,
  type TileNode,
  nodesOf,
} from "./hierarchy.js";
import { Candidate, resolveOverflow } from "./overflow.js";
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
  pendingModels: readonly PendingModel<Content>[],
  tile: Tile,
  dataset: ModelDataset<Content>,
): PendingModel<Content>[][] {
  const quadrants: PendingModel<Content>[][] = [[], [], [], []];
  const bounds = tileBounds(tile);
  for (let n = 0; n < pendingModels.length; n++) {
    const pending = pendingModels[n];
    const { model, shown, waiting } = pending;
    const content = (shown ?? waiting.at(0))?.content;
    const only = content === undefined ? undefined : dataset.quadrantOf?.(content, bounds);
    if (only !== undefined) {
      quadrants[only].push(pending);
      continue;
    }
    const modelLods = shown ? [shown, ...waiting] : waiting;
    const shares = modelLods.map(({ content }) => (content === undefined ? [] : dataset.quarter(content, tile)));
    for (const [q, quadrant] of quadrants.entries()) {
      if (shares.every((share) => share[q] === undefined)) continue;
      const own = modelLods.map((modelLod, i): ModelLod<Content> =>
        shares[i][q] === modelLod.content ? modelLod : { ...modelLod, content: shares[i][q] },
      );
      quadrant.push({ model, shown: shown && own.shift(), waiting: own });
    }
  }
  return quadrants;
}

function fillTile<Content>(
  tile: Tile,
  pendingModels: readonly PendingModel<Content>[],
  dataset: ModelDataset<Content>,
  { cap, onOverflow }: EngineOptions,
): { node: TileNode<Content>; forChildren: readonly PendingModel<Content>[] } {
  const isIdle = ({ model, waiting }: PendingModel<Content>): boolean =>
    !dataset.replacesParent && tile.lod < model.lastLod && waiting.length > 0 && waiting[0].lod > tile.lod;
  const base = dataset.baseBytes(tile);
  const node: TileNode<Content> = {
    tile,
    entries: [],
    bytes: base,
    children: [],
    overflowActions: [],
    forChildren: [],
  };
  // Most models only pass through most tiles.
  if (pendingModels.length > 0 && pendingModels.every(isIdle)) return { node, forChildren: pendingModels };
  const candidates = pendingModels.map((pending) =>
    isIdle(pending) ? undefined : new Candidate(pending, tile, dataset),
  );
  const present = candidates.filter((candidate): candidate is Candidate<Content> => (candidate?.bytes ?? 0) > 0);
  const wanted = base + sumOf(present, ({ bytes }) => bytes);
  const maySplit = !dataset.replacesParent && !dataset.hasForeignModels(tile);
  if (wanted > cap && present.length > Number(maySplit)) {
    node.overflow = { bytes: wanted, models: present.map(({ model }) => model) };
    if (onOverflow === "migrate") resolveOverflow(present, cap - base, maySplit);
  }
  const forChildren: PendingModel<Content>[] = [];
  for (let i = 0; i < candidates.length; i++) {
    const candidate = candidates[i];
    if (!candidate) {
      forChildren.push(pendingModels[i]);
      continue;
    }
    const { model, modelLod, bytes, pending } = candidate;
    if (modelLod && bytes > 0)
      node.entries.push({ model, modelLods: [modelLod], before: pending.shown, isNested: false, bytes });
    node.bytes += bytes;
    const { next, overflowActions } = candidate.outcome();
    if (overflowActions.length > 0) node.overflowActions.push(...overflowActions);
    if (next.waiting.length > 0 || dataset.replacesParent) forChildren.push(next);
  }
  if (dataset.replacesParent) node.forChildren = forChildren;
  return { node, forChildren };
}

function descend<Content>(
  tile: Tile,
  pendingModels: readonly PendingModel<Content>[],
  dataset: ModelDataset<Content>,
  options: EngineOptions,
): TileNode<Content> {
  const { node, forChildren } = fillTile(tile, pendingModels, dataset, options);
  if (forChildren.every(({ waiting }) => waiting.length === 0)) return node;
  const children = childrenOf(tile);
  const shares = children.length === 1 ? [forChildren] : quarter(forChildren, tile, dataset);
  node.children = children.flatMap((child, q) =>
    shares[q].length > 0 ? descend(child, shares[q], dataset, options) : [],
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
  dataset: ModelDataset<Content>,
  options: EngineOptions,
): TileNode<Content> {
  const pendingModels = models
    .toSorted((a, b) => a.order - b.order)
    .map((model) => ({ model, shown: undefined, waiting: model.modelLods }));
  const root = descend(rootTile(cell), pendingModels, dataset, options);
  if (options.compact) compact(root, dataset, options.cap);
  return root;
}

/** What became of one representation. */
export interface Outcome {
  /** Where it first appears; the finest such LOD, if that differs from place to place. Undefined if it is nowhere. */
  lod: number | undefined;
  reasons: Reason[];
}

/** For some models, and then by rank. */
export function outcomesOf<Content>(
  root: TileNode<Content>,
  wanted: ReadonlySet<Model<Content>>,
): Map<Model<Content>, Partial<Outcome[]>> {
  const outcomes = new Map<Model<Content>, Partial<Outcome[]>>();
  const note = (model: Model<Content>, rank: number, reason?: Reason): Outcome => {
    const own = getOrAdd(outcomes, model, () => new Array<Outcome>(model.modelLods.length));
    const outcome = (own[rank] ??= { lod: undefined, reasons: [] });
    if (reason && !outcome.reasons.includes(reason)) outcome.reasons = outcome.reasons.concat(reason);
    return outcome;
  };
  for (const { tile, entries, overflowActions } of nodesOf(root)) {
    for (const { model, rank, what } of overflowActions) if (wanted.has(model)) note(model, rank, what);
    for (const { model, modelLods, before } of entries) {
      if (!wanted.has(model)) continue;
      for (const modelLod of modelLods) {
        if (modelLod === before || modelLod.isSimplified) continue;
        const outcome = note(model, modelLod.rank, tile.lod < modelLod.lod ? "compacted" : undefined);
        outcome.lod = Math.max(outcome.lod ?? -Infinity, tile.lod);
        // It had to wait for the one before, which was pushed down.
        if (tile.lod > modelLod.lod && outcome.reasons.length === 0)
          note(model, modelLod.rank, "coarser representation");
      }
    }
  }
  return outcomes;
}
