/** The kinds of work in a repair. Each hands findings to jobs, and takes in what they have written. */
import { posix } from "node:path";
import type { Pool } from "../../jobs/pool.js";
import { Overlay } from "../../overlay/overlay.js";
import { meets } from "../../geometry/box.js";
import { geocellBounds } from "../../store/names/geocell.js";
import { MAX_CULTURE, MIN_ELEVATION, TERRAIN } from "../../store/rasters/components.js";
import { hasComponent } from "../../update/relief.js";
import { addNew, getOrAdd, groupBy } from "../../util.js";
import { isMetadata } from "../../validate/cdb/judge.js";
import { movesOf } from "../../validate/cdb/names/moves.js";
import { Vocabulary } from "../../validate/cdb/vocabulary.js";
import type { Fault, Finding, Place } from "../../validate/findings.js";
import { REPAIRS } from "../../validate/repairs.js";
import { type Copy, MEND, type MendResult, type Work } from "./job.js";
import type { Plaster } from "./plaster.js";
import { LIBRARIES, type Scope, partOf } from "./scope.js";

const COPIES_IN_A_JOB = 200;

export function isDerivedRaster({ rule, path }: Finding): boolean {
  return rule.startsWith("raster-") && /_D00[23]_[^/]*\.tif$/.test(path);
}

function isMoved({ rule }: Fault): boolean {
  const repair = REPAIRS[rule];
  return "how" in repair && repair.when === "moved";
}

export class Steps {
  /** The geocells, and `LIBRARIES`, that have changed since they were last checked. */
  readonly changed = new Set<string>();
  readonly failures = new Map<string, string>();
  readonly warnings = new Set<string>();
  /** The models that got another letter case, by their names in lower case. None gets a third. */
  private readonly renamed = new Set<string>();

  constructor(
    private readonly plaster: Plaster,
    private readonly pool: Pool,
    private readonly scope: Scope,
  ) {}

  /** No reader looks beneath the newest version for metadata, so that of the others is simply retired. */
  mendMetadata(faults: readonly Fault[]): Promise<void> {
    const { plaster } = this;
    plaster.retire(faults.filter(({ root }) => root !== plaster.root));
    for (const { root, path } of faults) if (root === plaster.root) plaster.restate(path);
    return Promise.resolve();
  }

  /** Of two versions that have a file for one place, the newer counts. */
  async move(faults: readonly Fault[]): Promise<void> {
    const { plaster, scope } = this;
    const view = new Overlay(plaster.site.chain);
    const vocabularies = new Map<string, Vocabulary>();
    const byRoot = groupBy(faults, ({ root }) => root);
    const taken = new Set<string>();
    const copies: Copy[] = [];
    const emptied: Place[] = [];
    for (const layer of view.layers)
      for (const fault of byRoot.get(layer.root) ?? []) {
        const { root } = layer;
        const vocabulary = getOrAdd(vocabularies, root, () => new Vocabulary(root));
        const { moves, isWhole } = movesOf(view, layer, vocabulary, fault.path);
        const own = moves.filter(({ to }) => scope.hasPath(to) && addNew(taken, to));
        for (const move of own) copies.push({ ...move, root });
        const isAll = isWhole && own.length === moves.length && plaster.isBase(root);
        for (const path of isAll ? [fault.path] : own.map(({ from }) => from)) emptied.push({ root, path });
      }
    const batches = Array.from({ length: Math.ceil(copies.length / COPIES_IN_A_JOB) }, (_, i) => ({
      copies: copies.slice(i * COPIES_IN_A_JOB, (i + 1) * COPIES_IN_A_JOB),
    }));
    await this.run(batches);
    for (const { from, to } of copies) if (!taken.has(from)) plaster.markMoved(from, to);
    plaster.withdraw(emptied);
    for (const { path } of emptied) this.note(path);
  }

  /** It may write to any geocell, so it is one job. */
  async moveFeatures(faults: readonly Fault[]): Promise<void> {
    await this.run([{ outside: faults }]);
  }

  /** Each job writes only to its own part. What they have for others is written when all have ended. */
  async mendParts(faults: readonly Fault[]): Promise<void> {
    const { plaster, renamed } = this;
    const parts = groupBy(faults, ({ path }) => partOf(path) ?? "");
    const results = await this.run([...parts].map(([part, own]) => ({ part, faults: own, renamed: [...renamed] })));
    const fresh = new Set<string>();
    const edits = results
      .flatMap((result) => result.edits)
      .filter(({ replaces }) => replaces === undefined || addNew(fresh, replaces.toLowerCase()));
    for (const name of results.flatMap((result) => result.renamed)) renamed.add(name);
    if (edits.length > 0) await this.run([{ edits }]);
    for (const { path, member, replaces } of edits)
      if (member === undefined && replaces !== undefined)
        plaster.withdraw(plaster.holdersOf(posix.join(posix.dirname(path), replaces)));
    // A model that was renamed may now be missed by features that have not been looked at.
    for (const part of parts.keys()) this.changed.add(part);
  }

  /** MinMaxElevation and MaxCulture follow from all else, so they come last. Returns what was wrong with them. */
  async deriveRasters(): Promise<Finding[]> {
    const { scope } = this;
    const mendsFiles = scope.hasRule("raster-file") || scope.hasRule("raster-size") || scope.hasRule("raster-type");
    const kinds = [
      { rule: "min-max-elevation", dataset: MIN_ELEVATION.dataset },
      { rule: "max-culture", dataset: MAX_CULTURE.dataset },
    ] as const;
    const wanted = kinds.filter(
      ({ rule, dataset }) => scope.hasDataset(dataset) && (mendsFiles || scope.hasRule(rule)),
    );
    const view = new Overlay(this.plaster.site.chain);
    const cells = (wanted.length > 0 ? view.geocells() : [])
      .filter((cell) => scope.boxes?.some((box) => meets(box, geocellBounds(cell))) ?? true)
      .filter((cell) => hasComponent(view, cell, TERRAIN));
    const jobs = cells.flatMap((cell) =>
      wanted.map(({ rule }) => ({ derived: { cell, rule, boxes: scope.boxes, isOnlyBroken: !scope.hasRule(rule) } })),
    );
    return (await this.run(jobs)).flatMap(({ found }) => found);
  }

  private async run(work: readonly Work[]): Promise<MendResult[]> {
    const { site } = this.plaster;
    const jobs = work.map((each) => ({ site, ...each }));
    const results = await this.pool.map("mending", MEND, jobs);
    for (const { files, warnings, failures } of results) {
      this.plaster.add(files);
      for (const { path } of files) this.note(path);
      for (const warning of warnings) this.warnings.add(warning);
      for (const [key, reason] of failures) this.failures.set(key, reason);
    }
    return results;
  }

  private note(path: string): void {
    const part = partOf(path);
    if (part !== undefined) this.changed.add(part);
    this.scope.touch(path);
  }
}

interface Step {
  takes: (fault: Fault) => boolean;
  run: (steps: Steps, faults: readonly Fault[]) => Promise<void>;
}

/** In their order. A file that is in its place may make another finding needless, so one step is taken at a time. */
export const STEPS: readonly Step[] = [
  { takes: ({ path }) => isMetadata(path), run: (steps, faults) => steps.mendMetadata(faults) },
  { takes: isMoved, run: (steps, faults) => steps.move(faults) },
  { takes: ({ path }) => partOf(path) === LIBRARIES, run: (steps, faults) => steps.mendParts(faults) },
  { takes: ({ rule }) => rule === "tile-bounds", run: (steps, faults) => steps.moveFeatures(faults) },
  { takes: ({ path }) => partOf(path) !== undefined, run: (steps, faults) => steps.mendParts(faults) },
];
