/** Depths under water, from soundings, depth curves and depth areas. */
import { meets } from "../../geometry/box.js";
import { boxOfGrid, drawInside, drawTouched, penOf } from "../../geometry/draw.js";
import { polygonRegion } from "../../geometry/region.js";
import type { Tile } from "../../store/names/tile.js";
import { gridOf } from "../../store/rasters/components.js";
import { clamped } from "../../util.js";
import { Relief, postsIn } from "../relief.js";
import { type Field, type Item, type Scene, areasOf, valueOf } from "../scene.js";
import { Surface } from "../surface.js";

/** Soundings are far apart, and a stiffer plate would swing between them. */
const SLACK = 8;
/** A depth of 0 is dry at any tide. */
const SHALLOWEST = 0.1;

/** Undefined if no source has depths. */
export function fieldOf(scene: Scene): Field | undefined {
  const relief = new Relief(scene);
  const { items, cell, depths, sounded: covers, shores } = relief;
  if (covers.length === 0) return undefined;
  const hasDepths = ({ shape, box: own }: Item): boolean => {
    const near = depths.filter(({ path }) => meets(own, [path[0], path[1], path[0], path[1]]));
    const region = near.length > 0 ? polygonRegion([shape]) : undefined;
    return near.some(({ path }) => region?.reaches("point", [path.subarray(0, 3)]));
  };
  const inland = areasOf(items, "lake", "river").filter(hasDepths);
  const bands = areasOf(items, "depth").flatMap((item) => {
    const [least, greatest = 0] = [valueOf(item, "least depth"), valueOf(item, "greatest depth")];
    return least === undefined ? [] : { ...item, least, greatest: greatest > least ? greatest : Infinity };
  });
  const marks = [...depths, ...shores.map((path) => ({ path, z: 0 }))];
  const surface =
    depths.length > 0
      ? new Surface(marks, cell, relief.boxRound(covers), Math.max(...covers.map(({ lod }) => lod)), SLACK)
      : undefined;
  const soundings = depths.filter(({ path }) => path.length === 3);
  const water = polygonRegion([...relief.sea, ...inland].map(({ shape }) => shape));

  const draw = (tile: Tile): Float32Array[] | undefined => {
    const grid = gridOf(tile, true);
    const bounds = boxOfGrid(grid);
    const isCovered = postsIn(covers, grid);
    const isWet = relief.seaOn(grid, false);
    for (const { shape } of inland) drawInside(shape, grid, penOf(isWet, 1));
    // The posts round a sounding keep its depth, whatever area or shore is near.
    const SOUNDED = 2;
    for (const { path } of soundings)
      if (
        meets(bounds, [path[0], path[1], path[0], path[1]]) &&
        (relief.sea.length === 0 || water.reaches("point", [path]))
      )
        drawTouched("point", [path], grid, penOf(isWet, SOUNDED));
    if (!isWet.some((wet, i) => wet && isCovered[i])) return undefined;
    const posts = surface?.on(tile) ?? new Float32Array(isWet.length).fill(NaN);
    for (const { shape, least, greatest } of bands.filter((band) => meets(band.box, bounds)))
      drawInside(shape, grid, (start, end) => {
        const middle = greatest < Infinity ? (least + greatest) / 2 : least;
        for (let i = start; i < end; i++)
          if (isWet[i] !== SOUNDED) posts[i] = Number.isNaN(posts[i]) ? middle : clamped(posts[i], least, greatest);
      });
    for (let i = 0; i < posts.length; i++) posts[i] = isWet[i] && isCovered[i] ? Math.max(posts[i], SHALLOWEST) : NaN;
    return [posts];
  };
  return { covers, draw };
}
