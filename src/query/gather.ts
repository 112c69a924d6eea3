import { type Box, meets, union } from "../geometry/box.js";
import type { Overlay } from "../overlay/overlay.js";
import { type Pyramid, findPyramids, readSelection, selectTiles } from "../overlay/pyramid.js";
import { Cuts, rejoin } from "../overlay/rejoin.js";
import { boxesOf } from "../store/area.js";
import { kindOf } from "../store/components.js";
import { type Component, componentKey } from "../store/datasets.js";
import { type VectorFeature, featureKey } from "../store/feature.js";
import { type Geocell, geocellBounds, geocellName } from "../store/geocell.js";
import { getOrAdd } from "../util.js";

/** All of one source feature that one component holds. */
export interface Whole {
  key: string;
  component: Component;
  parts: VectorFeature[];
}

/** Reads the vector tiles of one version, and remembers which there are. */
export class TileReader {
  private readonly pyramids = new Map<string, Pyramid[]>();

  constructor(
    readonly view: Overlay,
    private readonly lod: number | undefined,
    private readonly warn: (message: string) => void,
  ) {}

  /** The geocells that may hold something in the boxes. */
  cellsIn(boxes: readonly Box[]): Geocell[] {
    const cells = this.view.geocells((south) => boxes.some((box) => box[1] <= south + 1 && box[3] >= south));
    return cells.filter((cell) => boxes.some((box) => meets(box, geocellBounds(cell))));
  }

  pyramidsIn(cell: Geocell): Pyramid[] {
    return getOrAdd(this.pyramids, geocellName(cell), () => findPyramids(this.view, cell, this.warn));
  }

  /** The features of each tile that meets the boxes. The tiles' borders are added to `cuts`. */
  *tilesOf(pyramid: Pyramid, boxes: readonly Box[], cuts?: Cuts): Generator<VectorFeature[]> {
    for (const selection of selectTiles(pyramid, this.lod, (bounds) => boxes.some((box) => meets(box, bounds)))) {
      cuts?.add(selection.tile);
      yield readSelection(this.view, pyramid, selection, this.warn);
    }
  }

  /** Finds every piece of the wanted features, given by key with their extents, and puts each together. */
  *gather(wanted: ReadonlyMap<string, Box>, components?: ReadonlySet<number>): Generator<Whole> {
    const boxes = [...new Map([...wanted.values()].map((box) => [String(box), box])).values()].flatMap(boxesOf);
    // A line along longitude 180 is stored at -180.
    boxes.push(...boxes.filter((box) => box[2] === 180).map((box): Box => [-180, box[1], -180, box[3]]));
    const found = new Map<string, Whole>();
    const cuts = new Cuts();
    for (const cell of boxes.length > 0 ? this.cellsIn(boxes) : []) {
      const bounds = geocellBounds(cell);
      const area = boxes.filter((box) => meets(box, bounds)).reduce(union);
      for (const pyramid of this.pyramidsIn(cell)) {
        const { component } = pyramid;
        if (components && !components.has(componentKey(component))) continue;
        for (const features of this.tilesOf(pyramid, [area], cuts)) {
          for (const feature of features) {
            const key = feature.source && !feature.source.merged ? featureKey(feature.source) : "";
            if (!wanted.has(key)) continue;
            getOrAdd(found, `${key} ${componentKey(component)}`, () => ({ key, component, parts: [] })).parts.push(
              feature,
            );
          }
        }
      }
    }
    for (const whole of found.values())
      yield { ...whole, parts: rejoin(kindOf(whole.component) ?? "point", whole.parts, cuts) };
  }
}
