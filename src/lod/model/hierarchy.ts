import type { Box } from "../../geometry/box.js";
import type { Tile } from "../../store/names/tile.js";

/** A Model-LOD: one representation of a model. What its content is, only the dataset knows. */
export interface ModelLod<Content> {
  /** Its place among the model's representations, from the coarsest. */
  rank: number;
  /** Its significant size in metres. */
  size: number;
  /** The LOD at which it is due. */
  lod: number;
  /** Undefined where a tile has nothing of it. */
  content: Content | undefined;
  /** Whether the engine made it, in the place of the representation of that rank. */
  isSimplified?: boolean;
}

export interface Model<Content> {
  /** Its place in an order that does not depend on the input's. It settles ties. */
  order: number;
  /** Its tactical importance, which settles ties first. */
  importance: number;
  /** The finest LOD that may hold it. */
  lastLod: number;
  /** From the coarsest, at rising LODs. */
  modelLods: readonly ModelLod<Content>[];
}

/** All that differs between GSModels and T2DModels. */
export interface ModelDataset<Content> {
  /**
   * Whether a tile replaces its parent, and so repeats what that shows. If not, it holds only what is new, and a
   * representation that is too large for it may have it to itself, in several files.
   */
  replacesParent: boolean;
  /** The bytes of a tile that has none of these models. */
  baseBytes(tile: Tile): number;
  /** Whether a tile has another producer's models. */
  hasForeignModels(tile: Tile): boolean;
  /** The bytes that a model adds to a tile. `isNested` puts each Model-LOD under an LOD node. */
  bytesOf(model: Model<Content>, modelLods: readonly ModelLod<Content>[], isNested: boolean, tile: Tile): number;
  /** What each of a tile's four children has of some content. */
  quarter(content: Content, tile: Tile): (Content | undefined)[];
  /** For content that is never cut: the one child of the tile with these bounds that has all of its model. */
  quadrantOf?(content: Content, bounds: Box): number;
  /** A lighter Model-LOD with a larger significant size; undefined if it would no longer look like the model. */
  simplify(modelLod: ModelLod<Content>, tile: Tile): Pick<ModelLod<Content>, "size" | "content"> | undefined;
}

/** What a tile holds of one model. */
export interface Entry<Content> {
  model: Model<Content>;
  /** From the coarsest. There is one, unless compaction has folded in more. */
  modelLods: readonly ModelLod<Content>[];
  /** What the nearest coarser tile shows of the model. If it is the first of `modelLods`, it is only repeated here. */
  before: ModelLod<Content> | undefined;
  isNested: boolean;
  bytes: number;
}

/** A model on its way down through the tiles. */
export interface PendingModel<Content> {
  model: Model<Content>;
  shown: ModelLod<Content> | undefined;
  waiting: readonly ModelLod<Content>[];
}

export interface OverflowAction<Content> {
  model: Model<Content>;
  rank: number;
  /** A coarser Model-LOD took its place, it left no trace in the tile, or it had nowhere to go. */
  what: "simplified" | "migrated" | "removed";
}

export interface TileNode<Content> {
  tile: Tile;
  entries: Entry<Content>[];
  bytes: number;
  children: TileNode<Content>[];
  overflowActions: OverflowAction<Content>[];
  /** What the tile would have had, if that was over its cap. */
  overflow?: { bytes: number; models: Model<Content>[] };
  /** What went on to the children, as it was before they cut it. Only kept where tiles repeat. */
  forChildren: readonly PendingModel<Content>[];
}

export function* nodesOf<Content>(node: TileNode<Content>): Generator<TileNode<Content>> {
  yield node;
  for (const child of node.children) yield* nodesOf(child);
}

/**
 * The least significant first. In one tile that is Volume 7's order of falling Diff, which is the table's size less
 * the model's.
 */
export function bySignificance(a: { size: number; model: Model<unknown> }, b: typeof a): number {
  return a.size - b.size || a.model.importance - b.model.importance || b.model.order - a.model.order;
}
