import { joined } from "../../util.js";
import type { Borders } from "./borders.js";
import type { Budget, Drawn, Piece } from "./piece.js";
import { type Ring, largestFirst } from "./ring.js";

/** When a choice is over the limit, the next try keeps at least this share of it: dropped neighbours free vertices too. */
const SHRINK = 0.8;

function isChosen(ring: Ring): boolean {
  return ring.isChosen;
}

/** The rings of one component that a tile is trying to show: the largest `count` of the candidates. */
class Choice {
  private candidates: Ring[];
  private count = 0;

  constructor(
    private readonly pieces: readonly Piece[],
    private readonly borders: Borders,
    private readonly budget: Budget,
  ) {
    this.candidates = borders.allRingsOf(pieces).sort(largestFirst);
    this.restart();
  }

  get rings(): Ring[] {
    return this.candidates.slice(0, this.count);
  }

  /** The chosen polygons, each with its shell and its chosen holes. */
  polygons(): Ring[][] {
    const { candidates } = this;
    const polygons: Ring[][] = [];
    for (let i = 0; i < this.count; i++)
      if (candidates[i] === candidates[i].polygon[0]) polygons.push(candidates[i].polygon.filter(isChosen));
    return polygons;
  }

  /** Gives up rings if the chosen ones are over the limit, and says whether it did. */
  shrink(): boolean {
    const { candidates, borders } = this;
    let fitting = 0;
    for (let room = this.budget.vertices; fitting < this.count; fitting++)
      if ((room -= Math.max(borders.countOf(candidates[fitting]), 4)) < 0) break;
    if (fitting === this.count) return false;
    if (this.count === 1) {
      candidates[0].isChosen = false;
      this.candidates = candidates.filter(({ polygon }) => polygon !== candidates[0].polygon);
      this.restart();
      return true;
    }
    const count = Math.max(fitting, Math.floor(this.count * SHRINK));
    while (this.count > count) candidates[--this.count].isChosen = false;
    return true;
  }

  /** The chosen polygons, once they have been mended, in the order of the pieces. */
  drawn(): Drawn[] {
    const drawn: Drawn[] = [];
    for (let i = 0; i < this.pieces.length; i++) {
      const piece = this.pieces[i];
      const { rings } = piece;
      if (!rings?.[0].isChosen) continue;
      const shape = [rings[0].shown];
      for (let r = 1; r < rings.length; r++) if (rings[r].isChosen) shape.push(rings[r].shown);
      drawn.push({ shape, pieces: [piece], junctions: piece.item.junctions });
    }
    return drawn;
  }

  /** Chooses by estimate, and passes over any ring that would not fit even alone. */
  private restart(): void {
    const { vertices, tolerance } = this.budget;
    const tooLarge = new Set<Ring[]>();
    const usable: Ring[] = [];
    let room = vertices;
    this.count = 0;
    for (let i = 0; i < this.candidates.length; i++) {
      const ring = this.candidates[i];
      ring.isChosen = false;
      if (tooLarge.size > 0 && tooLarge.has(ring.polygon)) continue;
      const estimate = room < 0 ? 0 : this.borders.estimate(ring, tolerance);
      if (estimate > vertices && ring === ring.polygon[0]) tooLarge.add(ring.polygon);
      if (estimate > vertices) continue;
      usable.push(ring);
      ring.isChosen = (room -= estimate) >= 0;
      this.count += Number(ring.isChosen);
    }
    this.candidates = usable;
  }
}

/** Mending one polygon gives its neighbours vertices too, so they are looked at again until nothing changes. */
function mendAll(polygons: readonly Ring[][], borders: Borders, limit: number): void {
  const validWith = new Int32Array(polygons.length).fill(-1);
  for (let changed = true; changed;) {
    changed = false;
    for (let i = 0; i < polygons.length; i++) {
      const before = borders.totalOf(polygons[i]);
      if (before === validWith[i]) continue;
      validWith[i] = borders.mend(polygons[i], limit);
      changed ||= validWith[i] !== before;
    }
  }
}

/** The areas of several components in one coarse tile: simplified together, valid, and each within its own number of vertices. */
export function generaliseAreas(
  layers: readonly { pieces: readonly Piece[]; vertices: number }[],
  borders: Borders,
  budget: Budget,
): Drawn[][] {
  const choices = layers.map(({ pieces, vertices }) => new Choice(pieces, borders, { ...budget, vertices }));
  const anyShrinks = (): boolean => choices.map((choice) => choice.shrink()).includes(true);
  for (;;) {
    borders.simplify(joined(choices.map((choice) => choice.rings)), budget);
    if (anyShrinks()) continue;
    mendAll(joined(choices.map((choice) => choice.polygons())), borders, budget.vertices);
    if (!anyShrinks()) return choices.map((choice) => choice.drawn());
  }
}
