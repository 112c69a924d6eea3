/** Finds where the values are of rasters that have no strata: in the versions that ingested them, or else in the tiles. */
import { join } from "node:path";
import { isFolder } from "../../files.js";
import { Overlay } from "../../overlay/overlay.js";
import { componentOfRecord, footprintOf, shareGround } from "../../sources/rasters/records.js";
import { boxesOf } from "../../store/names/area.js";
import { geocellFolder, geocellName } from "../../store/names/geocell.js";
import { MAX_LOD, rootTile } from "../../store/names/tile.js";
import { rasterName } from "../../store/rasters/components.js";
import { sourceKey } from "../../store/vectors/feature.js";
import type { Edition, RecoverJob } from "../../tiling/strata/recover-job.js";
import { getOrAdd } from "../../util.js";
import { Ancestry } from "../../versions/ancestry.js";
import { isSameFile } from "../../versions/changes.js";
import { type PaintedSource, type Painting, paintingPath, readPainting } from "../../versions/paintings.js";
import { type SourceRecord, geocellsOf, readSources, sourcePaths, unrecordedIn } from "../../versions/sources.js";
import type { StoredVersion } from "../../versions/store.js";
import { type Place, placeName, stratumId } from "../../versions/strata.js";
import type { Transaction } from "../../versions/transaction.js";

/** An ingest that gave a source's values in one place. */
interface Ingest {
  /** Its place in the history. */
  at: number;
  painting: Painting;
  own: PaintedSource;
}

/** The degrees across and down a raster's pixels, from the size in its description. */
function pixelOf({ description, bounds }: SourceRecord): [number, number] | undefined {
  const [, width, height] = /^(\d+) by (\d+)/.exec(description ?? "") ?? [];
  if (!bounds || !width || bounds[0] > bounds[2]) return undefined;
  return [(bounds[2] - bounds[0]) / Number(width), (bounds[3] - bounds[1]) / Number(height)];
}

export class Recovery {
  /** The version's own rasters that have no strata, from the lowest. */
  readonly sources: SourceRecord[];
  private readonly ancestry: Ancestry | undefined;
  /** Oldest first, each with the place of its parent. */
  private readonly history: { version: StoredVersion; view: Overlay; parent: number }[];
  private readonly paintings = new Map<string, { at: number; painting: Painting }[]>();
  private readonly all: SourceRecord[];

  /** `view` is that of `version`, and `given` are some of its rasters. */
  constructor(
    private readonly transaction: Transaction,
    private readonly view: Overlay,
    version: string | undefined,
    given: readonly SourceRecord[],
  ) {
    const ancestry = transaction.store && new Ancestry(transaction.store);
    const versions = ancestry && version !== undefined ? ancestry.historyOf(ancestry.named(version)) : [];
    this.ancestry = ancestry;
    this.all = readSources(view);
    this.history = versions.map((each) => ({
      version: each,
      view: ancestry?.viewOf(each) ?? view,
      parent: versions.findIndex((other) => other === ancestry?.parentOf(each)),
    }));
    const ranked = given.map((record) => {
      const last = this.placesOf(record).flatMap((place) => this.ingestsOf(record, place).slice(0, 1));
      const at = Math.max(-1, ...last.map((each) => each.at));
      const latest = last.find((each) => each.at === at);
      return { record, at, lod: footprintOf(record).lod, n: latest?.painting.sources.indexOf(latest.own) ?? 0 };
    });
    this.sources = ranked.sort((a, b) => a.at - b.at || a.lod - b.lod || a.n - b.n).map(({ record }) => record);
  }

  jobsOf(record: SourceRecord): RecoverJob[] {
    const { transaction, view } = this;
    return this.placesOf(record).map((place) => {
      const name = geocellName(place.cell);
      const others = this.all.filter(
        (each) => name in each.geocells && each.product === record.product && sourceKey(each) !== sourceKey(record),
      );
      const isAlone = others.length === 0;
      const ingests = this.ingestsOf(record, place);
      const covering = ingests.map(({ painting, own }) =>
        painting.sources.slice(painting.sources.indexOf(own) + 1).filter((other) => shareGround(own, other)),
      );
      const editions = ingests.map(({ at, painting, own }, i): Edition => {
        const beside = covering[i].flatMap(({ bounds }) => boxesOf(bounds));
        const { chain } = this.history[at].view;
        return { chain, lod: own.lod, within: boxesOf(own.bounds), beside, given: painting.tiles };
      });
      const mixed = others.filter(
        (other) => editions.length === 0 && shareGround(footprintOf(other), footprintOf(record)),
      );
      const hiding = others.filter((other) => covering.flat().some(({ key }) => key === sourceKey(other)));
      if (editions.length === 0) editions.push(this.asShown(record, place, isAlone, mixed.length > 0));
      const layers = [view, ...editions].flatMap(({ chain }) => chain);
      transaction.checkMayTake(layers.filter(({ root }) => isFolder(join(root, geocellFolder(place.cell)))));
      return {
        place,
        stratum: {
          id: stratumId(record),
          mixedWith: mixed.length > 0 ? mixed.map(stratumId) : undefined,
          hiddenBy: hiding.length > 0 ? hiding.map(stratumId) : undefined,
          isGrey: true,
          compression: transaction.compression,
          tiles: {},
        },
        editions,
        extent: footprintOf(record).bounds,
        pixel: pixelOf(record),
        current: view.chain,
        isAlone,
        chain: transaction.ownChain,
        staging: transaction.draft(),
      };
    });
  }

  private placesOf(record: SourceRecord): Place[] {
    return geocellsOf([record]).map((cell) => ({ cell, component: componentOfRecord(record) }));
  }

  /**
   * One that has its geocell to itself also gets what its earlier editions left there. One that is mixed with others is
   * taken at every LOD, since its own has their values too.
   */
  private asShown(record: SourceRecord, { cell, component }: Place, isAlone: boolean, isMixed: boolean): Edition {
    const { lod, bounds } = footprintOf(record);
    const hasAll = isAlone && !new Overlay(this.transaction.baseChain).resolveTile(rootTile(cell), component);
    return {
      chain: this.view.chain,
      lod: hasAll || isMixed ? MAX_LOD : lod,
      within: hasAll ? undefined : boxesOf(bounds),
      beside: [],
      unrecorded: unrecordedIn(this.all, rasterName(component)),
    };
  }

  /** Newest first: the ingest of its present edition, and those of the editions that it was laid over. */
  private ingestsOf(record: SourceRecord, place: Place): Ingest[] {
    const { history, ancestry, view } = this;
    const path = sourcePaths(record).record;
    const has = (at: number): boolean => at >= 0 && history[at].view.resolve(path) !== undefined;
    const all = this.paintingsIn(place).flatMap(({ at, painting }) => {
      const own = painting.sources.findLast(({ key }) => key === sourceKey(record));
      return own && has(at) ? { at, painting, own } : [];
    });
    const last = all.findLast(({ at }) => isSameFile(history[at].view.resolve(path), view.resolve(path))) ?? all.at(-1);
    if (!last) return [];
    const earlier = new Set(ancestry?.historyOf(history[last.at].version));
    const removal = history.findLastIndex(({ version, parent }, at) => earlier.has(version) && has(parent) && !has(at));
    return all.filter(({ at }) => earlier.has(history[at].version) && at > removal).reverse();
  }

  private paintingsIn(place: Place): { at: number; painting: Painting }[] {
    return getOrAdd(this.paintings, placeName(place), () => {
      const path = paintingPath(place.cell, place.component);
      return this.history.flatMap(({ view, parent }, at) => {
        const isNew = !isSameFile(view.resolve(path), parent < 0 ? undefined : this.history[parent].view.resolve(path));
        const painting = isNew ? readPainting(view, place.cell, place.component) : undefined;
        return painting ? { at, painting } : [];
      });
    });
  }
}
