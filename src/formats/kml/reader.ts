/** KML and KMZ. A file is one layer, and each placemark has the path of its folder as an attribute. */
import { join, posix } from "node:path";
import { GeocellError, damaged } from "../../errors.js";
import { plural, someOf } from "../../util.js";
import { type ByteSource, bufferSource, fileSource } from "../byte-source.js";
import type { SourceLayer } from "../layers/layer.js";
import { type LayerReading, fileOf, layerReader } from "../layers/reader.js";
import { RowSpool } from "../layers/row-spool.js";
import { MAX_BYTES_IN_MEMORY, requiredMember } from "../members.js";
import type { Reporter } from "../source-file.js";
import type { CoverageLocation } from "../vector-reader.js";
import { type XmlElement, child, children, parseXmlText } from "../xml.js";
import { openArchive } from "../zip/reader.js";
import { stretchesOf } from "./cut.js";
import { type Schemas, rowOf } from "./placemark.js";

/** It stands for a run of placemarks. */
const RUN = "geocell-placemarks";

/** What a file has beside its placemarks. */
interface Outline {
  /** For each run of placemarks. */
  folders: string[];
  schemas: Schemas;
  links: string[];
  overlays: number;
}

function linesIn(text: string): number {
  let count = 0;
  for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) count++;
  return count;
}

function outlineOf(source: ByteSource): Outline {
  const parts: string[] = [];
  for (const { isPlacemarks, text } of stretchesOf(source))
    // A copy lets go of the megabyte that the text was cut from.
    parts.push(isPlacemarks ? `<${RUN}/>${"\n".repeat(linesIn(text))}` : Buffer.from(text).toString());
  const root = parseXmlText(parts.join(""), source.name);
  if (!["kml", "Document", "Folder", RUN].includes(root.name)) throw damaged(source.name, "it is XML, but not KML");
  const outline: Outline = { folders: [], schemas: new Map(), links: [], overlays: 0 };
  const visit = (element: XmlElement, path: readonly string[]): void => {
    const { name, attributes } = element;
    if (name === RUN) outline.folders.push(path.join("/"));
    else if (name.endsWith("Overlay")) outline.overlays++;
    else if (name === "NetworkLink")
      outline.links.push(child(child(element, "Link") ?? child(element, "Url"), "href")?.text ?? "");
    else if (name === "Schema") {
      const fields = children(element, "SimpleField").map(
        (field) => [field.attributes.name ?? "", field.attributes.type ?? ""] as const,
      );
      outline.schemas.set(attributes.id ?? attributes.name ?? "", new Map(fields));
    }
    const own = name === "Folder" ? [...path, child(element, "name")?.text ?? ""] : path;
    for (const each of element.children) visit(each, own);
  };
  visit(root, []);
  return outline;
}

/** Adds the placemarks of a file, and returns its links. */
function readDocument(source: ByteSource, spool: RowSpool, reporter: Reporter): string[] {
  const { folders, schemas, links, overlays } = outlineOf(source);
  if (overlays > 0)
    reporter.warn(`${source.name}: ${plural(overlays, "overlay")} left out, since pictures are no features`);
  let linesBefore = 0;
  let run = 0;
  for (const { isPlacemarks, text } of stretchesOf(source)) {
    const folder = isPlacemarks ? folders[run++] : "";
    for (const placemark of isPlacemarks
      ? parseXmlText(`<run>${text}</run>`, source.name, { linesBefore }).children
      : []) {
      const { values, figures } = rowOf(placemark, schemas);
      if (folder) values.set(values.has("folder") ? "kml_folder" : "folder", folder);
      if (values.has("altitudeMode"))
        reporter.warn(
          `${source.name}: altitudes that are not absolute became the attribute altitude, and their features lie on the ground`,
        );
      spool.add(values, figures);
    }
    linesBefore += linesIn(text);
  }
  return links;
}

function decoded(link: string): string {
  try {
    return decodeURIComponent(link);
  } catch {
    return link;
  }
}

/** Reads the main file of a KMZ, and those that it links to within the archive. Returns the other links. */
async function readArchive(
  file: string,
  place: string,
  spool: RowSpool,
  { scratch, reporter }: LayerReading,
): Promise<string[]> {
  const archive = await openArchive(file, place);
  const names = [...archive.sizes.keys()].filter((name) => /\.km[lz]$/i.test(name) && !name.startsWith("__MACOSX"));
  const documents = names.filter((name) => /l$/i.test(name));
  const main =
    documents.find((name) => /^doc\.kml$/i.test(name)) ??
    documents.find((name) => !name.includes("/")) ??
    documents.at(0);
  if (main === undefined) throw new GeocellError("input", `${place}: it has no KML file`);
  const reached = new Set([main]);
  const outside: string[] = [];
  for (const name of reached) {
    const isLarge = (archive.sizes.get(name) ?? 0) > MAX_BYTES_IN_MEMORY;
    const copy = isLarge ? scratch.newFile() : "";
    if (isLarge) archive.unpack(name, copy);
    const source = isLarge ? fileSource(copy, join(place, name)) : bufferSource(archive.read(name), join(place, name));
    for (const link of readDocument(source, spool, reporter)) {
      const paths = [link, decoded(link)].map((each) =>
        posix.join(posix.dirname(name), each.replaceAll("\\", "/")).toLowerCase(),
      );
      const target = documents.find((each) => paths.includes(each.toLowerCase()));
      if (target === undefined) outside.push(link);
      else reached.add(target);
    }
  }
  const unread = names.filter((name) => !reached.has(name));
  if (unread.length > 0)
    reporter.warn(`${place}: ${someOf(unread, 3)} left out, since only KML that is linked to is read`);
  return outside;
}

async function read(location: CoverageLocation, reading: LayerReading): Promise<SourceLayer> {
  const { scratch, reporter } = reading;
  const place = fileOf(location);
  const member = await requiredMember(place);
  const source = member.open(scratch);
  const spool = new RowSpool(scratch);
  const isZip = source.size > 1 && source.read(0, 2).toString("latin1") === "PK";
  const file = isZip && member.unpack ? scratch.newFile() : place;
  if (file !== place) member.unpack?.(file);
  const links = isZip ? await readArchive(file, place, spool, reading) : readDocument(source, spool, reporter);
  if (links.length > 0)
    reporter.warn(`${place}: its links to ${someOf(links, 3)} lead out of it, and were not followed`);
  return { place, description: "", srs: "CRS84", ...spool.content() };
}

export const reader = layerReader({ product: "kml", read });
