/** Hashes of what a plot follows from. They are the same for a feature from its source and from the tiles. */
import type { Shape } from "../../geometry/path.js";
import { sha256 } from "../../hash.js";
import { POINTERS } from "../../store/vectors/attributes.js";
import { featureKey } from "../../store/vectors/feature.js";
import type { Item } from "../../synthesis/scene.js";
import type { Fact } from "../../synthesis/site.js";
import { bytesOf, getOrAdd } from "../../util.js";
import { stampOf } from "../tally.js";

/** The attributes that a feature gets only in its tiles. */
const OF_TILES = new Set(["CNAM", "CMIX", "SJID", "EJID", "JID", ...POINTERS]);

const segment = new Float64Array(6);
const words = new Int32Array(segment.buffer);

function mixed(hash: number, word: number, factor: number): number {
  const product = Math.imul(hash ^ word, factor);
  return product ^ (product >>> 15);
}

/**
 * 52 bits from the sum of a hash of each segment, so that it does not matter where the ring of an area begins.
 * SHA-256 would take longer to call than this takes to run.
 */
function hashOfShape(shape: Shape, isLine: boolean, seed: number): number {
  let low = 0;
  let high = 0;
  for (let n = 0; n < shape.length; n++) {
    const path = shape[n];
    const step = path.length > 3 ? 3 : 0;
    for (let at = 0; at + step < path.length; at += 3) {
      for (let axis = 0; axis < 3; axis++) {
        segment[axis] = path[at + axis];
        segment[3 + axis] = path[at + step + axis];
      }
      let first = seed ^ (isLine ? at : 0);
      let second = (seed / 2 ** 32) | 0;
      for (let i = 0; i < words.length; i++) {
        first = mixed(first, words[i], 0x9e3779b1);
        second = mixed(second, words[i] + first, 0x85ebca77);
      }
      low = (low + mixed(first, second, 0xc2b2ae3d)) | 0;
      high = (high + mixed(second, first, 0x27d4eb2f)) | 0;
    }
  }
  return (high >>> 12) * 2 ** 32 + (low >>> 0);
}

function textOf(values: Record<string, unknown>, without?: ReadonlySet<string>): string {
  const names = Object.keys(values).sort();
  const pairs: unknown[] = [];
  for (let i = 0; i < names.length; i++)
    if (values[names[i]] !== undefined && !without?.has(names[i])) pairs.push(names[i], values[names[i]]);
  return JSON.stringify(pairs);
}

/** Whatever their order. */
export function digestOfAll(hashes: readonly number[]): string {
  return sha256(bytesOf(Float64Array.from(hashes).sort()), 32);
}

export class Digests {
  private readonly known = new Map<Item | Fact, number>();
  private readonly texts = new Map<string, number>();

  readonly ofFact = (fact: Fact): number => this.known.get(fact) ?? this.noted(fact, this.ofText(fact.text));

  readonly ofItem = (item: Item): number => {
    const known = this.known.get(item);
    if (known !== undefined) return known;
    const { kind, dataset, material = "", attributes, source } = item;
    const values = textOf(attributes, OF_TILES) + textOf(source.attributes ?? {});
    return this.noted(item, stampOf(`${featureKey(source)} ${kind} ${dataset} ${material} ${values}`));
  };

  private ofText(text: string): number {
    return getOrAdd(this.texts, text, () => stampOf(text));
  }

  private noted(what: Item | Fact, seed: number): number {
    const hash = hashOfShape(what.shape, "kind" in what && what.kind === "line", seed);
    this.known.set(what, hash);
    return hash;
  }
}
