/** Which components must be built together. */
import { sha256 } from "../../hash.js";
import { componentKey, componentOfKey } from "../../store/names/datasets.js";
import { isNetwork, kindOf } from "../../store/vectors/components.js";
import type { SharedJunctions } from "./junctions.js";
import type { ComponentPieces } from "./piece.js";

/** Areas share borders, and networks share junctions and have areas. So a change to one of those must see them all. */
export function isCoupled(key: number): boolean {
  const component = componentOfKey(key);
  return kindOf(component) === "area" || isNetwork(component.dataset);
}

/** All areas are simplified together, and the components of a network have their connection files in common. */
function areBuiltTogether(one: number, other: number): boolean {
  const a = componentOfKey(one);
  const b = componentOfKey(other);
  return (kindOf(a) === "area" && kindOf(b) === "area") || (a.dataset === b.dataset && isNetwork(a.dataset));
}

/** Some keys of components, and those among `all` that are built with them. */
export function withCoupled(keys: Iterable<number>, all: readonly number[]): Set<number> {
  const found = new Set(keys);
  for (const key of found) for (const other of all) if (areBuiltTogether(key, other)) found.add(other);
  return found;
}

/** By the key of each component of a network: a hash of all that the other networks have a say in. */
export function contextsOf(layers: readonly ComponentPieces[], shared: SharedJunctions): Map<number, string> {
  const contexts = new Map<number, string>();
  for (const { component, pieces } of layers.filter((layer) => isNetwork(layer.component.dataset))) {
    const facts: (string | number)[] = [];
    for (let i = 0; i < pieces.length; i++) {
      const { priority, junctions = ["", ""] } = pieces[i].item;
      facts.push(priority, junctions[0], junctions[1], shared.usersOf(junctions[0]), shared.usersOf(junctions[1]));
    }
    contexts.set(componentKey(component), sha256(facts.join(), 32));
  }
  return contexts;
}
