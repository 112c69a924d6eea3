import { creditLine } from "../../formats/marking.js";
import { readHead } from "../../files.js";
import { HEADER_SIZE, readShpHeader } from "../../formats/shapefile/shp.js";
import { type Box, spanOf } from "../../geometry/box.js";
import { type Pyramid, selectTiles } from "../../overlay/pyramid.js";
import { datasetOf } from "../../store/names/datasets.js";
import { geocellBounds } from "../../store/names/geocell.js";
import { tilePath } from "../../store/names/tile-file.js";
import { tileBounds } from "../../store/names/tile.js";
import { IMAGERY, TERRAIN } from "../../store/rasters/components.js";
import { kindOf } from "../../store/vectors/components.js";
import { MATERIAL_TABLE } from "../../store/vectors/materials.js";
import { describeMarking } from "../../versions/marking.js";
import { chainCredits, chainMarking } from "../../versions/records.js";
import type { Summary } from "../protocol.js";
import { type CachedVersion, type Target, cachedVersion } from "./cached-version.js";

/** So many geocells are looked into, and so many tiles are measured by their headers. */
const [SURVEYED, MEASURED] = [256, 2000];

function contentBoxes({ view }: CachedVersion, pyramids: readonly Pyramid[]): Box[] {
  // The tile of a model archive says less about where its models are than their features do.
  const telling = pyramids.filter(({ component }) => datasetOf(component.dataset).members === undefined);
  const leaves = (telling.length > 0 ? telling : pyramids).flatMap((pyramid) =>
    selectTiles(pyramid).flatMap(({ tile, quadrants }) => (quadrants ? [] : { tile, component: pyramid.component })),
  );
  return leaves.flatMap(({ tile, component }) => {
    const shp = leaves.length <= MEASURED && kindOf(component) ? view.resolve(tilePath(tile, component)) : undefined;
    // Its points are where the generated models are that stand for them.
    if (shp?.size === HEADER_SIZE) return [];
    return [shp ? readShpHeader(readHead(shp.file, HEADER_SIZE), shp.file).bounds : tileBounds(tile)];
  });
}

export function summary({ target }: { target: Target }): Summary {
  const cached = cachedVersion(target);
  const { cells } = cached.overview();
  const stride = Math.ceil(cells.length / SURVEYED);
  const pyramids = cells
    .filter((_, i) => i % stride === 0)
    .flatMap((cell) => cached.bitmaps.allIn(cell))
    .filter(({ component, tiles }) => component.dataset !== MATERIAL_TABLE.dataset && tiles.size > 0);
  const codes = new Set(pyramids.map(({ component }) => component.dataset));
  const mayHave = ({ dataset }: { dataset: number }): boolean => stride > 1 || codes.has(dataset);
  const boxes = stride > 1 ? cells.map(geocellBounds) : contentBoxes(cached, pyramids);
  const marking = chainMarking(cached.view.chain);
  return {
    version: target.version,
    marking: marking && describeMarking(marking),
    credits: creditLine(chainCredits(cached.view.chain)),
    extent: boxes.length > 0 ? spanOf(boxes) : null,
    geocells: cells.length,
    datasets: [...codes].sort((a, b) => a - b).map((code) => ({ code, name: datasetOf(code).name })),
    rasters: [...(mayHave(IMAGERY) ? ["imagery" as const] : []), ...(mayHave(TERRAIN) ? ["terrain" as const] : [])],
  };
}
