/** The findings of a geocell's vector tiles, each kind after those that it needs done. */
import { damaged } from "../../../errors.js";
import { reindexed } from "../../../formats/shapefile/shp.js";
import { withRepair } from "../../../geometry/repair.js";
import { type TileFile, tileFileAt, tilePath } from "../../../store/names/tile-file.js";
import { TILE_CONNECTIONS, isVectorDataset } from "../../../store/vectors/components.js";
import { once } from "../../../util.js";
import { polygonFault } from "../../../validate/cdb/vectors/shapes.js";
import type { RuleId } from "../../../validate/checks.js";
import type { Fault } from "../../../validate/findings.js";
import { gapsAbove } from "../gaps.js";
import type { Mending } from "../mending.js";
import { findModels } from "../models/features.js";
import type { ModelFiles } from "../models/files.js";
import { makeRoom } from "../models/room.js";
import { Connections } from "./connections.js";
import { shapesOf } from "./cutting.js";
import { fillGap, relieve } from "./lods.js";
import { type RowPyramid, RowPyramids } from "./pyramid.js";

type Located = TileFile & { fault: Fault };

/** All three files go into the new version, so that no reader gets a mixture. */
function reindex(mending: Mending, { tile, component }: TileFile): void {
  const [main, index, table] = ["shp", "shx", "dbf"].map((extension) => tilePath(tile, component, extension));
  const shapes = mending.read(main);
  const rows = mending.read(table);
  if (!shapes || !rows) throw damaged(main, "its .shp or its .dbf is missing");
  const { shp, shx } = reindexed(shapes, main);
  mending.put([
    [main, shp],
    [index, shx],
    [table, rows],
  ]);
}

function mendPolygons(pyramid: RowPyramid, { tile, component }: TileFile): void {
  const content = pyramid.read(tile);
  const rows = content.rows.map((row) => {
    const isBroken = row.paths.length > 0 && polygonFault(row.paths) !== undefined;
    const paths = isBroken ? pyramid.repair(shapesOf(row, component, pyramid.repair)).flat() : [];
    return paths.length > 0 ? { ...row, paths } : row;
  });
  if (rows.some((row, i) => row !== content.rows[i])) pyramid.set(tile, { ...content, rows });
}

async function mendRows(pyramids: RowPyramids, models: ModelFiles, of: (rule: RuleId) => Located[]): Promise<void> {
  const { mending } = pyramids;
  const change = (file: Located, work: (pyramid: RowPyramid) => void | Promise<void>): Promise<boolean> =>
    pyramids.change([file.fault], () => work(pyramids.of(file.tile, file.component)));
  for (const file of of("polygon"))
    await change(file, (pyramid) => {
      mendPolygons(pyramid, file);
    });
  for (const file of of("model-missing")) await change(file, (pyramid) => findModels(models, pyramid, file.tile));
  const gaps = gapsAbove(of("lod-gap"), ({ tile, component }) => pyramids.of(tile, component).has(tile));
  for (const gap of gaps) await change(gap, (pyramid) => fillGap(mending, models, pyramid, gap.tile));
  for (const file of of("vertex-limit").sort((a, b) => b.tile.lod - a.tile.lod))
    await change(file, (pyramid) => {
      relieve(pyramid, file.tile);
    });
}

export async function mendVectors(mending: Mending, models: ModelFiles, faults: readonly Fault[]): Promise<void> {
  const located = faults.flatMap((fault): Located[] => {
    const file = tileFileAt(fault.path);
    return file ? [{ ...file, fault }] : [];
  });
  const among = (...rules: RuleId[]): Located[] => located.filter(({ fault }) => rules.includes(fault.rule));
  const of = (rule: RuleId): Located[] => among(rule).filter(({ component }) => isVectorDataset(component.dataset));
  for (const file of among("file-set", "file-set-mixed", "shapefile"))
    await mending.attempt([file.fault], () => {
      reindex(mending, file);
    });

  const rules = ["polygon", "model-missing", "lod-gap", "vertex-limit"] as const;
  const crowded = among("archive-size");
  const work = async (pyramids: RowPyramids): Promise<void> => {
    await mendRows(pyramids, models, of);
    for (const file of crowded) await makeRoom(pyramids, models, file, file.fault);
  };
  // A failure is only a finding here, so GEOS cannot be loaded by one.
  if (crowded.length > 0 || rules.some((rule) => of(rule).length > 0))
    await withRepair((repair) => work(new RowPyramids(mending, repair)), true);

  const connections = once(() => new Connections(mending, located[0].tile));
  for (const { tile, component, fault } of among("tile-connections", "dataset-connections", "connection-files", "dbf"))
    await mending.attempt([fault], () => {
      const isOfBorder = fault.rule === "tile-connections" || component.cs2 === TILE_CONNECTIONS;
      if (isOfBorder) connections().writeTileConnections(tile, component.dataset);
      else connections().writeDatasetConnections(tile, component.dataset);
    });
}
