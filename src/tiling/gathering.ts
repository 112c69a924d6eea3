/** Reads the features of a geocell that a job reaches, and takes the job's sources in and out of them. */
import { GeocellError } from "../errors.js";
import type { Geos } from "../geometry/geos.js";
import type { Repair } from "../geometry/repair.js";
import { isCoupled } from "../lod/vector/coupling.js";
import type { Content } from "../lod/vector/intake.js";
import type { Layer } from "../overlay/chain.js";
import { Overlay } from "../overlay/overlay.js";
import { GENERATED_KEY } from "../store/generation.js";
import { componentKey, componentOfKey } from "../store/names/datasets.js";
import { geocellName } from "../store/names/geocell.js";
import { type Tile, tileKey } from "../store/names/tile.js";
import { unamended } from "../store/vectors/amendment.js";
import type { Definition } from "../store/vectors/catalog.js";
import { VECTOR_DATASETS, isNetwork, kindOf } from "../store/vectors/components.js";
import { type FeatureSource, type VectorFeature, featureKey, sourceKey } from "../store/vectors/feature.js";
import { MaterialTable } from "../store/vectors/materials.js";
import { getOrAdd, joined } from "../util.js";
import { BASE_KEY } from "../versions/corrections.js";
import { readAside, rowKey } from "./aside.js";
import { type BaseWork, correctedBase } from "./base.js";
import { type Erasure, erase, eraseGiven, erasuresOf } from "./erase.js";
import { Existing } from "./existing.js";
import { readChunks } from "./feature-spill.js";
import { groundLostTo, mayShapeGround, shapesGround } from "./ground.js";
import type { ModelJob } from "./models/job.js";
import type { Chunk } from "../spill.js";
import { type Placed, componentOf } from "./placed.js";
import { type Overlaps, Superseder } from "./superseded.js";
import { type Tally, readTally } from "./tally.js";
import { type Taking, takenAside, takenIn } from "./taken.js";

/** What corrections change among a geocell's features. */
export interface FeatureCorrections {
  /** The keys of the features that go, also from among those that are added, and the components that have them. */
  withdrawn: string[];
  components: number[];
  /** Whether any of those shapes the ground. */
  reshapes: boolean;
  /** What comes, and what of that is kept for the ground alone. */
  shown: Placed[];
  ground: Placed[];
}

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
  corrections?: FeatureCorrections;
  /** Has another producer's features taken from the base again, and corrected. */
  base?: BaseWork;
  /** Has nothing built, and only its sketch written to this file. */
  sketch?: string;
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

export class Gathering {
  readonly warnings = new Set<string>();
  /** The keys of the sources that lost something to `erase`. */
  readonly erased = new Set<string>();
  readonly view: Overlay;
  readonly existing: Existing;
  /** The components that have been read, by key. */
  readonly contents = new Map<number, Content>();
  readonly tally: Tally | undefined;
  /** The keys of the components whose sources change. Undefined if all that are read are built again. */
  touched: Set<number> | undefined;
  hasReshaped = true;
  /** Whether the geocell has content that another producer made. */
  hasForeign = false;
  materials = new MaterialTable(undefined, false);
  /** The features that lie under a finer library, whole. */
  readonly hidden: Placed[] = [];
  /** The features that shape the ground and lost something to a removed box, whole. */
  ground: Placed[] = [];
  private readonly withdrawn: ReadonlySet<string>;

  constructor(
    readonly job: VectorJob,
    readonly circumstances: Circumstances,
    readonly repair: Repair,
  ) {
    this.withdrawn = new Set(job.corrections?.withdrawn);
    this.view = new Overlay(job.chain);
    this.existing = new Existing(this.view, job.cell, this.warn);
    this.tally = readTally(this.view, job.cell, this.existing.files);
  }

  private readonly warn = (message: string): void => {
    this.warnings.add(message);
  };

  /** `placing` are the components that models will be placed in. GEOS is needed if there are overlaps. */
  gather(placing: readonly number[], geos: Geos | undefined): void {
    const { job, view } = this;
    const { take, corrections, cell } = job;
    const hidden = job.overlaps ? readAside(view, "superseded", cell) : [];
    const stays = ({ source }: Placed): boolean => source !== undefined && !this.isDropped(source);
    this.ground = job.standalone ? [] : readAside(view, "ground", cell).filter(stays);
    if (take) this.ground = this.ground.concat(this.uncorrected(takenAside(cell, take, "ground")));
    const restored = hidden.filter(stays).map((feature) => this.asGiven(feature));
    const taken = take ? takenIn(cell, take, this.repair, this.warn) : [];
    const added = this.uncorrected(taken.concat(readChunks(job.add ?? [])));
    const corrected = corrections?.shown ?? [];
    const isHidden = new Set(hidden.map((feature) => rowKey(feature.component, feature)));
    const hasOverlaps = hidden.length > 0 || Object.keys(job.overlaps ?? {}).length > 0;
    const isAll = job.erase ?? job.base ?? job.isOutdated ?? (hasOverlaps && this.circumstances.changesSources);
    const coming = added.concat(corrected);
    const reached = [placing, coming.map(componentOf), hidden.map(componentOf), corrections?.components ?? []];
    if (this.tally && !isAll) this.gatherReached(this.tally, coming, placing, isHidden, hasOverlaps);
    else this.gatherExisting(new Set(joined(reached)), isHidden);
    this.materials = this.existing.materials(this.hasForeign);
    for (const features of [restored, added]) for (let i = 0; i < features.length; i++) this.add(features[i]);
    for (const erasure of job.erase ?? []) this.erase(erasure);
    for (const feature of corrected) this.add({ ...feature, attributes: { ...feature.attributes } });
    this.ground = this.ground.concat(corrections?.ground ?? []);
    if (job.overlaps && geos) this.supersede(new Superseder(job.overlaps, geos));
  }

  add({ component, material, shape, attributes, source, part, extent, modelLods, modelReasons, stamp }: Placed): void {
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
      stamp,
    });
  }

  begin(component: number): Content {
    return getOrAdd(this.contents, component, () => ({ component: componentOfKey(component), features: [] }));
  }

  /** Of the generated features, only the buildings are among a geocell's models. The others stay when those come anew. */
  private isDropped(source: FeatureSource): boolean {
    const { drop, replaced } = this.job;
    const key = sourceKey(source);
    if (drop?.includes(key) || (this.withdrawn.size > 0 && this.withdrawn.has(featureKey(source)))) return true;
    return replaced?.includes(key) === true && (key !== GENERATED_KEY || source.class === "gs");
  }

  private uncorrected(features: Placed[]): Placed[] {
    const { withdrawn } = this;
    return withdrawn.size > 0
      ? features.filter(({ source }) => !source || !withdrawn.has(featureKey(source)))
      : features;
  }

  /** Without what generated models changed in it, if those go. */
  private asGiven<Feature extends VectorFeature>(feature: Feature): Feature {
    return feature.amendment && this.job.drop?.includes(GENERATED_KEY) ? unamended(feature) : feature;
  }

  private erase(erasure: Erasure): void {
    const { repair } = this;
    const keyOf = ({ source }: VectorFeature): string => (source ? sourceKey(source) : "");
    const isCut = (feature: VectorFeature): boolean => erasure.sources?.includes(keyOf(feature)) ?? true;
    for (const [component, content] of this.contents) {
      const material = MaterialTable.DEFAULT;
      const mayBeKept = !this.job.standalone && mayShapeGround(content.component);
      const wholes = (mayBeKept ? content.features.filter(isCut) : []).map((each) => ({
        ...unamended(each),
        component,
        material,
      }));
      this.ground = this.ground.concat(groundLostTo(erasure, wholes, this.ground, repair));
      content.features = content.features.flatMap((feature) => {
        const left = isCut(feature) ? erase(kindOf(content.component) ?? "point", feature, erasure, repair) : [feature];
        if (left[0] !== feature) this.erased.add(keyOf(feature));
        return left;
      });
    }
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
    const { components = [], reshapes = false } = job.corrections ?? {};
    const touched = new Set([...losing.map(([key]) => key), ...added.map(componentOf), ...components]);
    this.touched = touched;
    this.hasReshaped =
      reshapes || added.some(shapesGround) || losing.some(([key]) => mayShapeGround(componentOfKey(key)));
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
      this.contents.set(key, { component, features: shown.map((feature) => this.asGiven(feature)) });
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
      let { given } = before;
      for (const erasure of erasuresOf(BASE_KEY, job.erase))
        given &&= eraseGiven(kind, given, erasure, repair, this.onRepair);
      read.set(key, { component, features: shown.map((feature) => this.asGiven(feature)), given });
      const isChanged = before.given?.some((each, i) => each !== given?.[i]);
      if (isChanged) this.erased.add(BASE_KEY);
      if (job.standalone || isChanged || before.features.length > 0) touched.add(key);
    }
    for (const [key, given] of job.base
      ? correctedBase(job.base, this.view, existing, job.cell, repair, this.warn)
      : []) {
      const pyramid = existing.pyramids.find(({ component }) => componentKey(component) === key);
      const own = read.get(key) ?? (pyramid && existing.read(pyramid, repair));
      read.set(key, { component: componentOfKey(key), features: own?.features ?? [], given });
      touched.add(key);
      if (!pyramid) this.contents.set(key, { component: componentOfKey(key), features: [], given });
      this.hasForeign ||= given.length > 0;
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
    for (const [path, { component, extension }] of existing.tileFilesOf(VECTOR_DATASETS)) {
      if (extension !== "gpkg") continue;
      if (!touched.has(componentKey(component)) && !networks.has(component.dataset) && !job.erase) continue;
      throw new GeocellError(
        "unsupported",
        `${existing.files.get(path)?.file ?? path}: GeoPackage tiles cannot be rebuilt; convert them with export --format cdb --vectors shp`,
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

  readonly onRepair = (): void => {
    this.warnings.add(
      `${geocellName(this.job.cell)}: another producer's shapes had to be cut; invalid polygons among them were repaired, and shapes without extent left out`,
    );
  };
}
