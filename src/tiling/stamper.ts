/**
 * Hashes of 52 bits, which tell whether a feature is as it was. They guard nothing. SHA-256 would need each feature as a
 * text, which takes longer than all of this.
 */
import type { Path } from "../geometry/path.js";

type Values = Readonly<Record<string, unknown>>;

const float = new Float64Array(1);
const words = new Int32Array(float.buffer);

function mixed(hash: number, word: number, factor: number): number {
  const product = Math.imul(hash ^ word, factor);
  return product ^ (product >>> 15);
}

export class Stamper {
  /** Two hashes of what came since the last `add`, and the sums of those before. */
  private readonly state = new Int32Array(4);

  number(value: number): this {
    float[0] = value;
    return this.word(words[0]).word(words[1]);
  }

  text(value: string): this {
    const { state } = this;
    let first = state[0];
    let second = state[1];
    // As `word` for each character, without going through the array.
    for (let i = 0; i < value.length; i++) {
      const word = value.charCodeAt(i);
      first = mixed(first + 1, word, 0x9e3779b1);
      second = mixed(second, word + first, 0x85ebca77);
    }
    state[0] = first;
    state[1] = second;
    return this.word(-1);
  }

  numbers(values: Path | readonly number[], start = 0, end = values.length): this {
    for (let i = start; i < end; i++) this.number(values[i]);
    return this.word(-2);
  }

  /** Ends one part. The order of the parts does not matter. */
  add(): this {
    const { state } = this;
    state[2] += mixed(state[0], state[1], 0xc2b2ae3d);
    state[3] += mixed(state[1], state[0] + 1, 0x27d4eb2f);
    state[0] = 0;
    state[1] = 0;
    return this;
  }

  /** In its order. */
  record(values: Values = {}): this {
    for (const name in values) if (values[name] !== undefined) this.entry(name, values[name]);
    return this.word(-3);
  }

  /** Each entry is a part, so that their order does not matter. `kind` tells them from those of another record. */
  addEach(kind: number, values: Values = {}, without?: ReadonlySet<string>): this {
    for (const name in values)
      if (values[name] !== undefined && !without?.has(name)) this.word(kind).entry(name, values[name]).add();
    return this;
  }

  /** The hash of all the parts. It then begins anew. */
  finish(): number {
    const { state } = this;
    const hash = (state[3] >>> 12) * 2 ** 32 + (state[2] >>> 0);
    state.fill(0);
    return hash;
  }

  private entry(name: string, value: unknown): this {
    this.text(name);
    if (typeof value === "number") return this.word(1).number(value + 0);
    return typeof value === "string" ? this.word(2).text(value) : this.word(3).text(JSON.stringify(value));
  }

  private word(word: number): this {
    const { state } = this;
    state[0] = mixed(state[0] + 1, word, 0x9e3779b1);
    state[1] = mixed(state[1], word + state[0], 0x85ebca77);
    return this;
  }
}
