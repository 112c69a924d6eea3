import { type XmlElement, child, children, formatXml, sourceLines } from "../../formats/xml.js";
import type { SchemaCheck } from "../../formats/xsd.js";
import { inEdition } from "../../store/editions.js";
import { namespaceOf, schemaText } from "../../store/metadata.js";
import { getOrAdd, sumOf } from "../../util.js";
import type { Note } from "../findings.js";
import type { RuleId } from "../checks.js";
import type { Vocabulary } from "./vocabulary.js";

/** The edition whose schemas hold for a declared one. None was published for 3.0 to 3.2, and 1.3 reuses most of 1.2's. */
export function schemaEdition(declared: string): string | undefined {
  return declared === "1.3" ? "1.2" : ["1.0", "1.1", "1.2"].find((edition) => edition === declared);
}

/** What a document lacks by each edition's schema. */
const problems = new WeakMap<XmlElement, Map<string, string[]>>();

const SCHEMA_HINTS = ["schemaLocation", "noNamespaceSchemaLocation"];

/** The file name of the schema that a document names for itself, if any. */
export function schemaNamedIn({ attributes }: XmlElement): string | undefined {
  return /[^\s\\/]+\.xsd(?=\s*$)/i.exec(SCHEMA_HINTS.map((key) => attributes[key] ?? "").join(" "))?.[0];
}

/** By its local names, so that a missing namespace is one warning and not a failure. */
function problemsOf(xml: XmlElement, schema: string, edition: string, check: SchemaCheck): string[] {
  const name = `${edition} ${schema}`;
  const known = problems.get(xml) ?? new Map<string, string[]>();
  problems.set(xml, known);
  return getOrAdd(known, name, () => {
    const own = Object.entries(xml.attributes).filter(([key]) => !SCHEMA_HINTS.includes(key));
    const attributes = { ...Object.fromEntries(own), xmlns: namespaceOf(edition, schema) };
    const found = check(name, () => schemaText(edition, schema), formatXml({ ...xml, attributes }));
    const lines = found.length > 0 ? sourceLines({ ...xml, attributes }) : [];
    return found.map(({ line, message }) => `line ${lines[line] ?? xml.line ?? 1}: ${message}`);
  });
}

export function checkSchema(
  xml: XmlElement,
  schema: string,
  edition: string,
  rule: RuleId,
  check: SchemaCheck,
  note: Note,
): void {
  const found = problemsOf(xml, schema, edition, check);
  const isRepairable = found.length > 0 && problemsOf(inEdition(xml, edition), schema, edition, check).length === 0;
  for (const problem of found) note(rule, problem, "", isRepairable);
}

/** A composite material table, wherever it stands (Volume 1 §2.5.2). Returns its indices. */
export function checkComposites(table: XmlElement | undefined, vocabulary: Vocabulary, note: Note): Set<number> {
  const indices = new Set<number>();
  for (const composite of children(table, "Composite_Material")) {
    const given = composite.attributes.index?.trim() ?? "";
    const fault = (cause: string): void => {
      note("material-table", `composite ${given} ${cause}`);
    };
    if (!/^\d+$/.test(given)) fault("needs an index of 0 or more");
    else if (indices.has(Number(given))) fault("is there twice");
    indices.add(Number(given));
    if (children(composite, "Primary_Substrate").length !== 1) fault("needs exactly one primary substrate");
    if (children(composite, "Surface_Substrate").length > 1) fault("has more than one surface substrate");
    for (const substrate of composite.children.filter(({ name }) => name.endsWith("_Substrate"))) {
      const materials = children(substrate, "Material");
      const weights = materials.map((material) => Number(child(material, "Weight")?.text ?? 100));
      if (sumOf(weights, Number) !== 100) fault(`has weights that sum to ${sumOf(weights, Number)}, not 100`);
      if (weights.some((weight, i) => i > 0 && weight > weights[i - 1]))
        fault("lists a heavier material after a lighter one");
      for (const name of materials.map((material) => child(material, "Name")?.text ?? "")) {
        if (!vocabulary.hasMaterial(name)) note("material-base", `composite ${given} names "${name}"`);
      }
    }
  }
  return indices;
}
