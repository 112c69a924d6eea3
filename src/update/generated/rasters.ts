/** Keeps the generated strata true to the features of a version in the making. */
import { type Box, grown, meets } from "../../geometry/box.js";
import { type Geocell, geocellBounds, geocellName, geocellsAround } from "../../store/names/geocell.js";
import { tileFileAt } from "../../store/names/tile-file.js";
import { tileBounds } from "../../store/names/tile.js";
import { MATERIAL_INDICES } from "../../store/rasters/components.js";
import { ownerOf } from "../../store/vectors/components.js";
import { sourceKey } from "../../store/vectors/feature.js";
import { RASTER_KINDS, type RasterKind, type Reading } from "../../synthesis/kinds.js";
import { asidePath } from "../../tiling/aside.js";
import { GENERATE_RASTERS, type GenerateJob, type RasterWork } from "../../tiling/generated/raster-job.js";
import { Floor } from "../../tiling/strata/floor.js";
import { compareText, getOrAdd, groupBy } from "../../util.js";
import { type SourceRecord, geocellsOf } from "../../versions/sources.js";
import { GENERATED_ID, placeName, rasterKindOf } from "../../versions/strata.js";
import { involvedIn } from "../change.js";
import { overlapsIn } from "../overlaps.js";
import { baseOf, putStratum } from "../strata/stage.js";
import type { Update } from "../update.js";
import { coversIn } from "./covers.js";
import { geoidFile } from "./settings.js";
import { askedCells, vectorSources } from "./sources.js";

/** No kind reads further than this many degrees beyond its geocell. */
const FURTHEST = 1;

/** By the name of each geocell: where the features that are read may have changed. */
function changesOf({ rebuilt }: Update, reading: Reading): Map<string, Box[]> {
  const entries = rebuilt.map(({ cell, files, hasReshaped }): [string, Box[]] => {
    const isAside = files.some(({ path }) => path === asidePath("ground", cell));
    if (reading.isWhole) return [geocellName(cell), isAside || hasReshaped ? [geocellBounds(cell)] : []];
    const tiles = files.flatMap(({ path }) => {
      const file = tileFileAt(path);
      const owner = file && ownerOf(file.component);
      return owner && reading.datasets.includes(owner.dataset) && reading.wants(owner) ? [file.tile] : [];
    });
    return [geocellName(cell), tiles.map(tileBounds)];
  });
  return new Map(entries.filter(([, boxes]) => boxes.length > 0));
}

class Planner {
  private readonly before: SourceRecord[];
  private readonly after: SourceRecord[];
  /** The keys of the sources that the store has both before and after. */
  private readonly staying: Set<string>;
  private readonly asked: Set<string>;
  private readonly changes = new Map<Reading, Map<string, Box[]>>();

  constructor(private readonly update: Update) {
    this.before = vectorSources(update.stored, update.view);
    this.after = vectorSources(update.sources, update.view);
    const keys = new Set(this.before.map(sourceKey));
    this.staying = new Set(this.after.map(sourceKey).filter((key) => keys.has(key)));
    this.asked = new Set(askedCells(update).map(geocellName));
  }

  /** The geocells that may be reached at all. */
  candidates(): Geocell[] {
    const { change, rebuilt, restackings } = this.update;
    const restacked = [...restackings.values()];
    const isAll = change.generation !== undefined || restacked.some(({ before }) => !before);
    const sources = involvedIn(change);
    const own = new Set(geocellsOf([...this.before, ...this.after]).map(geocellName));
    const changed = [...geocellsOf(sources.filter(({ isRaster }) => !isRaster)), ...rebuilt.map(({ cell }) => cell)];
    const cells = [
      ...(isAll ? geocellsOf([...this.before, ...this.after]) : []),
      ...changed.flatMap((cell) => geocellsAround(cell, FURTHEST)).map(({ cell }) => cell),
      ...restacked.flatMap(({ places }) => [...places.values()].map(({ cell }) => cell)),
    ];
    const byName = new Map(cells.map((cell) => [geocellName(cell), cell]));
    return [...byName].sort(([a], [b]) => compareText(a, b)).flatMap(([name, cell]) => (own.has(name) ? cell : []));
  }

  /** Undefined if the kind's stratum stays as it is. Work without covers takes it out. */
  workIn(cell: Geocell, making: RasterKind): RasterWork | undefined {
    const { update } = this;
    const { kind, component, reads } = making;
    const restacking = update.restackings.get(rasterKindOf(component));
    if (!restacking) return undefined;
    const old = coversIn(cell, making, update.generationBefore, this.before);
    const covers = coversIn(cell, making, update.generation, this.after);
    if (old.length + covers.length === 0) return undefined;
    const [staid, stays] = [old, covers].map((all) => JSON.stringify(all.filter(({ key }) => this.staying.has(key))));
    const reach = Math.max(...[...old, ...covers].map(({ lod }) => reads.reach(lod)));
    const isStale =
      !restacking.before ||
      restacking.places.has(placeName({ cell, component })) ||
      (this.asked.has(geocellName(cell)) && update.change.generation?.asked.includes(kind) === true) ||
      (making.isAboveSea === true && update.generation.geoid !== update.generationBefore.geoid) ||
      staid !== stays ||
      (old.length === 0) !== (covers.length === 0) ||
      this.isReached(cell, reads, reach);
    return isStale ? { kind, covers, order: restacking.after, reuses: restacking.before !== undefined } : undefined;
  }

  private isReached(cell: Geocell, reading: Reading, reach: number): boolean {
    const changes = getOrAdd(this.changes, reading, () => changesOf(this.update, reading));
    const [west, south, east, north] = grown(geocellBounds(cell), reach);
    return geocellsAround(cell, reach).some(({ cell: other, shift }) =>
      changes.get(geocellName(other))?.some((box) => meets(box, [west - shift, south, east - shift, north])),
    );
  }
}

/** What is asked for, or changes in the geocell itself, is refused on another volume; a neighbour there is left. */
function mayGenerate(update: Update, cell: Geocell, work: RasterWork): boolean {
  const { transaction, change, restackings } = update;
  const name = geocellName(cell);
  if (work.kind === "materials" && work.covers.length > 0) {
    const floor = Floor.of(transaction.baseChain, { cell, component: MATERIAL_INDICES }, undefined);
    if (floor?.isEmpty === false) {
      update.warn(`${name} has another producer's raster materials, so none were generated there`);
      return false;
    }
  }
  if (transaction.mayRebuild(cell)) return true;
  if (change.generation || !restackings.get(work.kind)?.before) transaction.checkMayRebuild(cell);
  update.warn(`${name} is on another volume, so what is generated there does not show this change`);
  return false;
}

export async function generateStrata(update: Update, isDue: (making: RasterKind) => boolean): Promise<void> {
  const { transaction, pool, generation, sources } = update;
  const planner = new Planner(update);
  const planned = planner.candidates().flatMap((cell) =>
    RASTER_KINDS.filter(isDue).flatMap((making) => {
      const work = planner.workIn(cell, making);
      return work && mayGenerate(update, cell, work) ? { cell, making, work } : [];
    }),
  );
  const due = planned.filter(({ work }) => work.covers.length > 0);
  const byCell = [...groupBy(due, ({ cell }) => geocellName(cell)).values()];
  const groups = byCell.flatMap((own) => [...groupBy(own, ({ making }) => making.reads).values()]);
  const name = due.some(({ making }) => making.isAboveSea) ? generation.geoid : undefined;
  const common = {
    geoid: name === undefined ? undefined : { name, file: geoidFile(update.draftView(), name) },
    sketches: update.sketches,
    base: baseOf(update),
    compression: transaction.compression,
    draft: transaction.draft(),
    staging: transaction.draft(),
    definitions: update.catalog.definitions,
    chain: transaction.ownChain,
  };
  const jobs = groups.map((own): GenerateJob => {
    const [{ cell, making }] = own;
    const near = making.reads.isWhole && sources.some(({ gaps }) => gaps) ? geocellsAround(cell, FURTHEST) : [];
    const overlaps = near.map((each) => [geocellName(each.cell), overlapsIn(each.cell, sources)] as const);
    return { ...common, cell, work: own.map(({ work }) => work), overlaps: Object.fromEntries(overlaps) };
  });
  const results = jobs.length > 0 ? await pool.map("generating", GENERATE_RASTERS, jobs) : [];
  for (const result of results) update.add(result);
  const made = new Map(groups.flatMap((own, i) => own.map((each, n) => [each, results[i].strata[n]] as const)));
  for (const each of planned) {
    const { cell, making } = each;
    const stratum = made.get(each);
    putStratum(update, { cell, component: making.component }, GENERATED_ID, stratum);
    if (stratum) update.generatedStrata.push({ kind: making.kind, cell, stratum });
  }
}
