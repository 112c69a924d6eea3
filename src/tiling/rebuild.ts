import { readFileSync } from "node:fs";
import { GeocellError } from "../errors.js";
import type { Geos } from "../geometry/geos.js";
import type { Repair } from "../geometry/repair.js";
import { type TileSink, buildPyramids } from "../lod/vector/engine.js";
import type { Content } from "../lod/vector/intake.js";
import type { Layer } from "../overlay/chain.js";
import { Overlay } from "../overlay/overlay.js";
import { GENERATED_KEY } from "../store/generation.js";
import { type Component, componentKey, componentOfKey } from "../store/names/datasets.js";
import { geocellName } from "../store/names/geocell.js";
import { tilePath, tileStem } from "../store/names/tile-file.js";
import { type Tile, tileKey } from "../store/names/tile.js";
import { unamended } from "../store/vectors/amendment.js";
import { attributeTable } from "../store/vectors/attribute-table.js";
import { Catalog, type Definition } from "../store/vectors/catalog.js";
import {
  classComponent,
  extendedComponent,
  isNetwork,
  isVectorDataset,
  kindOf,
  ownerOf,
} from "../store/vectors/components.js";
import {
  type FeatureSource,
  type SourceName,
  type VectorFeature,
  featureKey,
  sourceKey,
} from "../store/vectors/feature.js";
import { MATERIAL_TABLE, MaterialTable, materialTablePath } from "../store/vectors/materials.js";
import { type FileSet, encodeVectorTile } from "../store/vectors/writer.js";
import { getOrAdd, joined } from "../util.js";
import type { FileEntry } from "../versions/records.js";
import { Stage } from "../versions/stage.js";
import { erase, eraseGiven } from "./erase.js";
import { Existing } from "./existing.js";
import { readChunks } from "./feature-spill.js";
import type { ModelJob } from "./models/job.js";
import type { Chunk, Placed } from "./spill.js";
import { type Overlaps, Superseder, readSuperseded, stageSuperseded } from "./superseded.js";
import { takenIn, type Taking } from "./taken.js";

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
}

function componentOf({ component }: Placed): number {
  return component;
}

/** The keys of the sources that some features are from. */
function sourcesOf(features: readonly VectorFeature[]): Set<string> {
  const keys = new Set<string>();
  for (let i = 0, last: SourceName | undefined; i < features.length; i++) {
    const { source } = features[i];
    if (source && (source.library !== last?.library || source.database !== last.database))
      keys.add(sourceKey((last = source)));
  }
  return keys;
}

/** The indices of the materials that Geocell's own features have. */
function materialsOf(features: readonly VectorFeature[]): Set<number> {
  const used = new Set<number>();
  for (let i = 0; i < features.length; i++) if (features[i].source) used.add(Number(features[i].attributes.CMIX));
  return used;
}

function keyOf(component: number, { source }: VectorFeature): string {
  return `${component} ${source ? featureKey(source) : ""}`;
}

/** Rebuilds the vector tiles of one geocell: `gather`, perhaps `add` more, and then `write`. */
export class Rebuild {
  private readonly warnings = new Set<string>();
  private readonly erased = new Set<string>();
  private readonly written = new Set<string>();
  /** The stems of the files of given tiles that stay as they are. */
  private readonly kept = new Set<string>();
  private readonly existing: Existing;
  private readonly stage: Stage;
  /** The components that are built anew, by key. */
  readonly contents = new Map<number, Content>();
  /** Whether the geocell has content that another producer made. */
  private hasForeign = false;
  materials = new MaterialTable(undefined, false);
  /** The features that lie under a finer library, whole. */
  private readonly hidden: Placed[] = [];
  private readonly view: Overlay;

  constructor(
    private readonly job: VectorJob,
    private readonly repair: Repair,
  ) {
    this.view = new Overlay(job.chain);
    this.existing = new Existing(this.view, job.cell, (message) => this.warnings.add(message));
    this.stage = new Stage(job.staging, (path) => {
      if (job.standalone) return undefined;
      return path.startsWith("Tiles/") ? this.existing.files.get(path) : this.view.resolve(path);
    });
  }

  /** `more` are the components that a later `add` may give features to. GEOS is needed if there are overlaps. */
  gather(placed: readonly Placed[], geos: Geos | undefined, more: readonly number[] = []): void {
    const { job, view } = this;
    const hidden = job.overlaps ? readSuperseded(view, job.cell) : [];
    const restored = hidden.flatMap((feature) =>
      this.leftOf(componentOfKey(feature.component), feature).map((left) => ({ ...feature, ...left })),
    );
    const added = placed.concat(
      restored,
      job.take ? takenIn(job.cell, job.take, this.repair, (message) => this.warnings.add(message)) : [],
      readChunks(job.add ?? []),
    );
    const isHidden = new Set(hidden.map((feature) => keyOf(feature.component, feature)));
    this.gatherExisting(new Set(more.concat(added.map(componentOf), hidden.map(componentOf))), isHidden);
    const file = this.existing.files.get(this.materialPath())?.file;
    this.materials = new MaterialTable(
      file === undefined ? undefined : { file, bytes: readFileSync(file) },
      this.hasForeign,
    );
    this.add(added);
    if (job.overlaps && geos) this.supersede(new Superseder(job.overlaps, geos));
    if (job.overlaps) stageSuperseded(this.stage, job.cell, this.hidden);
  }

  /** First takes out the features of the sources with the keys in `replaced`. */
  add(added: readonly Placed[], replaced: readonly string[] = []): void {
    for (const content of replaced.length > 0 ? this.contents.values() : [])
      content.features = content.features.filter(({ source }) => !source || !replaced.includes(sourceKey(source)));
    for (let i = 0; i < added.length; i++) this.addOne(added[i]);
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
  }: Placed): void {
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

  /** With `only`, the other components are known to be as they were. */
  write(only?: readonly number[]): VectorResult {
    const features = joined([...this.contents.values()].map((content) => content.features));
    this.writeMaterials(materialsOf(features));
    const sources = new Set([...sourcesOf(this.hidden), ...sourcesOf(features)]);
    for (const key of only ? [...this.contents.keys()] : []) if (!only?.includes(key)) this.contents.delete(key);
    this.writeTiles([...this.contents.values()]);
    this.deleteStale();
    return {
      files: this.stage.files,
      warnings: [...this.warnings],
      erased: [...this.erased],
      remaining: [...sources],
      superseded: [...new Set(this.hidden.flatMap(({ source }) => (source ? featureKey(source) : [])))],
    };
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

  /** If one part of a feature loses anything, all its parts are kept aside. */
  private supersede(superseder: Superseder): void {
    for (const [component, content] of this.contents) {
      const { features } = content;
      const left = features.map((feature) => superseder.leftOf(kindOf(content.component) ?? "point", feature));
      const losers = new Set(features.flatMap((feature, i) => (left[i] ? keyOf(component, feature) : [])));
      for (const feature of losers.size > 0 ? features : []) {
        const material = this.materials.baseOf(Number(feature.attributes.CMIX)) ?? MaterialTable.DEFAULT;
        if (losers.has(keyOf(component, feature))) this.hidden.push({ ...feature, component, material });
      }
      content.features = features.flatMap((feature, i) => left[i] ?? feature);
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
      const features = before.features.flatMap((feature) =>
        isHidden.size > 0 && isHidden.has(keyOf(key, feature)) ? [] : this.leftOf(component, feature),
      );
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

  private put(set: FileSet): void {
    for (const [path] of set) this.written.add(path);
    this.stage.put(set);
  }

  private writeTiles(contents: readonly Content[]): void {
    const catalog = new Catalog(this.job.definitions);
    const sink: TileSink = {
      features: (tile, component, features) => {
        for (const set of encodeVectorTile(tile, component, features, catalog)) this.put(set);
      },
      connections: (tile, { component, rows }) => {
        this.put([[tilePath(tile, component), attributeTable(rows)]]);
      },
      keep: (tile, component) => {
        for (const each of kindOf(component)
          ? [component, classComponent(component), extendedComponent(component)]
          : [component])
          this.kept.add(tileStem(tile, each));
      },
    };
    // Another producer's junctions may lead to datasets that are not rebuilt, and only its own files say so.
    const foreign = contents.flatMap(({ given = [] }) => given.flatMap(({ features }) => features));
    const ids = new Set(
      foreign.flatMap(({ attributes }) => [attributes.SJID, attributes.EJID, attributes.JID].map(String)),
    );
    const datasets = foreign.length > 0 ? [...new Set(contents.map(({ component }) => component.dataset))] : [];
    const connections = datasets
      .flatMap((dataset) => this.existing.connections(dataset))
      .filter(({ JID }) => ids.has(String(JID)));
    buildPyramids(this.job.cell, contents, sink, { repair: this.repair, connections, onRepair: this.onRepair });
  }

  private writeMaterials(used: ReadonlySet<number>): void {
    const path = this.materialPath();
    const kept = this.existing.files.get(path);
    if (used.size > 0) this.put([[path, this.materials.bytes(this.job.edition, this.hasForeign ? undefined : used)]]);
    else if (this.hasForeign && kept) this.put([[path, readFileSync(kept.file)]]);
    else if (this.contents.size > 0) this.stage.delete(path);
  }

  private deleteStale(): void {
    const datasets = new Set([...this.contents.values()].map(({ component }) => component.dataset));
    for (const [path, { tile, component }] of this.existing.tileFiles) {
      const owner = ownerOf(component);
      const isRebuilt = owner
        ? this.contents.has(componentKey(owner))
        : isNetwork(component.dataset) && datasets.has(component.dataset);
      if (isRebuilt && !this.written.has(path) && !this.kept.has(tileStem(tile, component))) this.stage.delete(path);
    }
  }
}
