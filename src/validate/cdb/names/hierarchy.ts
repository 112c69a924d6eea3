import { type Component, NAVIGATION, datasetOf } from "../../../store/names/datasets.js";
import { extensionsOf, tilePath } from "../../../store/names/tile-file.js";
import { MIN_LOD, type Tile, parentOf, tileBounds, tileKey } from "../../../store/names/tile.js";
import { TERRAIN } from "../../../store/rasters/components.js";
import { isVectorDataset, kindOf, ownerOf } from "../../../store/vectors/components.js";
import { MATERIAL_TABLE } from "../../../store/vectors/materials.js";
import type { Place } from "../../findings.js";
import type { Context } from "../context.js";
import { isDeprecated } from "./tile-files.js";
import { DBF, MAIN, OTHER, SHAPEFILE, SHX, type TileIndex } from "./tile-index.js";

/** Models may skip LODs (Volume 7 §6.12.1), and tables go with whichever tiles need them. */
function needsEveryLod(component: Component): boolean {
  const { extension, members } = datasetOf(component.dataset);
  if (isVectorDataset(component.dataset)) return kindOf(component) !== undefined;
  return !members && extension !== "xml" && component.dataset !== NAVIGATION;
}

/** The checks that need only to know which files the merged view has. */
export function checkHierarchy(context: Context, index: TileIndex): void {
  const { findings, view } = context;
  const hasTerrain = !index.tilesOf(TERRAIN).next().done;
  for (const component of index.list()) {
    const isSet = kindOf(component) !== undefined || component.dataset === NAVIGATION;
    const owner = isSet ? undefined : ownerOf(component);
    const isPyramid = needsEveryLod(component);
    const gaps = new Set<string>();
    let count = 0;
    for (const { tile, files, layer, isMixed } of index.tilesOf(component)) {
      if (context.run.boxes && !context.inArea(tileBounds(tile))) continue;
      const place = (): Place => {
        const other = extensionsOf(component).at(-1);
        const extension = files & MAIN ? undefined : files & OTHER ? other : files & SHX ? "shx" : "dbf";
        return { root: view.layers[layer].root, path: tilePath(tile, component, extension) };
      };
      if (++count === 1 && isDeprecated(component))
        findings.add("deprecated", place(), `CS1 ${component.cs1} with CS2 ${component.cs2} is deprecated`);
      if (count === 1 && component.dataset === TERRAIN.dataset && !hasTerrain) {
        findings.add("subordinate-without-primary", place(), "the geocell has no tile of S001 T001");
      }
      if (count === 2 && component.dataset === MATERIAL_TABLE.dataset)
        findings.add("material-table-count", place(), "the geocell has another one");

      if (owner && files & OTHER)
        findings.add(
          "geopackage-tables",
          place(),
          "class and extended attributes belong in the GeoPackage of their features",
        );
      if (isSet && files !== SHAPEFILE && files !== OTHER) {
        const lacking = (
          [
            [MAIN, ".shp"],
            [SHX, ".shx"],
            [DBF, ".dbf"],
          ] as const
        )
          .filter(([bit]) => !(files & bit))
          .map(([, name]) => name);
        if (lacking.length > 0)
          findings.add(
            "file-set",
            place(),
            `its ${lacking.join(" and ")} ${lacking.length > 1 ? "are" : "is"} missing`,
            (files | SHX) === SHAPEFILE,
          );
      } else if (isSet && isMixed)
        findings.add("file-set-mixed", place(), "its .shp, .shx and .dbf come from different versions", true);
      if (owner && index.filesOf(owner, tile) === 0)
        findings.add("file-set-mixed", place(), "the tile has no shapefile for it");

      if (!isPyramid || tile.lod === MIN_LOD) continue;
      let coarser: Tile = parentOf(tile);
      if (index.filesOf(component, coarser) !== 0 || gaps.has(tileKey(coarser))) continue;
      for (; coarser.lod >= MIN_LOD && index.filesOf(component, coarser) === 0; coarser = parentOf(coarser))
        gaps.add(tileKey(coarser));
      const [from, to] = [coarser.lod + 1, tile.lod - 1];
      findings.add(
        "lod-gap",
        place(),
        from === to ? `LOD ${to} is missing above it` : `LODs ${from} to ${to} are missing above it`,
      );
    }
  }
}
