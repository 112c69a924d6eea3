/** Reads the features that generation follows from, where they are not those of the geocell being built. */
import { readFileSync } from "node:fs";
import { type Box, boxOf, meets } from "../../geometry/box.js";
import { shifted } from "../../geometry/geodesy.js";
import { loadGeos } from "../../geometry/geos.js";
import { type Kind, type Shape, canonicalRing, comparePaths, isClosed } from "../../geometry/path.js";
import { withRepair } from "../../geometry/repair.js";
import { NearbyFeatures } from "../../overlay/features.js";
import type { Overlay } from "../../overlay/overlay.js";
import { isGenerated } from "../../store/generation.js";
import { GS_FEATURES } from "../../store/models/names.js";
import { type Component, componentKey, componentOfKey } from "../../store/names/datasets.js";
import {
  type Geocell,
  geocellBounds,
  geocellName,
  geocellsAround,
  geocellsMeeting,
} from "../../store/names/geocell.js";
import { datasetPath } from "../../store/names/tile-file.js";
import { unamended } from "../../store/vectors/amendment.js";
import { HYDROGRAPHY, RAILROADS, ROADS, kindOf } from "../../store/vectors/components.js";
import type { VectorFeature } from "../../store/vectors/feature.js";
import { MATERIAL_TABLE, MaterialTable } from "../../store/vectors/materials.js";
import type { Reading } from "../../synthesis/kinds.js";
import { type Item, compareItems } from "../../synthesis/scene.js";
import { BEYOND, isSeenBeyond } from "../../synthesis/works.js";
import { getOrAdd } from "../../util.js";
import { readAside, rowKey } from "../aside.js";
import { readWhole } from "../existing.js";
import type { Placed } from "../placed.js";
import { type Overlaps, Superseder } from "../superseded.js";
import { type Sketch, type Sketches, readSketch } from "./sketch.js";

type Warn = (message: string) => void;

function itemsOf(
  { shape, attributes, source, amendment }: VectorFeature,
  component: Component,
  material?: string,
): Item[] {
  if (!source || isGenerated(source)) return [];
  const kind = kindOf(component) ?? "point";
  const isOnDeck = amendment?.was?.AHGT !== undefined;
  return [{ kind, shape, attributes, source, box: boxOf(shape), dataset: component.dataset, material, isOnDeck }];
}

function readPieces(view: Overlay, box: Box, features: NearbyFeatures): Item[] {
  const tables = new Map<string, { table: MaterialTable; names: Map<number, string | undefined> }>();
  const materialOf = (cell: Geocell, index: number): string | undefined => {
    const { table, names } = getOrAdd(tables, geocellName(cell), () => {
      const file = [...view.files(datasetPath(cell, MATERIAL_TABLE.dataset)).values()].at(0)?.file;
      return {
        table: new MaterialTable(file === undefined ? undefined : { file, bytes: readFileSync(file) }, false),
        names: new Map<number, string | undefined>(),
      };
    });
    return getOrAdd(names, index, () => table.baseOf(index));
  };
  return [...features.tilesIn(box)].flatMap((tile) =>
    tile.features.flatMap((piece) =>
      itemsOf(piece, piece.component, materialOf(piece.cell, Number(piece.attributes.CMIX))),
    ),
  );
}

/** A ring begins wherever a tile has cut it, and a plate's last digits depend on where. */
function canonical(kind: Kind, shape: Shape): Shape {
  if (kind === "point" || !isClosed(shape[0])) return shape;
  return [canonicalRing(shape[0]), ...shape.slice(1).map(canonicalRing).sort(comparePaths)];
}

/** Where whole features are read from. Each geocell is in `overlaps` and `sketches` by its name, if it has any. */
export interface Shelf {
  view: Overlay;
  overlaps: Partial<Record<string, Overlaps>>;
  sketches: Sketches;
  warn: Warn;
}

type Wanted = Pick<Reading, "datasets" | "wants">;

/** A geocell's features as they were before tiles cut them, and before anything was generated for them. */
async function readShown(
  { view, warn }: Shelf,
  cell: Geocell,
  wanted: Wanted,
  sketch: Sketch | undefined,
): Promise<Placed[]> {
  const isWanted = (component: Component): boolean =>
    wanted.datasets.includes(component.dataset) && wanted.wants(component);
  const pyramids = new NearbyFeatures(view, wanted.datasets, isWanted, warn, true).pyramidsIn(cell);
  const stored = await withRepair((repair) =>
    pyramids.flatMap((pyramid) => {
      const component = componentKey(pyramid.component);
      const own = sketch?.components.includes(component) ? [] : readWhole(view, pyramid, repair, warn).features;
      return own.map((feature) => ({ ...unamended(feature), component, material: "" }));
    }),
  );
  return stored.concat(sketch?.features.filter(({ component }) => isWanted(componentOfKey(component))) ?? []);
}

/** With what `remove --bbox` has taken of those that shape the ground. */
async function readUncut(shelf: Shelf, cell: Geocell, wanted: Wanted): Promise<Placed[]> {
  const sketch = readSketch(shelf.sketches[geocellName(cell)]);
  const overlaps = shelf.overlaps[geocellName(cell)] ?? {};
  const ground = sketch?.ground ?? readAside(shelf.view, "ground", cell);
  const isAside = new Set(ground.map((feature) => rowKey(feature.component, feature)));
  const all = await readShown(shelf, cell, wanted, sketch);
  const shown = isAside.size > 0 ? all.filter((feature) => !isAside.has(rowKey(feature.component, feature))) : all;
  const mayGiveWay = ground.length > 0 && Object.keys(overlaps).length > 0;
  const superseder = mayGiveWay ? new Superseder(overlaps, await loadGeos()) : undefined;
  const removed = ground.flatMap((feature) => {
    const left = superseder?.leftOf(kindOf(componentOfKey(feature.component)) ?? "point", feature) ?? [feature];
    return left.map((each) => ({ ...feature, ...each }));
  });
  return shown.concat(removed);
}

function movedItems(features: readonly Placed[], shift: number): Item[] {
  const items = features.flatMap((feature) => itemsOf(feature, componentOfKey(feature.component)));
  return items.map((item) => {
    const own = canonical(item.kind, item.shape);
    const shape = shift === 0 ? own : own.map((path) => shifted(path, shift));
    return { ...item, shape, box: shift === 0 ? item.box : boxOf(shape) };
  });
}

/** Those of the tiles or the geocells that meet a box, in its longitudes, and in an order of their own. */
export async function readItems(shelf: Shelf, box: Box, reading: Reading): Promise<Item[]> {
  const { view, warn } = shelf;
  const sifting = await reading.load();
  const pieces = new NearbyFeatures(view, reading.datasets, (component) => reading.wants(component), warn, true);
  let items = reading.isWhole ? [] : sifting.filter(readPieces(view, box, pieces));
  for (const { cell, shift } of reading.isWhole ? geocellsMeeting(box) : [])
    items = items.concat(sifting.filter(movedItems(await readUncut(shelf, cell, reading), shift)));
  return items.sort(compareItems);
}

const WORKS: Wanted = { datasets: [GS_FEATURES, ROADS, RAILROADS, HYDROGRAPHY], wants: () => true };

/** What the geocells round one have for its bridges and airfields in some boxes, in its longitudes. */
export async function readBeyond(shelf: Shelf, own: Geocell, boxes: readonly Box[]): Promise<Item[]> {
  let items: Item[] = [];
  for (const { cell, shift } of geocellsAround(own, BEYOND)) {
    const [west, south, east, north] = geocellBounds(cell);
    const isMet = boxes.some((box) => meets(box, [west + shift, south, east + shift, north]));
    if (!isMet || geocellName(cell) === geocellName(own)) continue;
    const all = await readShown(shelf, cell, WORKS, readSketch(shelf.sketches[geocellName(cell)]));
    const near = all.filter((feature) =>
      itemsOf(feature, componentOfKey(feature.component)).some((item) => isSeenBeyond(item, cell)),
    );
    items = items.concat(movedItems(near, shift).filter((item) => boxes.some((box) => meets(box, item.box))));
  }
  return items;
}
