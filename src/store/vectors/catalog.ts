import { crc32 } from "node:zlib";
import { GeocellError } from "../../errors.js";
import { compareText } from "../../util.js";

/** An extended attribute, as `Geomatics_Attributes.xml` or `Vendor_Attributes.xml` defines it. */
export interface Definition {
  code: number;
  symbol: string;
  /** For a source attribute, the name of its column. */
  name: string;
  description: string;
  type: "Text" | "Numeric" | "Boolean";
}

export type Wanted = Pick<Definition, "name" | "description" | "type">;

const MAX_CODE = 9999;

/** The extended attributes of one group, by code and by name. */
export class Catalog {
  private readonly byCode = new Map<number, Definition>();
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
    const symbols = new Set(this.definitions.map((definition) => definition.symbol));
    return ordered.map((each) => {
      const known = this.find(each.name, each.type);
      if (known) return known;
      if (this.byCode.size >= MAX_CODE) {
        throw new GeocellError(
          "refused",
          `a store has room for ${MAX_CODE} attribute names, and ${each.name} is one more`,
        );
      }
      let code = (crc32(`${each.name} ${each.type}`) % MAX_CODE) + 1;
      while (this.byCode.has(code)) code = (code % MAX_CODE) + 1;
      const symbol = symbols.has(each.name) ? `${each.name}_${code}` : each.name;
      symbols.add(symbol);
      return this.add({ code, symbol, name: each.name, description: each.description || each.name, type: each.type });
    });
  }

  private add(definition: Definition): Definition {
    this.byCode.set(definition.code, definition);
    if (!this.find(definition.name, definition.type)) this.byName[definition.type].set(definition.name, definition);
    return definition;
  }
}
