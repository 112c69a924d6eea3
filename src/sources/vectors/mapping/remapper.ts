/** Maps single rows of a stored source as its ingest did. */
import type { DbfValue } from "../../../formats/shapefile/dbf.js";
import type { Kind } from "../../../geometry/path.js";
import { usageOf } from "../../../store/vectors/components.js";
import type { SourceName } from "../../../store/vectors/feature.js";
import { getOrAdd } from "../../../util.js";
import type { Values } from "../../../versions/corrections.js";
import type { Provenance } from "../../../versions/provenance.js";
import type { SourceDetails } from "../../../versions/sources.js";
import type { LibraryModel } from "../../models/catalogue.js";
import { type Mapped, Mapper } from "./mapper.js";
import { fullMapping, productsOf } from "./products.js";

/** A value with this prefix and a symbol is a CDB attribute that a user gave. A source's own names are in lower case. */
const OVERRIDE = /^cdb_([A-Z]\w*)$/;
export const MATERIAL = "cdb_MATERIAL";

/** The symbol that a value gives, if it is one that a user gave. */
export function overriddenBy(name: string): string | undefined {
  return OVERRIDE.exec(name)?.[1];
}

export function ownValues(values: Values): Values {
  return Object.fromEntries(Object.entries(values).filter(([name]) => !OVERRIDE.test(name)));
}

/** A row, with the values that a user gave it. */
export interface MappedRow {
  coverage: string;
  class: string;
  values: Values;
}

export class Remapper {
  /** Hears of each value that a CDB attribute cannot hold as it is. */
  note: (what: string) => void = () => undefined;
  private readonly mappers = new Map<string, Mapper>();

  constructor(
    private readonly source: SourceName,
    private readonly details: SourceDetails | undefined,
    private readonly reading: Pick<Provenance, "options" | "header" | "models">,
  ) {}

  map(row: MappedRow, kind: Kind, hasHeights: boolean): Mapped[] {
    const all = this.mapperOf(row).map(row.values, kind, hasHeights);
    for (const name in row.values) {
      const symbol = overriddenBy(name);
      const value = row.values[name] as DbfValue | null;
      if (symbol === undefined || value === null) continue;
      if (name === MATERIAL) all[0].material = String(value);
      for (const { component, attributes } of all) if (usageOf(component)?.used.has(symbol)) attributes[symbol] = value;
    }
    return all;
  }

  private mapperOf({ coverage, class: name }: MappedRow): Mapper {
    return getOrAdd(this.mappers, `${coverage}/${name}`, () => {
      const { options, header = null, models } = this.reading;
      const columns = this.details?.coverages[coverage]?.classes[name]?.columns ?? [];
      const mapping = fullMapping(options.mapping ?? {}, productsOf(columns, header, options.product));
      const note = (what: string): void => {
        this.note(what);
      };
      return new Mapper(
        mapping,
        { ...this.source, coverage, class: name },
        note,
        models as Record<string, LibraryModel>,
      );
    });
  }
}
