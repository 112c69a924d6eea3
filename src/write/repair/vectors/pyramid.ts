import type { Repair } from "../../../geometry/repair.js";
import type { Encoding } from "../../../store/metadata.js";
import type { Component } from "../../../store/names/datasets.js";
import { type Geocell, geocellName } from "../../../store/names/geocell.js";
import { datasetPath, selectorTokens, tileFileAt } from "../../../store/names/tile-file.js";
import { MIN_LOD, type Tile, ancestorsOf, childrenOf, parentOf, tileKey } from "../../../store/names/tile.js";
import { type TileRows, hasSource } from "../../../store/vectors/rows/rows.js";
import { getOrAdd } from "../../../util.js";
import type { Fault } from "../../../validate/findings.js";
import type { Mending } from "../mending.js";
import { quartered } from "./cutting.js";

/** The tiles of one component in one geocell. Its changes are written all together, or not at all. */
export class RowPyramid {
  /** That of new tiles. */
  encoding: Encoding;
  private readonly stored = new Set<string>();
  private readonly aboveStored: Set<string>;
  private readonly changed = new Map<string, { tile: Tile; content: TileRows }>();
  private readonly aboveChanged = new Set<string>();

  constructor(
    private readonly mending: Mending,
    cell: Geocell,
    readonly component: Component,
    readonly repair: Repair,
  ) {
    const tokens = selectorTokens(component);
    const files = mending.view.files(datasetPath(cell, component.dataset), (path) => path.includes(tokens));
    const found = [...files.keys()].flatMap((path) => tileFileAt(path) ?? []).filter(({ suffix }) => !suffix);
    const tiles = found.filter(({ extension }) => /^(shp|shx|dbf|gpkg)$/.test(extension)).map(({ tile }) => tile);
    for (const tile of tiles) this.stored.add(tileKey(tile));
    this.aboveStored = ancestorsOf(tiles);
    this.encoding = found.some(({ extension }) => extension === "gpkg") ? "gpkg" : "shp";
  }

  get isEmpty(): boolean {
    return this.stored.size === 0;
  }

  has(tile: Tile): boolean {
    return this.stored.has(tileKey(tile)) || this.changed.has(tileKey(tile));
  }

  hasFiner(tile: Tile): boolean {
    return this.aboveStored.has(tileKey(tile)) || this.aboveChanged.has(tileKey(tile));
  }

  read(tile: Tile): TileRows {
    return this.changed.get(tileKey(tile))?.content ?? this.mending.rows.read(tile, this.component);
  }

  /** What a reader shows at a place that has no tile: its share of a coarser tile of another producer's. */
  inherited(place: Tile): TileRows {
    const way: Tile[] = [];
    let above = place;
    do {
      way.unshift(above);
      above = parentOf(above);
    } while (above.lod >= MIN_LOD && !this.has(above));
    const coarser = above.lod >= MIN_LOD ? this.read(above) : undefined;
    let rows = !coarser || coarser.isOwn ? [] : coarser.rows.filter((row) => !hasSource(row));
    for (const tile of way) {
      const quadrant = childrenOf(parentOf(tile)).map(tileKey).indexOf(tileKey(tile));
      rows = quartered(rows, parentOf(tile), this.component, this.repair)[quadrant];
    }
    return { rows, hasZ: rows.length > 0 && coarser?.hasZ === true, isOwn: rows.length === 0 };
  }

  /** An empty tile with nothing below it hides nothing. */
  shown(place: Tile): TileRows {
    const own = this.has(place) ? this.read(place) : undefined;
    return own && (own.rows.length > 0 || this.hasFiner(place)) ? own : this.inherited(place);
  }

  set(tile: Tile, content: TileRows): void {
    this.changed.set(tileKey(tile), { tile, content });
    for (const key of ancestorsOf([tile])) this.aboveChanged.add(key);
  }

  /** Encodes its changes, and gives the step that writes them. */
  prepare(): () => void {
    const { rows } = this.mending;
    const sets = [...this.changed.values()].map(({ tile, content }) =>
      rows.encode(tile, this.component, content, rows.encodingOf(tile, this.component) ?? this.encoding),
    );
    return () => {
      for (const set of sets) this.mending.put(set);
      for (const key of this.changed.keys()) this.stored.add(key);
      for (const key of this.aboveChanged) this.aboveStored.add(key);
    };
  }

  forgetChanges(): void {
    this.changed.clear();
    this.aboveChanged.clear();
  }
}

/** The pyramids that one job works on. */
export class RowPyramids {
  private readonly known = new Map<string, RowPyramid>();
  private readonly inUse = new Set<RowPyramid>();

  constructor(
    readonly mending: Mending,
    readonly repair: Repair,
  ) {}

  of(cell: Geocell, component: Component): RowPyramid {
    const key = `${geocellName(cell)} ${selectorTokens(component)}`;
    const pyramid = getOrAdd(this.known, key, () => new RowPyramid(this.mending, cell, component, this.repair));
    this.inUse.add(pyramid);
    return pyramid;
  }

  /** Writes what `work` changes in the pyramids that it asks for. If it fails, nothing is written. */
  async change(faults: readonly Fault[], work: () => void | Promise<void>): Promise<boolean> {
    const isDone = await this.mending.attempt(faults, async () => {
      await work();
      const writes = [...this.inUse].map((pyramid) => pyramid.prepare());
      for (const write of writes) write();
    });
    for (const pyramid of this.inUse) pyramid.forgetChanges();
    this.inUse.clear();
    return isDone;
  }
}
