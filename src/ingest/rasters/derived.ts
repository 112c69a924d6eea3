import { GeocellError } from "../../errors.js";
import type { DeriveJob, DeriveResult } from "../../tiling/rasters/derive-job.js";
import { type Box, meets } from "../../geometry/box.js";
import type { Pool } from "../../jobs/pool.js";
import { Overlay } from "../../overlay/overlay.js";
import type { Component } from "../../store/names/datasets.js";
import {
  type Geocell,
  geocellAt,
  geocellBounds,
  geocellFolder,
  geocellName,
  geocellsMeeting,
} from "../../store/names/geocell.js";
import { datasetPath, selectorTokens, tileFileAt, tilePath } from "../../store/names/tile-file.js";
import { rootTile } from "../../store/names/tile.js";
import {
  ALTERNATE_TERRAIN,
  isConstraint,
  MAX_CULTURE,
  MIN_ELEVATION,
  primariesOf,
  RASTER_COMPONENTS,
  rasterName,
  TERRAIN,
} from "../../store/rasters/components.js";
import type { Definition } from "../../store/vectors/catalog.js";
import { isVectorDataset } from "../../store/vectors/components.js";
import { addNew, getOrAdd } from "../../util.js";
import type { FileEntry } from "../../versions/records.js";
import type { Transaction } from "../../versions/transaction.js";

/** Whether a geocell has a component. Its coarsest tile nearly always tells. */
export function hasComponent(view: Overlay, cell: Geocell, component: Component): boolean {
  const folder = datasetPath(cell, component.dataset);
  return (
    view.resolve(tilePath(rootTile(cell), component)) !== undefined ||
    view.files(folder, (path) => path.includes(selectorTokens(component))).size > 0
  );
}

/** The datasets that follow from terrain go with it. What is subordinate and was measured cannot be left without it. */
export function tidyUp(transaction: Transaction, cell: Geocell): boolean {
  const view = new Overlay([{ root: transaction.draft(), edition: "" }, ...transaction.ownChain]);
  for (const component of RASTER_COMPONENTS.values()) {
    const primaries = primariesOf(component);
    if (
      primaries.length > 0 &&
      hasComponent(view, cell, component) &&
      !primaries.some((each) => hasComponent(view, cell, each))
    )
      throw new GeocellError(
        "refused",
        `${geocellName(cell)} would lose its ${rasterName(primaries[0])}, and its ${rasterName(component)} needs some; ingest other ${rasterName(primaries[0])}, or remove that too`,
      );
  }
  if (hasComponent(view, cell, TERRAIN)) return true;
  for (const { dataset } of [TERRAIN, MIN_ELEVATION, MAX_CULTURE])
    for (const path of view.files(datasetPath(cell, dataset)).keys()) transaction.stage.delete(path);
  return false;
}

function around(cell: Geocell): ReturnType<typeof geocellsMeeting> {
  const [west, south, east, north] = geocellBounds(cell);
  return geocellsMeeting([west - 0.5, south - 0.5, east + 0.5, north + 0.5]);
}

/**
 * Where jobs that change features are to stage them. A dry run writes nothing, unless there is terrain near, whose
 * MaxCulture must be made from them.
 */
export function stagingFor(transaction: Transaction, cells: readonly Geocell[]): string | undefined {
  const { staging, view } = transaction;
  return (
    staging ??
    (cells.flatMap(around).some(({ cell }) => hasComponent(view, cell, TERRAIN)) ? transaction.draft() : undefined)
  );
}

export interface Changes {
  /** What the version has so far. */
  files: readonly FileEntry[];
  /** Where terrain was painted. */
  terrain?: readonly Box[];
  /** The geocells that are to have alternate terrain, besides those that do. */
  constrain?: readonly Geocell[];
  /** The names of the geocells that have lost all their terrain. */
  bare?: ReadonlySet<string>;
  definitions: readonly Definition[];
}

interface Needs {
  cell: Geocell;
  boxes: Box[];
  /** Whether its own terrain, any features near it, and constraints near it have changed. */
  isPainted?: boolean;
  hasFeatures?: boolean;
  hasConstraints?: boolean;
}

function needsOf({ files, terrain = [], constrain = [] }: Changes): Needs[] {
  const needs = new Map<string, Needs>();
  const needsIn = (cell: Geocell): Needs => getOrAdd(needs, geocellName(cell), () => ({ cell, boxes: [] }));
  for (const box of terrain) {
    const own = geocellAt(box[1], box[0]);
    needsIn(own).isPainted = true;
    for (const { cell, shift } of around(own)) {
      const local: Box = [box[0] - shift, box[1], box[2] - shift, box[3]];
      const bounds = geocellBounds(cell);
      // The cells along a geocell's north and east end on their neighbours' posts.
      if (meets(local, bounds) && local[2] > bounds[0] && local[3] > bounds[1]) needsIn(cell).boxes.push(local);
    }
  }
  const [pyramids, seen] = [new Set<string>(), new Set<string>()];
  for (const { path } of files) {
    // One file of a component in a geocell says all that is needed.
    const pyramid = /^Tiles\/.*\/(\w{7}_D\d{3}_S\d{3}_T\d{3})_.*\.(?:shp|dbf)$/.exec(path)?.[1];
    const file = pyramid !== undefined && addNew(pyramids, pyramid) ? tileFileAt(path) : undefined;
    if (!file || !isVectorDataset(file.component.dataset)) continue;
    const need = isConstraint(file.component) ? "hasConstraints" : "hasFeatures";
    if (!addNew(seen, `${geocellName(file.tile)} ${need}`)) continue;
    for (const { cell } of around(file.tile)) needsIn(cell)[need] = true;
  }
  for (const cell of constrain) needsIn(cell).hasConstraints = true;
  return [...needs.values()];
}

/** With no more than this, threads share each geocell. */
const FEW_JOBS = 8;

/** Keeps MinMaxElevation, MaxCulture and the alternate terrain true to what a version changes. */
export async function updateDerived(transaction: Transaction, pool: Pool, changes: Changes): Promise<DeriveResult> {
  const { edition } = transaction;
  const { definitions, constrain = [], files } = changes;
  const warnings: string[] = [];
  const changed = new Set(files.flatMap(({ path }) => /^Tiles\/\w+\/\w+/.exec(path) ?? []));
  const asked = new Set(constrain.map(geocellName));
  const jobs = needsOf(changes).flatMap(
    ({
      cell,
      boxes,
      isPainted = false,
      hasFeatures = false,
      hasConstraints = false,
    }): Omit<DeriveJob, "chain" | "staging">[] => {
      const has = (component: Component): boolean => hasComponent(transaction.view, cell, component);
      if ((!isPainted && !has(TERRAIN)) || changes.bare?.has(geocellName(cell))) return [];
      // A neighbour only has its own brought up to date, and is given none.
      const isOwn = isPainted || changed.has(geocellFolder(cell)) || asked.has(geocellName(cell));
      const hasAlternate = asked.has(geocellName(cell)) || has(ALTERNATE_TERRAIN);
      const needsRelief = (boxes.length > 0 && (isPainted || has(MIN_ELEVATION))) || (hasAlternate && hasConstraints);
      const needsCulture = isPainted || (hasFeatures && (isOwn || has(MAX_CULTURE)));
      if ((needsRelief || needsCulture) && !transaction.mayRebuild(cell)) {
        warnings.push(
          `${geocellName(cell)} is on another volume, so its MinMaxElevation and MaxCulture do not show this change along their border`,
        );
        return [];
      }
      const job = { cell, edition, definitions, boxes, haveFeaturesChanged: hasConstraints, hasAlternate };
      return [
        ...(needsRelief ? [{ ...job, what: "relief" as const }] : []),
        ...(needsCulture ? [{ ...job, what: "culture" as const }] : []),
      ];
    },
  );
  if (jobs.length === 0) return { files: [], warnings };
  const { DERIVE } = await import("../../tiling/rasters/derive-job.js");
  const common = { chain: transaction.ownChain, staging: transaction.draft() };
  const all = jobs.map((job): DeriveJob => ({ ...job, ...common }));
  const isFine = ([, south, , north]: Box): boolean => north - south < 1;
  const shared =
    all.length > FEW_JOBS
      ? []
      : all.filter(
          (job) =>
            job.what === "relief" &&
            !job.hasAlternate &&
            job.boxes.some(isFine) &&
            changed.has(geocellFolder(job.cell)),
        );
  const first = await pool.map("building", DERIVE, [
    ...shared.flatMap((job) => [0, 1, 2, 3].map((quarter) => ({ ...job, quarter }))),
    ...all.filter((job) => !shared.includes(job)),
  ]);
  const joins = shared.map((job, i) => ({
    ...job,
    quarters: first.slice(4 * i, 4 * i + 4).map(({ quarter }) => quarter),
  }));
  const results = joins.length > 0 ? [...first, ...(await pool.map("building", DERIVE, joins))] : first;
  return {
    files: results.flatMap((result) => result.files),
    warnings: [...warnings, ...results.flatMap((result) => result.warnings)],
  };
}
