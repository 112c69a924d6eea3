/** Builds the geocells whose generated features had to wait for the terrain, and those whose terrain has changed under them. */
import { type Box, grown, meets } from "../../geometry/box.js";
import { isSameComponent } from "../../store/names/datasets.js";
import { type Geocell, geocellBounds, geocellName } from "../../store/names/geocell.js";
import { tileFileAt, tilePath } from "../../store/names/tile-file.js";
import { childrenOf, tileBounds } from "../../store/names/tile.js";
import { TERRAIN } from "../../store/rasters/components.js";
import { BEYOND } from "../../synthesis/works.js";
import { readsBeyond } from "../../tiling/tally.js";
import { compareText, groupBy } from "../../util.js";
import { buildGeocells } from "../rebuilding.js";
import type { Update } from "../update.js";
import { furnishedRound } from "./furnishing.js";

/** Degrees beyond its border at which any geocell may ask for the terrain's height. */
const RIM = 0.003;

/** The geocells that stand on terrain which has changed, or near it. Only a tile without finer ones counts. */
function cellsOnNewTerrain(update: Update): Geocell[] {
  const draft = update.draftView();
  const tiles = update.files.flatMap(({ path }) => {
    const file = path.includes("/001_") ? tileFileAt(path) : undefined;
    const isTerrain = file && isSameComponent(file.component, TERRAIN);
    return isTerrain && childrenOf(file.tile).some((child) => !draft.resolve(tilePath(child, TERRAIN)))
      ? file.tile
      : [];
  });
  return [...groupBy(tiles, geocellName).values()].flatMap((own) =>
    furnishedRound(update, own[0]).flatMap(({ cell, shift }) => {
      const [west, south, east, north] = grown(geocellBounds(cell), readsBeyond(update.view, cell) ? 2 * BEYOND : RIM);
      const reach: Box = [west + shift, south, east + shift, north];
      return own.some((tile) => meets(tileBounds(tile), reach)) ? cell : [];
    }),
  );
}

export async function furnishGeocells(update: Update): Promise<void> {
  const { geocellChanges, rebuilt, transaction, view } = update;
  const planned = new Map(geocellChanges.map((change) => [geocellName(change.cell), change]));
  const sketched = rebuilt.filter(({ isSketch }) => isSketch).map(({ cell }) => cell);
  const reading = sketched.flatMap((own) =>
    furnishedRound(update, own).flatMap(({ cell }) => (readsBeyond(view, cell) ? cell : [])),
  );
  const cells = new Map(
    [...sketched, ...reading, ...cellsOnNewTerrain(update)].map((cell) => [geocellName(cell), cell]),
  );
  const due = [...cells]
    .sort(([a], [b]) => compareText(a, b))
    .flatMap(([name, cell]) => {
      if (transaction.mayRebuild(cell)) return planned.get(name) ?? { cell };
      update.warn(`${name} is on another volume, so what is generated there does not show this change`);
      return [];
    });
  const standing = rebuilt.filter(({ cell }) => !cells.has(geocellName(cell)));
  for (const result of rebuilt) if (!result.isSketch && !standing.includes(result)) update.takeBack(result);
  const results = await buildGeocells(update, due);
  // A geocell that the change only touches has nothing to report of its sources.
  update.rebuilt = standing.concat(
    results.map((result) =>
      planned.has(geocellName(result.cell)) ? result : { ...result, models: undefined, superseded: [] },
    ),
  );
}
