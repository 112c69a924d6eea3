/** Plants areas, clear of roads, water and buildings. */
import { drawInside, penOf } from "../../geometry/draw.js";
import { METRES_PER_DEGREE } from "../../geometry/geodesy.js";
import { tileBounds } from "../../store/names/tile.js";
import { gridOf } from "../../store/rasters/components.js";
import { featureKey, sourceKey } from "../../store/vectors/feature.js";
import { groupBy, once, sumOf } from "../../util.js";
import { coveringsOf } from "../ground.js";
import { chanceAt } from "../noise.js";
import { type Survey, drawClearing, plotOn, stretchOf, surveysOf } from "../plots.js";
import { type Clearing, type Copy, type Fact, type Site, clearingOf, hectaresOf } from "../site.js";
import { aspectOf } from "../surface.js";
import { type Chosen, sized } from "./choice.js";

interface Wood extends Fact, Pick<Copy, "name" | "item" | "scale" | "isGuessed"> {
  /** To a hectare. */
  density: number;
}

/** Trees to a hectare, unless a rule says otherwise. They are fewer for maps that are coarser than `FULL_SCALE`. */
const DENSITY = 2;
const FULL_SCALE = 100_000;
/** A tree takes about 1 kB while its geocell is built, and each thread builds one. */
const MOST_TREES = 200_000;
/** Metres kept free beside everything: more than a pixel's error, and room for a trunk. */
const MARGIN = 4;

/** The wood of each pixel of a plot. */
const picture = once(() => new Int32Array(1 << 20));

/** One in each square of a lattice, at a place of its own in that square. */
function plant(site: Site, { tile, areas: woods, clearings }: Survey<Wood, Clearing>): void {
  const bounds = tileBounds(tile);
  const grid = gridOf(tile, false);
  const pixels = picture().fill(-1);
  const clear = penOf(pixels, -1);
  for (const [n, { shape }] of woods.entries()) drawInside(shape, grid, penOf(pixels, n));
  for (const { shape } of woods) drawClearing({ kind: "line", shape, radius: 0 }, MARGIN, tile, grid, clear);
  for (const clearing of clearings) drawClearing(clearing, MARGIN, tile, grid, clear);
  const first = ((tile.south + 90) * 360 + tile.west + 180) * 1e9;
  for (const density of groupBy(woods, (wood) => wood.density).keys()) {
    const dy = 100 / Math.sqrt(density) / METRES_PER_DEGREE;
    const dx = dy * stretchOf(tile);
    const columns = Math.ceil(aspectOf(tile) / dy) + 1;
    for (let j = Math.floor((bounds[1] - tile.south) / dy); tile.south + j * dy < bounds[3]; j++) {
      for (let i = Math.floor((bounds[0] - tile.west) / dx); tile.west + i * dx < bounds[2]; i++) {
        const lon = tile.west + (i + chanceAt(i, j, 1)) * dx;
        const lat = tile.south + (j + chanceAt(i, j, 2)) * dy;
        if (lon < bounds[0] || lon >= bounds[2] || lat <= bounds[1] || lat > bounds[3]) continue;
        const n =
          pixels[Math.floor((bounds[3] - lat) / grid.dy) * grid.width + Math.floor((lon - bounds[0]) / grid.dx)];
        if (n < 0 || woods[n].density !== density || !site.wants("models", lon, lat)) continue;
        const { name, item, scale, isGuessed } = woods[n];
        site.copies.push({
          kind: "models",
          id: first + j * columns + i,
          name,
          lon,
          lat,
          item,
          isGuessed,
          ...grownBy(scale[2], chanceAt(i, j, 3)),
        });
      }
    }
  }
}

/** A few sizes and headings keep the classes of a tile few. */
export function grownBy(usual: number, chance: number): Pick<Copy, "scale" | "heading"> {
  const size = usual * (0.8 + 0.1 * Math.floor(5 * chance));
  return { scale: [size, size, size], heading: 15 * (Math.floor(chance * 2400) % 24) };
}

/** Roads, water and pavement. */
export function openGroundIn(site: Site): Clearing[] {
  return coveringsOf(site.items).flatMap(({ item, material, width }) => {
    site.consulted.add(item);
    return item.kind === "line" || /WATER|ASPHALT/.test(material) ? clearingOf(item, width / 2) : [];
  });
}

export function plantWoods(site: Site, chosen: readonly Chosen[]): void {
  const densities = chosen.map(({ item, rule }) => {
    const thinning = Math.min(FULL_SCALE / (site.settings.scales[sourceKey(item.source)] ?? FULL_SCALE), 1) ** 2;
    return (rule.density ?? DENSITY) * thinning;
  });
  const share = Math.min(MOST_TREES / sumOf(chosen.keys(), (i) => hectaresOf(chosen[i].item) * densities[i]), 1);
  if (share < 1)
    site.warn(
      `woods were thinned to ${Math.round(100 * share)}% of their density, since a geocell has at most ${MOST_TREES} trees`,
    );
  const woods = chosen.map((each, i): Wood => {
    const { item, name } = each;
    const own = { density: densities[i] * share, name, ...sized(each) };
    const text = JSON.stringify([own, featureKey(item.source), item.material, item.attributes.RTAI]);
    return { ...own, item, shape: item.shape, box: item.box, text };
  });
  for (const survey of surveysOf(site.cell, woods, site.clearings.concat(site.once(openGroundIn)), MARGIN))
    site.plots.push(
      plotOn("woods", survey, (own) => {
        plant(own, survey);
      }),
    );
}
