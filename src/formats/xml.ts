import { createRequire } from "node:module";
import type * as FastXml from "fast-xml-parser";
import { damaged, messageOf } from "../errors.js";
import { once } from "../util.js";
import { decodeText } from "./text.js";

/** An element by its local name. Namespaces are left out, because files in the field have any or none. */
export interface XmlElement {
  name: string;
  attributes: Partial<Record<string, string>>;
  children: XmlElement[];
  text: string;
  /** Only on the root of a parsed file: the namespace that it declares for itself. */
  namespace?: string;
  /** Where it begins in its file, if that was asked for. */
  line?: number;
}

/** Above the largest dictionary that OGC ships (0.8 MB) by far, and small enough to parse in memory. */
const MAX_BYTES = 64 << 20;
/** The deepest real files are light hierarchies, at about ten levels. */
const MAX_DEPTH = 64;

/** Its one-file build, and only when XML is read: its modules take longer to load than a small command to run. */
const library = once(() => createRequire(import.meta.url)("fast-xml-parser") as typeof FastXml);

type Parsed = Record<string, unknown>;

function convert(nodes: Parsed[], parent: XmlElement, lineOf?: (node: Parsed) => number): XmlElement {
  for (const node of nodes) {
    const name = Object.keys(node).find((key) => key !== ":@") ?? "";
    if (name === "#text") parent.text += String(node[name]);
    else {
      const attributes = (node[":@"] ?? {}) as XmlElement["attributes"];
      const own: XmlElement = { name, attributes, children: [], text: "" };
      if (lineOf) own.line = lineOf(node);
      parent.children.push(convert(node[name] as Parsed[], own, lineOf));
    }
  }
  return parent;
}

function namespaceOfRoot(text: string): string | undefined {
  const tag = /<(?:([\w.-]+):)?[A-Za-z_][^>]*>/.exec(text.slice(0, 1 << 16).replace(/<!--[^]*?-->/g, ""));
  const name = tag?.at(1) === undefined ? "xmlns" : `xmlns:${tag[1]}`;
  return [...(tag?.[0].matchAll(/([\w:.-]+)\s*=\s*["']([^"']*)/g) ?? [])].find((pair) => pair[1] === name)?.[2];
}

/** The line of each node of a text, asked for in the order of the document. */
function lineCounter(text: string, first: number): (node: Parsed) => number {
  const key = library().XMLParser.getMetaDataSymbol() as symbol;
  let [line, at] = [first, 0];
  return (node) => {
    const { startIndex = at } = (Reflect.get(node, key) ?? {}) as { startIndex?: number };
    for (; at < startIndex; at++) if (text[at] === "\n") line++;
    return line;
  };
}

/** The encoding that a file names at its start. */
export function declaredEncoding(bytes: Uint8Array): string | undefined {
  const head = Buffer.from(bytes.subarray(0, 200)).toString("latin1");
  return /^\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)/.exec(head)?.[1];
}

export function parseXml(bytes: Uint8Array, file: string, { withLines = false } = {}): XmlElement {
  if (bytes.length > MAX_BYTES) throw damaged(file, `it is larger than the ${MAX_BYTES >> 20} MB allowed for XML`);
  return parseXmlText(decodeText(bytes, file, declaredEncoding(bytes)), file, { withLines });
}

/** For a part of a file, `linesBefore` makes a message name the file's line. */
export function parseXmlText(given: string, file: string, { withLines = false, linesBefore = 0 } = {}): XmlElement {
  const text = given.trim().replace(/\r\n?/g, "\n");
  const lineOf = withLines ? lineCounter(text, given.slice(0, given.search(/\S/)).split("\n").length) : undefined;
  if (text.includes("<!ENTITY")) throw damaged(file, "it defines XML entities, which CDB files do not use");
  // eslint-disable-next-line @typescript-eslint/no-deprecated -- the parser alone accepts malformed XML
  const verdict = library().XMLValidator.validate(text);
  if (verdict !== true)
    throw damaged(`${file}, line ${linesBefore + verdict.err.line}`, `not well-formed XML: ${verdict.err.msg}`);
  const parser = new (library().XMLParser)({
    preserveOrder: true,
    ignoreAttributes: false,
    attributeNamePrefix: "",
    removeNSPrefix: true,
    ignoreDeclaration: true,
    ignorePiTags: true,
    parseTagValue: false,
    // eslint-disable-next-line @typescript-eslint/no-deprecated -- it is what decodes character references
    htmlEntities: true,
    maxNestedTags: MAX_DEPTH,
    captureMetaData: withLines,
  });
  try {
    return {
      ...convert(parser.parse(text) as Parsed[], element(""), lineOf).children[0],
      namespace: namespaceOfRoot(text),
    };
  } catch (error) {
    throw damaged(file, `it cannot be read as XML: ${messageOf(error)}`);
  }
}

export function child(parent: XmlElement | undefined, name: string): XmlElement | undefined {
  return parent?.children.find((each) => each.name === name);
}

export function children(parent: XmlElement | undefined, name: string): XmlElement[] {
  return parent?.children.filter((each) => each.name === name) ?? [];
}

type Content = string | number | (XmlElement | false | undefined)[];

export function element(name: string, content: Content = [], attributes: XmlElement["attributes"] = {}): XmlElement {
  return Array.isArray(content)
    ? { name, attributes, children: content.filter((each) => !!each), text: "" }
    : { name, attributes, children: [], text: String(content) };
}

/** XML 1.0 has no way to write most control characters, so they become the replacement character. */
function escape(text: string): string {
  if (/^[\w ./:-]*$/.test(text)) return text;
  return text
    .replace(/[^\t\n\r\x20-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu, "\ufffd")
    .replace(/[&<>"]/g, (char) => `&${{ "&": "amp", "<": "lt", ">": "gt" }[char] ?? "quot"};`);
}

function format({ name, attributes, children, text }: XmlElement, indent: string): string {
  let open = `${indent}<${name}`;
  for (const key in attributes) if (attributes[key] !== undefined) open += ` ${key}="${escape(attributes[key])}"`;
  if (children.length === 0) return text === "" ? `${open}/>\n` : `${open}>${escape(text)}</${name}>\n`;
  let content = "";
  for (const each of children) content += format(each, `${indent}  `);
  return `${open}>\n${content}${indent}</${name}>\n`;
}

export function formatXml(root: XmlElement): Buffer {
  return Buffer.from(`<?xml version="1.0" encoding="utf-8"?>\n${format(root, "")}`);
}

/** For each line of what `formatXml` gives, the line that its element had in the file that it was read from. */
export function sourceLines(root: XmlElement): (number | undefined)[] {
  const lines: (number | undefined)[] = [undefined, undefined];
  const add = ({ attributes, children, text, line }: XmlElement): void => {
    const content = [...Object.values(attributes), children.length === 0 ? text : ""].join("");
    for (let breaks = content.split("\n").length; breaks > 0; breaks--) lines.push(line);
    children.forEach(add);
    if (children.length > 0) lines.push(line);
  };
  add(root);
  return lines;
}
