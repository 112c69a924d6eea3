/** Puts the rows of a source of vectors together again from the pieces that geocells have. */
import { type Geometry, assemble, geometryOf } from "../../features/geojson.js";
import { boxOf, meets } from "../../geometry/box.js";
import { type Kind, type Shape, reversed } from "../../geometry/path.js";
import { Cuts, rejoin } from "../../overlay/rejoin.js";
import type { MappedRow, Remapper } from "../../sources/vectors/mapping/remapper.js";
import { boxesOf } from "../../store/names/area.js";
import { componentOfKey } from "../../store/names/datasets.js";
import { type Geocell, geocellBounds, geocellName, parseGeocell } from "../../store/names/geocell.js";
import { rootTile } from "../../store/names/tile.js";
import { kindOf } from "../../store/vectors/components.js";
import { type Plain, comparePlaced, placedOf, plainOf } from "../../tiling/aside.js";
import type { Placed } from "../../tiling/placed.js";
import { compareText, getOrAdd, groupBy } from "../../util.js";
import { type Scope, collected, rowKeyOf } from "./row.js";
import type { StoredRow } from "./table.js";

export type Piece = Placed & { cell: string };

/** What the geocells have of one row: in their tiles, and for the ground alone. */
export type Pieces = Record<"shown" | "ground", (Plain & { cell: string })[]>;

/** Gives what a geocell has of the source. */
export type Loader = (
  cell: Geocell,
  wants: (component: number) => boolean,
) => Promise<Record<"shown" | "ground", Placed[]>>;

/** Its tile gives a feature these, anew each time. */
const OF_TILE = new Set(["CNAM", "JID", "SJID", "EJID", "MLOD"]);

export function packed(shown: readonly Piece[], ground: readonly Piece[]): Pieces {
  const pack = (pieces: readonly Piece[]): Pieces["shown"] =>
    pieces
      .toSorted((a, b) => compareText(a.cell, b.cell) || comparePlaced(a, b))
      .map((piece) => {
        const given = Object.entries(piece.attributes).filter(([symbol]) => !OF_TILE.has(symbol));
        return { cell: piece.cell, ...plainOf({ ...piece, attributes: Object.fromEntries(given) }) };
      });
  return { shown: pack(shown), ground: pack(ground) };
}

export function unpacked(pieces: Pieces["shown"]): Piece[] {
  return pieces.map((piece) => ({ ...placedOf(piece), cell: piece.cell }));
}

export function kindOfPiece({ component }: Pick<Placed, "component">): Kind {
  return kindOf(componentOfKey(component)) ?? "point";
}

/** The pieces of each kind. Where a row is two features in one place, they are those of the first. */
export function byKind(pieces: readonly Piece[]): [Kind, Piece[]][] {
  return [...groupBy(pieces.toSorted(comparePlaced), kindOfPiece)]
    .map(([kind, own]): [Kind, Piece[]] => [kind, own.filter(({ component }) => component === own[0].component)])
    .sort(([a], [b]) => compareText(a, b));
}

/** Whether a shape's heights are its source's, and not the one that the mapping gave it. */
export function hasOwnHeights(
  { attributes, shape }: Pick<Placed, "attributes" | "shape">,
  z: number | undefined,
): boolean {
  return attributes.AHGT === true && shape.some((path) => path.some((value, i) => i % 3 === 2 && value !== z));
}

/** As the source drew it: without a height or a direction that the mapping gave it. */
export function asDrawn(
  remapper: Remapper,
  row: MappedRow,
  kind: Kind,
  shapes: readonly Shape[],
  isAbsolute: boolean,
): Geometry {
  const [{ z, isReversed }] = remapper.map(row, kind, false);
  const hasZ = shapes.some((shape) => hasOwnHeights({ attributes: { AHGT: isAbsolute }, shape }, z));
  return geometryOf(kind, isReversed ? shapes.map((shape) => shape.map(reversed)).reverse() : shapes, hasZ);
}

/** Its content is packed only when it is asked for, which it is for few rows. */
export function rowOfPieces(
  remapper: Remapper,
  shown: readonly Piece[],
  ground: readonly Piece[],
): StoredRow<Pieces> | undefined {
  const source = (shown.at(0) ?? ground.at(0))?.source;
  if (!source) return undefined;
  const row = { coverage: source.coverage, class: source.class, id: source.id, values: source.attributes ?? {} };
  const members = byKind(shown.length > 0 ? shown : ground).map(([kind, own]) => {
    const cells = [...new Set(own.map(({ cell }) => cell))].flatMap((name) => parseGeocell(name) ?? []);
    const cuts = cells.reduce((all, cell) => all.add(rootTile(cell)), new Cuts());
    const parts = cells.length > 1 ? rejoin(kind, own, cuts) : own;
    const isAbsolute = own.some(({ attributes }) => attributes.AHGT === true);
    return asDrawn(remapper, row, kind, assemble(componentOfKey(own[0].component), parts).shapes, isAbsolute);
  });
  let content: Pieces | undefined;
  return {
    ...row,
    geometry: collected(members),
    get content(): Pieces {
      return (content ??= packed(shown, ground));
    },
  };
}

type Found = Record<"shown" | "ground", Piece[]>;

/** Reads each component of a geocell once. */
export class PieceReader {
  private readonly read = new Map<string, { components: Set<number> | undefined; rows: Map<string, Found> }>();

  constructor(
    private readonly cells: readonly Geocell[],
    private readonly load: Loader,
  ) {}

  /** The pieces of each row that meets the scope, from every geocell and component that has some. */
  async rowsIn({ boxes, components }: Scope): Promise<Found[]> {
    const keys = new Set<string>();
    const reached = new Set<Geocell>();
    const extents = new Map<string, NonNullable<Placed["extent"]>>();
    for (const cell of this.cellsMeeting(boxes)) {
      reached.add(cell);
      for (const [key, { shown, ground }] of await this.rowsOf(cell, components)) {
        if (!shown.some((piece) => boxes.some((box) => meets(box, boxOf(piece.shape))))) continue;
        keys.add(key);
        for (const { extent } of [...shown, ...ground]) if (extent) extents.set(String(extent), extent);
      }
    }
    // Only a row that is more than one piece has an extent.
    const further = this.cellsMeeting([...extents.values()].flatMap(boxesOf));
    const found = new Map([...keys].map((key): [string, Found] => [key, { shown: [], ground: [] }]));
    for (const cell of new Set([...reached, ...further]))
      for (const [key, own] of await this.rowsOf(cell, further.includes(cell) ? undefined : components)) {
        found.get(key)?.shown.push(...own.shown);
        found.get(key)?.ground.push(...own.ground);
      }
    return [...found.values()];
  }

  private cellsMeeting(boxes: Scope["boxes"]): Geocell[] {
    return this.cells.filter((cell) => boxes.some((box) => meets(box, geocellBounds(cell))));
  }

  private async rowsOf(cell: Geocell, components: Scope["components"]): Promise<Map<string, Found>> {
    const name = geocellName(cell);
    const known = getOrAdd(this.read, name, () => ({ components: new Set<number>(), rows: new Map<string, Found>() }));
    const had = known.components;
    if (!had || components?.every((key) => had.has(key))) return known.rows;
    const loaded = await this.load(cell, (key) => !had.has(key) && (components?.includes(key) ?? true));
    known.components = components && new Set([...had, ...components]);
    for (const place of ["shown", "ground"] as const)
      for (const piece of loaded[place])
        if (piece.source)
          getOrAdd(known.rows, rowKeyOf(piece.source), () => ({ shown: [], ground: [] }))[place].push({
            ...piece,
            cell: name,
          });
    return known.rows;
  }
}
