import { GeocellError } from "../../errors.js";
import type { Box } from "../../geometry/box.js";
import { type Kind, rotated, vertexCount } from "../../geometry/path.js";
import type { Repair } from "../../geometry/repair.js";
import { type Component, componentKey } from "../../store/names/datasets.js";
import { type Geocell, geocellName } from "../../store/names/geocell.js";
import {
  MAX_LOD,
  type Tile,
  childrenOf,
  halfGridStep,
  rootTile,
  tileBounds,
  tileKey,
  vertexLimit,
} from "../../store/names/tile.js";
import { CONNECTIONS, DATASET_CONNECTIONS, TILE_CONNECTIONS, isNetwork } from "../../store/vectors/components.js";
import { MAX_EXTENDED_ROWS } from "../../store/vectors/extended.js";
import type { Attributes, VectorFeature } from "../../store/vectors/feature.js";
import { groupBy, joined, once, sumOf } from "../../util.js";
import { generaliseAreas } from "./areas.js";
import { Borders } from "./borders.js";
import { contextsOf } from "./coupling.js";
import { cutIntoQuadrants, madeSound, quadrantOf } from "./cut.js";
import { type Content, fixedPiece, takeIn } from "./intake.js";
import { type ConnectionTable, SharedJunctions, connectionTables, endsOf } from "./junctions.js";
import { keepSignificant } from "./lines.js";
import { generaliseNetwork } from "./network.js";
import { type Budget, type Drawn, type ComponentPieces, type Piece, pieceOf, scaleOf, verticesOf } from "./piece.js";
import { digestOfShapes, rowsOf } from "./rows.js";

/** Where the engine's tiles go. */
export interface TileSink {
  features(tile: Tile, component: Component, features: VectorFeature[]): void;
  connections(tile: Tile, table: ConnectionTable): void;
  /** Whether a tile is as it was, by its `digestOfShapes`. */
  spares?(tile: Tile, component: Component, digest: string): boolean;
  /** Such a tile, a given one, or a connection file of that, stays as it is. */
  keep?(tile: Tile, component: Component): void;
}

export interface EngineOptions {
  repair: Repair;
  /** Rows of dataset connections that the content cannot show, because their other side is not part of it. */
  connections?: readonly Attributes[];
  /** Hears that a given shape was not valid, and was mended in order to be cut. */
  onRepair?: () => void;
  /** Gives the keys of the components to build, from the `contextsOf` the networks. By default all are built. */
  choose?: (contexts: Map<number, string>) => ReadonlySet<number>;
}

/** Cutting adds few vertices. Many times the input means shapes stacked so deep that no tile can ever hold them. */
const MAX_GROWTH = 64;

/** Whether a layer needs no finer tile. A given tile may be over the limit for as long as nothing is added to it. */
function fits({ pieces, fixed, given }: ComponentPieces, tile: Tile): boolean {
  if (given?.hasFiner.has(tileKey(tile))) return false;
  let vertices = vertexLimit(tile.lod) - verticesOf(fixed);
  let rows = MAX_EXTENDED_ROWS - sumOf(fixed, ({ item }) => item.rows);
  for (let i = 0; i < pieces.length; i++) {
    const { item, vertices: count } = pieces[i];
    if ((vertices -= count) < 0 || (rows -= item.rows) < 0 || item.fullLod > tile.lod) return false;
  }
  return true;
}

/** A layer with what is given for a tile. Where nothing is, it has what came down from the coarser one. */
function withGiven(layer: ComponentPieces, tile: Tile): ComponentPieces {
  const own = layer.given?.byKey.get(tileKey(tile));
  return own ? { ...layer, fixed: own.features.map((feature) => fixedPiece(feature, layer)) } : layer;
}

function isUnchanged({ pieces, given }: ComponentPieces, tile: Tile): boolean {
  return pieces.length === 0 && given?.byKey.get(tileKey(tile))?.isCurrent === true;
}

function isNetworkLines({ component, kind }: ComponentPieces): boolean {
  return kind === "line" && isNetwork(component.dataset);
}

/** Every piece with all its vertices. */
function drawnWhole(pieces: readonly Piece[], areLinks: boolean): Drawn[] {
  const drawn: Drawn[] = [];
  for (let i = 0; i < pieces.length; i++) {
    const piece = pieces[i];
    drawn.push({ shape: piece.shape, pieces: [piece], junctions: areLinks ? endsOf(piece) : piece.item.junctions });
  }
  return drawn;
}

/** Notes what a tile shows of a layer, and returns the highest priority among what it does not. */
function markShown({ pieces }: ComponentPieces, shapes: readonly Drawn[], lod: number): number {
  for (let i = 0; i < shapes.length; i++) {
    const shown = shapes[i].pieces;
    for (let n = 0; n < shown.length; n++) {
      const { cutFrom } = shown[n];
      shown[n].shownAt = lod;
      if (cutFrom && cutFrom.shownAt > lod) cutFrom.shownAt = lod;
    }
  }
  let lost = 0;
  for (let i = 0; i < pieces.length; i++) if (pieces[i].shownAt > lod) lost = Math.max(lost, pieces[i].item.priority);
  return lost;
}

/** The pieces that a coarse tile may show: those that the finer tiles do, down to a priority. */
function eligible(pieces: readonly Piece[], lod: number, floor: number): Piece[] {
  const found: Piece[] = [];
  for (let i = 0; i < pieces.length; i++) {
    const piece = pieces[i];
    if (piece.shownAt === lod + 1 && piece.item.priority >= floor && piece.item.minLod <= lod) found.push(piece);
  }
  return found;
}

/** A cut piece of a network area begins at the area's junction, if it has that vertex. */
function keepJunctionFirst(piece: Piece): void {
  const [shell] = piece.shape;
  const [x, y] = piece.item.feature.shape[0];
  for (let i = 3; i < shell.length - 3; i += 3)
    if (shell[i] === x && shell[i + 1] === y) piece.shape[0] = rotated(shell, i / 3);
}

class PyramidBuilder {
  private readonly borders: () => Borders;
  private allowance: number;

  constructor(
    private readonly cell: Geocell,
    layers: ComponentPieces[],
    private readonly shared: SharedJunctions,
    private readonly sink: TileSink,
    private readonly options: EngineOptions,
  ) {
    const areas = joined(layers.map(({ kind, pieces }) => (kind === "area" ? pieces : [])));
    this.borders = once(() => new Borders(areas, scaleOf(cell)));
    const given = layers.flatMap((layer) =>
      [...(layer.given?.byKey.values() ?? [])].flatMap(({ features }) => features),
    );
    this.allowance =
      MAX_GROWTH *
      (sumOf(layers, ({ pieces }) => verticesOf(pieces)) + sumOf(given, ({ shape }) => vertexCount(shape)));
  }

  /**
   * Writes a tile and everything finer for each layer (Volume 7 §6.14.1). Nothing that a finer tile dropped comes back.
   * Returns each layer's cutoff: the highest priority that has lost a line, below which coarser tiles have none.
   */
  build(tile: Tile, arriving: ComponentPieces[]): number[] {
    const layers = arriving.map((layer) => withGiven(layer, tile));
    const crowded = layers.filter((layer) => !fits(layer, tile));
    const cutoffs = crowded.length > 0 ? this.descend(tile, crowded) : [];
    const coarse = this.generalise(tile, crowded, cutoffs);
    const results = layers.map((layer): [ComponentPieces, Drawn[]] => {
      const areLinks = isNetworkLines(layer);
      const own = coarse.get(layer) ?? drawnWhole(layer.pieces, areLinks);
      return [layer, layer.fixed.length > 0 ? drawnWhole(layer.fixed, areLinks).concat(own) : own];
    });

    for (const [layer, shapes] of results) {
      const isFinest = !coarse.has(layer);
      const digest = digestOfShapes(shapes, isFinest);
      const isSpared = digest !== undefined && this.sink.spares?.(tile, layer.component, digest) === true;
      if (isSpared || isUnchanged(layer, tile)) this.sink.keep?.(tile, layer.component);
      else this.sink.features(tile, layer.component, rowsOf(shapes, layer.kind, tile.lod, isFinest));
    }
    for (const [dataset, ofDataset] of groupBy(results, ([{ component }]) => component.dataset)) {
      if (!isNetwork(dataset)) continue;
      if (ofDataset.every(([layer]) => isUnchanged(layer, tile)))
        for (const cs2 of [TILE_CONNECTIONS, DATASET_CONNECTIONS])
          this.sink.keep?.(tile, { dataset, cs1: CONNECTIONS, cs2 });
      else
        for (const table of connectionTables(dataset, ofDataset, tileBounds(tile), this.shared))
          this.sink.connections(tile, table);
    }
    return results.map(([layer, shapes]) =>
      Math.max(markShown(layer, shapes, tile.lod), coarse.has(layer) ? cutoffs[crowded.indexOf(layer)] : 0),
    );
  }

  /** Builds the children, and returns the layers' cutoffs among them. */
  private descend(tile: Tile, layers: ComponentPieces[]): number[] {
    const children = childrenOf(tile);
    if (children.length === 1) return this.build(children[0], layers);
    const quartered = layers.map(({ kind, pieces }) => this.quarter(tile, kind, pieces));
    const handed = layers.map((layer) => this.quarter(tile, layer.kind, this.handedDown(tile, layer)));
    const cutoffs = layers.map(() => 0);
    for (const [quadrant, child] of children.entries()) {
      const key = tileKey(child);
      const isGiven = ({ given }: ComponentPieces): boolean =>
        !!given && (given.byKey.has(key) || given.hasFiner.has(key));
      const present = [...layers.keys()].filter(
        (i) => quartered[i][quadrant].length + handed[i][quadrant].length > 0 || isGiven(layers[i]),
      );
      const results = this.build(
        child,
        present.map((i) => ({ ...layers[i], pieces: quartered[i][quadrant], fixed: handed[i][quadrant] })),
      );
      for (const [n, i] of present.entries()) cutoffs[i] = Math.max(cutoffs[i], results[n]);
    }
    return cutoffs;
  }

  /** The fixed pieces that a tile's children must show, where they have no given tile of their own. */
  private handedDown(tile: Tile, layer: ComponentPieces): Piece[] {
    const { given, fixed, kind } = layer;
    const own = given?.byKey.get(tileKey(tile));
    if (!given || !own) return fixed;
    const isComplete = !own.standsIn || childrenOf(tile).every((child) => given.byKey.has(tileKey(child)));
    if (given.hasFiner.has(tileKey(tile)) && isComplete) return [];
    return fixed.flatMap(({ item: { feature } }) =>
      madeSound(kind, feature.shape, this.options.repair, this.options.onRepair).map((shape) =>
        fixedPiece({ ...feature, shape }, layer),
      ),
    );
  }

  private quarter(tile: Tile, kind: Kind, pieces: readonly Piece[]): Piece[][] {
    const bounds = tileBounds(tile);
    const quadrants: Piece[][] = [[], [], [], []];
    for (let i = 0; i < pieces.length; i++) {
      const piece = pieces[i];
      const only = quadrantOf(piece.box, bounds);
      if (only >= 0) quadrants[only].push(piece);
      else this.cut(kind, piece, bounds, quadrants);
    }
    if (tile.lod === MAX_LOD || this.allowance < 0) {
      const place = `${geocellName(this.cell)}, near ${bounds[0].toFixed(5)}, ${bounds[1].toFixed(5)}`;
      const cause = `${pieces.length} features lie on top of each other, more than a tile of any LOD can hold`;
      throw new GeocellError(
        "refused",
        `${place}: ${cause}; remove the duplicates, or map them to different components`,
      );
    }
    return quadrants;
  }

  private cut(kind: Kind, piece: Piece, bounds: Box, quadrants: Piece[][]): void {
    const parts = cutIntoQuadrants(kind, piece.shape, piece.box, bounds, this.options.repair);
    this.allowance += piece.vertices;
    for (let quadrant = 0; quadrant < 4; quadrant++) {
      for (let i = 0; i < parts[quadrant].length; i++) {
        const shape = parts[quadrant][i];
        const cut = shape === piece.shape ? piece : pieceOf(piece.item, shape, piece);
        if (cut !== piece && kind === "area" && piece.item.junctions) keepJunctionFirst(cut);
        quadrants[quadrant].push(cut);
        this.allowance -= cut.vertices;
      }
    }
  }

  private generalise(tile: Tile, layers: ComponentPieces[], cutoffs: number[]): Map<ComponentPieces, Drawn[]> {
    const { lod } = tile;
    const budget: Budget = {
      lod,
      bounds: tileBounds(tile),
      vertices: vertexLimit(lod),
      tolerance: halfGridStep(lod),
      scale: scaleOf(this.cell),
    };
    const drawn = new Map<ComponentPieces, Drawn[]>();
    const areas = new Map<ComponentPieces, { pieces: Piece[]; vertices: number }>();
    for (const [i, layer] of layers.entries()) {
      const pieces = eligible(layer.pieces, lod, isNetworkLines(layer) ? cutoffs[i] : 0);
      const vertices = budget.vertices - verticesOf(layer.fixed);
      if (pieces.length === 0 || vertices <= 0) drawn.set(layer, []);
      else if (layer.kind === "area") areas.set(layer, { pieces, vertices });
      else if (isNetworkLines(layer)) drawn.set(layer, generaliseNetwork(pieces, { ...budget, vertices }, this.shared));
      else drawn.set(layer, keepSignificant(pieces, layer.kind === "line", { ...budget, vertices }));
    }
    const shapes = areas.size > 0 ? generaliseAreas([...areas.values()], this.borders(), budget) : [];
    for (const [i, layer] of [...areas.keys()].entries()) drawn.set(layer, shapes[i]);
    return drawn;
  }
}

/** Builds every LOD of a geocell's vector content. The tiles depend on the content alone, not on its order. */
export function buildPyramids(
  cell: Geocell,
  contents: readonly Content[],
  sink: TileSink,
  options: EngineOptions,
): void {
  const all = takeIn(cell, contents);
  const shared = new SharedJunctions(all, options.connections ?? []);
  const chosen = options.choose?.(contextsOf(all, shared));
  const layers = chosen ? all.filter(({ component }) => chosen.has(componentKey(component))) : all;
  new PyramidBuilder(cell, layers, shared, sink, options).build(rootTile(cell), layers);
}
