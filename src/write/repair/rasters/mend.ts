/** The findings of a geocell's rasters, other than those that follow from terrain and features. */
import { type Component, datasetOf } from "../../../store/names/datasets.js";
import { tileFileAt, tileFilePath, tilePath } from "../../../store/names/tile-file.js";
import { type Tile, childrenOf, parentOf } from "../../../store/names/tile.js";
import { descriptorOf, isIndices } from "../../../store/rasters/components.js";
import { highestSecurity } from "../../../store/rasters/jp2-metadata.js";
import { MaterialTable } from "../../../store/vectors/materials.js";
import {
  type TileValues,
  blankOf,
  drawChild,
  encodeValues,
  enlarged,
  readValues,
  renumberMaterials,
} from "../../../tiling/rasters/coarser.js";
import type { Fault } from "../../../validate/findings.js";
import { gapsAbove } from "../gaps.js";
import type { Mending } from "../mending.js";

function materialsOf(mending: Mending, tile: Tile, component: Component): MaterialTable {
  const file = tilePath(tile, descriptorOf(component));
  const bytes = mending.read(file);
  return new MaterialTable(bytes && { bytes, file }, true);
}

/** Where it has no child it shows what was shown there before: a coarser tile, or the default. */
async function fillGap(mending: Mending, tile: Tile, component: Component): Promise<void> {
  const { view } = mending;
  const materials = isIndices(component) ? materialsOf(mending, tile, component) : undefined;
  const size = materials?.size ?? 0;
  const read = async (own: Tile, file: string): Promise<TileValues> => {
    const values = await readValues(file, own, component);
    if (materials) renumberMaterials(values.planes[0], materialsOf(mending, own, component), materials);
    return values;
  };
  const children = childrenOf(tile).flatMap((child) => {
    const file = view.resolve(tilePath(child, component))?.file;
    return file === undefined ? [] : { child, file };
  });
  const coarser = children.length < childrenOf(tile).length ? view.resolveTile(parentOf(tile), component) : undefined;
  const above = coarser && (await read(coarser.tile, coarser.file));
  const planes = above ? enlarged(above, coarser.tile, tile, component) : blankOf(view, tile, component);
  let security = above?.security;
  for (const { child, file } of children) {
    const values = await read(child, file);
    drawChild(planes, child, values.planes, component);
    security = highestSecurity([security, values.security]);
  }
  if (materials && materials.size > size)
    mending.put([[tilePath(tile, descriptorOf(component)), materials.bytes(mending.edition)]]);
  mending.put([
    [tilePath(tile, component), await encodeValues({ planes, security }, tile, component, mending.edition)],
  ]);
}

export async function mendRasters(mending: Mending, faults: readonly Fault[]): Promise<void> {
  const { view, edition } = mending;
  const located = faults.flatMap((fault) => {
    const file = tileFileAt(fault.path);
    return file && /^(tif|jp2)$/.test(datasetOf(file.component.dataset).extension) ? { ...file, fault } : [];
  });
  for (const { tile, component, fault } of located.filter((each) => each.fault.rule === "raster-file"))
    await mending.attempt([fault], async () => {
      const values = await readValues(view.resolve(fault.path)?.file ?? fault.path, tile, component);
      mending.put([[fault.path, await encodeValues(values, tile, component, edition)]]);
    });
  const lacking = located.filter(({ fault }) => fault.rule === "lod-gap");
  const failed = new Set<Fault>();
  for (const { tile, component, fault } of gapsAbove(lacking, (file) => view.resolve(tileFilePath(file)) !== undefined))
    if (!failed.has(fault) && !(await mending.attempt([fault], () => fillGap(mending, tile, component))))
      failed.add(fault);
}
