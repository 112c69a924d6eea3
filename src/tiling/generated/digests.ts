/** Hashes of what a plot follows from. They are the same for a feature from its source and from the tiles. */
import { type Shape, canonicalRing, isClosed } from "../../geometry/path.js";
import { sha256 } from "../../hash.js";
import { featureKey } from "../../store/vectors/feature.js";
import type { Item } from "../../synthesis/scene.js";
import type { Fact } from "../../synthesis/site.js";
import { bytesOf } from "../../util.js";

/** The attributes that a feature gets only in its tiles. */
const OF_TILES = new Set(["CNAM", "CMIX", "SJID", "EJID", "JID", "CEAI", "GEAI", "VEAI"]);

function textOf(values: Record<string, unknown>, without?: ReadonlySet<string>): string {
  const names = Object.keys(values).sort();
  const pairs: unknown[] = [];
  for (let i = 0; i < names.length; i++)
    if (values[names[i]] !== undefined && !without?.has(names[i])) pairs.push(names[i], values[names[i]]);
  return JSON.stringify(pairs);
}

export class Digests {
  private readonly known = new Map<Shape | Item | Fact, string>();

  readonly ofFact = (fact: Fact): string => {
    return this.known.get(fact) ?? this.noted(fact, fact.text + this.ofShape(fact.shape));
  };

  readonly ofItem = (item: Item): string => {
    const known = this.known.get(item);
    if (known !== undefined) return known;
    const { kind, dataset, material, shape, attributes, source } = item;
    const own = [featureKey(source), kind, dataset, material, this.ofShape(shape)].join();
    return this.noted(item, sha256(own + textOf(attributes, OF_TILES) + textOf(source.attributes ?? {}), 24));
  };

  /** Wherever its rings begin. */
  private ofShape(shape: Shape): string {
    const known = this.known.get(shape);
    if (known !== undefined) return known;
    const paths = shape.map((path) => (path.length > 3 && isClosed(path) ? canonicalRing(path) : path));
    const digests = paths.map((path) => sha256(bytesOf(path), 24));
    return this.noted(shape, digests.sort().join());
  }

  private noted(what: Shape | Item | Fact, digest: string): string {
    this.known.set(what, digest);
    return digest;
  }
}
