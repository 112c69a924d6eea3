/** Keeps MinMaxElevation, MaxCulture and the alternate terrain true to what a version changes. */
import { readFileSync } from "node:fs";
import { type Box, meets } from "../geometry/box.js";
import { Overlay } from "../overlay/overlay.js";
import { type Component, isSameComponent } from "../store/names/datasets.js";
import { type Geocell, geocellBounds, geocellFolder, geocellName, geocellsAround } from "../store/names/geocell.js";
import { datasetPath, selectorTokens, tileFileAt, tilePath } from "../store/names/tile-file.js";
import { type Tile, childrenOf, rootTile, tileBounds } from "../store/names/tile.js";
import {
  ALTERNATE_TERRAIN,
  MAX_CULTURE,
  MIN_ELEVATION,
  TERRAIN,
  isConstraint,
  stepOf,
} from "../store/rasters/components.js";
import { isVectorDataset } from "../store/vectors/components.js";
import type { DeriveJob } from "../tiling/rasters/derive-job.js";
import { addNew, getOrAdd } from "../util.js";
import { diffFiles } from "../versions/changes.js";
import type { Transaction } from "../versions/transaction.js";
import type { Update } from "./update.js";

/** Whether a geocell has a component. Its coarsest tile nearly always tells. */
export function hasComponent(view: Overlay, cell: Geocell, component: Component): boolean {
  const folder = datasetPath(cell, component.dataset);
  return (
    view.resolve(tilePath(rootTile(cell), component)) !== undefined ||
    view.files(folder, (path) => path.includes(selectorTokens(component))).size > 0
  );
}

/** A geocell and its neighbours. */
function around(cell: Geocell): ReturnType<typeof geocellsAround> {
  return geocellsAround(cell, 0.5);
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

interface Needs {
  cell: Geocell;
  /** Where terrain has changed, in its longitudes. */
  boxes: Box[];
  /** Whether its own terrain, any features near it, and constraints near it have changed. */
  isPainted?: boolean;
  hasFeatures?: boolean;
  hasConstraints?: boolean;
}

/**
 * The ground whose extremes follow from a tile of terrain: where it has no finer one. A coarse tile to the west or south
 * is read up to its first post, so a change there reaches along that tile's last cell.
 */
function groundOf(tile: Tile, draft: Overlay): Box[] {
  const children = childrenOf(tile);
  const bare = children.filter((child) => !draft.resolve(tilePath(child, TERRAIN)));
  return (bare.length === children.length ? [tile] : bare)
    .map(tileBounds)
    .flatMap(([west, south, east, north]): Box[] => {
      const [cellWest, cellSouth] = geocellBounds(tile);
      const reach = west === cellWest && south === cellSouth ? 1 : stepOf(0);
      const along: Box[] = [
        [west - reach, south, west, south],
        [west, south - reach, west, south],
      ];
      return [[west, south, east, north], ...along];
    });
}

function needsOf({ files, change }: Update, draft: Overlay): Needs[] {
  const needs = new Map<string, Needs>();
  const needsIn = (cell: Geocell): Needs => getOrAdd(needs, geocellName(cell), () => ({ cell, boxes: [] }));
  const pyramids = new Set<string>();
  for (const { path } of files) {
    const pyramid = /^Tiles\/.*\/(\w{7}_D\d{3}_S\d{3}_T\d{3})_.*\.(?:shp|dbf|tif)$/.exec(path)?.[1];
    // One file of a vector component in a geocell says all that is needed.
    const isRead = pyramid !== undefined && (path.endsWith(".tif") || addNew(pyramids, pyramid));
    const { tile, component } = (isRead ? tileFileAt(path) : undefined) ?? {};
    if (!tile || !component) continue;
    if (isVectorDataset(component.dataset))
      for (const { cell } of around(tile))
        needsIn(cell)[isConstraint(component) ? "hasConstraints" : "hasFeatures"] = true;
    if (!isSameComponent(component, TERRAIN)) continue;
    needsIn({ south: tile.south, west: tile.west }).isPainted = true;
    const near = around(tile);
    for (const box of groundOf(tile, draft))
      for (const { cell, shift } of near) {
        const local: Box = [box[0] - shift, box[1], box[2] - shift, box[3]];
        const bounds = geocellBounds(cell);
        // The cells along a geocell's north and east end on their neighbours' posts.
        if (meets(local, bounds) && local[2] > bounds[0] && local[3] > bounds[1]) needsIn(cell).boxes.push(local);
      }
  }
  for (const cell of change.constrain ?? []) needsIn(cell).hasConstraints = true;
  for (const cell of change.release ?? []) needsIn(cell).boxes.push(geocellBounds(cell));
  return [...needs.values()];
}

type Work = Pick<DeriveJob, "cell" | "what" | "boxes" | "haveFeaturesChanged" | "hasAlternate" | "isPainted">;

const DERIVED = { relief: MIN_ELEVATION, culture: MAX_CULTURE };

class Planner {
  constructor(
    private readonly update: Update,
    private readonly draft: Overlay,
    private readonly base = update.baseView,
  ) {}

  workIn({ cell, boxes, isPainted = false, hasFeatures = false, hasConstraints = false }: Needs): Work[] {
    const { update, draft, base } = this;
    const { transaction, view, change } = update;
    if (!transaction.mayRebuild(cell)) {
      if (hasComponent(view, cell, TERRAIN))
        update.warn(
          `${geocellName(cell)} is on another volume, so its MinMaxElevation and MaxCulture do not show this change along their border`,
        );
      return [];
    }
    if (!hasComponent(draft, cell, TERRAIN)) {
      // What follows from terrain goes with it.
      const left = hasComponent(base, cell, TERRAIN) ? new Overlay([]) : base;
      for (const { dataset } of isPainted ? [TERRAIN, MIN_ELEVATION, MAX_CULTURE] : [])
        this.restore(left, cell, dataset);
      return [];
    }
    const isIn = (cells: readonly Geocell[] = []): boolean =>
      cells.some((each) => geocellName(each) === geocellName(cell));
    if (isIn(change.release)) this.restore(base, cell, TERRAIN.dataset, selectorTokens(ALTERNATE_TERRAIN));
    const hasAlternate =
      isIn(change.constrain) || hasComponent(isIn(change.release) ? base : view, cell, ALTERNATE_TERRAIN);
    const needsRelief = boxes.length > 0 || (hasAlternate && hasConstraints);
    const due = [
      ...(needsRelief ? ["relief" as const] : []),
      ...(isPainted || hasFeatures ? ["culture" as const] : []),
    ];
    const work = { cell, boxes, haveFeaturesChanged: hasConstraints, hasAlternate, isPainted };
    return due.flatMap((what) => {
      const mayBeBases = what === "culture" || !(hasAlternate && hasConstraints);
      if (!mayBeBases || !this.isBases(cell, what)) return { ...work, what };
      this.restore(base, cell, DERIVED[what].dataset);
      return [];
    });
  }

  /** A geocell that is as in the base gets nothing that the base lacks, and what it has follows only its neighbours. */
  private isBases(cell: Geocell, what: Work["what"]): boolean {
    const { base, draft } = this;
    const differs = (each: Geocell): boolean => {
      const folder = what === "relief" ? datasetPath(each, TERRAIN.dataset) : geocellFolder(each);
      const paths = Object.values(diffFiles(base, draft, [folder])).flat();
      const isInput = (path: string): boolean => {
        const component = tileFileAt(path)?.component;
        const isHeights = [TERRAIN, ALTERNATE_TERRAIN].some((each) => component && isSameComponent(each, component));
        return isHeights || (component !== undefined && isVectorDataset(component.dataset));
      };
      return paths.some(isInput);
    };
    if (!hasComponent(base, cell, TERRAIN) || differs(cell)) return false;
    return !hasComponent(base, cell, DERIVED[what]) || !around(cell).some((each) => differs(each.cell));
  }

  private restore(to: Overlay, cell: Geocell, dataset: number, selectors = ""): void {
    const paths = Object.values(diffFiles(to, this.draft, [datasetPath(cell, dataset)])).flat();
    for (const path of paths.filter((each) => each.includes(selectors))) {
      const file = to.resolve(path)?.file;
      this.update.stage.putOrDelete(path, file === undefined ? undefined : readFileSync(file));
    }
  }
}

/** With no more than this, threads share each geocell. */
const FEW_JOBS = 8;

export async function updateRelief(update: Update): Promise<void> {
  const { transaction, pool } = update;
  const draft = update.draftView();
  const planner = new Planner(update, draft);
  const work = needsOf(update, draft).flatMap((needs) => planner.workIn(needs));
  if (work.length === 0) return;
  const { DERIVE } = await import("../tiling/rasters/derive-job.js");
  const common = {
    chain: transaction.ownChain,
    base: transaction.baseChain,
    staging: transaction.draft(),
    edition: transaction.edition,
    compression: transaction.compression,
    definitions: update.catalog.definitions,
  };
  const jobs = work.map((each): DeriveJob => ({ ...each, ...common }));
  const isShared = ({ cell, what, hasAlternate, isPainted }: DeriveJob): boolean => {
    const quarters = childrenOf({ ...rootTile(cell), lod: 0 });
    const isFine = quarters.some((tile) => draft.resolve(tilePath(tile, TERRAIN)));
    return jobs.length <= FEW_JOBS && what === "relief" && !hasAlternate && isPainted && isFine;
  };
  const shared = jobs.filter(isShared);
  const first = await pool.map("building", DERIVE, [
    ...shared.flatMap((job) => [0, 1, 2, 3].map((quarter) => ({ ...job, quarter }))),
    ...jobs.filter((job) => !shared.includes(job)),
  ]);
  const joins = shared.map((job, i) => ({
    ...job,
    quarters: first.slice(4 * i, 4 * i + 4).map(({ quarter }) => quarter),
  }));
  for (const result of joins.length > 0 ? [...first, ...(await pool.map("building", DERIVE, joins))] : first)
    update.add(result);
}
