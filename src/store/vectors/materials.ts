import { type XmlElement, child, children, element, formatXml, parseXml } from "../../formats/xml.js";
import { materialIndices } from "../dictionaries.js";
import { type Edition, namespaceOf } from "../metadata.js";
import type { Component } from "../names/datasets.js";
import type { Geocell } from "../names/geocell.js";
import { tilePath } from "../names/tile-file.js";

const BESIDE_FOREIGN = 10000;

export const MATERIAL_TABLE: Component = { dataset: 200, cs1: 1, cs2: 1 };

/** The standard wants one table in each geocell and names no LOD for it. It gives LOD 0 to the models' table. */
export function materialTablePath({ south, west }: Geocell): string {
  return tilePath({ south, west, lod: 0, uref: 0, rref: 0 }, MATERIAL_TABLE);
}

function compositeOf(index: number, name: string, weights: Readonly<Record<string, number>>): XmlElement {
  const materials = Object.entries(weights).map(([base, weight]) =>
    element("Material", [element("Name", base), element("Weight", weight)]),
  );
  return element("Composite_Material", [element("Name", name), element("Primary_Substrate", materials)], {
    index: String(index),
  });
}

function plainComposite(index: number, base: string): XmlElement {
  return compositeOf(index, base, { [base]: 100 });
}

/** The table of a model's descriptor, from the name of each composite and the percent of each base material in it. */
export function compositeTable(
  composites: readonly (readonly [string, Readonly<Record<string, number>>])[],
): XmlElement {
  return element(
    "Composite_Material_Table",
    composites.map(([name, weights], i) => compositeOf(i + 1, name, weights)),
  );
}

export interface Material {
  name: string;
  surface?: Record<string, number>;
  primary: Record<string, number>;
  secondary?: Record<string, number>[];
}

function describe(composite: XmlElement): Material {
  const mixOf = (substrate: XmlElement | undefined): Record<string, number> =>
    Object.fromEntries(
      children(substrate, "Material").map((each) => [
        child(each, "Name")?.text ?? "",
        Number(child(each, "Weight")?.text),
      ]),
    );
  const [surface, secondary] = [child(composite, "Surface_Substrate"), children(composite, "Secondary_Substrate")];
  return {
    name: child(composite, "Name")?.text ?? "",
    ...(surface ? { surface: mixOf(surface) } : {}),
    primary: mixOf(child(composite, "Primary_Substrate")),
    ...(secondary.length > 0 ? { secondary: secondary.map(mixOf) } : {}),
  };
}

/** The composite materials that the CMIX values of one geocell refer to. */
export class MaterialTable {
  private readonly composites = new Map<number, XmlElement>();
  private readonly resolved = new Map<string, number>();

  /** Beside another producer's features, whose indices may be in no table, Geocell's own start higher. */
  constructor(
    existing: { bytes: Buffer; file: string } | undefined,
    private readonly hasForeign: boolean,
  ) {
    for (const composite of existing ? children(parseXml(existing.bytes, existing.file), "Composite_Material") : []) {
      this.composites.set(Number(composite.attributes.index), composite);
    }
  }

  /** Index 0 is the default material, which stands in for any index that a table lacks. */
  static readonly DEFAULT = "BM_LAND-MOOR";

  /** A base material's fixed index, or the next free one where another producer's table has taken it. */
  indexOf(base: string): number {
    let index = this.resolved.get(base);
    if (index !== undefined) return index;
    const fixed = materialIndices();
    for (
      index = (fixed.get(base) ?? 0) + (this.hasForeign ? BESIDE_FOREIGN : 0);
      this.composites.has(index) && this.baseOf(index) !== base;
    )
      index += fixed.size;
    this.composites.set(index, plainComposite(index, base));
    this.resolved.set(base, index);
    return index;
  }

  get size(): number {
    return this.composites.size;
  }

  /** The index here of a composite of another table, which is added if it is new. One that is not there stays as it is. */
  adopt(other: MaterialTable, index: number): number {
    const composite = other.composites.get(index);
    if (!composite) return index;
    const isSame = (at: number): boolean =>
      JSON.stringify(this.composites.get(at)?.children) === JSON.stringify(composite.children);
    let own = [index, ...this.composites.keys()].find(isSame);
    if (own !== undefined) return own;
    for (own = this.composites.has(index) ? 1 : index; this.composites.has(own);) own++;
    this.composites.set(own, { ...composite, attributes: { ...composite.attributes, index: String(own) } });
    return own;
  }

  materialOf(index: number): Material | undefined {
    const composite = this.composites.get(index) ?? this.composites.get(0);
    return composite && describe(composite);
  }

  /** The base material of a composite that is made of that one alone. */
  baseOf(index: number): string | undefined {
    const composite = this.composites.get(index);
    const substrates = composite?.children.filter(({ name }) => name.endsWith("Substrate")) ?? [];
    const materials = substrates.flatMap((substrate) => children(substrate, "Material"));
    return materials.length === 1 ? child(materials[0], "Name")?.text : undefined;
  }

  /** With `only`, the composites with other indices are left out. */
  bytes(edition: Edition, only?: ReadonlySet<number>): Buffer {
    if (!this.composites.has(0)) this.composites.set(0, plainComposite(0, MaterialTable.DEFAULT));
    const kept = [...this.composites]
      .filter(([index]) => index === 0 || (only?.has(index) ?? true))
      .sort(([a], [b]) => a - b);
    const attributes = { xmlns: namespaceOf(edition, "Composite_Material_Table"), version: edition };
    return formatXml(
      element(
        "Composite_Material_Table",
        kept.map(([, composite]) => composite),
        attributes,
      ),
    );
  }
}
