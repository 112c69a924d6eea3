import { existsSync } from "node:fs";
import { join, normalize, resolve } from "node:path";
import { GeocellError, damaged } from "../errors.js";
import { isFolder, namesIn, readIfPresent } from "../files.js";
import { type XmlElement, child, children, parseXml } from "../formats/xml.js";
import { pathKey, realPathOf } from "../paths.js";
import { CONFIGURATION_XML, VERSION_XML } from "../store/metadata.js";
import { type Retiring, withRetired } from "./retired.js";

/** One version in a chain. */
export interface Layer extends Retiring {
  /** The real path of its folder. */
  root: string;
  /** The edition of CDB that it declares; 3.0 when it declares none. */
  edition: string;
  /** The name of the extension that it is, if it is one. Readers skip it. */
  extension?: string;
}

/** The most versions that a simulator must follow (Volume 1 R38). */
export const MAX_CHAIN = 8;
/** The most that an offline repository may have (Volume 1 §3.2.5), and so the most that are read. */
const MAX_OFFLINE_CHAIN = 50;

export const ROOT_FOLDERS = ["Metadata", "Tiles", "GTModel", "MModel", "Navigation"];

export function isCdb(folder: string): boolean {
  if (ROOT_FOLDERS.some((name) => isFolder(join(folder, name)))) return true;
  const isMiscased = (name: string): boolean => ["tiles", "gtmodel", "mmodel"].includes(name.toLowerCase());
  return isFolder(folder) && namesIn(folder).some(isMiscased);
}

/** A file's path as it is on disk, where a CDB that was made on Windows may have it in another letter case. */
export function inAnyCase(root: string, path: string): string {
  if (existsSync(join(root, path))) return join(root, path);
  return path.split("/").reduce((folder, name) => {
    const names = namesIn(folder);
    return join(
      folder,
      names.includes(name) ? name : (names.find((each) => each.toLowerCase() === name.toLowerCase()) ?? name),
    );
  }, root);
}

function inLowerCase({ name, attributes, children: own, text }: XmlElement): XmlElement {
  return {
    name: name.toLowerCase(),
    attributes: Object.fromEntries(Object.entries(attributes).map(([key, value]) => [key.toLowerCase(), value])),
    children: own.map(inLowerCase),
    text,
  };
}

/** One of the files that people edit, with the names of its elements and attributes in lower case. */
export function readMetadata(
  root: string,
  path: string,
  rootName: string,
  { skipEmpty = false }: { skipEmpty?: boolean } = {},
): XmlElement | undefined {
  const file = inAnyCase(root, path);
  const bytes = readIfPresent(file);
  if (skipEmpty && bytes?.length === 0) return undefined;
  const xml = bytes && parseXml(bytes, file);
  if (xml && xml.name.toLowerCase() !== rootName.toLowerCase())
    throw damaged(file, `its root element is ${xml.name}, not ${rootName}`);
  return xml && inLowerCase(xml);
}

/** A link is relative to the root of the version that holds it, and may use either separator. */
function resolveLink(root: string, link: string): string {
  const path = link.trim().replaceAll("\\", "/");
  // A drive letter means nothing on other systems, and is kept so that a message can show it.
  return /^[A-Za-z]:\//.test(path) ? normalize(path) : resolve(root, path);
}

function layerOf(root: string, xml: XmlElement | undefined): Layer {
  const extension = child(xml, "extension");
  const edition = child(xml, "specification")?.attributes.version?.trim() ?? "3.0";
  return { root, edition, ...(extension ? { extension: extension.attributes.name ?? "" } : {}) };
}

const PREVIOUS = "previousincrementalrootdirectory";

function readVersion(root: string): XmlElement | undefined {
  const xml = readMetadata(root, VERSION_XML, "Version");
  const { attributes = {}, text = "" } = child(xml, PREVIOUS) ?? {};
  if (attributes.name === undefined && (text !== "" || Object.keys(attributes).length > 0))
    throw damaged(join(root, VERSION_XML), 'PreviousIncrementalRootDirectory must give its folder as name="…"');
  return xml;
}

function linkOf(root: string, xml: XmlElement | undefined): string | undefined {
  const link = child(xml, PREVIOUS)?.attributes.name?.trim();
  return link ? resolveLink(root, link) : undefined;
}

/** The folder that a version names as the one before it, whether or not that is there. */
export function previousOf(root: string): string | undefined {
  return linkOf(realPathOf(root), readVersion(root));
}

/** A chain of versions that is broken: `problem` says how. */
export class ChainError extends GeocellError {
  constructor(
    readonly problem: "missing" | "cycle" | "length",
    /** The versions that could be followed. */
    readonly layers: Layer[],
    readonly next: string,
    wayOut = "if it is on another volume, mount that; if it was moved, correct the link, in a Geocell store with geocell relink",
  ) {
    const causes = {
      missing: `the version ${next} is missing; ${wayOut}`,
      cycle: "the chain of versions goes round in a circle; mend the last link",
      length: `the chain has more than ${MAX_OFFLINE_CHAIN} versions`,
    };
    super("input", `${causes[problem]} (${[...layers.map(({ root }) => root), next].join(" -> ")})`);
  }
}

function enter(folder: string, layers: Layer[]): string {
  if (!isFolder(folder) || (layers.length > 0 && !isCdb(folder))) throw new ChainError("missing", layers, folder);
  const root = realPathOf(folder);
  if (layers.some((layer) => pathKey(layer.root) === pathKey(root))) throw new ChainError("cycle", layers, root);
  if (layers.length === MAX_OFFLINE_CHAIN) throw new ChainError("length", layers, root);
  return root;
}

function readVersionIfSound(root: string): XmlElement | undefined {
  try {
    return readVersion(root);
  } catch {
    return undefined;
  }
}

/** One folder as a version, whatever state its `Version.xml` is in. */
export function layerAt(root: string): Layer {
  return layerOf(root, readVersionIfSound(root));
}

/** One that cannot be read, and shows no sign of a link, is taken to have none. */
function readLastVersion(root: string): XmlElement | undefined {
  const text = readIfPresent(inAnyCase(root, VERSION_XML))?.toString("latin1").replaceAll("\0", "") ?? "";
  return /<(\w+:)?Previous/i.test(text) ? readVersion(root) : readVersionIfSound(root);
}

/**
 * A version and those before it by `Version.xml`, newest first. A lenient walk ends at one that cannot be read, and any
 * walk may do so at the `base` of a store.
 */
export function followLinks(entry: string, isLenient = false, base?: string): Layer[] {
  const layers: Layer[] = [];
  for (let folder: string | undefined = entry; folder !== undefined;) {
    const root = enter(folder, layers);
    const isBase = base !== undefined && pathKey(root) === pathKey(realPathOf(base));
    const xml: XmlElement | undefined = (isLenient ? readVersionIfSound : isBase ? readLastVersion : readVersion)(root);
    layers.push(layerOf(root, xml));
    folder = linkOf(root, xml);
  }
  return withRetired(layers);
}

/** The versions that a client sees from an entry folder: those that `Configuration.xml` lists, or else the chain. */
export function resolveChain(entry: string, isLenient = false, base?: string): Layer[] {
  const configuration = readMetadata(entry, CONFIGURATION_XML, "Configuration");
  if (!configuration) return followLinks(entry, isLenient, base);
  const holder = realPathOf(entry);
  const layers: Layer[] = [];
  for (const version of children(configuration, "version")) {
    const path = child(version, "folder")?.attributes.path?.trim();
    if (!path) throw damaged(join(entry, CONFIGURATION_XML), `version ${layers.length + 1} has no Folder with a path`);
    const folder = resolveLink(holder, path);
    if (!isCdb(folder)) throw new ChainError("missing", [layerOf(holder, undefined), ...layers], folder);
    layers.push(layerOf(enter(folder, layers), version));
  }
  if (layers.length === 0) throw damaged(join(entry, CONFIGURATION_XML), "it lists no version");
  return withRetired(layers);
}
