import { LRUCache } from "lru-cache";
import { Bitmaps } from "../../overlay/bitmaps.js";
import { Overlay } from "../../overlay/overlay.js";
import { Rasters } from "../../overlay/rasters.js";
import { Describer } from "../../query/describe.js";
import { regionOf } from "../../store/names/area.js";
import { once } from "../../util.js";
import { Store } from "../../versions/store.js";
import { chainFrom, openView } from "../../versions/view.js";
import { Overview } from "./overview.js";

/** What a request reads. It names no channel, so a switch does not reach a request that has begun. */
export interface Target {
  path: string;
  /** For a store: the folder of the version or the base; null if it is empty. */
  folder?: string | null;
  version: string | null;
  /** Differs whenever the content may. */
  tag: string;
}

const [OPEN_VERSIONS, RASTER_BYTES] = [3, 64 << 20];

/** One version, with what a thread keeps of it between requests. */
export class CachedVersion {
  readonly store: Store | undefined;
  readonly view: Overlay;
  readonly bitmaps: Bitmaps;
  readonly describer: Describer;
  readonly sheetKeys = new LRUCache<string, string>({ max: 10_000 });
  readonly rasters = once(() => new Rasters(this.view, RASTER_BYTES));
  readonly overview = once(() => new Overview(this.bitmaps.cellsIn(regionOf({}))));

  constructor({ path, folder }: Target) {
    this.store = folder === undefined ? undefined : Store.open(path);
    this.view = this.store ? new Overlay(chainFrom(this.store, folder ?? undefined)) : openView(path).view;
    this.bitmaps = new Bitmaps(this.view);
    this.describer = new Describer(this.view);
  }
}

const cache = new LRUCache<string, CachedVersion>({ max: OPEN_VERSIONS });

export function cachedVersion(target: Target): CachedVersion {
  const cached = cache.get(target.tag) ?? new CachedVersion(target);
  cache.set(target.tag, cached);
  return cached;
}
