import { type Box, boxOf, meets, outline } from "../../geometry/box.js";
import { boxRegion } from "../../geometry/region.js";
import { type Pyramid, type Selection, isOwnTile, selectTiles } from "../../overlay/pyramid.js";
import { ARCHIVE_BYTES } from "../../store/models/names.js";
import { datasetOf } from "../../store/names/datasets.js";
import { tilePath, tileStem } from "../../store/names/tile-file.js";
import { MAX_LOD, tileBounds, vertexLimit } from "../../store/names/tile.js";
import { kindOf } from "../../store/vectors/components.js";
import { addNew, groupBy } from "../../util.js";
import { MAX_VECTOR_ZOOM } from "../limits.js";
import { Canvas, type Tags } from "./canvas.js";
import { type Drawing, sheetOf } from "./drawings.js";
import { type MapTile, degreesOf, projected, projectedBox, squareOf } from "./mercator.js";
import { type CachedVersion, type Target, cachedVersion } from "./cached-version.js";
import { footprintTheme } from "./themes.js";

export interface TileRequest extends MapTile {
  target: Target;
}

/** A pyramid that lacks its coarse LODs shows its coarsest in their place, if that has no more tiles than this. */
const STAND_INS = 16;

/** The LOD whose grid step is about a pixel. Above the geocell that one would have too few vertices for a coast. */
function lodFor(z: number, { component, tiles }: Pyramid): number {
  const wanted = z >= MAX_VECTOR_ZOOM ? MAX_LOD : Math.max(z - 9, kindOf(component) === "point" ? -4 : -1);
  let [coarsest, count] = [MAX_LOD, 0];
  for (const { lod } of tiles.values()) {
    if (lod <= wanted) return wanted;
    if (lod <= coarsest) [coarsest, count] = [lod, lod === coarsest ? count + 1 : 1];
  }
  return count <= STAND_INS ? coarsest : wanted;
}

function* selectionsIn(
  { bitmaps, overview }: CachedVersion,
  z: number,
  { window }: Canvas,
  wants: (dataset: number) => boolean,
): Generator<[Pyramid, Selection]> {
  const box = degreesOf(window);
  for (const cell of z < overview().contentZoom ? [] : bitmaps.cellsIn(boxRegion([box])))
    for (const pyramid of bitmaps.allIn(cell).filter(({ component }) => wants(component.dataset)))
      for (const selection of selectTiles(pyramid, lodFor(z, pyramid), (bounds) => meets(bounds, box)))
        yield [pyramid, selection];
}

function drawBox(canvas: Canvas, layer: string, box: Box, tags: Tags): void {
  canvas.draw(layer, "area", [projected(outline(box))], projectedBox(box), tags);
}

/** Pixels: the least size of an area, of one that gets a label, and of a line; and the room that a dot has to itself. */
const LEAST = { area: 1, label: 24, line: 0.2, dot: 3 };
/** Pixels by which a line may be off. */
const TOLERANCE = 0.3;

function common(a: Box, b: Box): Box {
  return [Math.max(a[0], b[0]), Math.max(a[1], b[1]), Math.min(a[2], b[2]), Math.min(a[3], b[3])];
}

export function vectorTile({ target, ...tile }: TileRequest): Uint8Array {
  const [cached, canvas] = [cachedVersion(target), new Canvas(tile)];
  const { pixel } = canvas;
  const taken = new Set<string>();
  const isShown = ({ theme, kind, size, box, name, standsFor }: Drawing): boolean => {
    const area = theme === footprintTheme() ? LEAST.dot : LEAST.area;
    const least = theme.kind !== "area" ? LEAST.line : kind === "point" ? LEAST.label : area;
    if (tile.z < (theme.zoom ?? 0) || size < least * pixel || (standsFor ?? 0) > LEAST.dot * pixel) return false;
    if (kind !== "point" || tile.z >= MAX_VECTOR_ZOOM) return true;
    const spot = box.slice(0, 2).map((value) => Math.floor(value / (LEAST.dot * pixel)));
    const key = `${theme.id} ${theme.kind === "area" ? name : spot.join()}`;
    return addNew(taken, key);
  };
  // GDAL refuses a tile that has a feature without attributes.
  for (const box of cached.overview().coverageOf(tile)) drawBox(canvas, "coverage", box, { south: box[1] });
  for (const [{ component }, { tile: own, quadrants }] of selectionsIn(cached, tile.z, canvas, () => true)) {
    if (!kindOf(component) || (quadrants && isOwnTile(cached.view, own, component))) continue;
    const stem = tileStem(own, component);
    const { drawings } = sheetOf(cached, own, component);
    for (const window of quadrants?.map((box) => common(projectedBox(box), canvas.window)) ?? [canvas.window]) {
      for (const drawing of drawings) {
        if (!meets(drawing.box, window) || !isShown(drawing)) continue;
        const { theme, kind, shape, box, code, name, row } = drawing;
        canvas.draw(theme.id, kind, shape, box, { FACC: code, name, tile: stem, row }, TOLERANCE * pixel, window);
      }
    }
  }
  return canvas.encode();
}

/** The tiles of one dataset that the map reads at a zoom. Each is as full as its fullest file is against CDB's limit. */
export function gridTile({ target, dataset, ...tile }: TileRequest & { dataset: number }): Uint8Array {
  const [cached, canvas] = [cachedVersion(target), new Canvas(tile)];
  const isArchive = datasetOf(dataset).members !== undefined;
  const found = [...selectionsIn(cached, tile.z, canvas, (code) => code === dataset)];
  const places = groupBy(
    found.filter(([, { quadrants }]) => !quadrants),
    ([, selection]) => String(tileBounds(selection.tile)),
  );
  for (const files of places.values()) {
    const measured = files.map(([{ component }, { tile: own }]) => {
      const bytes = cached.view.resolve(tilePath(own, component))?.size ?? 0;
      const vertices = kindOf(component) && sheetOf(cached, own, component).vertices;
      const share = vertices === undefined ? (isArchive ? bytes / ARCHIVE_BYTES : 1) : vertices / vertexLimit(own.lod);
      return { own, tags: { tile: tileStem(own, component), lod: own.lod, fullness: Math.round(100 * share) } };
    });
    const [{ own, tags }] = measured.sort((a, b) => b.tags.fullness - a.tags.fullness);
    const [left, top, right, bottom] = common(projectedBox(tileBounds(own)), squareOf(tile));
    const middle = [Float64Array.of((left + right) / 2, (top + bottom) / 2, 0)];
    drawBox(canvas, "grid", tileBounds(own), tags);
    if (Math.min(right - left, bottom - top) > 2 * LEAST.label * canvas.pixel)
      canvas.draw("grid", "point", middle, boxOf(middle), tags);
  }
  return canvas.encode();
}
