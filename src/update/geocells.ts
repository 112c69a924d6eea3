/** Which geocells a change reaches, and what their jobs must do with features and models. */
import { meets } from "../geometry/box.js";
import { GENERATED_ATTRIBUTES } from "../store/generation.js";
import { LIBRARY, keptPath } from "../store/models/names.js";
import { type Geocell, geocellBounds, geocellName, parseGeocell } from "../store/names/geocell.js";
import { sourceKey } from "../store/vectors/feature.js";
import { furnishes } from "../synthesis/kinds.js";
import { compareText, getOrAdd } from "../util.js";
import { type SourceRecord, geocellsOf } from "../versions/sources.js";
import { type Arrival, type CellChange, involvedIn } from "./change.js";
import { furnishingIn, isHeldBack } from "./generated/furnishing.js";
import { askedCells } from "./generated/sources.js";
import { geocellsWithNewOverlaps } from "./overlaps.js";
import { buildGeocells, sketchGeocells } from "./rebuilding.js";
import { checkRevision } from "./revisions.js";
import type { GeocellChange, Update } from "./update.js";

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

  /** A geocell is built if what is generated in it is asked for, or has other settings. */
  private planGenerated(): void {
    const { generation, generationBefore, change, stored, sources } = this.update;
    const asked = Object.fromEntries(change.generation?.asked.map((kind) => [kind, generation.kinds[kind]]) ?? []);
    for (const cell of furnishes({ kinds: asked }) ? askedCells(this.update) : []) this.at(cell);
    const all = change.generation ? [...stored, ...sources].filter(({ isRaster, list }) => !isRaster && !list) : [];
    for (const cell of geocellsOf(all)) {
      const [now, before] = [generation, generationBefore].map((each) => JSON.stringify(furnishingIn(cell, each)));
      if (now !== before) this.at(cell);
    }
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
      models !== undefined || (erase !== undefined && hasKept(cell));
    const needsModels = listed || furnishes(generation) || [...changes.values()].some(buildsModels);
    const cells = (): Geocell[] => geocellsOf(stored.filter(({ isRaster }) => !isRaster));
    if (changes.size > 0 && checkRevision(update, "features", cells().length > 0))
      for (const cell of cells()) this.at(cell).isOutdated = true;
    const hasModels = stored.some(({ list }) => list) || view.resolve(keptPath(LIBRARY)) !== undefined;
    if (!needsModels || !checkRevision(update, "models", hasModels)) return;
    for (const cell of cells().filter((each) => furnishes(generationBefore) || hasKept(each))) {
      this.at(cell).isOutdated = true;
      if (hasKept(cell)) this.at(cell).models ??= {};
    }
  }
}

export async function rebuildFeatures(update: Update): Promise<void> {
  const { transaction, catalog, generation } = update;
  const generated = furnishes(generation) ? GENERATED_ATTRIBUTES : [];
  for (const wanted of [update.attributes, generated]) update.definitions.push(...catalog.define(wanted));
  update.sourcesAsPlanned = update.sources;
  const planned = [...new Planner(update).changes].sort(([a], [b]) => compareText(a, b));
  update.geocellChanges = planned.map(([, change]) => change);
  for (const { cell } of update.geocellChanges) transaction.checkMayRebuild(cell);
  const build = isHeldBack(update) ? sketchGeocells : buildGeocells;
  update.rebuilt = await build(update, update.geocellChanges);
}
