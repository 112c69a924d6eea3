/** Tiles that are missing above finer ones, and tiles that are over their limit. */
import { GeocellError } from "../../../errors.js";
import { vertexCount } from "../../../geometry/path.js";
import { thinned } from "../../../lod/vector/thin.js";
import { MAX_LOD, type Tile, childrenOf, vertexLimit } from "../../../store/names/tile.js";
import { kindOf } from "../../../store/vectors/components.js";
import { type Row, type TileRows, hasSource, valuesOf } from "../../../store/vectors/rows/rows.js";
import { sumOf } from "../../../util.js";
import { countedVertices } from "../../../validate/cdb/vectors/shapes.js";
import type { Mending } from "../mending.js";
import { shownAt } from "../models/features.js";
import type { ModelFiles } from "../models/files.js";
import { shapesOf, withShapes } from "./cutting.js";
import { deliver, handDown, lackedBy } from "./placing.js";
import type { RowPyramid } from "./pyramid.js";

function verticesOf(rows: readonly Row[]): number {
  return sumOf(rows, ({ paths }) => vertexCount(paths));
}

/** Geocell's coarse tiles do not repeat a source's values. */
function asCoarse(row: Row): Row {
  return hasSource(row) ? { ...row, own: { ...row.own, lists: { ...row.own.lists, GEAI: undefined } } } : row;
}

/** The `fixed` rows as they are, and the most significant of the others. */
function fitted({ component, repair }: RowPyramid, tile: Tile, fixed: readonly Row[], others: readonly Row[]): Row[] {
  const rows = others.map(asCoarse);
  const room = vertexLimit(tile.lod) - verticesOf(fixed);
  if (verticesOf(rows) <= room) return [...fixed, ...rows];
  const parts = rows.map((row) => shapesOf(row, component, repair));
  const features = rows.flatMap((row, i) => parts[i].map((shape) => ({ shape, attributes: valuesOf(row) })));
  const shapes = thinned(tile, component, features, room);
  let next = 0;
  const kept = rows.flatMap((row, i) => {
    const own = shapes.slice(next, (next += parts[i].length)).filter((shape) => shape !== undefined);
    return withShapes(row, component, own);
  });
  return [...fixed, ...kept];
}

/** Where no finer tile is, it shows just what a coarser one has shown there. */
export async function fillGap(mending: Mending, models: ModelFiles, pyramid: RowPyramid, tile: Tile): Promise<void> {
  const finer: TileRows[] = [];
  const inherited: TileRows[] = [];
  for (const child of childrenOf(tile))
    await mending.attempt([], () => {
      const own = pyramid.has(child) ? pyramid.read(child) : undefined;
      if (own) finer.push(own);
      if (!pyramid.hasFiner(child) && !own?.rows.length) inherited.push(pyramid.inherited(child));
    });
  const all = [...finer, ...inherited];
  const placed = finer.flatMap(({ rows }) => rows).filter(({ paths }) => paths.length > 0);
  const fixed = inherited.flatMap(({ rows }) => rows);
  pyramid.set(tile, {
    rows: fitted(pyramid, tile, fixed, await shownAt(models, placed, tile, pyramid.component)),
    hasZ: all.some(({ hasZ }) => hasZ),
    isOwn: finer.length > 0 && all.every(({ isOwn }) => isOwn),
  });
}

/** A row that no finer tile has stays as it is, if there is room, and else goes to them too. */
export function relieve(pyramid: RowPyramid, tile: Tile): void {
  const { component } = pyramid;
  const content = pyramid.read(tile);
  const records = content.rows.flatMap(({ paths, isRepresented }) => (isRepresented ? [] : [paths]));
  if (countedVertices(records, kindOf(component) ?? "point", tile) <= vertexLimit(tile.lod)) return;
  if (tile.lod === MAX_LOD)
    throw new GeocellError("refused", "its features lie on top of each other, more than a tile of any LOD can hold");
  const hadFiner = pyramid.hasFiner(tile);
  const made = handDown(pyramid, tile);
  const placed = content.rows.filter(({ paths }) => paths.length > 0);
  const children = hadFiner && !content.isOwn ? childrenOf(tile).filter((child) => pyramid.has(child)) : [];
  const finer = children.flatMap((child) => pyramid.read(child).rows);
  const alone = new Set(children.length > 0 ? lackedBy(pyramid, tile, finer, placed, true) : []);
  if (verticesOf([...alone]) > vertexLimit(tile.lod)) {
    deliver(pyramid, tile, [...alone], { ...content, lod: tile.lod + 1, isCoarse: false });
    alone.clear();
  }
  for (const child of made) relieve(pyramid, child);
  const fixed = content.rows.filter((row) => row.paths.length === 0 || alone.has(row));
  const others = placed.filter((row) => !alone.has(row));
  pyramid.set(tile, { ...content, rows: fitted(pyramid, tile, fixed, others) });
}
