import type { ByteSource } from "../../formats/byte-source.js";
import { readJp2Header } from "../../formats/raster/jp2-header.js";
import { type XmlElement, child, element, formatXml, parseXml } from "../../formats/xml.js";

/** The fields of Volume 1 requirements 99 and 100, with their widths. */
// prettier-ignore
export const JP2_FIELDS = {
  ORIGIN: {
    datetime: 14, originatingstationid: 10, originatorname: 24, originatorphone: 18, originatororganization: 80,
    originatoraddress: 256, originatoremail: 100, originatorwebsite: 100, originatorremark: 100,
  },
  SECURITY: {
    classificationlevel: 1, system: 2, codewords: 11, controlhandling: 2, releaseinstructions: 20,
    declassificationtype: 2, declassificationdate: 8, declassificationexemption: 4, filedowngrade: 1,
    filedowngradedate: 8, classificationtext: 43, classificationauthoritytype: 1, classificationauthority: 40,
    classificationreason: 1, classificationsourcedate: 8, controlnumber: 15, filecopynumber: 5, numberofcopies: 5,
  },
};

/** The values of SECURITY by field. */
export type Security = Partial<Record<string, string>>;

const LEVELS = "URCST";

export function isJp2Metadata(box: Buffer): boolean {
  return box.includes("JP2METADATA");
}

export function parseJp2Metadata(box: Buffer, file: string): XmlElement {
  return parseXml(Buffer.from(box.toString("latin1").replace(/\0+$/, ""), "latin1"), file);
}

function sectionIn(source: ByteSource, name: keyof typeof JP2_FIELDS): XmlElement | undefined {
  const box = readJp2Header(source).xml.find(isJp2Metadata);
  return box && child(parseJp2Metadata(box, source.name), name);
}

/** What a JP2 file says of its security, if anything. */
export function securityIn(source: ByteSource): Security | undefined {
  const section = sectionIn(source, "SECURITY");
  return (
    section && {
      ...section.attributes,
      ...Object.fromEntries(section.children.filter(({ text }) => text !== "").map(({ name, text }) => [name, text])),
    }
  );
}

/** The one of the highest class; of equals, the first. */
export function highestSecurity(all: readonly (Security | undefined)[]): Security | undefined {
  const rank = (each: Security | undefined): number => (each ? LEVELS.indexOf(each.classificationlevel ?? "U") : -2);
  return all.toSorted((a, b) => rank(b) - rank(a)).at(0);
}

/** The time is left blank, as it may be, so that the same pixels give the same file. */
export function jp2Metadata(security: Security = {}): Buffer {
  const defaults = { classificationlevel: "U", filecopynumber: "00000", numberofcopies: "00000" };
  const given: Security = { originatingstationid: "GEOCELL", ...defaults };
  for (const [field, value] of Object.entries(security)) if (value) given[field] = value;
  const sections = Object.entries(JP2_FIELDS).map(([name, fields]) =>
    element(
      name,
      Object.entries(fields).map(([field, width]) => element(field, (given[field] ?? "").padEnd(width))),
    ),
  );
  return formatXml(element("JP2METADATA", sections, { name: "JPEG2000XML" }));
}
