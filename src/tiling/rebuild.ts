import { readFileSync } from "node:fs";
import { GeocellError } from "../errors.js";
import type { Geos } from "../geometry/geos.js";
import type { Shape } from "../geometry/path.js";
import type { Repair } from "../geometry/repair.js";
import type { Content } from "../lod/vector/intake.js";
import type { Layer } from "../overlay/chain.js";
import { Overlay } from "../overlay/overlay.js";
import { GENERATED_KEY } from "../store/generation.js";
import { type Component, componentKey, componentOfKey } from "../store/names/datasets.js";
import { geocellName } from "../store/names/geocell.js";
import { type Tile, tileKey } from "../store/names/tile.js";
import { unamended } from "../store/vectors/amendment.js";
import { Catalog, type Definition } from "../store/vectors/catalog.js";
import { isNetwork, isVectorDataset, kindOf } from "../store/vectors/components.js";
import { type FeatureSource, type VectorFeature, featureKey, sourceKey } from "../store/vectors/feature.js";
import { MATERIAL_TABLE, MaterialTable, materialTablePath } from "../store/vectors/materials.js";
import { getOrAdd, groupBy } from "../util.js";
import type { FileEntry } from "../versions/records.js";
import { Stage } from "../versions/stage.js";
import { readAside, rowKey, stageAside } from "./aside.js";
import { erase, eraseGiven } from "./erase.js";
import { Existing } from "./existing.js";
import { readChunks } from "./feature-spill.js";
import { groundLostTo, mayShapeGround, shapesGround, withoutLoneWater } from "./ground.js";
import type { ModelJob } from "./models/job.js";
import { PyramidWriter } from "./pyramid-writer.js";
import type { Chunk, Placed } from "./spill.js";
import { type Overlaps, Superseder } from "./superseded.js";
import {
  type Deferred,
  type Tally,
  digestOfDerived,
  isCoupled,
  readTally,
  sourcesOf,
  stageTally,
  stamp,
  tallyOf,
} from "./tally.js";
import { type Taking, takenAside, takenIn } from "./taken.js";

export interface VectorJob extends Omit<ModelJob, "models"> {
  /** The versions beneath. */
  chain: readonly Layer[];
  /** Every geomatics attribute that the features may have. */
  definitions: readonly Definition[];
  add?: readonly Chunk[];
  /** The keys of the sources whose placed models come anew. */
  replaced?: readonly string[];
  /** Adds the features that some sources have in another version. */
  take?: Taking;
  /** Without it, what is superseded stays so. */
  overlaps?: Overlaps;
}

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
}

function componentOf({ component }: Placed): number {
  return component;
}

/** What else a geocell's job does. */
export interface Circumstances {
  /** Whether the features of models come anew. */
  buildsModels: boolean;
  /** If models are generated from the other features: a hash of the rules for that. */
  rules?: string;
  /** Whether anything but its models changes. */
  changesSources: boolean;
}

/** Rebuilds the vector tiles of one geocell: `gather`, perhaps `place` models, and then `write`. */
export class Rebuild {
  private readonly warnings = new Set<string>();
  private readonly erased = new Set<string>();
  private readonly existing: Existing;
  private readonly stage: Stage;
  /** The components that have been read, by key. */
  readonly contents = new Map<number, Content>();
  private readonly tally: Tally | undefined;
  /** The keys of the components whose sources change. Undefined if all that are read are built again. */
  private touched: Set<number> | undefined;
  /** By component, the features that models have just placed. */
  private placed = new Map<number, Placed[]>();
  private readonly stamps = new Map<Shape, string>();
  private deferred: Deferred | undefined;
  private idle: readonly number[] = [];
  private hasReshaped = true;
  /** Whether the geocell has content that another producer made. */
  private hasForeign = false;
  materials = new MaterialTable(undefined, false);
  /** The features that lie under a finer library, whole. */
  private readonly hidden: Placed[] = [];
  /** The features that shape the ground and lost something to a removed box, whole. */
  private ground: Placed[] = [];
  private readonly view: Overlay;

  constructor(
    private readonly job: VectorJob,
    private readonly circumstances: Circumstances,
    private readonly repair: Repair,
  ) {
    this.view = new Overlay(job.chain);
    this.existing = new Existing(this.view, job.cell, (message) => this.warnings.add(message));
    this.tally = readTally(this.view, job.cell, this.existing.files);
    this.stage = new Stage(job.staging, (path) => {
      if (job.standalone) return undefined;
      return path.startsWith("Tiles/") ? this.existing.files.get(path) : this.view.resolve(path);
    });
  }

  /** `placing` are the components that models will be placed in. GEOS is needed if there are overlaps. */
  gather(placing: readonly number[], geos: Geos | undefined): void {
    const { job, view } = this;
    const hidden = job.overlaps ? readAside(view, "superseded", job.cell) : [];
    this.ground = job.standalone ? [] : readAside(view, "ground", job.cell);
    this.ground = this.ground.filter(({ source }) => source && !this.isDropped(source));
    if (job.take) this.ground = this.ground.concat(takenAside(job.cell, job.take, "ground"));
    this.keepGround(hidden.filter(({ source }) => source && !this.isDropped(source)));
    const restored: Placed[] = hidden.flatMap((feature) =>
      this.leftOf(componentOfKey(feature.component), feature).map((left) => ({ ...feature, ...left })),
    );
    const added = restored.concat(
      job.take ? takenIn(job.cell, job.take, this.repair, (message) => this.warnings.add(message)) : [],
      readChunks(job.add ?? []),
    );
    const isHidden = new Set(hidden.map((feature) => rowKey(feature.component, feature)));
    const hasOverlaps = hidden.length > 0 || Object.keys(job.overlaps ?? {}).length > 0;
    const isAll = job.erase ?? job.isOutdated ?? (hasOverlaps && this.circumstances.changesSources);
    if (this.tally && !isAll)
      this.gatherReached(this.tally, added.slice(restored.length), placing, isHidden, hasOverlaps);
    else this.gatherExisting(new Set(placing.concat(added.map(componentOf), hidden.map(componentOf))), isHidden);
    const file = this.existing.files.get(this.materialPath())?.file;
    this.materials = new MaterialTable(
      file === undefined ? undefined : { file, bytes: readFileSync(file) },
      this.hasForeign,
    );
    for (let i = 0; i < added.length; i++) this.addOne(added[i]);
    if (job.overlaps && geos) this.supersede(new Superseder(job.overlaps, geos));
    if (job.overlaps) stageAside(this.stage, "superseded", job.cell, this.hidden);
  }

  /** Adds the features of models. `idle` are the components that no generated model has to do with. */
  place(placed: readonly Placed[], deferred?: Deferred, idle: readonly number[] = []): void {
    this.idle = idle;
    this.deferred = deferred;
    for (const key of deferred?.components ?? []) this.begin(key);
    stamp(placed);
    this.placed = groupBy(placed, componentOf);
    for (let i = 0; i < placed.length; i++) this.addOne(placed[i]);
  }

  private addOne({
    component,
    material,
    shape,
    attributes,
    source,
    part,
    extent,
    modelLods,
    modelReasons,
    stamp: hash,
  }: Placed): void {
    if (hash !== undefined) this.stamps.set(shape, hash);
    attributes.CMIX = this.materials.indexOf(material);
    const { features } = this.contents.get(component) ?? this.begin(component);
    features.push({
      shape,
      attributes,
      source,
      foreign: undefined,
      part,
      extent,
      modelLods,
      modelReasons,
      amendment: undefined,
    });
  }

  private begin(component: number): Content {
    return getOrAdd(this.contents, component, () => ({ component: componentOfKey(component), features: [] }));
  }

  write(): VectorResult {
    const { job, contents, touched, deferred } = this;
    const tally: Tally = new Map(touched ? this.tally : []);
    const derived = new Map([...contents].map(([key, { features }]) => [key, this.derivedIn(key, features)]));
    const changed = new Set(touched ?? contents.keys());
    for (const [key, digest] of derived) if (digest !== (this.tally?.get(key)?.derived ?? "")) changed.add(key);
    if (deferred?.components.some((key) => changed.has(key))) {
      const later = deferred.features();
      stamp(later);
      for (const feature of later) this.addOne(feature);
      for (const key of deferred.components) changed.add(key);
    }
    for (const key of changed) {
      const features = contents.get(key)?.features ?? [];
      if (features.length > 0) tally.set(key, tallyOf(features, derived.get(key) ?? ""));
      else tally.delete(key);
    }
    for (const key of contents.keys()) {
      const own = tally.get(key);
      // One that is coupled must be at hand if pylons change a line.
      const idleUnder =
        this.idle.includes(key) && !isCoupled(key) && own?.derived === "" ? this.circumstances.rules : undefined;
      if (own) tally.set(key, { ...own, idleUnder });
    }
    this.writeMaterials(new Set([...tally.values()].flatMap(({ materials }) => materials)));
    const shown = [...tally.values()].flatMap((each) => each.sources).concat(sourcesOf(this.hidden));
    const ground = withoutLoneWater(this.ground, shown);
    stageAside(this.stage, "ground", job.cell, ground);
    const sources = new Set([...shown, ...sourcesOf(ground)]);
    const areCoupledChanged = [...changed].some(isCoupled);
    for (const key of [...contents.keys()])
      if (!changed.has(key) && !(areCoupledChanged && isCoupled(key))) contents.delete(key);
    const digests = { stamps: this.stamps, before: touched && this.tally, after: tally };
    const writer = new PyramidWriter(this.existing, this.stage, new Catalog(job.definitions), digests);
    writer.write(job.cell, [...contents.values()], this.repair, this.onRepair);
    if (!job.standalone)
      stageTally(this.stage, job.cell, this.existing.files, this.hasForeign ? undefined : tally, deferred?.plots);
    return {
      files: this.stage.files,
      warnings: [...this.warnings],
      hasReshaped: this.hasReshaped,
      erased: [...this.erased],
      remaining: [...sources],
      superseded: [...new Set(this.hidden.flatMap(({ source }) => (source ? featureKey(source) : [])))],
    };
  }

  /** Where no tally says what models had placed, the hash matches none, so that they count as changed. */
  private derivedIn(key: number, features: readonly VectorFeature[]): string {
    const later = this.deferred?.components.includes(key) ? this.deferred.digest : "";
    if (this.circumstances.buildsModels) return digestOfDerived(this.placed.get(key) ?? [], features) + later;
    const isUnknown = !this.tally && this.existing.pyramids.length > 0;
    return this.tally?.get(key)?.derived ?? (isUnknown ? "unknown" : "");
  }

  /** Of the generated features, only the buildings are among a geocell's models. The others stay when those come anew. */
  private isDropped(source: FeatureSource): boolean {
    const { drop, replaced } = this.job;
    const key = sourceKey(source);
    if (drop?.includes(key)) return true;
    return replaced?.includes(key) === true && (key !== GENERATED_KEY || source.class === "gs");
  }

  /** What the job leaves of a feature that the geocell had. */
  private leftOf(component: Component, feature: VectorFeature): VectorFeature[] {
    const { job, repair } = this;
    const source = feature.source ? sourceKey(feature.source) : "";
    if (feature.source && this.isDropped(feature.source)) return [];
    const own = feature.amendment && job.drop?.includes(GENERATED_KEY) ? unamended(feature) : feature;
    const left = job.erase ? erase(kindOf(component) ?? "point", own, job.erase, repair) : [own];
    if (left[0] !== own) this.erased.add(source);
    return left;
  }

  private keepGround(features: readonly Placed[]): void {
    const { erase: erasure, standalone } = this.job;
    if (erasure && !standalone)
      this.ground = this.ground.concat(groundLostTo(erasure, features, this.ground, this.repair));
  }

  /** If one part of a feature loses anything, all its parts are kept aside. */
  private supersede(superseder: Superseder): void {
    for (const [component, content] of this.contents) {
      const { features } = content;
      const left = features.map((feature) => superseder.leftOf(kindOf(content.component) ?? "point", feature));
      const losers = new Set(features.flatMap((feature, i) => (left[i] ? rowKey(component, feature) : [])));
      for (const feature of losers.size > 0 ? features : []) {
        const material = this.materials.baseOf(Number(feature.attributes.CMIX)) ?? MaterialTable.DEFAULT;
        if (losers.has(rowKey(component, feature))) this.hidden.push({ ...feature, component, material });
      }
      content.features = features.flatMap((feature, i) => left[i] ?? feature);
    }
  }

  /** Reads only the components that the job reaches, and of those only the ones in which anything stays. */
  private gatherReached(
    tally: Tally,
    added: readonly Placed[],
    placing: readonly number[],
    isHidden: ReadonlySet<string>,
    hasOverlaps: boolean,
  ): void {
    const { job, existing, repair, circumstances } = this;
    const anew = new Set(circumstances.rules === undefined ? [] : [GENERATED_KEY]);
    for (const key of job.replaced ?? []) if (key !== GENERATED_KEY) anew.add(key);
    const isGone = (source: string): boolean => anew.has(source) || job.drop?.includes(source) === true;
    const losing = [...tally].filter(([, { sources }]) => sources.some((each) => isGone(each) && !anew.has(each)));
    const touched = new Set([...losing.map(([key]) => key), ...added.map(componentOf)]);
    this.touched = touched;
    this.hasReshaped = added.some(shapesGround) || losing.some(([key]) => mayShapeGround(componentOfKey(key)));
    const readsCoupled = [...touched].some(isCoupled);
    for (const pyramid of existing.pyramids) {
      const { component } = pyramid;
      const key = componentKey(component);
      const { sources = [], derived = "", idleUnder } = tally.get(key) ?? {};
      const isIdle = idleUnder !== undefined && idleUnder === circumstances.rules;
      const isNeeded = hasOverlaps || (job.drop?.includes(GENERATED_KEY) === true && !isIdle);
      const hasModels = circumstances.buildsModels && (derived !== "" || placing.includes(key));
      if (!isNeeded && !hasModels && !touched.has(key) && !(readsCoupled && isCoupled(key))) continue;
      const left = sources.every(isGone)
        ? []
        : existing.read(pyramid, repair, (source) => !this.isDropped(source)).features;
      const shown = isHidden.size > 0 ? left.filter((feature) => !isHidden.has(rowKey(key, feature))) : left;
      this.contents.set(key, { component, features: shown.flatMap((feature) => this.leftOf(component, feature)) });
    }
  }

  /** Reads the pyramids that may change. Another producer's is left as it is unless something in it does. */
  private gatherExisting(touched: Set<number>, isHidden: ReadonlySet<string>): void {
    const { job, existing, repair } = this;
    const read = new Map<number, Content>();
    for (const pyramid of existing.pyramids) {
      const { component } = pyramid;
      const key = componentKey(component);
      const mayChange = job.erase !== undefined || touched.has(key) || existing.isOwn(pyramid);
      if (!mayChange) continue;
      const before = existing.read(pyramid, repair, (source) => {
        const isDropped = this.isDropped(source);
        if (isDropped) touched.add(key);
        return !isDropped;
      });
      const kind = kindOf(component) ?? "point";
      const shown = before.features.filter((feature) => isHidden.size === 0 || !isHidden.has(rowKey(key, feature)));
      const material = MaterialTable.DEFAULT;
      if (job.erase) this.keepGround(shown.map((feature) => ({ ...unamended(feature), component: key, material })));
      const features = shown.flatMap((feature) => this.leftOf(component, feature));
      const given =
        before.given && job.erase ? eraseGiven(kind, before.given, job.erase, repair, this.onRepair) : before.given;
      read.set(key, { component, features, given });
      const isChanged = before.given?.some((each, i) => each !== given?.[i]);
      if (job.standalone || isChanged || before.features.length > 0) touched.add(key);
    }
    // The components of a network share connection files, so they are rebuilt together.
    const networks = new Set([...touched].map((key) => componentOfKey(key).dataset).filter(isNetwork));
    for (const pyramid of existing.pyramids) {
      const { component } = pyramid;
      const key = componentKey(component);
      const isRebuilt = touched.has(key) || networks.has(component.dataset);
      const content = isRebuilt ? (read.get(key) ?? existing.read(pyramid, repair)) : undefined;
      if (content) this.contents.set(key, content);
      this.hasForeign ||= !content || (content.given?.length ?? 0) > 0;
    }
    this.markOutdated();
    for (const [path, { component, extension }] of existing.tileFiles) {
      if (extension !== "gpkg" || !isVectorDataset(component.dataset)) continue;
      if (!touched.has(componentKey(component)) && !networks.has(component.dataset) && !job.erase) continue;
      throw new GeocellError(
        "unsupported",
        `${existing.files.get(path)?.file ?? path}: GeoPackage tiles cannot be rebuilt; convert them to shapefiles`,
      );
    }
  }

  /** A network's connection files describe all its components in a tile, so they go out of date with any of them. */
  private markOutdated(): void {
    const placeOf = (dataset: number, tile: Tile): string => `${dataset} ${tileKey(tile)}`;
    const outdated = new Set<string>();
    for (const { component, tiles } of this.existing.pyramids.filter((each) => isNetwork(each.component.dataset))) {
      const given = this.contents.get(componentKey(component))?.given ?? [];
      const current = new Set(given.flatMap(({ tile, isCurrent }) => (isCurrent ? tileKey(tile) : [])));
      for (const [key, tile] of tiles) if (!current.has(key)) outdated.add(placeOf(component.dataset, tile));
    }
    for (const { component, given = [] } of this.contents.values())
      for (const each of given)
        each.isCurrent &&= !this.job.standalone && !outdated.has(placeOf(component.dataset, each.tile));
  }

  private readonly onRepair = (): void => {
    this.warnings.add(
      `${geocellName(this.job.cell)}: another producer's shapes had to be cut; invalid polygons among them were repaired, and shapes without extent left out`,
    );
  };

  private materialPath(): string {
    const found = [...this.existing.tileFiles].find(
      ([, { component }]) => component.dataset === MATERIAL_TABLE.dataset,
    );
    return found?.[0] ?? materialTablePath(this.job.cell);
  }

  private writeMaterials(used: ReadonlySet<number>): void {
    const path = this.materialPath();
    const kept = this.existing.files.get(path);
    if (used.size > 0)
      this.stage.put([[path, this.materials.bytes(this.job.edition, this.hasForeign ? undefined : used)]]);
    else if (this.hasForeign && kept) this.stage.put([[path, readFileSync(kept.file)]]);
    else if (this.contents.size > 0) this.stage.delete(path);
  }
}
