import { groupBy, sumOf } from "../../util.js";
import { type Entry, type ModelDataset, type TileNode, bySignificance, nodesOf } from "./hierarchy.js";

/** Moves each model of the children up, for as long as there is room. Says whether any moved. */
function foldEach<Content>(parent: TileNode<Content>, dataset: ModelDataset<Content>, cap: number): boolean {
  const entries = new Map(parent.entries.map((entry) => [entry.model, entry]));
  let hasMoved = false;
  // The lightest child first, since it is the likeliest to be emptied.
  for (const child of parent.children.toSorted((a, b) => a.bytes - b.bytes)) {
    const ranked = child.entries.map((entry) => ({ entry, model: entry.model, size: entry.modelLods[0].size }));
    child.entries = [];
    for (const { entry, model } of ranked.sort(bySignificance).reverse()) {
      const above = entries.get(model);
      // Until its LOD node is active, a finer Model-LOD needs the coarser one beside it, or the model would vanish.
      const start = above?.modelLods ?? (entry.before ? [entry.before] : []);
      const modelLods = [...start, ...entry.modelLods.filter((modelLod) => modelLod !== entry.before)];
      const bytes = dataset.bytesOf(model, modelLods, true, parent.tile);
      const growth = bytes - (above?.bytes ?? 0);
      if (parent.bytes + growth > cap) {
        child.entries.push(entry);
        continue;
      }
      entries.set(model, { model, modelLods, before: (above ?? entry).before, isNested: true, bytes });
      parent.bytes += growth;
      child.bytes -= entry.bytes;
      hasMoved = true;
    }
  }
  parent.entries = [...entries.values()];
  return hasMoved;
}

/** Where tiles replace their parent, the children go together or not at all, and the cuts between them are undone. */
function foldAll<Content>(parent: TileNode<Content>, dataset: ModelDataset<Content>, cap: number): boolean {
  if (parent.children.length === 0 || parent.children.some(({ children }) => children.length > 0)) return false;
  const own = new Map(parent.entries.map((entry) => [entry.model, entry]));
  for (const { model, waiting } of parent.forChildren) {
    if (waiting.length === 0) continue;
    const modelLods = [...(own.get(model)?.modelLods ?? []), ...waiting];
    const entry: Entry<Content> = { model, modelLods, before: own.get(model)?.before, isNested: true, bytes: 0 };
    own.set(model, { ...entry, bytes: dataset.bytesOf(model, modelLods, true, parent.tile) });
  }
  const bytes = dataset.baseBytes(parent.tile) + sumOf(own.values(), (entry) => entry.bytes);
  if (bytes > cap) return false;
  Object.assign(parent, { entries: [...own.values()], bytes, children: [] });
  return true;
}

/**
 * Folds finer representations into their parents while they fit, from the finest LOD up (Volume 7 §6.12). Above LOD 0
 * a geocell is one tile, so folding goes on only as far as there is content to join.
 */
export function compact<Content>(root: TileNode<Content>, dataset: ModelDataset<Content>, cap: number): void {
  const nodes = [...nodesOf(root)];
  const floor = nodes.reduce((lod, { tile, entries }) => (entries.length > 0 ? Math.min(lod, tile.lod) : lod), 0);
  const levels = [...groupBy(nodes, ({ tile }) => tile.lod)].filter(([lod]) => lod >= floor).sort(([a], [b]) => b - a);
  const fold = dataset.replacesParent ? foldAll : foldEach;
  // A tile that has gone up into its own parent has room again for what its children still hold.
  for (let hasMoved = true; hasMoved;) {
    hasMoved = false;
    for (const [, parents] of levels) for (const parent of parents) hasMoved = fold(parent, dataset, cap) || hasMoved;
  }
}
