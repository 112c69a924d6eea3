/** Which components must be built together. */
import { createHash } from "node:crypto";
import { componentKey, componentOfKey } from "../../store/names/datasets.js";
import { isNetwork, kindOf } from "../../store/vectors/components.js";
import type { SharedJunctions } from "./junctions.js";
import type { ComponentPieces, Piece } from "./piece.js";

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

const CHARACTERS_AT_ONCE = 1 << 14;

function contextOf(pieces: readonly Piece[], shared: SharedJunctions): string {
  const hash = createHash("sha256");
  let text = "";
  for (let i = 0; i < pieces.length; i++) {
    const { priority, junctions } = pieces[i].item;
    const start = junctions?.[0] ?? "";
    const end = junctions?.[1] ?? "";
    text += `${i > 0 ? "," : ""}${priority},${start},${end},${shared.usersOf(start)},${shared.usersOf(end)}`;
    if (text.length < CHARACTERS_AT_ONCE) continue;
    hash.update(text);
    text = "";
  }
  return hash.update(text).digest("hex").slice(0, 32);
}

/** By the key of each component of a network: a hash of all that the other networks have a say in. */
export function contextsOf(layers: readonly ComponentPieces[], shared: SharedJunctions): Map<number, string> {
  const contexts = new Map<number, string>();
  for (const { component, pieces } of layers.filter((layer) => isNetwork(layer.component.dataset))) {
    contexts.set(componentKey(component), contextOf(pieces, shared));
  }
  return contexts;
}
