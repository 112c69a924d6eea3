/** The global metadata that Volume 1 §3.1.1.1 demands, in DCAT, with the elements that §5.1 suggests. */
import { type XmlElement, element, formatXml } from "../formats/xml.js";
import { sha256 } from "../hash.js";
import { type Geocell, geocellBounds } from "../store/names/geocell.js";
import { describeMarking } from "./marking.js";
import type { VersionRecord } from "./records.js";

export const GLOBAL_XML = "Metadata/Global_Metadata.xml";
/** Where another producer's goes, which may state the terms of its content. */
export const BASE_GLOBAL_XML = "Metadata/Global_Metadata_Base.xml";

const GENERATOR = "Geocell";
const NAMESPACES = {
  "xmlns:rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
  "xmlns:rdfs": "http://www.w3.org/2000/01/rdf-schema#",
  "xmlns:dcat": "http://www.w3.org/ns/dcat#",
  "xmlns:dct": "http://purl.org/dc/terms/",
};

function labelled(property: string, type: string, label: string): XmlElement {
  return element(property, [element(type, [element("rdfs:label", label)])]);
}

function dataset(content: (XmlElement | false | undefined)[]): Buffer {
  const origin = [
    element("dct:language", [], { "rdf:resource": "http://id.loc.gov/vocabulary/iso639-2/eng" }),
    labelled("dct:conformsTo", "dct:Standard", "OGC CDB"),
    labelled("dct:provenance", "dct:ProvenanceStatement", GENERATOR),
  ];
  return formatXml(element("rdf:RDF", [element("dcat:Dataset", [...content, ...origin])], NAMESPACES));
}

function extentOf(geocells: readonly Geocell[]): XmlElement {
  const boxes = geocells.map(geocellBounds);
  const [w, s, e, n] = [Math.min, Math.min, Math.max, Math.max].map((pick, side) =>
    boxes.reduce((most, box) => pick(most, box[side]), boxes[0][side]),
  );
  const box = element("dcat:bbox", `POLYGON((${w} ${s},${e} ${s},${e} ${n},${w} ${n},${w} ${s}))`, {
    "rdf:datatype": "http://www.opengis.net/ont/geosparql#wktLiteral",
  });
  return element("dct:spatial", [element("dct:Location", [box])]);
}

export function globalXml(
  {
    name,
    created,
    message,
    marking,
    credits = {},
  }: Pick<VersionRecord, "name" | "created" | "message" | "marking" | "credits">,
  geocells: readonly Geocell[],
): Buffer {
  return dataset([
    element("dct:identifier", sha256(`${name} ${created} ${message}`, 32)),
    element("dct:title", name),
    element("dct:description", message),
    element("dct:issued", created, { "rdf:datatype": "http://www.w3.org/2001/XMLSchema#dateTime" }),
    geocells.length > 0 && extentOf(geocells),
    marking ? labelled("dct:accessRights", "dct:RightsStatement", describeMarking(marking)) : undefined,
    credits.licence !== undefined && labelled("dct:license", "dct:LicenseDocument", credits.licence),
    credits.attribution !== undefined && labelled("dct:rights", "dct:RightsStatement", credits.attribution),
  ]);
}

/** It says nothing that a switch would change. */
export function channelGlobalXml(channel: string): Buffer {
  const description = "A channel has no content. See the global metadata of the version that its Version.xml names.";
  return dataset([element("dct:title", channel), element("dct:description", description)]);
}

export function isOwnGlobalXml(bytes: Buffer): boolean {
  return bytes.includes(`<rdfs:label>${GENERATOR}</rdfs:label>`);
}
