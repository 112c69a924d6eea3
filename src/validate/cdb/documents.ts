import { LRUCache } from "lru-cache";
import { type XmlElement, parseXml } from "../../formats/xml.js";

/** Material tables and descriptors repeat from tile to tile, so recent documents are kept by their content. */
const documents = new LRUCache<string, XmlElement>({ maxSize: 1 << 20, sizeCalculation: (_, text) => text.length + 1 });

export function parseOnce(bytes: Buffer, file: string): XmlElement {
  const key = bytes.toString("latin1");
  const xml = documents.get(key) ?? parseXml(bytes, file, { withLines: true });
  documents.set(key, xml);
  return xml;
}
