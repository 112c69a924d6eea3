import { readAsset } from "../assets.js";
import { type XmlElement, child, children, element, formatXml, parseXml } from "../formats/xml.js";
import { DATASETS } from "./names/datasets.js";
import { ATTRIBUTES, type Attribute } from "./vectors/attributes.js";
import type { Definition } from "./vectors/catalog.js";
import { isVectorDataset } from "./vectors/components.js";

/** The editions of CDB that Geocell writes. */
export const EDITIONS = ["1.1", "1.2"] as const;
export type Edition = (typeof EDITIONS)[number];

/** How vector tiles are encoded: as shapefiles, or from 1.2 as GeoPackages. */
export const ENCODINGS = ["shp", "gpkg"] as const;
export type Encoding = (typeof ENCODINGS)[number];

export const VERSION_XML = "Metadata/Version.xml";
export const CONFIGURATION_XML = "Metadata/Configuration.xml";
export const GEOMATICS_XML = "Metadata/Geomatics_Attributes.xml";
export const LIGHTS_XML = "Metadata/Lights.xml";
export const MATERIALS_XML = "Metadata/Materials.xml";
export const DICTIONARY_XML = "Metadata/Feature_Data_Dictionary.xml";
export const DEFAULTS_XML = "Metadata/Defaults.xml";
/** The codes up to this one are OGC's own. */
export const LAST_STANDARD_LIGHT = 522;
export const VENDOR_XML = "Metadata/Vendor_Attributes.xml";

/** OGC's conformance suite demands these two, even when they are empty. */
export const EMPTY_FOLDERS = ["Tiles", "Metadata/Stylesheet"];

/** And it demands these in `Metadata/Schema`. */
export const SCHEMAS = (
  "Base_Material_Table Composite_Material_Table Configuration Defaults DIS_Country_Codes Feature_Data_Dictionary Lights " +
  "Lights_Tuning Model_Components Model_Metadata Moving_Model_Codes OpenFlight_Model_Extensions Vector_Attributes Version"
).split(" ");

/** The files of `Metadata` that have a schema, and that schema. */
export const SCHEMA_OF: Partial<Record<string, string>> = {
  "Version.xml": "Version",
  "Configuration.xml": "Configuration",
  "Defaults.xml": "Defaults",
  "CDB_Attributes.xml": "Vector_Attributes",
  "Geomatics_Attributes.xml": "Vector_Attributes",
  "Vendor_Attributes.xml": "Vector_Attributes",
  "Lights.xml": "Lights",
  "Materials.xml": "Base_Material_Table",
  "Model_Components.xml": "Model_Components",
  "Datasets.xml": "Datasets",
  "Feature_Data_Dictionary.xml": "Feature_Data_Dictionary",
  "Moving_Model_Codes.xml": "Moving_Model_Codes",
  "DIS_Country_Codes.xml": "DIS_Country_Codes",
};

/** Before 1.2 these had the namespace `CDB`. */
const BARE_NAMESPACE = ["Lights_Tuning", "Model_Components", "Model_Metadata", "Datasets"];

export function namespaceOf(edition: string, schema: string): string {
  return edition !== "1.2" && BARE_NAMESPACE.includes(schema)
    ? "CDB"
    : `http://www.opengis.net/cdb/${edition}/${schema}`;
}

/**
 * A schema for an edition. The files in `schemas/cdb` are those of 1.2. A pair of comments such as
 * `<!-- in 1.1 1.2 -->` and `<!-- end -->` holds what only some editions have; what 1.2 lacks is itself commented out.
 */
export function schemaText(edition: string, schema: string): string {
  const keep = (editions: string, text: string): string => (editions.split(" ").includes(edition) ? text : "");
  return readAsset(`#schemas/cdb/${schema}.xsd`)
    .replace(/\r\n/g, "\n")
    .replace(/ *<!-- in ([\d. ]+) -->\n([^]*?) *<!-- end -->\n/g, (_, editions: string, text: string) =>
      keep(editions, text),
    )
    .replace(/( *)<!-- in ([\d. ]+): (.*) -->\n/g, (_, indent: string, editions: string, text: string) =>
      keep(editions, `${indent}${text}\n`),
    )
    .replaceAll(namespaceOf("1.2", schema), namespaceOf(edition, schema));
}

/** `declared` is the edition of the content, where that is an older one than the schema's. */
export function versionXml(edition: Edition, previous?: string, comment?: string, declared: string = edition): Buffer {
  const content = [
    previous !== undefined && element("PreviousIncrementalRootDirectory", [], { name: previous }),
    comment !== undefined && comment !== "" && element("Comment", comment),
    element("Specification", [], { version: declared }),
    edition === "1.2" && element("Metadata-standard", [], { "metadata-standard-name": "DCAT" }),
  ];
  return formatXml(element("Version", content, { xmlns: namespaceOf(edition, "Version") }));
}

/** The codes that OGC's dictionary gives these units. */
const UNITS = { m: [1, "meter"], deg: [2, "degree"], "%": [7, "percentage"] } as const;

function tableEntry(tag: string, code: number, symbol: string, name: string, ...more: XmlElement[]): XmlElement {
  return element(tag, [element("Name", name), element("Description", name), ...more], { code: String(code), symbol });
}

/** The units and scalers of one file. Each version of a chain may have numbered its own. */
class Measures {
  readonly units = Object.entries(UNITS).map(([symbol, [code, name]]) => tableEntry("Unit", code, symbol, name));
  readonly scalers = [tableEntry("Scaler", 1, "k", "kilo", element("Multiplier", 1000))];

  /** The element by which a value refers to an entry, which is added if it is new. */
  referTo(entry: XmlElement | undefined): XmlElement | undefined {
    if (!entry) return undefined;
    const list = entry.name === "Unit" ? this.units : this.scalers;
    const keyOf = (each: XmlElement): string =>
      `${each.attributes.symbol ?? ""} ${Number(child(each, "Multiplier")?.text ?? 1)}`;
    const known = list.find((each) => keyOf(each) === keyOf(entry));
    if (known) return element(entry.name, known.attributes.code);
    let code = Number(entry.attributes.code);
    while (list.some(({ attributes }) => Number(attributes.code) === code)) code++;
    list.push({ ...entry, attributes: { ...entry.attributes, code: String(code) } });
    return element(entry.name, code);
  }
}

function vectorAttributes(edition: Edition, attributes: XmlElement[], { units, scalers } = new Measures()): Buffer {
  const content = [element("Attributes", attributes), element("Units", units), element("Scalers", scalers)];
  return formatXml(
    element("Vector_Attributes", content, { xmlns: namespaceOf(edition, "Vector_Attributes"), version: edition }),
  );
}

function attributeElement(
  { code, symbol, name, description }: Omit<Definition, "type">,
  levels: string[],
  value: (XmlElement | false | undefined)[],
): XmlElement {
  const level = element(
    "Level",
    ["Instance", "Class", "Extended"].map((tag, i) => element(tag, levels[i])),
  );
  const content = [element("Name", name), element("Description", description), level, element("Value", value)];
  return element("Attribute", content, { code: String(code), symbol });
}

function cdbAttribute({ code, name, title, type, width, decimals, range, unit, levels }: Attribute): XmlElement {
  const support = (allowed: boolean): string => (allowed ? "Supported" : "Not Supported");
  // Junction ids are numbers that are stored as text, since they need 64 bits.
  const isNumber = type === "N" || name.endsWith("JID");
  return attributeElement(
    { code, symbol: name, name: title, description: title },
    ["Preferred", support(levels.class), support(levels.extended)],
    [
      element("Type", isNumber ? "Numeric" : type === "L" ? "Boolean" : "Text"),
      isNumber && element("Format", decimals > 0 ? "Floating-Point" : "Integer"),
      decimals > 0 && element("Precision", `${width - decimals - 1}.${decimals}`),
      range && element("Range", [element("Min", range[0]), element("Max", range[1])]),
      type === "C" && !isNumber && element("Length", width),
      unit && element("Unit", UNITS[unit][0]),
    ],
  );
}

/** The content of `Geomatics_Attributes.xml` or `Vendor_Attributes.xml`. */
export function definitionsXml(edition: Edition, definitions: readonly Definition[]): Buffer {
  const levels = ["Not Supported", "Not Supported", "Preferred"];
  const measures = new Measures();
  const attributes = definitions.map((each) => {
    const { value = [], unit, scaler } = each.details ?? {};
    const content = [element("Type", each.type), ...value, measures.referTo(unit), measures.referTo(scaler)];
    return attributeElement(each, levels, content);
  });
  return vectorAttributes(edition, attributes, measures);
}

export function parseDefinitions(bytes: Buffer, file: string): Definition[] {
  const xml = parseXml(bytes, file);
  const detailsOf = (given: XmlElement | undefined): Pick<Definition, "details"> => {
    const value = given?.children.filter(({ name }) => !["Type", "Unit", "Scaler"].includes(name)) ?? [];
    const [unit, scaler] = ["Unit", "Scaler"].map((tag) =>
      children(child(xml, `${tag}s`), tag).find(
        ({ attributes }) => Number(attributes.code) === Number(child(given, tag)?.text),
      ),
    );
    return value.length > 0 || unit || scaler ? { details: { value, unit, scaler } } : {};
  };
  return children(child(xml, "Attributes"), "Attribute").map((attribute) => {
    const { code, symbol = "" } = attribute.attributes;
    const name = child(attribute, "Name")?.text ?? symbol;
    const type = (["Numeric", "Boolean"] as const).find(
      (each) => each === child(child(attribute, "Value"), "Type")?.text,
    );
    return {
      code: Number(code),
      symbol,
      name,
      description: child(attribute, "Description")?.text ?? name,
      type: type ?? "Text",
      ...detailsOf(child(attribute, "Value")),
    };
  });
}

const FORMATS: Partial<Record<string, string>> = {
  tif: "TIFF",
  jp2: "JPEG 2000",
  shp: "Shapefile",
  gpkg: "GeoPackage",
  flt: "OpenFlight",
  xml: "XML",
  rgb: "SGI",
};

/** From 1.2 a version says whether its vectors are shapefiles or GeoPackages. */
function datasetsXml(edition: Edition, encoding: Encoding): Buffer {
  const datasets = DATASETS.map(({ code, name, extension: usual, members }) => {
    const extension = isVectorDataset(code) ? encoding : usual;
    const format = element("Format", [], { name: FORMATS[members?.extensions[0] ?? extension] });
    return element("Dataset", [element("Encoding", [format, element("File", [], { extension })])], {
      code: String(code),
      name,
    });
  });
  return formatXml(element("Datasets", datasets, { xmlns: namespaceOf(edition, "Datasets") }));
}

/** The files in `Metadata` that are the same in every version of an edition. */
export function fixedMetadata(edition: Edition, encoding: Encoding = "shp"): Map<string, Buffer> {
  const schemas = edition === "1.2" ? [...SCHEMAS, "Datasets"] : SCHEMAS;
  const files = new Map<string, Buffer>(
    schemas.map((name) => [`Metadata/Schema/${name}.xsd`, Buffer.from(schemaText(edition, name))]),
  );
  files.set("Metadata/CDB_Attributes.xml", vectorAttributes(edition, [...ATTRIBUTES.values()].map(cdbAttribute)));
  if (edition === "1.2") files.set("Metadata/Datasets.xml", datasetsXml(edition, encoding));
  return files;
}
