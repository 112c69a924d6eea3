/** Stages the tiles that the vector engine makes of some components, and deletes those that it no longer makes. */
import type { Repair } from "../geometry/repair.js";
import { isCoupled, withCoupled } from "../lod/vector/coupling.js";
import { type TileSink, buildPyramids } from "../lod/vector/engine.js";
import type { Content } from "../lod/vector/intake.js";
import type { ConnectionTable } from "../lod/vector/junctions.js";
import { type Component, componentKey, componentOfKey } from "../store/names/datasets.js";
import type { Geocell } from "../store/names/geocell.js";
import { tilePath, tileStem } from "../store/names/tile-file.js";
import { type Tile, tileKey } from "../store/names/tile.js";
import { attributeTable } from "../store/vectors/attribute-table.js";
import type { Catalog } from "../store/vectors/catalog.js";
import { classComponent, extendedComponent, isNetwork, kindOf, ownerOf } from "../store/vectors/components.js";
import type { VectorFeature } from "../store/vectors/feature.js";
import { type FileSet, encodeVectorTile } from "../store/vectors/writer.js";
import type { Stage } from "../versions/stage.js";
import type { Existing } from "./existing.js";
import type { Tally } from "./tally.js";

/** A tile whose rows have the digest that they had `before` is not encoded again. */
export interface Digests {
  before: Tally | undefined;
  after: Tally;
  /** The keys of the components whose features change. */
  changed: ReadonlySet<number>;
}

export class PyramidWriter implements TileSink {
  private readonly written = new Set<string>();
  /** The stems of the files that stay as they are. */
  private readonly kept = new Set<string>();

  constructor(
    private readonly existing: Existing,
    private readonly stage: Stage,
    private readonly catalog: Catalog,
    private readonly digests: Digests,
  ) {}

  write(cell: Geocell, contents: readonly Content[], repair: Repair, onRepair: () => void): void {
    // Another producer's junctions may lead to datasets that are not rebuilt, and only its own files say so.
    const foreign = contents.flatMap(({ given = [] }) => given.flatMap(({ features }) => features));
    const ids = new Set(
      foreign.flatMap(({ attributes }) => [attributes.SJID, attributes.EJID, attributes.JID].map(String)),
    );
    const datasets = new Set(contents.map(({ component }) => component.dataset));
    const connections = (foreign.length > 0 ? [...datasets] : [])
      .flatMap((dataset) => this.existing.connections(dataset))
      .filter(({ JID }) => ids.has(String(JID)));
    let keys = new Set(contents.map(({ component }) => componentKey(component)));
    const choose = (contexts: Map<number, string>): Set<number> => (keys = this.reached([...keys], contexts));
    buildPyramids(cell, contents, this, { repair, connections, onRepair, choose });

    const built = new Set([...keys].map((key) => componentOfKey(key).dataset));
    for (const [path, { tile, component }] of this.existing.tileFilesOf(built)) {
      const owner = ownerOf(component);
      const isRebuilt = owner
        ? keys.has(componentKey(owner))
        : isNetwork(component.dataset) && built.has(component.dataset);
      if (isRebuilt && !this.written.has(path) && !this.kept.has(tileStem(tile, component))) this.stage.delete(path);
    }
  }

  spares(tile: Tile, component: Component, digest: string): boolean {
    const { before, after } = this.digests;
    const key = componentKey(component);
    if (isCoupled(key)) return false;
    const tiles = after.get(key)?.tiles;
    if (tiles) tiles[tileKey(tile)] = digest;
    return before?.get(key)?.tiles[tileKey(tile)] === digest;
  }

  features(tile: Tile, component: Component, features: VectorFeature[]): void {
    for (const set of encodeVectorTile(tile, component, features, this.catalog)) this.put(set);
  }

  connections(tile: Tile, { component, rows }: ConnectionTable): void {
    this.put([[tilePath(tile, component), attributeTable(rows)]]);
  }

  keep(tile: Tile, component: Component): void {
    const all = kindOf(component) ? [component, classComponent(component), extendedComponent(component)] : [component];
    for (const each of all) this.kept.add(tileStem(tile, each));
  }

  /** A network is built if it changes, or if another changes anything that it follows from. */
  private reached(all: readonly number[], contexts: Map<number, string>): Set<number> {
    const { before, after, changed } = this.digests;
    const keys = new Set(before ? all.filter((key) => changed.has(key)) : all);
    for (const [key, context] of contexts) {
      if (before?.get(key)?.context !== context) keys.add(key);
      const own = after.get(key);
      if (own) after.set(key, { ...own, context });
    }
    return withCoupled(keys, all);
  }

  private put(set: FileSet): void {
    for (const [path] of set) this.written.add(path);
    this.stage.put(set);
  }
}
