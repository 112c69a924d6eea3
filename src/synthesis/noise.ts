/** From 0 to under 1, and the same for the same whole numbers on every machine. */
export function chanceAt(i: number, j: number, salt = 0): number {
  let bits = Math.imul(i, 0x9e3779b1) ^ Math.imul(j, 0x85ebca77) ^ Math.imul(salt, 0xc2b2ae3d);
  bits = Math.imul(bits ^ (bits >>> 16), 0x7feb352d);
  bits = Math.imul(bits ^ (bits >>> 15), 0x846ca68b);
  return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
}

/** The same for a place, to about a metre. */
export function chanceOf(lon: number, lat: number, salt = 0): number {
  return chanceAt(Math.round(lon * 1e5), Math.round(lat * 1e5), salt);
}

export function picked<T>(all: readonly T[], chance: number): T {
  return all[Math.floor(chance * all.length)];
}

/** From 0 to 1, without a bend at either end. */
export function eased(share: number): number {
  return share * share * (3 - 2 * share);
}

/** Smooth hills and hollows from -1 to 1, about 1 apart. */
export function swell(x: number, y: number): number {
  const i = Math.floor(x);
  const j = Math.floor(y);
  const u = eased(x - i);
  const v = eased(y - j);
  const lower = chanceAt(i, j) * (1 - u) + chanceAt(i + 1, j) * u;
  const upper = chanceAt(i, j + 1) * (1 - u) + chanceAt(i + 1, j + 1) * u;
  return 2 * (lower * (1 - v) + upper * v) - 1;
}
