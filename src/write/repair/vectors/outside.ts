/** Features that reach beyond their tile. */
import { readFileSync } from "node:fs";
import { GeocellError } from "../../../errors.js";
import { type Box, boxOf, covers } from "../../../geometry/box.js";
import { withRepair } from "../../../geometry/repair.js";
import { clip } from "../../../geometry/split.js";
import { cutIntoGeocells } from "../../../lod/vector/cut.js";
import type { Component } from "../../../store/names/datasets.js";
import { type Geocell, geocellAt, geocellName, geocellsMeeting } from "../../../store/names/geocell.js";
import { datasetPath, tileFileAt } from "../../../store/names/tile-file.js";
import { type Tile, rootTile, tileBounds } from "../../../store/names/tile.js";
import { kindOf } from "../../../store/vectors/components.js";
import { MATERIAL_TABLE, MaterialTable, materialTablePath } from "../../../store/vectors/materials.js";
import { type Row, valuesOf, withValues } from "../../../store/vectors/rows/rows.js";
import { getOrAdd, groupBy } from "../../../util.js";
import { withSlack } from "../../../validate/cdb/vectors/shapes.js";
import type { Fault } from "../../../validate/findings.js";
import type { Mending } from "../mending.js";
import { followFeature } from "../models/features.js";
import type { ModelFiles } from "../models/files.js";
import { asPiece, shapesOf, withShapes } from "./cutting.js";
import { deliver } from "./placing.js";
import { RowPyramids } from "./pyramid.js";

const EARTH: Box = [-180, -90, 180, 90];
/** A shape that spans more has a wrong vertex, and is not in a wrong tile. */
const MOST_GEOCELLS = 16;

interface Stray {
  cell: Geocell;
  row: Row;
}

function parted(
  row: Row,
  tile: Tile,
  component: Component,
  { repair }: RowPyramids,
): { inside: Row[]; strays: Stray[] } {
  const kind = kindOf(component) ?? "point";
  const box = boxOf(row.paths);
  if (geocellsMeeting(box).length > MOST_GEOCELLS)
    throw new GeocellError("refused", `a shape spans ${box.join()}, so one of its vertices is more likely wrong`);
  const shapes = shapesOf(row, component, repair);
  const parts = shapes.map((shape) => clip(kind, shape, tileBounds(tile)));
  const inside = parts.flatMap((part) => part.inside);
  const shares = parts.flatMap(({ outside }) => outside).flatMap((shape) => cutIntoGeocells(kind, shape, repair));
  const groups = [...groupBy(shares, ({ cell }) => geocellName(cell)).values()];
  if (shapes.length === 0 || (inside.length === 0 && groups.length === 1))
    return { inside: [], strays: [{ cell: shares.at(0)?.cell ?? geocellAt(box[1], box[0]), row }] };
  const piece = asPiece(row);
  const strays = groups.flatMap((own) => {
    const pieces = own.map(({ shape }) => shape);
    return withShapes(piece, component, pieces).map((each) => ({ cell: own[0].cell, row: each }));
  });
  return { inside: withShapes(piece, component, inside), strays };
}

function materialsOf({ view }: Mending, cell: Geocell): { path: string; table: MaterialTable } {
  const files = view.files(datasetPath(cell, MATERIAL_TABLE.dataset), (path) => /_R\d+\.xml$/.test(path));
  const [path, { file }] = [...files].at(0) ?? [materialTablePath(cell), { file: undefined }];
  return { path, table: new MaterialTable(file === undefined ? undefined : { file, bytes: readFileSync(file) }, true) };
}

/** Each geocell has a table of its own, in which CMIX must go on meaning the same. */
function withMaterials(mending: Mending, rows: readonly Row[], from: Geocell, to: Geocell): Row[] {
  const given = materialsOf(mending, from).table;
  const { path, table } = materialsOf(mending, to);
  const size = table.size;
  const indices = new Map<number, number>();
  const carried = rows.map((row) => {
    const index = Number(valuesOf(row).CMIX ?? 0);
    const own = getOrAdd(indices, index, () => (index === 0 ? 0 : table.adopt(given, index)));
    return own === index ? row : withValues(row, { CMIX: own });
  });
  if (table.size > size) mending.put([[path, table.bytes(mending.edition)]]);
  return carried;
}

async function moveFrom(pyramids: RowPyramids, models: ModelFiles, tile: Tile, component: Component): Promise<void> {
  const { mending } = pyramids;
  const pyramid = pyramids.of(tile, component);
  const content = pyramid.read(tile);
  const allowed = withSlack(tileBounds(tile));
  const staying: Row[] = [];
  const strays: Stray[] = [];
  for (const row of content.rows) {
    const box = boxOf(row.paths);
    const isOutside = row.paths.length > 0 && covers(EARTH, box) && !covers(allowed, box);
    const parts = isOutside ? parted(row, tile, component, pyramids) : { inside: [row], strays: [] };
    staying.push(...parts.inside);
    strays.push(...parts.strays);
  }
  pyramid.set(tile, { ...content, rows: staying });
  const origin = { ...content, lod: tile.lod, isCoarse: pyramid.hasFiner(tile) };
  for (const own of groupBy(strays, ({ cell }) => geocellName(cell)).values()) {
    const { cell } = own[0];
    const rows = own.map(({ row }) => row);
    const target = pyramids.of(cell, component);
    if (target.isEmpty) target.encoding = pyramid.encoding;
    deliver(target, rootTile(cell), target === pyramid ? rows : withMaterials(mending, rows, tile, cell), origin);
  }
  for (const { row } of strays) await followFeature(models, row, tile, component);
}

/** The finest tiles go first, so that a coarser tile's features find themselves moved already. */
export async function moveOutside(mending: Mending, models: ModelFiles, faults: readonly Fault[]): Promise<void> {
  const pyramids = await withRepair((repair) => new RowPyramids(mending, repair), true);
  const tiles = faults.flatMap((fault) => {
    const file = tileFileAt(fault.path);
    return file ? { ...file, fault } : [];
  });
  for (const { tile, component, fault } of tiles.sort((a, b) => b.tile.lod - a.tile.lod))
    await pyramids.change([fault], () => moveFrom(pyramids, models, tile, component));
}
