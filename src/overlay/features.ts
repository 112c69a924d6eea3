import { type Box, meets } from "../geometry/box.js";
import { shifted } from "../geometry/geodesy.js";
import type { Kind } from "../geometry/path.js";
import type { Component } from "../store/names/datasets.js";
import { type Geocell, geocellName, geocellsMeeting } from "../store/names/geocell.js";
import { datasetPath } from "../store/names/tile-file.js";
import { CONSTRAINTS, isConstraint } from "../store/rasters/components.js";
import { kindOf } from "../store/vectors/components.js";
import type { VectorFeature } from "../store/vectors/feature.js";
import { isPointList } from "../store/vectors/represented.js";
import { getOrAdd } from "../util.js";
import type { Overlay } from "./overlay.js";
import { type Pyramid, type Selection, ownedBy, pyramidsOf, readSelection, selectTiles } from "./pyramid.js";

export interface Piece extends VectorFeature {
  kind: Kind;
  component: Component;
  cell: Geocell;
}

export interface NearbyTile extends Selection {
  component: Component;
  /** The degrees by which its features are moved. */
  shift: number;
  read: () => Piece[];
}

/** Reads the features of some datasets round a place, as the tiles have cut them. */
export class NearbyFeatures {
  private readonly pyramids = new Map<string, Pyramid[]>();

  constructor(
    private readonly view: Overlay,
    private readonly datasets: readonly number[],
    private readonly wanted: (component: Component) => boolean,
    private readonly warn: (message: string) => void,
    private readonly withSources = false,
  ) {}

  static constraints(view: Overlay, warn: (message: string) => void): NearbyFeatures {
    return new NearbyFeatures(view, [CONSTRAINTS.dataset], isConstraint, warn);
  }

  pyramidsIn(cell: Geocell): Pyramid[] {
    const isWanted = ownedBy(this.wanted);
    return getOrAdd(this.pyramids, geocellName(cell), () =>
      this.datasets.flatMap((dataset) => {
        const files = this.view.files(
          datasetPath(cell, dataset),
          (path) => (/\.(shp|gpkg)$/.test(path) || isPointList(path)) && isWanted(path),
        );
        return pyramidsOf(cell, files);
      }),
    );
  }

  /** The tiles that meet a box, at `lod` or the finest coarser one. Their features are in the box's longitudes. */
  *selectionsIn(box: Box, lod?: number): Generator<NearbyTile> {
    for (const { cell, shift } of geocellsMeeting(box)) {
      const own: Box = [box[0] - shift, box[1], box[2] - shift, box[3]];
      for (const pyramid of this.pyramidsIn(cell)) {
        const { component } = pyramid;
        const kind = kindOf(component) ?? "point";
        for (const selection of selectTiles(pyramid, lod, (bounds) => meets(own, bounds))) {
          const read = (): Piece[] =>
            readSelection(this.view, pyramid, selection, this.warn, !this.withSources).map(
              ({ shape, attributes, source, amendment }) => ({
                kind,
                component,
                cell,
                source,
                attributes,
                amendment,
                shape: shift === 0 ? shape : shape.map((path) => shifted(path, shift)),
              }),
            );
          yield { ...selection, component, shift, read };
        }
      }
    }
  }

  /** The features of each of those tiles. */
  *tilesIn(box: Box, lod?: number): Generator<{ lod: number; features: Piece[] }> {
    for (const { tile, read } of this.selectionsIn(box, lod)) yield { lod: tile.lod, features: read() };
  }
}
