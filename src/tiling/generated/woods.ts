/** A geocell's woods are planted again only in the plots whose ground has changed, unless their trees then differ. */
import { canonicalRing, isClosed } from "../../geometry/path.js";
import { sha256 } from "../../hash.js";
import type { Overlay } from "../../overlay/overlay.js";
import { GT_FEATURES } from "../../store/models/names.js";
import { componentKey } from "../../store/names/datasets.js";
import type { Geocell } from "../../store/names/geocell.js";
import { type Tile, tileKey } from "../../store/names/tile.js";
import { GEOMETRY_CS2 } from "../../store/vectors/components.js";
import { featureKey } from "../../store/vectors/feature.js";
import type { PlantedWood } from "../../synthesis/models/furnish.js";
import type { Clearing, Plot } from "../../synthesis/models/woods.js";
import { bytesOf, getOrAdd, joined } from "../../util.js";
import { isCount, isText, listOf, objectWith, readTable } from "../../versions/shape.js";
import type { Placed } from "../placed.js";
import { type Deferred, digestOfDerived, tallyPath } from "../tally.js";

interface Counts {
  trees: number;
  others: number;
  guessed: number;
}

/** By `tileKey`: a hash of what each plot follows from, and what came of that. */
export type Plots = Record<string, Counts & { input: string; output: string; components: number[] }>;

export interface Woods extends Deferred {
  plots: Plots;
}

export const TREES = componentKey({ dataset: GT_FEATURES, cs1: 2, cs2: GEOMETRY_CS2.point });

const isPlot = objectWith({
  input: isText,
  output: isText,
  components: listOf(isCount),
  trees: isCount,
  others: isCount,
  guessed: isCount,
});

export function readPlots(view: Overlay, cell: Geocell): Plots {
  const file = view.resolve(tallyPath(cell, "woods.json"))?.file;
  return (file === undefined ? {} : readTable(file, (_, value) => isPlot(value))) as Plots;
}

export function countsOf(features: readonly Placed[]): Counts {
  const trees = features.filter(({ component }) => component === TREES).length;
  const guessed = features.filter(({ source }) => source?.attributes?.generated_height === "guessed").length;
  return { trees, others: features.length - trees, guessed };
}

const digests = new WeakMap<PlantedWood | Clearing, string>();

/** The same wherever a ring begins, which differs between a source and the tiles. */
function digestOf(each: PlantedWood | Clearing): string {
  let digest = digests.get(each);
  if (digest !== undefined) return digest;
  const facts =
    "item" in each
      ? [
          each.density,
          each.name,
          each.scale,
          each.isGuessed,
          featureKey(each.item.source),
          each.item.material,
          each.item.attributes.RTAI,
        ]
      : [each.kind, each.radius];
  const paths = each.shape.map((path) =>
    sha256(bytesOf(path.length > 3 && isClosed(path) ? canonicalRing(path) : path), 24),
  );
  digest = facts.join() + paths.sort().join();
  digests.set(each, digest);
  return digest;
}

function inputOf({ woods, clearings }: Plot<PlantedWood>, settings: string): string {
  return sha256([settings, ...woods.map(digestOf), ...clearings.map(digestOf).sort()].join(";"), 32);
}

/** `settingsIn` is what a plot follows from besides its woods and clearings. */
export function woodsOf(
  all: readonly Plot<PlantedWood>[],
  before: Partial<Plots>,
  settingsIn: (tile: Tile) => string,
  plant: (plot: Plot<PlantedWood>) => Placed[],
): Woods {
  const planted = new Map<Plot<PlantedWood>, Placed[]>();
  const featuresOf = (plot: Plot<PlantedWood>): Placed[] => getOrAdd(planted, plot, () => plant(plot));
  const plots: Plots = {};
  for (const plot of all) {
    const key = tileKey(plot.tile);
    const input = inputOf(plot, settingsIn(plot.tile));
    const old = before[key];
    const features = old?.input === input ? [] : featuresOf(plot);
    const components = [...new Set(features.map(({ component }) => component))];
    const own = { input, output: digestOfDerived(features, []), components, ...countsOf(features) };
    plots[key] = old?.input === input ? old : own;
  }
  const outcomes = Object.values(plots);
  return {
    plots,
    components: [...new Set(outcomes.flatMap(({ components }) => components))],
    digest: sha256(outcomes.map(({ output }) => output).join(""), 32),
    features: () => joined(all.map(featuresOf)),
  };
}
