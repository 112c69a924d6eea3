/** XML documents as another edition of CDB must have them. What they say stays. */
import { type XmlElement, formatXml, parseXml } from "../formats/xml.js";
import { changedZip } from "../formats/zip/writer.js";
import { namespaceOf } from "./metadata.js";

/** The roots that must say which edition they are of. */
const VERSIONED = [
  "Base_Material_Table",
  "Composite_Material_Table",
  "DIS_Country_Codes",
  "Default_Value_Table",
  "Feature_Data_Dictionary",
  "Lights",
  "Moving_Model_Codes",
  "Vector_Attributes",
];
const NUMERIC = ["U", "V", "Resolution", "Thickness", "Total", "Metal"];
/** Modeling tools give the greatest float where they have no value. */
const NO_VALUE = 1e15;

/** The schemas' decimals have no exponent, and validators take only so many digits. */
function withPlainNumbers(xml: XmlElement): XmlElement {
  if (xml.children.length > 0) {
    const numbersIn = ({ text }: XmlElement): number[] => text.split(/\s+/).map(Number);
    const isVoid = ({ name, children }: XmlElement): boolean =>
      name === "Coverage" && children.flatMap(numbersIn).some((value) => Math.abs(value) > NO_VALUE);
    const children = xml.children.filter((each) => !isVoid(each)).map(withPlainNumbers);
    const isSame = xml.children.every((each, i) => each === children[i]);
    return isSame ? xml : { ...xml, children };
  }
  if (!NUMERIC.includes(xml.name)) return xml;
  const plain = (number: string): string =>
    (Number(Number(number).toFixed(18)) + 0).toLocaleString("en-US", { useGrouping: false, maximumFractionDigits: 18 });
  const text = xml.text.replace(/[+-]?[\d.]+e[+-]?\d+/gi, plain);
  return text === xml.text ? xml : { ...xml, text };
}

/** The document itself if an edition's schema takes it as far as that depends on the edition, whatever its namespace. */
export function inEdition(xml: XmlElement, edition: string): XmlElement {
  const plain = withPlainNumbers(xml);
  const lacksVersion = VERSIONED.includes(xml.name) && !/^[1-9]\d*\.\d+$/.test(xml.attributes.version ?? "");
  return lacksVersion ? { ...plain, attributes: { ...plain.attributes, version: edition } } : plain;
}

export function formatInEdition(xml: XmlElement, edition: string): Buffer {
  const own = inEdition(xml, edition);
  const attributes = {
    ...own.attributes,
    schemaLocation: undefined,
    noNamespaceSchemaLocation: undefined,
    xmlns: namespaceOf(edition, xml.name === "Default_Value_Table" ? "Defaults" : xml.name),
    version: VERSIONED.includes(xml.name) ? edition : own.attributes.version,
  };
  return formatXml({ ...own, attributes });
}

const DOCUMENT = /(^|[/_])D(006|200|30[379]|31[12]|50[358]|513|60[35])_[^/]*\.(xml|zip)$/;

/** Whether a path is that of a descriptor or a table of materials, or of an archive of them. */
export function holdsDocuments(path: string): boolean {
  return DOCUMENT.test(path) && !path.endsWith("_mtd.xml");
}

/**
 * The bytes of a document, or of an archive of them, for an edition. Undefined if they will do as they are, or cannot be
 * read, which `validate` reports. With `isThorough`, another edition's namespace will not do.
 */
export function restated(path: string, bytes: Buffer, edition: string, isThorough = false): Buffer | undefined {
  try {
    if (path.endsWith(".zip")) return changedZip(bytes, (member) => restated("", member, edition, isThorough));
    const xml = parseXml(bytes, path);
    const own = formatInEdition(xml, edition);
    const hasNamespace = own.includes(`xmlns="${xml.namespace ?? ""}"`);
    return inEdition(xml, edition) === xml && (hasNamespace || !isThorough) ? undefined : own;
  } catch {
    return undefined;
  }
}
