/** Brings the strata of sources, and their order, up to a change. */
import { GeocellError } from "../../errors.js";
import type { Overlay } from "../../overlay/overlay.js";
import { componentOfRecord, placesOf } from "../../sources/rasters/records.js";
import { geocellName } from "../../store/names/geocell.js";
import { RASTER_KINDS } from "../../synthesis/kinds.js";
import type { RecoverJob } from "../../tiling/strata/recover-job.js";
import { groupBy, someOf } from "../../util.js";
import { PAINTINGS } from "../../versions/paintings.js";
import { readProvenance } from "../../versions/provenance.js";
import { type SourceRecord, geocellsOf, sourcePaths, sourceTitle } from "../../versions/sources.js";
import {
  type Place,
  type Stacking,
  filesOfStratum,
  placeName,
  rasterKindOf,
  readStacking,
  readStrata,
  readStratum,
  stackingPath,
  stratumId,
} from "../../versions/strata.js";
import { type Arrival, involvedIn, leavingOf } from "../change.js";
import { announceRevision, revisionOf } from "../revisions.js";
import type { Update } from "../update.js";
import { Recovery } from "./recovery.js";
import { putStratum, touchPlace } from "./stage.js";

function kindOfRecord(record: SourceRecord): string | undefined {
  return record.isRaster && rasterKindOf(componentOfRecord(record));
}

function isInBase({ transaction }: Update, view: Overlay, path: string): boolean {
  const root = view.resolve(path)?.layer.root;
  return transaction.baseChain.some((layer) => layer.root === root);
}

/** A base may be a version of another store. Its rasters then count as its tiles show them, like those of any base. */
function ownStacking(update: Update, view: Overlay, kind: string): Stacking {
  const stacking = readStacking(view, kind);
  return isInBase(update, view, stackingPath(kind)) ? { ...stacking, order: [] } : stacking;
}

/** The rasters of a kind that are neither in the base nor among the strata. */
function withoutStrata(update: Update, view: Overlay, sources: readonly SourceRecord[], kind: string): SourceRecord[] {
  const order = new Set(ownStacking(update, view, kind).order);
  const isOwn = (record: SourceRecord): boolean => !isInBase(update, view, sourcePaths(record).record);
  return sources.filter((record) => kindOfRecord(record) === kind && !order.has(stratumId(record)) && isOwn(record));
}

/** The kinds of raster that a change may reach. */
function kindsReached(update: Update): Set<string> {
  const { change, generation, generationBefore, rebuilt } = update;
  const records = [...involvedIn(change), ...(change.order ?? [])];
  const mayGenerate =
    change.generation !== undefined || rebuilt.length > 0 || records.some(({ isRaster }) => !isRaster);
  const generated = RASTER_KINDS.filter(({ kind }) => generation.kinds[kind] ?? generationBefore.kinds[kind]);
  const kinds = mayGenerate ? generated.map(({ component }) => rasterKindOf(component)) : [];
  return new Set([...records.flatMap((record) => kindOfRecord(record) ?? []), ...kinds]);
}

/** Links the strata that another version has of a source. */
function take(update: Update, record: SourceRecord, view: Overlay): void {
  const id = stratumId(record);
  for (const place of placesOf(record)) {
    const stratum = readStratum(view, place, id);
    for (const [path, hash] of stratum ? filesOfStratum(place, stratum) : []) {
      const { file, layer } = view.resolve(path) ?? {};
      if (!layer || file === undefined)
        throw new GeocellError("damaged", `${path} is missing; run geocell version verify`);
      update.transaction.checkMayTake([layer]);
      update.stage.link(path, file, hash);
    }
    putStratum(update, place, id, stratum);
  }
}

class Restacker {
  readonly recoveries: RecoverJob[] = [];
  private readonly leaving: SourceRecord[];
  private readonly arrivals: Arrival[];

  constructor(
    private readonly update: Update,
    private readonly kind: string,
  ) {
    this.leaving = leavingOf(update.change).filter((record) => kindOfRecord(record) === kind);
    this.arrivals = (update.change.arrivals ?? []).filter(({ record }) => kindOfRecord(record) === kind);
  }

  run(): void {
    const { update, kind, leaving } = this;
    const { view, stored, transaction, change } = update;
    const { revision, order } = ownStacking(update, view, kind);
    const unkept = withoutStrata(update, view, stored, kind);
    const wasGenerated = RASTER_KINDS.some((each) => each.kind === kind && update.generationBefore.kinds[kind]);
    const isOutdated = unkept.length > 0 || (revision !== revisionOf(kind) && (wasGenerated || order.length > 0));
    const recovery = unkept.length > 0 ? new Recovery(transaction, view, transaction.parent, unkept) : undefined;
    const known = [...order, ...(recovery?.sources.map(stratumId) ?? [])];
    const inBase = change.removals?.find((each) => kindOfRecord(each) === kind && !known.includes(stratumId(each)));
    if (inBase)
      throw new GeocellError(
        "refused",
        `${sourceTitle(inBase)} is part of the base, whose rasters cannot be taken out`,
      );

    const gone = new Set(leaving.map(stratumId));
    const staying = known.filter((id) => !gone.has(id));
    const above = new Set(change.above?.map(stratumId));
    const laid = [
      ...staying.filter((id) => !above.has(id)),
      ...this.coming(),
      ...staying.filter((id) => above.has(id)),
    ];
    const wanted = change.order?.filter((record) => kindOfRecord(record) === kind) ?? [];
    const ranks = new Map(wanted.map((record, i) => [stratumId(record), i]));
    const after = laid.toSorted((a, b) => (ranks.get(a) ?? 0) - (ranks.get(b) ?? 0));
    update.restackings.set(kind, { before: isOutdated ? undefined : order, after, places: new Map() });
    const moved = wanted.filter((record) => laid.indexOf(stratumId(record)) !== after.indexOf(stratumId(record)));
    for (const place of moved.flatMap(placesOf)) touchPlace(update, place);
    if (isOutdated) this.renew(revision);
    for (const record of recovery?.sources.filter((each) => !gone.has(stratumId(each))) ?? [])
      this.recoveries.push(...(recovery?.jobsOf(record) ?? []));
    this.stage();
  }

  /** The ids of those that come, from the lowest. Another version's are in its order. */
  private coming(): string[] {
    const { update, kind, arrivals } = this;
    const ids = arrivals.map(({ record }) => stratumId(record));
    const from = arrivals.at(0)?.content;
    if (from?.kind !== "taken") return ids;
    const records = arrivals.map(({ record }) => record);
    const unkept = withoutStrata(update, from.view, records, kind);
    const recovery = unkept.length > 0 ? new Recovery(update.transaction, from.view, from.version, unkept) : undefined;
    for (const record of unkept) this.recoveries.push(...(recovery?.jobsOf(record) ?? []));
    const order = [...ownStacking(update, from.view, kind).order, ...(recovery?.sources.map(stratumId) ?? [])];
    return order.filter((id) => ids.includes(id));
  }

  /** Has every tile of the kind made again. */
  private renew(revision: number): void {
    const { update, kind } = this;
    announceRevision(update, kind, revision);
    const records = update.stored.filter((record) => kindOfRecord(record) === kind);
    const gone = new Set(this.leaving.map(stratumId));
    const lossy = records.filter(
      (record) => !gone.has(stratumId(record)) && readProvenance(update.view, record)?.options.quality !== undefined,
    );
    if (lossy.length > 0)
      update.warn(
        `${someOf(lossy.map(sourceTitle), 3)}: imagery with loss stays as it was coded; to code it as a new store would, remove it and ingest it again`,
      );
    const places: Place[] = records.flatMap(placesOf);
    const cells = geocellsOf(update.stored.filter(({ isRaster, list }) => !isRaster && !list));
    for (const { component } of RASTER_KINDS.filter(
      (each) => each.kind === kind && update.generationBefore.kinds[kind],
    ))
      places.push(...cells.map((cell) => ({ cell, component })));
    for (const place of places) {
      touchPlace(update, place);
      update.stage.delete(`${PAINTINGS}/${placeName(place)}.json`);
    }
  }

  private stage(): void {
    const { update, leaving, arrivals } = this;
    const nameOf = (record: SourceRecord, place: Place): string => `${stratumId(record)} ${placeName(place)}`;
    const coming = new Set(arrivals.flatMap(({ record }) => placesOf(record).map((place) => nameOf(record, place))));
    for (const record of leaving)
      for (const place of placesOf(record)) {
        touchPlace(update, place);
        if (!coming.has(nameOf(record, place))) putStratum(update, place, stratumId(record), undefined);
      }
    const recovered = new Set(this.recoveries.map(({ stratum }) => stratum.id));
    for (const { record, content } of arrivals) {
      if (content.kind === "taken" && !recovered.has(stratumId(record))) take(update, record, content.view);
      if (content.kind !== "strata") continue;
      update.add(content);
      for (const { place, stratum } of content.strata) putStratum(update, place, stratum.id, stratum);
    }
  }
}

/** A recovered stratum may hold, or lack, what lay under a raster that now goes. */
function checkRecovered(update: Update): void {
  const { change, restackings, sources } = update;
  const draft = update.draftView();
  const byId = new Map(sources.map((record) => [stratumId(record), record]));
  const leaving = leavingOf(change).filter(({ isRaster }) => isRaster);
  const places = leaving.flatMap((record) => placesOf(record).map((place) => ({ record, place })));
  for (const own of groupBy(places, ({ place }) => placeName(place)).values()) {
    const [{ place }] = own;
    for (const { id, mixedWith, hiddenBy } of readStrata(
      draft,
      place,
      restackings.get(rasterKindOf(place.component))?.after ?? [],
    )) {
      const other = byId.get(id);
      for (const { record } of other ? own : []) {
        const title = other ? sourceTitle(other) : "";
        if (hiddenBy?.includes(stratumId(record)) && !byId.has(stratumId(record)))
          update.warn(
            `${title} came in one ingest with a raster that covered part of it and is now gone; ingest it again to show that part`,
          );
        if (!mixedWith?.includes(stratumId(record))) continue;
        const cause = other?.hasOrigins
          ? "the version that had its values was removed"
          : "an earlier release stored it without a record of its values";
        const facts = `${sourceTitle(record)} shares ground with ${title} in ${geocellName(place.cell)}, and ${cause}`;
        if (change.removals?.includes(record))
          throw new GeocellError("refused", `${facts}; ingest ${title} again, and then remove`);
        update.warn(`${facts}, so the earlier edition may show through the new one; ingest ${title} again`);
      }
    }
  }
}

export async function restack(update: Update): Promise<void> {
  const jobs = [...kindsReached(update)].flatMap((kind) => {
    const restacker = new Restacker(update, kind);
    restacker.run();
    return restacker.recoveries;
  });
  const recover = jobs.length > 0 ? (await import("../../tiling/strata/recover-job.js")).RECOVER : undefined;
  for (const [i, result] of (recover ? await update.pool.map("painting", recover, jobs) : []).entries()) {
    update.add(result);
    putStratum(update, jobs[i].place, result.stratum.id, result.stratum);
  }
  checkRecovered(update);
}
