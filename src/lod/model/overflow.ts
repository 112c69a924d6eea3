import FlatQueue from "flatqueue";
import type { Tile } from "../../store/names/tile.js";
import { sumOf } from "../../util.js";
import { type Form, type Medium, type Model, type Passage, type Setback, bySignificance } from "./hierarchy.js";

/** One model's claim on a tile. */
export class Seat<Content> {
  readonly model: Model<Content>;
  /** Whether the model can go no further down. */
  readonly isLast: boolean;
  /** The forms that are due here, the finest first. Only a model's last tile has more than one. */
  readonly due: readonly Form<Content>[];
  form: Form<Content> | undefined;
  bytes = 0;

  constructor(
    readonly passage: Passage<Content>,
    private readonly tile: Tile,
    private readonly medium: Medium<Content>,
  ) {
    const { model, waiting } = passage;
    this.model = model;
    this.isLast = tile.lod >= model.lastLod;
    this.due = this.isLast ? waiting.toReversed() : waiting.slice(0, 1).filter(({ lod }) => lod <= tile.lod);
    this.take(this.due.at(0) ?? this.fallback);
  }

  get size(): number {
    return this.form?.size ?? 0;
  }

  /** Whether it holds something that no coarser tile shows. */
  get isNew(): boolean {
    return this.form !== undefined && this.form !== this.passage.shown;
  }

  /** What it holds when the model stays as the coarser tiles show it. */
  get fallback(): Form<Content> | undefined {
    return this.medium.repeats ? this.passage.shown : undefined;
  }

  take(form: Form<Content> | undefined): void {
    this.form = form;
    this.bytes = form?.content === undefined ? 0 : this.medium.bytesOf(this.model, [form], false, this.tile);
  }

  /** Steps back to the next coarser form, which is made if the model has none. False if there can be none. */
  simplify(): boolean {
    const { form, due, bytes } = this;
    if (!form || !this.isNew) return false;
    const coarser = due.find(({ rank }) => rank < form.rank);
    if (coarser || this.passage.shown) {
      this.take(coarser ?? this.fallback);
      return true;
    }
    const lighter = this.medium.simplify(form, this.tile);
    if (lighter) this.take({ ...form, ...lighter, isStandIn: true });
    if (this.bytes < bytes) return true;
    [this.form, this.bytes] = [form, bytes];
    return false;
  }

  /** What is left for finer tiles, and what went wrong in this one. */
  outcome(): { next: Passage<Content>; setbacks: Setback<Content>[] } {
    const { model, form, due, isLast } = this;
    const { shown, waiting } = this.passage;
    const isEvicted = this.fallback?.content !== undefined && form === undefined;
    const left = form && due.includes(form) ? waiting.filter(({ rank }) => rank > form.rank) : waiting;
    const now = isEvicted ? undefined : (form ?? shown);
    const denied = [...due.filter((each) => each !== form), ...(isEvicted && shown ? [shown] : [])];
    const what = isLast ? "removed" : now ? "simplified" : "migrated";
    return {
      next: { model, shown: now, waiting: isLast ? [] : isEvicted && shown ? [shown, ...left] : left },
      setbacks: denied.filter(({ content }) => content !== undefined).map(({ rank }) => ({ model, rank, what })),
    };
  }
}

/** Brings a tile's models within the room that it has for them (Volume 7 §6.12.1, steps 4.3 to 4.5). */
export function relieve<Content>(seats: readonly Seat<Content>[], room: number, maySplit: boolean): void {
  const ordered = seats.filter(({ bytes }) => bytes > 0).sort(bySignificance);
  // One that needs several files has the tile to itself if it can go no further, or if none of the others fits either.
  const staying = ordered.filter(({ isLast }) => isLast);
  const host = staying.at(0) ?? (ordered.every(({ bytes }) => bytes > room) ? ordered.at(-1) : undefined);
  if (maySplit && host && staying.length <= 1 && host.bytes > room) {
    for (const seat of ordered) if (seat !== host) seat.take(undefined);
    return;
  }
  // One that would not fit even alone must not drive the others out first.
  for (const seat of ordered) while (seat.bytes > Math.max(room, 0)) if (!seat.simplify()) seat.take(undefined);

  let excess = sumOf(seats, ({ bytes }) => bytes) - room;
  const simplify = (among: readonly Seat<Content>[]): void => {
    // A simplified model is more significant than it was, so it takes a later turn.
    const turns = new FlatQueue<Seat<Content>>();
    for (let next = 0; excess > 0 && (next < among.length || turns.length > 0);) {
      const isFresh = next < among.length && among[next].size <= (turns.peekValue() ?? Infinity);
      const seat = isFresh ? among[next++] : turns.pop();
      const before = seat?.bytes ?? 0;
      if (!seat?.simplify()) continue;
      excess += seat.bytes - before;
      if (seat.isNew) turns.push(seat, seat.size);
    }
  };
  const evict = (among: readonly Seat<Content>[]): void => {
    for (const seat of among) {
      if (excess <= 0) return;
      excess -= seat.bytes;
      seat.take(undefined);
    }
  };
  // What can go on to a finer tile gives way before what would be lost.
  for (const isLast of [false, true]) {
    const among = ordered.filter((seat) => seat.isLast === isLast);
    simplify(among);
    evict(among.filter(({ isNew }) => isNew));
  }
  // Cutting can make what a coarser tile held too much for a finer one.
  evict(ordered);
}
