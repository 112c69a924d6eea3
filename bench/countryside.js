import { existsSync } from "node:fs";
import { join } from "node:path";
import { encodeDatabase } from "../dist/src/formats/vpf/write/database.js";
import { writeFiles } from "./measure.js";

/** The south-west corner, a VPF tile's side in degrees, and the parcels and the road junctions along it. */
const [WEST, SOUTH, TILE, PARCELS, JUNCTIONS] = [10, 30, 2.5, 79, 55];
const PARCEL = TILE / PARCELS;

/** From -1 to 1, and the same for the same numbers. */
function noise(...numbers) {
  let hash = 0x9e3779b9;
  for (const number of numbers) hash = Math.imul(hash ^ (hash >>> 15) ^ number, 0x85ebca6b) + 1;
  return Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35) / 2 ** 31;
}

/**
 * A grid whose nodes are shaken and whose sides wind. As in real products, features end at the borders of VPF tiles
 * and are listed tile by tile; otherwise GDAL is several times slower. They do cross the borders of geocells.
 */
function lattice(across, up, perTile, vertices) {
  const [columns, rows] = [(across / TILE) * perTile, (up / TILE) * perTile];
  const shaken = (at, shake) => (TILE * (at + (at % perTile === 0 ? 0 : 0.12 * shake))) / perTile;
  const node = (i, j) => [WEST + shaken(i, noise(i, j, 1)), SOUTH + shaken(j, noise(i, j, 2))];
  const side = (i, j, isUp) => {
    const winds = Number((isUp ? i : j) % perTile !== 0);
    const [[x0, y0], [x1, y1]] = [node(i, j), isUp ? node(i, j + 1) : node(i + 1, j)];
    return Array.from({ length: vertices + 1 }, (_, k) => {
      const t = k / vertices;
      const off =
        winds * Math.sin(Math.PI * t) * (0.06 * Math.sin(9 * t + 3 * noise(i, j, 3)) + 0.012 * noise(i, j, k + 4));
      return k === vertices
        ? [x1, y1, 0]
        : [x0 + (x1 - x0) * t - (y1 - y0) * off, y0 + (y1 - y0) * t + (x1 - x0) * off, 0];
    });
  };
  const cells = Array.from({ length: columns * rows }, (_, n) => [n % columns, Math.floor(n / columns), n]);
  const tileOf = ([i, j]) => Math.floor(j / perTile) * across + Math.floor(i / perTile);
  return { node, side, cells: cells.sort((a, b) => tileOf(a) - tileOf(b)) };
}

const packed = (positions) => Float64Array.from(positions.flat());

function parcels(across, up) {
  const { node, side, cells } = lattice(across, up, PARCELS, 20);
  return cells.map(([i, j, n]) => {
    const shell = [
      side(i, j, true),
      side(i, j + 1, false),
      side(i + 1, j, true).reverse(),
      side(i, j, false).reverse(),
    ].flatMap((each, k) => each.slice(Number(k > 0)));
    const [x, y] = node(i, j).map((value) => value + 0.4 * PARCEL);
    const hole = Array.from({ length: 17 }, (_, k) => [
      x + 0.08 * Math.cos(((k % 16) * Math.PI) / 8) * PARCEL,
      y + 0.08 * Math.sin(((k % 16) * Math.PI) / 8) * PARCEL,
      0,
    ]);
    const f_code = ["EA010", "EB010", "EC030", "EC030"][Math.floor(2 + 2 * noise(i, j, 0))];
    return {
      attributes: { f_code, nam: `Parcel ${n}`, exs: n % 3, veg: n % 4 },
      shapes: [(n % 4 === 0 ? [shell, hole] : [shell]).map(packed)],
    };
  });
}

function roads(across, up) {
  const { side, cells } = lattice(across, up, JUNCTIONS, 36);
  return cells.flatMap(([i, j, n]) =>
    [false, true].map((isUp) => ({
      attributes: {
        f_code: "AP030",
        nam: `Road ${isUp ? i : j}`,
        exs: n % 3,
        rtt: (isUp ? i : j) % 8 === 0 ? 13 : (isUp ? i : j) % 2 === 0 ? 14 : 0,
      },
      shapes: [[packed(side(i, j, isUp))]],
    })),
  );
}

function farms(across, up) {
  const { node, cells } = lattice(across, up, PARCELS, 1);
  return cells.map(([i, j, n]) => ({
    attributes: { f_code: "AL015", nam: `Farm ${n}`, exs: n % 3, hgt: 4 + (n % 9) },
    shapes: [[packed([[...node(i, j).map((value) => value + 0.3 * PARCEL), 0]])]],
  }));
}

const coded = (name, values) => ({ name, type: "S", values });
const COLUMNS = [
  { name: "f_code", type: "T", count: 5 },
  { name: "nam", type: "T" },
  coded("exs", ["Unknown", "Definite", "Doubtful"]),
];

/**
 * Writes a tiled VPF library of parcels that share their borders, a road network and farms, and returns its folder. A
 * geocell has about 2,960 features with 120,000 vertices. One that was written before is used again.
 */
export function countryside(scratch, across, up) {
  const folder = join(scratch, `countryside-${across * up}`);
  const coverage = (name, kind, level, features, column) => ({
    name,
    level,
    classes: [{ name: name + kind[0], kind, columns: [...COLUMNS, column], features }],
  });
  if (!existsSync(folder)) {
    const coverages = [
      coverage("veg", "area", 3, parcels(across, up), coded("veg", ["Unknown", "Barren", "Mixed", "Deciduous"])),
      coverage(
        "trans",
        "line",
        2,
        roads(across, up),
        coded("rtt", { 0: "Unknown", 13: "Primary Route", 14: "Secondary Route" }),
      ),
      coverage("pop", "point", 0, farms(across, up), { name: "hgt", type: "S" }),
    ];
    writeFiles(folder, encodeDatabase({ name: "db", libraries: [{ name: "country", tileSize: TILE, coverages }] }));
  }
  return join(folder, "db", "country");
}

/** The two sizes. */
export const SIZES = [
  { name: "3 million vertices", across: 5, up: 5 },
  { name: "30 million vertices", across: 25, up: 10 },
];
