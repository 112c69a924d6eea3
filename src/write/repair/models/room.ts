/** Archives that are over their limit. */
import { GeocellError } from "../../../errors.js";
import { readLinks } from "../../../formats/openflight/records.js";
import { type Archive, openArchive } from "../../../formats/zip/reader.js";
import { writeZip } from "../../../formats/zip/writer.js";
import { ARCHIVE_BYTES, GS_FEATURES, MODEL_DATASETS } from "../../../store/models/names.js";
import { type TileFile, splitTileName, tileFileName, tileFilePath } from "../../../store/names/tile-file.js";
import { MAX_LOD, type Tile, childrenOf, tileAt } from "../../../store/names/tile.js";
import { type Row, withValues } from "../../../store/vectors/rows/rows.js";
import { sumOf } from "../../../util.js";
import type { Fault } from "../../../validate/findings.js";
import { handDown } from "../vectors/placing.js";
import type { RowPyramid, RowPyramids } from "../vectors/pyramid.js";
import { copyWithDescriptor, namesOf, shownAt } from "./features.js";
import type { ModelFiles } from "./files.js";

/** The point features that may have GSModels: man-made, natural, and trees. */
const PLACING = [1, 2, 3].map((cs1) => ({ dataset: GS_FEATURES, cs1, cs2: 1 }));
/** Room for the directory of an archive. */
const FULL = 0.95 * ARCHIVE_BYTES;

/** The largest models that can leave, by their names, each with the name that it gets one LOD down. */
async function leavers(
  models: ModelFiles,
  archive: Archive,
  tile: Tile,
  places: ReadonlyMap<string, Row[]>,
): Promise<Map<string, string[]>> {
  const leaving = new Map<string, string[]>();
  let bytes = sumOf(archive.sizes.values(), (size) => size);
  for (const [name, size] of [...archive.sizes].sort(([, a], [, b]) => b - a)) {
    const file = splitTileName(name);
    const rows = places.get(name);
    if (bytes <= FULL) break;
    if (typeof file === "string" || !rows || readLinks(archive.read(name), name).references.length > 0) continue;
    const names = rows.map(({ paths: [[x, y]] }) => tileFileName({ ...file, tile: tileAt(y, x, tile.lod + 1) }));
    const interior = { ...file.component, dataset: MODEL_DATASETS.interior.geometry };
    if (await models.finder.findFirst([...names, tileFileName({ ...file, component: interior })])) continue;
    leaving.set(name, names);
    bytes -= size;
  }
  return leaving;
}

function lowerModels(
  pyramid: RowPyramid,
  tile: Tile,
  isLeaving: (row: Row, tile: Tile) => boolean,
  MLOD: number,
): void {
  const content = pyramid.has(tile) ? pyramid.read(tile) : undefined;
  const rows = content?.rows.map((row) => (isLeaving(row, tile) ? withValues(row, { MLOD }) : row));
  if (content && rows?.some((row, i) => row !== content.rows[i])) pyramid.set(tile, { ...content, rows });
  for (const child of pyramid.hasFiner(tile) ? childrenOf(tile) : []) lowerModels(pyramid, child, isLeaving, MLOD);
}

/** As Volume 7 §6.12.1 has it: the largest models appear one LOD later, and their features say so. */
async function migrate(pyramids: RowPyramids, models: ModelFiles, archive: Archive, file: TileFile): Promise<void> {
  const { tile } = file;
  const placing = PLACING.map((component) => pyramids.of(tile, component)).filter((pyramid) => pyramid.has(tile));
  const places = new Map<string, Row[]>();
  for (const pyramid of placing)
    for (const row of pyramid.read(tile).rows)
      for (const name of namesOf(row, pyramid.component, tile.lod).slice(0, 1))
        places.set(name, [...(places.get(name) ?? []), row]);
  const leaving = await leavers(models, archive, tile, places);
  if (leaving.size === 0) throw new GeocellError("refused", "deflating is not enough, and none of its models can move");

  for (const pyramid of placing) {
    const { component } = pyramid;
    const isLeaving = (row: Row, { lod }: Tile): boolean => leaving.has(namesOf(row, component, lod).at(0) ?? "");
    const content = pyramid.read(tile);
    const going = content.rows.filter((row) => isLeaving(row, tile));
    if (going.length === 0) continue;
    handDown(pyramid, tile);
    for (const child of childrenOf(tile)) lowerModels(pyramid, child, isLeaving, tile.lod + 1);
    const marked = going.map((row) => withValues(row, { MLOD: tile.lod }));
    const coarser = await shownAt(models, marked, { ...tile, lod: tile.lod - 1 }, component);
    pyramid.set(tile, { ...content, rows: [...content.rows.filter((row) => !isLeaving(row, tile)), ...coarser] });
  }
  for (const [name, names] of leaving) {
    const model = await models.finder.find(name);
    for (const each of model ? new Set(names) : []) if (model) await copyWithDescriptor(models, model, each);
  }
  for (const member of leaving.keys()) models.add({ path: tileFilePath(file), member });
}

export async function makeRoom(pyramids: RowPyramids, models: ModelFiles, file: TileFile, fault: Fault): Promise<void> {
  const { mending } = pyramids;
  await pyramids.change([fault], async () => {
    const archive = await openArchive(mending.view.resolve(fault.path)?.file ?? fault.path);
    const deflated = writeZip(archive.readAll(), true);
    const hasModels = file.component.dataset === MODEL_DATASETS.shell.geometry && file.tile.lod < MAX_LOD;
    if (deflated.length <= ARCHIVE_BYTES) mending.put([[fault.path, deflated]]);
    else if (hasModels) await migrate(pyramids, models, archive, file);
    else throw new GeocellError("refused", "deflating is not enough, and only models can move to finer tiles");
  });
}
