/** The terrain that generated features stand on. */
import { METRES_PER_DEGREE } from "../../geometry/geodesy.js";
import type { Path } from "../../geometry/path.js";
import { type Grid, nearestPlace } from "../../geometry/sampling.js";
import { sha256 } from "../../hash.js";
import { type Posts, type Stretch, TerrainPosts, heightIn, stretchAt } from "../../overlay/heights.js";
import { GENERATED, Origins } from "../../overlay/origins.js";
import type { Overlay } from "../../overlay/overlay.js";
import { Rasters } from "../../overlay/rasters.js";
import type { KindSettings } from "../../store/generation.js";
import { type Geocell, geocellName } from "../../store/names/geocell.js";
import { type Tile, rootTile, tileKey } from "../../store/names/tile.js";
import { TERRAIN, gridOf, stepOf } from "../../store/rasters/components.js";
import type { Land, Probe } from "../../synthesis/site.js";
import { bytesOf, clamped, getOrAdd } from "../../util.js";

const DECODED_BYTES = 32 << 20;
/** Paths are taken in squares of this many to a degree, so that each tile is read about once. */
const SQUARES = 64;

/** All or none of it may be shaped, or those of its posts that were generated. */
type Shaping = boolean | Uint8Array;

function wrapped(lon: number): number {
  return lon >= 180 ? lon - 360 : lon < -180 ? lon + 360 : lon;
}

/** The middle of a stretch of terrain. */
export type Middle = [lon: number, lat: number];

function middleOf({ box }: Stretch): Middle {
  return [(box[0] + box[2]) / 2, (box[1] + box[3]) / 2];
}

function isIn({ box }: Stretch, lon: number, lat: number): boolean {
  return lon >= box[0] && lat >= box[1] && lon < box[2] && lat < box[3];
}

/** Hears of each stretch that is looked at. */
type Watcher = (stretch: Stretch) => void;

export class StoredLand implements Land {
  readonly mayShape: boolean;
  private readonly rasters: Rasters;
  private readonly posts: TerrainPosts;
  private readonly origins = new Map<string, Origins>();
  private readonly shapings = new WeakMap<Posts, Shaping>();
  private readonly digests = new Map<string, string>();
  private last: Stretch | undefined;

  constructor(
    view: Overlay,
    cell: Geocell,
    private readonly earthworks: KindSettings | undefined,
  ) {
    this.rasters = new Rasters(view, DECODED_BYTES);
    this.posts = new TerrainPosts(this.rasters);
    const hasTerrain = earthworks !== undefined && this.rasters.tiles.reaches(rootTile(cell), TERRAIN);
    this.mayShape =
      hasTerrain && (earthworks.overMeasured === true || Object.keys(this.originsOf(cell).masks).length > 0);
  }

  stepAt(lon: number, lat: number, watch?: Watcher): number {
    const stretch = this.stretchAt(wrapped(lon), lat);
    watch?.(stretch);
    return METRES_PER_DEGREE * stepOf(stretch.tile?.lod ?? 0);
  }

  /** The same land, which adds to `seen` where it is looked at. */
  watched(seen: Map<string, Middle>): Land {
    let last: Stretch | undefined;
    const watch = (stretch: Stretch): void => {
      if (stretch !== last) seen.set(String(stretch.box), middleOf(stretch));
      last = stretch;
    };
    return {
      mayShape: this.mayShape,
      stepAt: (lon, lat) => this.stepAt(lon, lat, watch),
      probe: (paths) => this.probe(paths, watch),
    };
  }

  /** A hash of all that can be asked of the stretch round a place. */
  async digestAt([lon, lat]: Middle): Promise<string> {
    const { box, tile } = this.stretchAt(lon, lat);
    return `${String(box)} ${tile ? await this.digestOf(tile) : String(this.rasters.defaultOf(TERRAIN))}`;
  }

  async probe(paths: readonly Path[], watch?: Watcher): Promise<Probe[]> {
    const probes = paths.map(({ length }) => ({
      z: new Float64Array(length / 3),
      mayShape: new Uint8Array(length / 3),
    }));
    const squares = paths.map((path) => Math.floor(SQUARES * path[1]) * 1e5 + Math.floor(SQUARES * path[0]));
    const [otherwise] = this.rasters.defaultOf(TERRAIN);
    let stretch: Stretch | undefined;
    let posts: Posts | undefined;
    let shaping: Shaping = false;
    let own: Grid | undefined;
    for (const n of [...paths.keys()].sort((a, b) => squares[a] - squares[b])) {
      const path = paths[n];
      const { z, mayShape } = probes[n];
      for (let i = 0; i < z.length; i++) {
        const lon = wrapped(path[3 * i]);
        const lat = clamped(path[3 * i + 1], -90, 90);
        if (!stretch || !isIn(stretch, lon, lat)) {
          stretch = this.stretchAt(lon, lat);
          watch?.(stretch);
          posts = stretch.tile && (await this.posts.of(stretch.tile));
          own = stretch.tile && gridOf(stretch.tile, true);
          shaping = stretch.tile && posts ? await this.shapingOf(stretch.tile, posts) : false;
        }
        z[i] = posts ? heightIn(posts, lon, lat) : otherwise;
        if (typeof shaping === "boolean") mayShape[i] = Number(shaping);
        else if (own) mayShape[i] = Number(shaping[nearestPlace(own, lon, lat)] === GENERATED);
      }
    }
    return probes;
  }

  private stretchAt(lon: number, lat: number): Stretch {
    if (!this.last || !isIn(this.last, lon, lat)) this.last = stretchAt(this.rasters, lon, lat);
    return this.last;
  }

  private async digestOf(tile: Tile): Promise<string> {
    const key = `${geocellName(tile)} ${tileKey(tile)}`;
    const known = this.digests.get(key);
    if (known !== undefined) return known;
    const posts = await this.posts.of(tile);
    const shaping = await this.shapingOf(tile, posts);
    const mask = typeof shaping === "boolean" ? String(shaping) : sha256(shaping);
    const digest = `${key} ${sha256(bytesOf(posts.values))} ${mask}`;
    this.digests.set(key, digest);
    return digest;
  }

  private originsOf(cell: Geocell): Origins {
    return getOrAdd(this.origins, geocellName(cell), () => new Origins(this.rasters, cell, TERRAIN));
  }

  private async shapingOf(tile: Tile, posts: Posts): Promise<Shaping> {
    if (!this.mayShape || this.earthworks?.overMeasured) return this.mayShape;
    const origins = this.originsOf(tile);
    if (!this.shapings.has(posts))
      this.shapings.set(posts, origins.masks[tileKey(tile)] !== undefined && (await origins.of(tile)));
    return this.shapings.get(posts) ?? false;
  }
}
