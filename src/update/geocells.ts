/** Which geocells a change reaches, and what their jobs must do with features and models. */
import { type Box, meets } from "../geometry/box.js";
import type { Pool } from "../jobs/pool.js";
import { GENERATED_ATTRIBUTES, GENERATED_KEY } from "../store/generation.js";
import { LIBRARY, keptPath } from "../store/models/names.js";
import { type Geocell, geocellBounds, geocellName, parseGeocell } from "../store/names/geocell.js";
import { sourceKey } from "../store/vectors/feature.js";
import type { GeocellJob } from "../tiling/geocell-job.js";
import { compareText, getOrAdd, sumOf } from "../util.js";
import { type SourceRecord, geocellsOf } from "../versions/sources.js";
import { type Arrival, type CellChange, involvedIn } from "./change.js";
import { askedCells, vectorSources } from "./generated/sources.js";
import { geocellsWithNewOverlaps, overlapsIn } from "./overlaps.js";
import { stagingFor } from "./relief.js";
import { checkRevision } from "./revisions.js";
import type { Rebuilt, Update } from "./update.js";

/** What must happen in one geocell. */
export type GeocellChange = Pick<
  GeocellJob,
  | "cell"
  | "add"
  | "drop"
  | "erase"
  | "models"
  | "overlaps"
  | "furnishing"
  | "take"
  | "replaced"
  | "isOutdated"
  | "corrections"
  | "base"
>;

export async function rebuildGeocells(
  pool: Pool,
  common: Omit<GeocellJob, keyof GeocellChange>,
  changes: readonly GeocellChange[],
): Promise<Rebuilt[]> {
  if (changes.length === 0) return [];
  const { REBUILD } = await import("../tiling/geocell-job.js");
  const jobs = changes.map((change): GeocellJob => ({ ...common, ...change }));
  const results = await pool.map("building", REBUILD, jobs, ({ add = [] }) => sumOf(add, ({ length }) => length));
  return results.map((result, i) => ({ ...result, cell: changes[i].cell }));
}

class Planner {
  readonly changes = new Map<string, GeocellChange>();

  constructor(private readonly update: Update) {
    const { change, stored, sources, view } = update;
    for (const arrival of change.arrivals ?? []) this.arrive(arrival);
    for (const record of change.removals ?? []) this.drop(record, geocellsOf([record]));
    for (const { cell, work } of change.hierarchies ?? []) this.at(cell).models = { ...this.at(cell).models, ...work };
    for (const cell of geocellsWithNewOverlaps(stored, sources)) this.at(cell).drop ??= [];
    for (const cell of change.erase ? [...view.geocells(), ...geocellsOf(sources)] : []) this.erase(cell);
    for (const [name, own] of update.cellChanges) {
      const cell = parseGeocell(name);
      if (cell) this.correct(this.at(cell), own);
    }
    this.planGenerated();
    this.planRevisions();
  }

  private at(cell: Geocell): GeocellChange {
    return getOrAdd(this.changes, geocellName(cell), () => ({ cell }));
  }

  private erase(cell: Geocell): void {
    const { change, sources } = this.update;
    const present = sources.filter(({ geocells }) => geocellName(cell) in geocells).map(sourceKey);
    const reaching = change.erase?.filter(
      ({ boxes, sources: keys }) =>
        boxes.some((box) => meets(box, geocellBounds(cell))) && (keys?.some((key) => present.includes(key)) ?? true),
    );
    if (reaching?.length) this.at(cell).erase = reaching;
  }

  private correct(change: GeocellChange, { corrections, base, models }: CellChange): void {
    Object.assign(change, { corrections, base });
    if (!models) return;
    const digests = [...(change.models?.digests ?? []), ...(models.digests ?? [])];
    change.models = { ...models, ...change.models, corrections: models.corrections, digests };
  }

  private drop(record: SourceRecord, cells: readonly Geocell[]): void {
    for (const cell of record.isRaster ? [] : cells) {
      const change = this.at(cell);
      change.drop = [...(change.drop ?? []), sourceKey(record)];
      if (record.list) change.models ??= {};
    }
  }

  /**
   * A geocell whose share of a library is as before is left alone; a blank hash says nothing. A list's geocells are
   * always built, since the settings may differ, and the report is to say where each model is.
   */
  private arrive({ record, old, content }: Arrival): void {
    const isAsBefore = (cell: Geocell): boolean => {
      const hash = record.geocells[geocellName(cell)];
      if (this.update.corrected.get(sourceKey(record))?.reached.has(geocellName(cell))) return false;
      return !record.list && old.length === 1 && old[0].geocells[geocellName(cell)] === hash && hash !== "";
    };
    const cells = geocellsOf([record, ...old]).filter((cell) => !isAsBefore(cell));
    for (const each of [record, ...old]) this.drop(each, cells);
    for (const cell of record.isRaster ? [] : cells) {
      const change = this.at(cell);
      const name = geocellName(cell);
      if (content.kind === "features") change.add = [...(change.add ?? []), ...(content.chunks.get(name) ?? [])];
      if (content.kind === "taken" && name in record.geocells)
        change.take = { chain: content.view.chain, keys: [...(change.take?.keys ?? []), sourceKey(record)] };
      if (content.kind !== "models") continue;
      const { add = [], digests = [] } = change.models ?? {};
      const share = content.shares.get(name) ?? [];
      change.models = { ...content.work, add: [add, share].flat(), digests: [...digests, record.geocells[name]] };
    }
  }

  /** Settings of generated models hold everywhere. Asking for the same again builds only where it is asked. */
  private planGenerated(): void {
    const { generation, generationBefore, change, stored, sources } = this.update;
    const [now, before] = [generation, generationBefore].map(({ kinds, rules }) =>
      JSON.stringify([kinds.models, rules]),
    );
    const isAsked = generation.kinds.models !== undefined && change.generation?.asked.includes("models");
    const all = [...stored, ...sources].filter(({ isRaster, list }) => !isRaster && !list);
    const isOnlyWider =
      generationBefore.kinds.models && JSON.stringify(generation.rules) === JSON.stringify(generationBefore.rules);
    for (const cell of isAsked ? askedCells(this.update) : []) this.at(cell);
    if (now !== before && !(isAsked && isOnlyWider && change.generation?.bbox))
      for (const cell of geocellsOf(all)) if (this.furnishes(cell) || generationBefore.kinds.models) this.at(cell);
    // How densely woods are planted follows their source's scale.
    for (const { record, old } of generation.kinds.models ? (change.arrivals ?? []) : [])
      if (old.some(({ scale }) => scale !== record.scale)) for (const cell of geocellsOf([record])) this.at(cell);
  }

  private planRevisions(): void {
    const { update, changes } = this;
    const { view, stored, generation, generationBefore, change } = update;
    const listed = involvedIn(change).some(({ list }) => list);
    const hasKept = (cell: Geocell): boolean => view.resolve(keptPath(geocellName(cell))) !== undefined;
    const buildsModels = ({ cell, models, erase }: GeocellChange): boolean =>
      generation.kinds.models !== undefined || models !== undefined || (erase !== undefined && hasKept(cell));
    const needsModels = listed || [...changes.values()].some(buildsModels);
    const cells = (): Geocell[] => geocellsOf(stored.filter(({ isRaster }) => !isRaster));
    if (changes.size > 0 && checkRevision(update, "features", cells().length > 0))
      for (const cell of cells()) this.at(cell).isOutdated = true;
    const hasModels = stored.some(({ list }) => list) || view.resolve(keptPath(LIBRARY)) !== undefined;
    if (!needsModels || !checkRevision(update, "models", hasModels)) return;
    for (const cell of cells().filter((each) => generationBefore.kinds.models ?? hasKept(each))) {
      this.at(cell).isOutdated = true;
      if (hasKept(cell)) this.at(cell).models ??= {};
    }
  }

  private furnishes(cell: Geocell): boolean {
    const { models } = this.update.generation.kinds;
    return models !== undefined && (models.boxes?.some((box) => meets(box, geocellBounds(cell))) ?? true);
  }

  /** What the job of a geocell must do about its generated models. */
  withGenerated(change: GeocellChange): GeocellChange {
    const { generation, generationBefore, sources, view } = this.update;
    const { cell, drop = [], models = {} } = change;
    const isIn = (box: Box): boolean => meets(box, geocellBounds(cell));
    if (!this.furnishes(cell)) {
      const before = generationBefore.kinds.models;
      return before && (before.boxes?.some(isIn) ?? true)
        ? { ...change, drop: [...drop, GENERATED_KEY], models }
        : change;
    }
    const own = vectorSources(
      sources.filter(({ geocells }) => geocellName(cell) in geocells),
      view,
    );
    const scales = Object.fromEntries(own.map((source) => [sourceKey(source), source.scale]));
    const absent = this.update.absent.filter(([lon, lat]) => isIn([lon, lat, lon, lat]));
    const lists = this.update.stored.filter(({ list, geocells }) => list && geocellName(cell) in geocells);
    return {
      ...change,
      replaced: lists.map(sourceKey),
      furnishing: {
        rules: generation.rules,
        boxes: generation.kinds.models?.boxes?.filter(isIn),
        absent: absent.length > 0 ? absent : undefined,
        scales,
      },
    };
  }
}

export async function rebuildFeatures(update: Update): Promise<void> {
  const { transaction, pool, view, catalog, sources, generation } = update;
  const generated = generation.kinds.models ? GENERATED_ATTRIBUTES : [];
  for (const wanted of [update.attributes, generated]) update.definitions.push(...catalog.define(wanted));
  const planner = new Planner(update);
  const changes = [...planner.changes]
    .sort(([a], [b]) => compareText(a, b))
    .map(([, change]) => ({ ...planner.withGenerated(change), overlaps: overlapsIn(change.cell, sources) }));
  const cells = changes.map(({ cell }) => cell);
  for (const cell of cells) transaction.checkMayRebuild(cell);
  const isRead = Object.keys(generation.kinds).length > 0 || sources.some(({ isRaster }) => isRaster);
  const staging = isRead ? transaction.draft() : stagingFor(transaction, cells);
  const common = { chain: view.chain, edition: transaction.edition, staging, definitions: catalog.definitions };
  update.rebuilt = await rebuildGeocells(pool, common, changes);
  for (const result of update.rebuilt) update.add(result);
}
