import { crc32 } from "node:zlib";
import { GeocellError } from "../../errors.js";
import { type XmlElement, child } from "../../formats/xml.js";
import { compareText, once } from "../../util.js";

/** An extended attribute, as `Geomatics_Attributes.xml` or `Vendor_Attributes.xml` defines it. */
export interface Definition {
  code: number;
  symbol: string;
  /** For a source attribute, the name of its column. */
  name: string;
  description: string;
  type: "Text" | "Numeric" | "Boolean";
  /** What else another producer says of it. A source attribute of the same name is not this one. */
  details?: Details;
}

/** The elements of a definition beyond its type. Its unit and scaler are the entries themselves, not their codes. */
export interface Details {
  value: XmlElement[];
  unit?: XmlElement;
  scaler?: XmlElement;
}

export type Wanted = Pick<Definition, "name" | "description" | "type">;

const MAX_CODE = 9999;

/** Equal for definitions that give a value the same meaning, whatever their codes. */
function meaningOf({ symbol, name, type, details }: Definition): string {
  const { value = [], unit, scaler } = details ?? {};
  const scale = Number(child(scaler, "Multiplier")?.text ?? 1);
  return JSON.stringify([symbol.replace(/(_\d+)+$/, ""), name, type, value, unit?.attributes.symbol, scale]);
}

/** The extended attributes of one group, by code and by name. */
export class Catalog {
  private readonly byCode = new Map<number, Definition>();
  private readonly symbols = new Set<string>();
  private readonly byName = {
    Text: new Map<string, Definition>(),
    Numeric: new Map<string, Definition>(),
    Boolean: new Map<string, Definition>(),
  };

  /** Of two definitions with one code, the first counts. */
  constructor(definitions: Iterable<Definition> = []) {
    for (const definition of definitions) if (!this.byCode.has(definition.code)) this.add(definition);
  }

  get definitions(): Definition[] {
    return [...this.byCode.values()].sort((a, b) => a.code - b.code);
  }

  get(code: number): Definition | undefined {
    return this.byCode.get(code);
  }

  find(name: string, type: Definition["type"]): Definition | undefined {
    return this.byName[type].get(name);
  }

  /**
   * Gives a code to each attribute that has none, and returns the definitions of all. A code comes from the name's
   * hash, so it is nearly always the same in every store, and it never changes within one.
   */
  define(wanted: readonly Wanted[]): Definition[] {
    const ordered = [...wanted].sort((a, b) => compareText(a.name, b.name) || compareText(a.type, b.type));
    return ordered.map(
      ({ name, type, description }) =>
        this.find(name, type) ??
        this.add({ code: this.freeCode(name, type), symbol: name, name, description: description || name, type }),
    );
  }

  /**
   * Takes in an older version's definitions, and returns the codes that they have here. One whose code means something
   * else here gets another, which is none of those in `reserved`.
   */
  adopt(definitions: readonly Definition[], reserved: ReadonlySet<number>): Map<number, number> {
    const codes = new Map<number, number>();
    const byMeaning = once(() => new Map(this.definitions.map((each) => [meaningOf(each), each])));
    for (const definition of definitions) {
      const { code, name, type } = definition;
      if (codes.has(code)) continue;
      const holder = this.byCode.get(code) ?? this.add(definition);
      const own =
        holder === definition || meaningOf(holder) === meaningOf(definition)
          ? holder
          : (byMeaning().get(meaningOf(definition)) ??
            this.add({ ...definition, code: this.freeCode(name, type, reserved) }));
      codes.set(code, own.code);
    }
    return codes;
  }

  private freeCode(name: string, type: string, reserved?: ReadonlySet<number>): number {
    const first = crc32(`${name} ${type}`);
    for (let step = 0; step < MAX_CODE; step++) {
      const code = ((first + step) % MAX_CODE) + 1;
      if (!this.byCode.has(code) && !reserved?.has(code)) return code;
    }
    throw new GeocellError("refused", `a store has room for ${MAX_CODE} attribute names, and ${name} is one more`);
  }

  /** The schema wants each symbol once. */
  private add(given: Definition): Definition {
    const { code, symbol, name, type, details } = given;
    const definition = this.symbols.has(symbol) ? { ...given, symbol: `${symbol}_${code}` } : given;
    this.symbols.add(definition.symbol);
    this.byCode.set(code, definition);
    if (!details && !this.find(name, type)) this.byName[type].set(name, definition);
    return definition;
  }
}
