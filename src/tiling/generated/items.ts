/** Reads the features that generated rasters follow from. */
import { readFileSync } from "node:fs";
import { type Box, boxOf } from "../../geometry/box.js";
import { shifted } from "../../geometry/geodesy.js";
import { loadGeos } from "../../geometry/geos.js";
import { type Kind, type Shape, canonicalRing, comparePaths, isClosed } from "../../geometry/path.js";
import { withRepair } from "../../geometry/repair.js";
import { sha256 } from "../../hash.js";
import { NearbyFeatures } from "../../overlay/features.js";
import type { Overlay } from "../../overlay/overlay.js";
import { isGenerated } from "../../store/generation.js";
import { type Component, componentKey, componentOfKey } from "../../store/names/datasets.js";
import { type Geocell, geocellName, geocellsMeeting } from "../../store/names/geocell.js";
import { datasetPath } from "../../store/names/tile-file.js";
import { kindOf } from "../../store/vectors/components.js";
import { type VectorFeature, compareSources, sourceKey } from "../../store/vectors/feature.js";
import { MATERIAL_TABLE, MaterialTable } from "../../store/vectors/materials.js";
import type { Reading } from "../../synthesis/kinds.js";
import type { Item } from "../../synthesis/scene.js";
import { bytesOf, getOrAdd } from "../../util.js";
import { readAside, rowKey } from "../aside.js";
import { readWhole } from "../existing.js";
import { type Overlaps, Superseder } from "../superseded.js";

type Warn = (message: string) => void;

function itemsOf({ shape, attributes, source }: VectorFeature, component: Component, material?: string): Item[] {
  if (!source || isGenerated(source)) return [];
  const kind = kindOf(component) ?? "point";
  return [{ kind, shape, attributes, source, box: boxOf(shape), dataset: component.dataset, material }];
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

/** A geocell's features as they were before tiles or `remove --bbox` cut them. */
async function readUncut(
  view: Overlay,
  cell: Geocell,
  features: NearbyFeatures,
  overlaps: Overlaps,
  warn: Warn,
): Promise<Item[]> {
  const ground = readAside(view, "ground", cell);
  const isAside = new Set(ground.map((feature) => rowKey(feature.component, feature)));
  const shown = await withRepair((repair) =>
    features.pyramidsIn(cell).flatMap((pyramid) => {
      const key = componentKey(pyramid.component);
      const own = readWhole(view, pyramid, repair, warn).features;
      const left = isAside.size > 0 ? own.filter((feature) => !isAside.has(rowKey(key, feature))) : own;
      return left.flatMap((feature) => itemsOf(feature, pyramid.component));
    }),
  );
  const mayGiveWay = ground.length > 0 && Object.keys(overlaps).length > 0;
  const superseder = mayGiveWay ? new Superseder(overlaps, await loadGeos()) : undefined;
  const removed = ground.flatMap((feature) => {
    const component = componentOfKey(feature.component);
    const left = superseder?.leftOf(kindOf(component) ?? "point", feature) ?? [feature];
    return left.flatMap((each) => itemsOf(each, component));
  });
  return shown.concat(removed);
}

const RELATIVE = new Set(["CMIX", "CNAM", "JID", "SJID", "EJID"]);
const digests = new WeakMap<Item, string>();

/** Without what depends on the other features of its geocell, such as the index of its material. */
function digestOfItem({ kind, dataset, shape, attributes, source, material }: Item): string {
  const own = Object.entries(attributes).filter(([symbol]) => !RELATIVE.has(symbol));
  const facts = [kind, dataset, material, sourceKey(source), source.coverage, source.class, source.attributes, own];
  return sha256(JSON.stringify(facts) + shape.map((path) => sha256(bytesOf(path), 24)).join(), 24);
}

export function digestOfItems(items: readonly Item[]): string {
  for (const item of items) if (!digests.has(item)) digests.set(item, digestOfItem(item));
  return sha256(items.map((item) => digests.get(item)).join());
}

/** Those of the tiles or the geocells that meet a box, in its longitudes, and in an order of their own. `overlaps` go by the geocell's name. */
export async function readItems(
  view: Overlay,
  box: Box,
  reading: Reading,
  overlaps: Partial<Record<string, Overlaps>>,
  warn: Warn,
): Promise<Item[]> {
  const features = new NearbyFeatures(view, reading.datasets, (component) => reading.wants(component), warn, true);
  const sifting = await reading.load();
  const items = reading.isWhole ? [] : sifting.filter(readPieces(view, box, features));
  for (const { cell, shift } of reading.isWhole ? geocellsMeeting(box) : []) {
    for (const item of sifting.filter(await readUncut(view, cell, features, overlaps[geocellName(cell)] ?? {}, warn))) {
      const own = canonical(item.kind, item.shape);
      const shape = shift === 0 ? own : own.map((path) => shifted(path, shift));
      items.push({ ...item, shape, box: shift === 0 ? item.box : boxOf(shape) });
    }
  }
  return items.sort((a, b) => compareSources(a.source, b.source) || comparePaths(a.shape[0], b.shape[0]));
}
