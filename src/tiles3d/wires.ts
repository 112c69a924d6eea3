import { posix } from "node:path";
import { LRUCache } from "lru-cache";
import { boxOf, covers, meets } from "../geometry/box.js";
import { lengthInMetres } from "../geometry/geodesy.js";
import { vectorAt } from "../geometry/solid/facets.js";
import type { Vector } from "../geometry/solid/matrix.js";
import { clip } from "../geometry/split.js";
import { TileReader } from "../features/gather.js";
import { type Feature, toGeoJson } from "../features/geojson.js";
import { withModels } from "../query/models.js";
import { type QueryOptions, wholesIn } from "../features/wholes.js";
import { wiresIn } from "../query/wires/wires.js";
import { isGenerated } from "../store/generation.js";
import { first } from "../store/models/names.js";
import { regionOf } from "../store/names/area.js";
import { geocellName } from "../store/names/geocell.js";
import { type Tile, parentOf, tileBounds, tileKey } from "../store/names/tile.js";
import { POWER_LINES } from "../store/vectors/components.js";
import type { Attributes } from "../store/vectors/feature.js";
import { Batch, colourOf } from "./batch.js";
import type { Content } from "./content.js";
import { rowOf } from "./features.js";
import type { Ground } from "./ground.js";
import type { Standing } from "./models.js";
import { texelOf } from "./tree.js";
import type { Plan, World } from "./world.js";

/** Wires are drawn from this LOD on, where pylons are some pixels high. They are worked out for a tile of it at once. */
const FIRST_LOD = 3;
/** A wire sags by a share of its span, but no lower than a share of its height at the pylons. */
const SAG = { ofSpan: 0.025, ofHeight: 0.35, segments: 8 };
/** A line is a pixel wide however far off it is, so it fades with the metres of a texel. */
const FADING = { from: 2, most: 0.6 };

function attributesOf({ properties }: Feature): Attributes {
  const plain = Object.entries(properties).filter(([name, value]) => name !== "role" && typeof value !== "object");
  return Object.fromEntries(plain) as Attributes;
}

/** The wires of power lines, and the pylons that the lines themselves name. */
export class Wires {
  private readonly blocks = new LRUCache<string, Feature[]>({ max: 16 });

  constructor(private readonly world: World) {}

  /** Draws the wires, and returns the pylons that are still to be drawn. */
  async draw(content: Content, plan: Plan, ground: Ground): Promise<Standing[]> {
    const { world } = this;
    const { tile, box, lod, error } = plan;
    if (error > 0 && lod < FIRST_LOD) return [];
    if (world.features.within(tile, box, lod, ({ dataset }) => dataset === POWER_LINES).length === 0) return [];
    const [batch, pylons] = [new Batch("lines"), new Array<Standing>()];
    const colour = colourOf(
      "#2c2c30",
      255 * (error > 0 ? Math.min(FADING.from / texelOf(tile), FADING.most) : FADING.most),
    );
    for (const feature of await this.blockOf(tile)) {
      const {
        geometry,
        properties: { component, source, model, AHGT },
      } = feature;
      const own = { attributes: attributesOf(feature), component, source };
      if (geometry.type === "Point" && model && component.dataset === POWER_LINES && !isGenerated(source)) {
        const [lon, lat, z = 0] = geometry.coordinates;
        pylons.push({
          ...own,
          shape: [Float64Array.of(lon, lat, z)],
          names: [model.member ?? posix.basename(model.path)],
        });
      }
      if (geometry.type !== "LineString") continue;
      const ends = geometry.coordinates as Vector[];
      if (!meets(boxOf([Float64Array.from(ends.flat())]), box)) continue;
      const path = await this.hang(ends, AHGT === true, plan, ground);
      const pieces = clip("line", [path], box).inside;
      const id = pieces.length > 0 ? content.addFeature(rowOf(own)) : 0;
      for (const [piece] of pieces)
        for (let at = 0; at < piece.length; at += 3) {
          batch.addVertex(content.frame.place(vectorAt(piece, at)), colour, id);
          if (at > 0) batch.indices.push(batch.length - 2, batch.length - 1);
        }
    }
    content.add(batch, { name: "wires", isUnlit: true, alphaMode: "BLEND" });
    return pylons;
  }

  private async hang(
    ends: readonly Vector[],
    isAbsolute: boolean,
    { box, lod }: Plan,
    ground: Ground,
  ): Promise<Float64Array> {
    const floors: number[] = [];
    for (const [lon, lat] of ends)
      floors.push(
        covers(box, [lon, lat, lon, lat])
          ? ground.heightAt(lon, lat)
          : await this.world.terrain.heightAt(lat, lon, lod),
      );
    const [from, to] = ends.map(([lon, lat, z], i) => [lon, lat, isAbsolute ? z : z + floors[i]]);
    const clearance = Math.max(Math.min(from[2] - floors[0], to[2] - floors[1]), 0);
    const sag = Math.min(SAG.ofSpan * lengthInMetres(Float64Array.of(...from, ...to)), SAG.ofHeight * clearance);
    return new Float64Array(3 * (SAG.segments + 1)).map((_, at) => {
      const [axis, t] = [at % 3, Math.floor(at / 3) / SAG.segments];
      return from[axis] + (to[axis] - from[axis]) * t - (axis === 2 ? 4 * sag * t * (1 - t) : 0);
    });
  }

  private async blockOf(tile: Tile): Promise<Feature[]> {
    let block = tile;
    while (block.lod > FIRST_LOD) block = parentOf(block);
    const [{ finder, lastLod, warn }, key] = [this.world, geocellName(block) + tileKey(block)];
    let features = this.blocks.get(key);
    if (features) return features;
    features = [];
    const query = (options: QueryOptions): AsyncIterable<Feature> =>
      withModels(this.query(options), finder, () => null, options);
    for await (const feature of wiresIn(query, finder, { bbox: tileBounds(block), lod: lastLod, onWarning: warn }))
      features.push(feature);
    this.blocks.set(key, features);
    return features;
  }

  /** Of GSFeature and GTFeature only the man-made points are read. The others are mostly trees, and no pylons. */
  private async *query(options: QueryOptions): AsyncGenerator<Feature> {
    for (const dataset of (options.datasets ?? []).map(Number)) {
      const only = dataset === POWER_LINES ? undefined : first(dataset);
      const reader = new TileReader(this.world.bitmaps, { ...options, datasets: [dataset] }, only);
      for await (const { component, parts } of wholesIn(reader, regionOf(options))) yield toGeoJson(component, parts);
    }
  }
}
