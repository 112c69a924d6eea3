import { join } from "node:path";
import { GeocellError } from "../../errors.js";
import type { JobOptions } from "../../jobs/pool.js";
import type { Overlay } from "../../overlay/overlay.js";
import { type Workspace, withWorkspace } from "../../sources/workspace.js";
import type { Geocell } from "../../store/names/geocell.js";
import { selectorTokens, tileFileAt } from "../../store/names/tile-file.js";
import { ALTERNATE_TERRAIN } from "../../store/rasters/components.js";
import { sourceKey } from "../../store/vectors/feature.js";
import { decodeVectorTile } from "../../store/vectors/reader.js";
import type { Arrival, Change, Content } from "../../update/change.js";
import { derive } from "../../update/derive.js";
import { sumOf } from "../../util.js";
import { Ancestry } from "../../versions/ancestry.js";
import { type FileChanges, diffFiles } from "../../versions/changes.js";
import { BASE, correctionPaths } from "../../versions/corrections.js";
import { readGeneration } from "../../versions/generation.js";
import { identityOf } from "../../versions/records.js";
import { MENDED, readRuns, runsBeyond } from "../../versions/repairs.js";
import { type SourceRecord, readDetails, sourceTitle } from "../../versions/sources.js";
import { Store } from "../../versions/store.js";
import type { CommitReport, WriteOptions } from "../../versions/transaction.js";
import { type Conflict, ConflictError, type Side, checkSide } from "../conflicts.js";
import type { EditCounts } from "../correct/edits.js";
import { mergeCorrections } from "./corrections.js";
import { Branch, type Branches, compareBranches, laidSince, verbOf } from "./branches.js";
import { type TakenList, compareLists, takeHierarchies, takeList } from "./lists.js";
import { differ, mergeSettings } from "./settings.js";

export interface MergeOptions extends WriteOptions, JobOptions {
  /** Which side wins a conflict: the channel's, or that of the version that is merged. */
  prefer?: Side;
}

export interface MergeReport extends CommitReport {
  merged: string;
  /** The version at which the two parted; null if they had none in common. */
  fork: string | null;
  /** What the merge did to the channel's sources. */
  sources: { source: string; status: "added" | "replaced" | "removed" }[];
  /** For each source that both changed: how many of its features the merge corrected. */
  features: ({ source: string } & EditCounts)[];
  /** Those that `prefer` decided. */
  conflicts: Conflict[];
  warnings: string[];
}

/** The geocells that they gave alternate terrain. */
function constrainedIn({ added }: FileChanges): Geocell[] {
  const files = added.flatMap((path) =>
    path.includes(selectorTokens(ALTERNATE_TERRAIN)) ? (tileFileAt(path) ?? []) : [],
  );
  return [...new Map(files.map(({ tile: { south, west } }) => [`${south} ${west}`, { south, west }])).values()];
}

/** Whether they took out any of the base's features. */
function cutsBase({ theirs, fork }: Branches, files: FileChanges): boolean {
  return [...files.changed, ...files.removed].some((path) => {
    const file = path.endsWith(".shp") ? tileFileAt(path) : undefined;
    const checksumIn = ({ view }: Branch): number => {
      const features =
        file && view.resolve(path)
          ? decodeVectorTile(file.tile, file.component, view.source, () => undefined, false)
          : [];
      return sumOf(features, ({ source, shape }) => (source ? 0 : sumOf(shape, (each) => sumOf(each, Math.abs))));
    };
    return file !== undefined && Math.abs(checksumIn(theirs) - checksumIn(fork)) > 1e-6;
  });
}

/** Their repairs are done here too, before all else. Returns the warnings. */
async function takeRepairs({ transaction, pool }: Workspace, theirs: Overlay): Promise<string[]> {
  const { view, isOwn, baseChain } = transaction;
  const missing = baseChain.length > 0 ? runsBeyond(readRuns(view, isOwn), readRuns(theirs, isOwn)) : [];
  if (missing.length === 0) return [];
  return (await (await import("../repair/first.js")).mendFirst(transaction, pool, missing)).warnings;
}

function withoutMended({ added, changed, removed }: FileChanges, view: Overlay): FileChanges {
  const isOther = (path: string): boolean => view.resolve(`${MENDED}/${path}`) === undefined;
  return { added: added.filter(isOther), changed: changed.filter(isOther), removed };
}

/** How our sources change if theirs are taken for `changes`. With `keepsOurs`, what we laid since stays on top. */
async function takeSources(
  { transaction, stored }: Workspace,
  { ours, theirs, fork }: Branches,
  version: string,
  changes: readonly SourceRecord[],
  keepsOurs: boolean,
): Promise<Change> {
  const { view } = theirs;
  const keys = new Set(changes.map(sourceKey));
  const differing = new Set(theirs.changesFrom(ours).map(sourceKey));
  // A raster that both have is laid again if they laid it again.
  const moved = laidSince(theirs, fork).filter((record) => !differing.has(sourceKey(record)));
  const above = keepsOurs ? laidSince(ours, fork) : [];
  const coming = [...theirs.sources.filter((record) => keys.has(sourceKey(record))), ...moved].filter(
    (record) => keys.has(sourceKey(record)) || !above.some((own) => sourceKey(own) === sourceKey(record)),
  );
  const arrivalOf = (record: SourceRecord, content: Content): Arrival => ({
    record,
    details: readDetails(view, record),
    old: stored.filter((each) => sourceKey(each) === sourceKey(record)),
    content,
  });
  const lists: (TakenList & { record: SourceRecord })[] = [];
  for (const record of coming.filter(({ list }) => list))
    lists.push({ record, ...(await takeList(view, record, join(transaction.scratch, `taken${lists.length}`))) });
  return {
    arrivals: [
      ...coming.filter(({ list }) => !list).map((record) => arrivalOf(record, { kind: "taken", view, version })),
      ...lists
        .sort(compareLists)
        .map(({ record, shares }) => arrivalOf(record, { kind: "models", shares, from: view })),
    ],
    above,
    removals: stored.filter((record) => keys.has(sourceKey(record)) && !theirs.get(sourceKey(record))),
    attributes: view.catalog().definitions.filter(({ details }) => !details),
  };
}

/**
 * Commits, on a channel, what the branch of another version did since the two parted. It reads that version's tiles,
 * and needs none of the source files. A conflict is a `ConflictError`, unless `prefer` decides it.
 *
 * By default it commits on `main`, as the next of `v1`, `v2` and so on, with a thread for each core.
 *
 * @throws GeocellError `input` for a version that is not there; `refused` if the version where the two parted is gone,
 * or content would leave separate media; `locked` if another writer keeps the store for longer than `wait`.
 */
export async function merge(path: string, version: string, options: MergeOptions = {}): Promise<MergeReport> {
  const { prefer } = options;
  checkSide(prefer);
  return withWorkspace(path, options, async (workspace) => {
    const { transaction } = workspace;
    const ancestry = new Ancestry(Store.open(path));
    const other = ancestry.named(version);
    if (!other) throw new GeocellError("input", `the channel ${version} is at no version`);
    const parting = ancestry.forkOf(
      transaction.parent === undefined ? undefined : ancestry.named(transaction.parent),
      other,
    );
    const warnings = await takeRepairs(workspace, ancestry.viewOf(other));
    const [ours, theirs, fork] = [transaction.view, ancestry.viewOf(other), ancestry.viewOf(parting)].map(
      (view) => new Branch(view),
    );
    const branches = { ours, theirs, fork };
    transaction.checkMayTake(
      theirs.view.layers.filter(({ root }) => !fork.view.layers.some((layer) => layer.root === root)),
    );
    const { changes: all, shared, conflicts: ofSources } = compareBranches(branches);
    const byFeature = await mergeCorrections(branches, shared, prefer);
    const conflicts = [...ofSources, ...byFeature.merged.flatMap((each) => each.conflicts)];
    const { settings, hasConflict } = mergeSettings(branches, prefer === "theirs");
    if (hasConflict)
      conflicts.push({
        kind: "generation",
        ours: null,
        theirs: null,
        message: "both changed the settings of generate",
      });
    if (conflicts.length > 0 && prefer === undefined) throw new ConflictError(conflicts);
    const kept = new Set(
      prefer === "ours" ? conflicts.flatMap(({ kind, theirs: title }) => (kind === "source" ? title : [])) : [],
    );
    const changes = all.filter((record) => !kept.has(sourceTitle(record)));
    const files = withoutMended(diffFiles(fork.view, theirs.view), theirs.view);
    const isSettled = !differ(settings, readGeneration(ours.view));
    const update = await derive(workspace, {
      ...(await takeSources(workspace, branches, other.name, changes, prefer === "ours")),
      ...byFeature.change,
      hierarchies: takeHierarchies(branches, Object.values(files).flat()),
      generation: isSettled ? undefined : { settings, asked: [], geoidFrom: theirs.view },
      constrain: constrainedIn(files),
    });
    const isNoted = !theirs.agreesOn(correctionPaths(BASE).list, fork);
    if (ancestry.store.settings.base !== undefined && !isNoted && cutsBase(branches, files))
      update.warn(
        `${other.name} removed an area from the base under a release that kept no note of it, so that is not merged; remove it here too`,
      );
    const merged = parting?.name === other.name ? undefined : identityOf(other);
    return {
      ...(await update.commit(`Merge ${other.name}`, merged)),
      merged: other.name,
      fork: parting?.name ?? null,
      sources: changes.map((record) => ({
        source: sourceTitle(record),
        status: verbOf(sourceKey(record), theirs, ours),
      })),
      features: byFeature.merged.map(({ corrections, counts }) => ({
        source: sourceTitle(corrections.source),
        ...counts,
      })),
      conflicts,
      warnings: [...warnings, ...update.warnings],
    };
  });
}
