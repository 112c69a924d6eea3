import { basename } from "node:path";
import { GeocellError } from "../../errors.js";
import { stateOf } from "../../features/baseline.js";
import { grown } from "../../geometry/box.js";
import type { JobOptions } from "../../jobs/pool.js";
import type { Overlay } from "../../overlay/overlay.js";
import { type Workspace, withWorkspace } from "../../sources/workspace.js";
import { isGenerated } from "../../store/generation.js";
import { type SourceName, sourceKey } from "../../store/vectors/feature.js";
import { FURTHEST } from "../../update/corrections/editions.js";
import { boxesOfCorrection, isSameGeometry } from "../../update/corrections/row.js";
import { derive } from "../../update/derive.js";
import { getOrAdd, groupBy } from "../../util.js";
import { Ancestry } from "../../versions/ancestry.js";
import { ADDED, BASE_KEY, type Corrections, readCorrections } from "../../versions/corrections.js";
import { readSource, sourceTitle } from "../../versions/sources.js";
import { Store } from "../../versions/store.js";
import type { CommitReport, WriteOptions } from "../../versions/transaction.js";
import { type Conflict, ConflictError, type Side, checkSide } from "../conflicts.js";
import { type Edit, type EditCounts, countsOf, withEdits } from "../correct/edits.js";
import { settle } from "../correct/settle.js";
import { counterparts, modelIn, shownRows } from "../correct/shown.js";
import { type FileChange, readChanges } from "./file.js";
import { boxesOfNew, scopeOf, sourceOf, wishesOf, wishesOfGenerated } from "./wishes.js";

export interface EditOptions extends WriteOptions, JobOptions {
  /** Which side wins where the store has changed a feature too: `ours` is the store, and `theirs` the file. */
  prefer?: Side;
}

export interface EditReport extends CommitReport, EditCounts {
  /** Those that `prefer` decided. */
  conflicts: Conflict[];
  warnings: string[];
}

/** Finds the version that a layer was exported from, as far as one source goes. */
class Exported {
  private readonly views = new Map<string | null, Overlay | undefined>();

  constructor(
    private readonly store: string,
    private readonly head: Overlay,
  ) {}

  /** The channel's own, if the source is there as it was. */
  viewOf({ baseline: { version, sources }, place }: FileChange, source: SourceName): Overlay {
    const state = sources.find((each) => sourceKey(each) === sourceKey(source))?.state;
    if (state === stateOf(this.head, source)) return this.head;
    const view = getOrAdd(this.views, version, () => {
      const ancestry = new Ancestry(Store.open(this.store));
      const found = ancestry.find(version ?? undefined);
      return found || version === null ? ancestry.viewOf(found) : undefined;
    });
    if (view ?? state === undefined) return view ?? this.head;
    throw new GeocellError(
      "refused",
      `${place}: it was exported from version ${version?.split(" ")[0] ?? ""}, which this store does not have, and ${sourceTitle(source)} is no longer as it was there; export it again`,
    );
  }
}

/** The edits of one source that are left to do on the channel. */
async function settled(
  { transaction: { view: head } }: Workspace,
  before: Overlay,
  source: SourceName,
  changes: readonly FileChange[],
  prefer: Side | undefined,
): Promise<{ edits: Edit[]; conflicts: Conflict[] }> {
  if (isGenerated(source)) {
    const gone = readCorrections(head, source).corrections;
    const isNew = ({ row }: Edit): boolean =>
      !gone.some(({ was }) => was && row && isSameGeometry(was.geometry, row.geometry));
    return { edits: wishesOfGenerated(changes).filter(isNew), conflicts: [] };
  }
  const scope = scopeOf(before, source, changes);
  if (before === head)
    return { edits: wishesOf(head, source, changes, await shownRows(head, source, scope)), conflicts: [] };
  if (readSource(before, source) && !readSource(head, source) && sourceKey(source) !== sourceKey(ADDED))
    throw new GeocellError(
      "refused",
      `${changes[0].place}: its source ${sourceTitle(source)} has been removed since the export`,
    );
  const corrected = [before, head]
    .flatMap((view) => readCorrections(view, source).corrections)
    .flatMap(boxesOfCorrection);
  const boxes = [...scope.boxes, ...boxesOfNew(changes)].map((box) => grown(box, FURTHEST)).concat(corrected);
  const wide = { boxes, components: sourceKey(source) === BASE_KEY ? scope.components : undefined };
  const then = { view: before, rows: await shownRows(before, source, wide) };
  const now = { view: head, rows: await shownRows(head, source, wide) };
  const ours = counterparts(source, then, now);
  const known = new Set(ours.values());
  const added = now.rows.filter((row) => !known.has(row));
  const standing = {
    source,
    ours,
    added,
    prefer,
    isWhole: true,
    elsewhere: "in the file",
    modelOf: modelIn(before, source),
  };
  return settle(wishesOf(before, source, changes, then.rows), standing);
}

/**
 * Commits what was changed, added and deleted in a GeoPackage that `exportFeatures` wrote from this store, as
 * corrections. A feature that the store has changed since is a `ConflictError`, unless `prefer` decides it.
 *
 * By default it commits on `main`, as the next of `v1`, `v2` and so on, with a thread for each core.
 *
 * @throws GeocellError `input` for a file that is missing; `damaged` for one that is no GeoPackage; `refused` for a
 * change that cannot be made, or if the export's version or source is gone; `locked` if another writer keeps the store
 * for longer than `wait`.
 */
export async function edit(store: string, file: string, options: EditOptions = {}): Promise<EditReport> {
  const { prefer } = options;
  checkSide(prefer);
  const warnings: string[] = [];
  const changes = readChanges(file, (message) => warnings.push(message));
  return withWorkspace(store, options, async (workspace) => {
    const { view } = workspace.transaction;
    const exported = new Exported(store, view);
    const all: Edit[] = [];
    const conflicts: Conflict[] = [];
    const corrections: Corrections[] = [];
    for (const own of groupBy(changes, (change) => sourceKey(sourceOf(change))).values()) {
      const source = sourceOf(own[0]);
      const views = new Map(
        [...groupBy(own, ({ baseline }) => baseline)].map(([baseline, [first]]) => [
          baseline,
          exported.viewOf(first, source),
        ]),
      );
      const edits: Edit[] = [];
      for (const [before = view, some] of groupBy(own, ({ baseline }) => views.get(baseline))) {
        const outcome = await settled(workspace, before, source, some, prefer);
        for (const each of outcome.edits) edits.push(each);
        for (const each of outcome.conflicts) conflicts.push(each);
      }
      if (edits.length > 0) corrections.push(withEdits(view, source, edits));
      for (const each of edits) all.push(each);
    }
    if (conflicts.length > 0 && prefer === undefined) throw new ConflictError(conflicts, "the store and the file");
    const update = await derive(workspace, { corrections });
    const commit = await update.commit(`Edit with ${basename(file)}`);
    return { ...commit, ...countsOf(all), conflicts, warnings: [...warnings, ...update.warnings] };
  });
}
