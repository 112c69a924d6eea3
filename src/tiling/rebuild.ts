/** Builds the vector tiles of a geocell from what was gathered, and from the features of its models. */
import { readFileSync } from "node:fs";
import { isCoupled } from "../lod/vector/coupling.js";
import { Catalog } from "../store/vectors/catalog.js";
import { type VectorFeature, featureKey } from "../store/vectors/feature.js";
import { groupBy } from "../util.js";
import type { FileEntry } from "../versions/records.js";
import { Stage } from "../versions/stage.js";
import { stageAside } from "./aside.js";
import type { Gathering } from "./gathering.js";
import { writeSketch } from "./generated/sketch.js";
import { withoutLoneWater } from "./ground.js";
import { PyramidWriter } from "./pyramid-writer.js";
import { type Placed, componentOf } from "./placed.js";
import { type Deferred, type Tally, digestOfDerived, sourcesOf, stageTally, stamp, tallyOf } from "./tally.js";

export interface VectorResult {
  files: FileEntry[];
  warnings: string[];
  /** The keys of the sources that lost something to `erase`, and of those that still have something here. */
  erased: string[];
  remaining: string[];
  /** The keys of the features that lie under a finer library. */
  superseded?: string[];
  /** Whether the features that shape the ground may have changed. */
  hasReshaped?: boolean;
  /** Its files are then only counted. */
  isSketch?: boolean;
}

/** What models add to a geocell's features. */
export interface Placing {
  features: readonly Placed[];
  deferred?: Deferred;
  /** The components that no generated model has to do with. */
  idle?: readonly number[];
}

class Rebuild {
  private readonly stage: Stage;
  /** By component, the features that models have just placed. */
  private readonly placed: Map<number, Placed[]>;

  constructor(
    private readonly gathered: Gathering,
    private readonly placing: Placing,
  ) {
    const { job, existing, view } = gathered;
    this.stage = new Stage(job.staging, (path) => {
      if (job.standalone) return undefined;
      return path.startsWith("Tiles/") ? existing.files.get(path) : view.resolve(path);
    });
    for (const key of placing.deferred?.digests.keys() ?? []) gathered.begin(key);
    this.placed = groupBy(placing.features, componentOf);
    this.place(placing.features);
  }

  write(): VectorResult {
    const { gathered, stage } = this;
    const { job, hidden } = gathered;
    const { tally, changed } = this.newTally();
    this.writeMaterials(new Set([...tally.values()].flatMap(({ materials }) => materials)));
    const shown = [...tally.values()].flatMap((each) => each.sources).concat(sourcesOf(hidden));
    const ground = withoutLoneWater(gathered.ground, shown);
    if (job.overlaps) stageAside(stage, "superseded", job.cell, hidden);
    stageAside(stage, "ground", job.cell, ground);
    if (job.sketch === undefined) this.writeTiles(tally, changed);
    else writeSketch(job.sketch, gathered, ground);
    return {
      files: stage.files,
      warnings: [...gathered.warnings],
      hasReshaped: gathered.hasReshaped,
      isSketch: job.sketch !== undefined,
      erased: [...gathered.erased],
      remaining: [...new Set([...shown, ...sourcesOf(ground)])],
      superseded: [...new Set(hidden.flatMap(({ source }) => (source ? featureKey(source) : [])))],
    };
  }

  private writeTiles(tally: Tally, changed: ReadonlySet<number>): void {
    const { gathered, stage } = this;
    const { job, contents, existing, touched } = gathered;
    const areCoupledChanged = [...changed].some(isCoupled);
    for (const key of [...contents.keys()])
      if (!changed.has(key) && !(areCoupledChanged && isCoupled(key))) contents.delete(key);
    const digests = { before: touched && gathered.tally, after: tally, changed };
    const writer = new PyramidWriter(existing, stage, new Catalog(job.definitions), digests);
    writer.write(job.cell, [...contents.values()], gathered.repair, gathered.onRepair);
    if (!job.standalone) stageTally(stage, job.cell, existing.files, gathered.hasForeign ? undefined : tally);
  }

  private place(features: readonly Placed[]): void {
    stamp(features);
    for (let i = 0; i < features.length; i++) this.gathered.add(features[i]);
  }

  /** With the keys of the components that change. What is deferred is placed if its component does. */
  private newTally(): { tally: Tally; changed: Set<number> } {
    const { contents, touched, circumstances, tally: before } = this.gathered;
    const { deferred, idle = [] } = this.placing;
    const tally: Tally = new Map(touched ? before : []);
    const derived = new Map([...contents].map(([key, { features }]) => [key, this.derivedIn(key, features)]));
    const changed = new Set(touched ?? contents.keys());
    for (const [key, digest] of derived) if (digest !== (before?.get(key)?.derived ?? "")) changed.add(key);
    for (const key of changed) if (deferred?.digests.has(key)) this.place(deferred.featuresIn(key));
    for (const key of changed) {
      const features = contents.get(key)?.features ?? [];
      if (features.length > 0) tally.set(key, tallyOf(features, derived.get(key) ?? ""));
      else tally.delete(key);
    }
    for (const key of contents.keys()) {
      const own = tally.get(key);
      // One that is coupled must be at hand if pylons change a line.
      const isIdle = idle.includes(key) && !isCoupled(key) && own?.derived === "";
      if (own) tally.set(key, { ...own, idleUnder: isIdle ? circumstances.rules : undefined });
    }
    return { tally, changed };
  }

  /** Where no tally says what models had placed, the hash matches none, so that they count as changed. */
  private derivedIn(key: number, features: readonly VectorFeature[]): string {
    const { circumstances, tally, existing } = this.gathered;
    const { deferred } = this.placing;
    const later = deferred?.digests.get(key) ?? "";
    if (circumstances.buildsModels) return digestOfDerived(this.placed.get(key) ?? [], features) + later;
    const isUnknown = !tally && existing.pyramids.length > 0;
    return tally?.get(key)?.derived ?? (isUnknown ? "unknown" : "");
  }

  private writeMaterials(used: ReadonlySet<number>): void {
    const { existing, materials, job, hasForeign, contents } = this.gathered;
    const path = existing.materialPath();
    const kept = existing.files.get(path);
    if (used.size > 0) this.stage.put([[path, materials.bytes(job.edition, hasForeign ? undefined : used)]]);
    else if (hasForeign && kept) this.stage.put([[path, readFileSync(kept.file)]]);
    else if (contents.size > 0) this.stage.delete(path);
  }
}

export function rebuildVectors(gathered: Gathering, placing: Placing): VectorResult {
  return new Rebuild(gathered, placing).write();
}
