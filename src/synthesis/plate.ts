/** Moves a lattice of heights toward the least bending that fits some known heights, by Chebyshev's iteration. */

/** Asks for a height at a column and a row, which need not be whole. */
export type Fit = (x: number, y: number, z: number, weight: number) => void;

export interface Plate {
  /** A column's width over a row's height. */
  aspect: number;
  /** How much slope counts beside bending. */
  tension: number;
}

/** The outer rows and columns that stay as they are. */
const RIM = 2;
/** No eigenvalue of the system, scaled by its diagonal, is greater. */
const GREATEST = 4;

/** What the known heights in each cell ask of its four corners. */
class Fits {
  /** For each such cell: its first post, and a matrix of 4 by 4. */
  private cells: number[] = [];
  private matrices = new Float64Array(1 << 16);
  private readonly slots: Int32Array;

  constructor(
    private readonly width: number,
    private readonly wanted: Float64Array,
    private readonly diagonal: Float32Array,
  ) {
    this.slots = new Int32Array(wanted.length).fill(-1);
  }

  add(x: number, y: number, z: number, weight: number): void {
    const { width } = this;
    const i = Math.floor(x);
    const j = Math.floor(y);
    if (i < RIM || j < RIM || i >= width - RIM - 1 || (j + RIM + 1) * width >= this.slots.length) return;
    const at = j * width + i;
    if (this.slots[at] < 0) this.open(at);
    const west = 1 - x + i;
    const north = 1 - y + j;
    const a = west * north;
    const b = (x - i) * north;
    const c = west * (y - j);
    const d = (x - i) * (y - j);
    const { wanted, diagonal, matrices } = this;
    for (let corner = 0, to = 16 * this.slots[at]; corner < 4; corner++, to += 4) {
      const share = corner === 0 ? a : corner === 1 ? b : corner === 2 ? c : d;
      const pull = weight * share;
      const post = at + (corner & 1) + (corner >> 1) * width;
      wanted[post] += pull * z;
      diagonal[post] += pull * share;
      matrices[to] += pull * a;
      matrices[to + 1] += pull * b;
      matrices[to + 2] += pull * c;
      matrices[to + 3] += pull * d;
    }
  }

  /** Puts the cells in the order of their posts, in which they are the fastest to read. */
  close(): void {
    const { matrices, slots } = this;
    this.cells = [...Int32Array.from(this.cells).sort()];
    this.matrices = new Float64Array(16 * this.cells.length);
    for (let n = 0, to = 0; n < this.cells.length; n++)
      for (let from = 16 * slots[this.cells[n]], end = from + 16; from < end;) this.matrices[to++] = matrices[from++];
  }

  subtract(values: Float64Array, from: Float64Array): void {
    const { cells, matrices: m, width } = this;
    for (let n = 0, k = 0; n < cells.length; n++, k += 16) {
      const at = cells[n];
      const a = values[at];
      const b = values[at + 1];
      const c = values[at + width];
      const d = values[at + width + 1];
      from[at] -= m[k] * a + m[k + 1] * b + m[k + 2] * c + m[k + 3] * d;
      from[at + 1] -= m[k + 4] * a + m[k + 5] * b + m[k + 6] * c + m[k + 7] * d;
      from[at + width] -= m[k + 8] * a + m[k + 9] * b + m[k + 10] * c + m[k + 11] * d;
      from[at + width + 1] -= m[k + 12] * a + m[k + 13] * b + m[k + 14] * c + m[k + 15] * d;
    }
  }

  private open(at: number): void {
    this.slots[at] = this.cells.push(at) - 1;
    if (16 * this.cells.length <= this.matrices.length) return;
    const larger = new Float64Array(2 * this.matrices.length);
    larger.set(this.matrices);
    this.matrices = larger;
  }
}

/** The weights of a post, of those beside it and above it, of those at its corners, and of the next ones out. */
function stencilOf({ aspect, tension }: Plate): Float64Array {
  const x = aspect ** -4;
  const y = 1;
  const both = 2 * aspect ** -2;
  const pullX = tension * aspect ** -2;
  const pullY = tension;
  const weights = [
    6 * x + 6 * y + 4 * both + 2 * (pullX + pullY),
    -4 * x - 2 * both - pullX,
    -4 * y - 2 * both - pullY,
    both,
    x,
    y,
  ];
  return Float64Array.from(weights, (weight) => weight / (1 + tension / 4));
}

function subtractBending(u: Float64Array, from: Float64Array, w: number, stencil: Float64Array): void {
  const { 0: own, 1: beside, 2: above, 3: corner, 4: farX, 5: farY } = stencil;
  for (let start = RIM * w; start < u.length - RIM * w; start += w) {
    // Each value is read once for a row, and handed on from east to west as the stencil moves.
    const first = start + RIM;
    let farWest = u[first - 2];
    let west = u[first - 1];
    let here = u[first];
    let east = u[first + 1];
    let northWest = u[first - w - 1];
    let north = u[first - w];
    let southWest = u[first + w - 1];
    let south = u[first + w];
    for (let i = first, end = start + w - RIM; i < end; i++) {
      const farEast = u[i + 2];
      const northEast = u[i - w + 1];
      const southEast = u[i + w + 1];
      from[i] -=
        own * here +
        beside * (west + east) +
        above * (north + south) +
        corner * (northWest + northEast + southWest + southEast) +
        farX * (farWest + farEast) +
        farY * (u[i - 2 * w] + u[i + 2 * w]);
      farWest = west;
      west = here;
      here = east;
      east = farEast;
      northWest = north;
      north = northEast;
      southWest = south;
      south = southEast;
    }
  }
}

function advance(
  values: Float64Array,
  step: Float64Array,
  residual: Float64Array,
  inverse: Float32Array,
  keep: number,
  gain: number,
): void {
  for (let i = 0; i < values.length; i++) values[i] += step[i] = keep * step[i] + gain * residual[i] * inverse[i];
}

export function relax(values: Float64Array, width: number, plate: Plate, steps: number, ask: (fit: Fit) => void): void {
  const stencil = stencilOf(plate);
  const residual = new Float64Array(values.length);
  const step = new Float64Array(values.length);
  const diagonal = new Float32Array(values.length).fill(stencil[0]);
  const fits = new Fits(width, residual, diagonal);
  ask(fits.add.bind(fits));
  fits.close();
  const inverse = diagonal;
  for (let i = 0; i < inverse.length; i++) inverse[i] = 1 / diagonal[i];
  // The steps damp every error from the smoothest that so many of them can reach.
  const least = GREATEST * (1.5 / steps) ** 2;
  const middle = (GREATEST + least) / 2;
  const half = (GREATEST - least) / 2;
  for (let n = 0, rho = half / middle; n < steps; n++) {
    subtractBending(n === 0 ? values : step, residual, width, stencil);
    fits.subtract(n === 0 ? values : step, residual);
    const next = n === 0 ? rho : 1 / ((2 * middle) / half - rho);
    advance(values, step, residual, inverse, n === 0 ? 0 : next * rho, n === 0 ? 1 / middle : (2 * next) / half);
    rho = next;
  }
}
