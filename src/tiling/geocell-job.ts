import { readFileSync } from "node:fs";
import { GeocellError } from "../errors.js";
import { type Repair, withRepair } from "../geometry/repair.js";
import type { Task } from "../jobs/task.js";
import { type TileSink, buildPyramids } from "../lod/vector/engine.js";
import type { Content } from "../lod/vector/intake.js";
import type { Layer } from "../overlay/chain.js";
import { Overlay } from "../overlay/overlay.js";
import { keptPath } from "../store/models/names.js";
import { componentKey, componentOfKey } from "../store/names/datasets.js";
import { geocellName } from "../store/names/geocell.js";
import { tilePath, tileStem } from "../store/names/tile-file.js";
import { type Tile, tileKey } from "../store/names/tile.js";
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
import { sourceKey } from "../store/vectors/feature.js";
import { MATERIAL_TABLE, MaterialTable, materialTablePath } from "../store/vectors/materials.js";
import { type FileSet, encodeVectorTile } from "../store/vectors/writer.js";
import { getOrAdd } from "../util.js";
import type { FileEntry } from "../versions/records.js";
import { Stage } from "../versions/stage.js";
import { erase, eraseGiven } from "./erase.js";
import { Existing } from "./existing.js";
import type { ModelJob } from "./models/job.js";
import type { HierarchyReport } from "./models/report.js";
import { type Chunk, type Placed, readChunk } from "./spill.js";

/** Rebuilds the vector and model tiles of one geocell. It is a plain value, and gives the same bytes wherever it runs. */
export interface GeocellJob extends ModelJob {
  /** The versions beneath. */
  chain: readonly Layer[];
  /** Every geomatics attribute that the features may have. */
  definitions: readonly Definition[];
  add?: readonly Chunk[];
}

export interface GeocellResult {
  files: FileEntry[];
  warnings: string[];
  /** The keys of the sources that lost something to `erase`, and of those that still have something here. */
  erased: string[];
  remaining: string[];
  models?: HierarchyReport;
}

class Rebuild {
  private readonly warnings = new Set<string>();
  private readonly erased = new Set<string>();
  private readonly written = new Set<string>();
  /** The stems of the files of given tiles that stay as they are. */
  private readonly kept = new Set<string>();
  private readonly existing: Existing;
  private readonly stage: Stage;
  /** The components that are built anew, by key. */
  private readonly contents = new Map<number, Content>();
  /** Whether the geocell has content that another producer made. */
  private hasForeign = false;

  constructor(
    private readonly job: GeocellJob,
    private readonly repair: Repair,
  ) {
    this.existing = new Existing(new Overlay(job.chain), job.cell, (message) => this.warnings.add(message));
    this.stage = new Stage(job.staging, (path) => (job.standalone ? undefined : this.existing.files.get(path)));
  }

  run(placed: readonly Placed[]): GeocellResult {
    const added = placed.concat((this.job.add ?? []).flatMap((chunk) => [...readChunk(chunk)]));
    this.gatherExisting(new Set(added.map(({ component }) => component)));
    const materials = this.addFeatures(added);
    const contents = [...this.contents.values()];
    this.writeTiles(contents);
    this.writeMaterials(materials, contents);
    this.deleteStale();
    const sources = new Set(
      contents.flatMap(({ features }) => features.flatMap(({ source }) => (source ? sourceKey(source) : []))),
    );
    return { files: this.stage.files, warnings: [...this.warnings], erased: [...this.erased], remaining: [...sources] };
  }

  /** Reads the pyramids that may change. Another producer's is left as it is unless something in it does. */
  private gatherExisting(touched: Set<number>): void {
    const { job, existing, repair } = this;
    const read = new Map<number, Content>();
    for (const pyramid of existing.pyramids) {
      const { component } = pyramid;
      const key = componentKey(component);
      const mayChange = job.erase !== undefined || touched.has(key) || existing.isOwn(pyramid);
      if (!mayChange) continue;
      const before = existing.read(pyramid, repair);
      const kind = kindOf(component) ?? "point";
      const features = before.features.flatMap((feature) => {
        const source = feature.source ? sourceKey(feature.source) : "";
        if (job.drop?.includes(source)) return [];
        const left = job.erase ? erase(kind, feature, job.erase, repair) : [feature];
        if (left[0] !== feature) this.erased.add(source);
        return left;
      });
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

  private addFeatures(added: readonly Placed[]): MaterialTable {
    const file = this.existing.files.get(this.materialPath())?.file;
    const materials = new MaterialTable(
      file === undefined ? undefined : { file, bytes: readFileSync(file) },
      this.hasForeign,
    );
    for (const { component, material, shape, attributes, source, part, extent, modelLods } of added) {
      attributes.CMIX = materials.indexOf(material);
      const content = getOrAdd(this.contents, component, () => ({
        component: componentOfKey(component),
        features: [],
      }));
      content.features.push({ shape, attributes, source, foreign: undefined, part, extent, modelLods });
    }
    return materials;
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

  private writeMaterials(materials: MaterialTable, contents: readonly Content[]): void {
    const path = this.materialPath();
    const used = new Set<number>();
    for (const { features } of contents)
      for (const { source, attributes } of features) if (source) used.add(Number(attributes.CMIX));
    const kept = this.existing.files.get(path);
    if (used.size > 0) this.put([[path, materials.bytes(this.job.edition, this.hasForeign ? undefined : used)]]);
    else if (this.hasForeign && kept) this.put([[path, readFileSync(kept.file)]]);
    else if (contents.length > 0) this.stage.delete(path);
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

async function rebuildGeocell(job: GeocellJob): Promise<GeocellResult> {
  const view = new Overlay(job.chain);
  const hasModels = job.models ?? (job.erase && view.resolve(keptPath(geocellName(job.cell))));
  if (!hasModels) return withRepair((repair) => new Rebuild(job, repair).run([]));

  const { rebuildModels } = await import("./models/job.js");
  const { features, replaced, report, ...models } = await rebuildModels(job, view);
  if (job.models?.abort && report.overflows.length > 0) return { ...models, models: report };
  const drop = [...(job.drop ?? []), ...replaced];
  const vectors = await withRepair((repair) => new Rebuild({ ...job, drop }, repair).run(features));
  return {
    files: models.files.concat(vectors.files),
    warnings: models.warnings.concat(vectors.warnings),
    erased: models.erased.concat(vectors.erased),
    remaining: models.remaining.concat(vectors.remaining),
    models: report,
  };
}

export const REBUILD: Task<GeocellJob, GeocellResult> = {
  module: import.meta.url,
  run: rebuildGeocell,
  resumption: {
    staged: ({ files }) => files,
    identity: (job) => ({ ...job, models: job.models && { ...job.models, add: undefined } }),
  },
  remote: { redirect: (job, moved) => ({ ...job, staging: job.staging && moved(job.staging) }) },
};
