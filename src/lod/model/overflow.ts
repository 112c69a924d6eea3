import FlatQueue from "flatqueue";
import type { Tile } from "../../store/names/tile.js";
import { sumOf } from "../../util.js";
import {
  type ModelLod,
  type ModelDataset,
  type Model,
  type PendingModel,
  type OverflowAction,
  bySignificance,
} from "./hierarchy.js";

/** One model in the list of a tile (Volume 7 §6.12.1). */
export class Candidate<Content> {
  readonly model: Model<Content>;
  /** Whether the model can go no further down. */
  readonly isLast: boolean;
  /** The Model-LODs that are due here, the finest first. Only a model's last tile has more than one. */
  readonly due: readonly ModelLod<Content>[];
  modelLod: ModelLod<Content> | undefined;
  bytes = 0;

  constructor(
    readonly pending: PendingModel<Content>,
    private readonly tile: Tile,
    private readonly dataset: ModelDataset<Content>,
  ) {
    const { model, waiting } = pending;
    this.model = model;
    this.isLast = tile.lod >= model.lastLod;
    this.due = this.isLast ? waiting.toReversed() : waiting.slice(0, 1).filter(({ lod }) => lod <= tile.lod);
    this.take(this.due.at(0) ?? this.fallback);
  }

  get size(): number {
    return this.modelLod?.size ?? 0;
  }

  /** Whether it holds something that no coarser tile shows. */
  get isNew(): boolean {
    return this.modelLod !== undefined && this.modelLod !== this.pending.shown;
  }

  /** What it holds when the model stays as the coarser tiles show it. */
  get fallback(): ModelLod<Content> | undefined {
    return this.dataset.replacesParent ? this.pending.shown : undefined;
  }

  take(modelLod: ModelLod<Content> | undefined): void {
    this.modelLod = modelLod;
    this.bytes = modelLod?.content === undefined ? 0 : this.dataset.bytesOf(this.model, [modelLod], false, this.tile);
  }

  /** Steps back to the next coarser Model-LOD, which is made if the model has none. False if there can be none. */
  simplify(): boolean {
    const { modelLod, due, bytes } = this;
    if (!modelLod || !this.isNew) return false;
    const coarser = due.find(({ rank }) => rank < modelLod.rank);
    if (coarser || this.pending.shown) {
      this.take(coarser ?? this.fallback);
      return true;
    }
    const lighter = this.dataset.simplify(modelLod, this.tile);
    if (lighter) this.take({ ...modelLod, ...lighter, isSimplified: true });
    if (this.bytes < bytes) return true;
    [this.modelLod, this.bytes] = [modelLod, bytes];
    return false;
  }

  /** What is left for finer tiles, and what went wrong in this one. */
  outcome(): { next: PendingModel<Content>; overflowActions: OverflowAction<Content>[] } {
    const { model, modelLod, due, isLast } = this;
    const { shown, waiting } = this.pending;
    const isTakenOut = this.fallback?.content !== undefined && modelLod === undefined;
    const left = modelLod && due.includes(modelLod) ? waiting.filter(({ rank }) => rank > modelLod.rank) : waiting;
    const now = isTakenOut ? undefined : (modelLod ?? shown);
    if (modelLod && due.length === 1 && due[0] === modelLod)
      return { next: { model, shown: modelLod, waiting: isLast ? [] : left }, overflowActions: [] };
    const denied = [...due.filter((each) => each !== modelLod), ...(isTakenOut && shown ? [shown] : [])];
    const what = isLast ? "removed" : now ? "simplified" : "migrated";
    return {
      next: { model, shown: now, waiting: isLast ? [] : isTakenOut && shown ? [shown, ...left] : left },
      overflowActions: denied.filter(({ content }) => content !== undefined).map(({ rank }) => ({ model, rank, what })),
    };
  }
}

/** Brings a tile's models within the room that it has for them (Volume 7 §6.12.1, steps 4.3 to 4.5). */
export function resolveOverflow<Content>(
  candidates: readonly Candidate<Content>[],
  room: number,
  maySplit: boolean,
): void {
  const ordered = candidates.filter(({ bytes }) => bytes > 0).sort(bySignificance);
  // One that needs several files has the tile to itself if it can go no further, or if none of the others fits either.
  const staying = ordered.filter(({ isLast }) => isLast);
  const oversized = staying.at(0) ?? (ordered.every(({ bytes }) => bytes > room) ? ordered.at(-1) : undefined);
  if (maySplit && oversized && staying.length <= 1 && oversized.bytes > room) {
    for (const candidate of ordered) if (candidate !== oversized) candidate.take(undefined);
    return;
  }
  // One that would not fit even alone must not drive the others out first.
  for (const candidate of ordered)
    while (candidate.bytes > Math.max(room, 0)) if (!candidate.simplify()) candidate.take(undefined);

  let excess = sumOf(candidates, ({ bytes }) => bytes) - room;
  const simplify = (among: readonly Candidate<Content>[]): void => {
    // A simplified model is more significant than it was, so it takes a later turn.
    const queue = new FlatQueue<Candidate<Content>>();
    for (let next = 0; excess > 0 && (next < among.length || queue.length > 0);) {
      const isFirstTime = next < among.length && among[next].size <= (queue.peekValue() ?? Infinity);
      const candidate = isFirstTime ? among[next++] : queue.pop();
      const before = candidate?.bytes ?? 0;
      if (!candidate?.simplify()) continue;
      excess += candidate.bytes - before;
      if (candidate.isNew) queue.push(candidate, candidate.size);
    }
  };
  const takeOut = (among: readonly Candidate<Content>[]): void => {
    for (const candidate of among) {
      if (excess <= 0) return;
      excess -= candidate.bytes;
      candidate.take(undefined);
    }
  };
  // What can go on to a finer tile gives way before what would be lost.
  for (const isLast of [false, true]) {
    const among = ordered.filter((candidate) => candidate.isLast === isLast);
    simplify(among);
    takeOut(among.filter(({ isNew }) => isNew));
  }
  // Cutting can make what a coarser tile held too much for a finer one.
  takeOut(ordered);
}
