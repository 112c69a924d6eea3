/** Hashes of what a plot follows from. They are the same for a feature from its source and from the tiles. */
import { sha256 } from "../../hash.js";
import { POINTERS } from "../../store/vectors/attributes.js";
import { featureKey } from "../../store/vectors/feature.js";
import type { Item } from "../../synthesis/scene.js";
import type { Fact } from "../../synthesis/site.js";
import { bytesOf } from "../../util.js";
import { Stamper } from "../stamper.js";

/** The attributes that a feature gets only in its tiles. */
const OF_TILES = new Set(["CNAM", "CMIX", "SJID", "EJID", "JID", ...POINTERS]);

/** Whatever their order. */
export function digestOfAll(hashes: readonly number[]): string {
  return sha256(bytesOf(Float64Array.from(hashes).sort()), 32);
}

export class Digests {
  private readonly known = new Map<Item | Fact, number>();
  private readonly stamper = new Stamper();

  readonly ofFact = (fact: Fact): number => {
    const known = this.known.get(fact);
    if (known !== undefined) return known;
    this.stamper.text(fact.text).add();
    return this.withShape(fact);
  };

  readonly ofItem = (item: Item): number => {
    const known = this.known.get(item);
    if (known !== undefined) return known;
    const { kind, dataset, material = "", attributes, source } = item;
    this.stamper.text(featureKey(source)).text(kind).number(dataset).text(material).add();
    this.stamper.addEach(1, attributes, OF_TILES).addEach(2, source.attributes);
    return this.withShape(item);
  };

  /** The ring of an area begins wherever a tile has cut it, so each of its segments is a part of its own. */
  private withShape(what: Item | Fact): number {
    const { stamper } = this;
    const isArea = !("kind" in what) || what.kind === "area";
    for (const path of what.shape) {
      if (!isArea) stamper.numbers(path).add();
      else for (let at = 3; at < path.length; at += 3) stamper.numbers(path, at - 3, at + 3).add();
    }
    const hash = stamper.finish();
    this.known.set(what, hash);
    return hash;
  }
}
