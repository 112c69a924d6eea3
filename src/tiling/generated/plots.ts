/** Woods and towns are made again only in the plots whose facts have changed, unless a component that they share is built. */
import { canonicalRing, isClosed } from "../../geometry/path.js";
import { sha256 } from "../../hash.js";
import type { Overlay } from "../../overlay/overlay.js";
import type { Geocell } from "../../store/names/geocell.js";
import { tileKey } from "../../store/names/tile.js";
import type { Fact, Plot } from "../../synthesis/site.js";
import { addTo, bytesOf, getOrAdd, groupBy, joined } from "../../util.js";
import { isCount, isText, objectWith, readTable, tableOf } from "../../versions/shape.js";
import { type Placed, componentOf } from "../placed.js";
import { type Deferred, digestOfDerived, tallyPath } from "../tally.js";
import { type Counts, countsOf } from "./features.js";

/** A hash of what a plot follows from, and by the key of each component, one of what came of that. */
export interface Outcome extends Counts {
  input: string;
  outputs: Record<string, string>;
}

/** By the kind and the `tileKey` of each plot. */
export type Outcomes = Partial<Record<string, Outcome>>;

export const PLOTS_FILE = "plots.json";

const isOutcome = objectWith({
  input: isText,
  outputs: tableOf(isText),
  buildings: isCount,
  trees: isCount,
  others: isCount,
  guessed: isCount,
});

export function readOutcomes(view: Overlay, cell: Geocell): Outcomes {
  const file = view.resolve(tallyPath(cell, PLOTS_FILE))?.file;
  return (file === undefined ? {} : readTable(file, (_, value) => isOutcome(value))) as Outcomes;
}

const digests = new WeakMap<Fact, string>();

/** The same wherever a ring begins, which differs between a source and the tiles. */
function digestOf(fact: Fact): string {
  let digest = digests.get(fact);
  if (digest !== undefined) return digest;
  const paths = fact.shape.map((path) =>
    sha256(bytesOf(path.length > 3 && isClosed(path) ? canonicalRing(path) : path), 24),
  );
  digest = fact.text + paths.sort().join();
  digests.set(fact, digest);
  return digest;
}

/** `settingsIn` is what a plot follows from besides its facts. The outcomes are in the order of the plots. */
export function deferredOf(
  plots: readonly Plot[],
  before: Outcomes,
  settingsIn: (plot: Plot) => string,
  make: (plot: Plot) => Placed[],
): Deferred & { outcomes: Outcome[]; tally: Outcomes } {
  const made = new Map<Plot, Map<number, Placed[]>>();
  const featuresOf = (plot: Plot): Map<number, Placed[]> =>
    getOrAdd(made, plot, () => groupBy(make(plot), componentOf));
  const keys = plots.map(({ kind, tile }) => `${kind} ${tileKey(tile)}`);
  const outcomes = plots.map((plot, i): Outcome => {
    const input = sha256([settingsIn(plot), ...plot.facts.map(digestOf).sort()].join(";"), 32);
    const old = before[keys[i]];
    if (old?.input === input) return old;
    const outputs = [...featuresOf(plot)].map(([component, own]) => [component, digestOfDerived(own, [])] as const);
    return { input, outputs: Object.fromEntries(outputs), ...countsOf(joined([...featuresOf(plot).values()])) };
  });
  const outputs = new Map<number, string[]>();
  for (const outcome of outcomes)
    for (const [component, digest] of Object.entries(outcome.outputs)) addTo(outputs, Number(component), digest);
  return {
    outcomes,
    tally: Object.fromEntries(keys.map((key, i) => [key, outcomes[i]])),
    digests: new Map([...outputs].map(([component, all]) => [component, sha256(all.join(""), 32)])),
    featuresIn: (component) =>
      joined(plots.map((plot, i) => (component in outcomes[i].outputs ? (featuresOf(plot).get(component) ?? []) : []))),
  };
}
