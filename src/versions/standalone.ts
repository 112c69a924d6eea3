/** A chain of versions as one CDB. An export and a flat channel have the same files. */
import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { GeocellError } from "../errors.js";
import { DbfTable } from "../formats/shapefile/dbf.js";
import type { Overlay, Resolved } from "../overlay/overlay.js";
import { REPAIRS } from "../overlay/retired.js";
import { holdsDocuments, restated } from "../store/editions.js";
import { type Edition, type Encoding, SCHEMA_OF, fixedMetadata, versionXml } from "../store/metadata.js";
import { isSameComponent } from "../store/names/datasets.js";
import { tileFileAt, tilePath } from "../store/names/tile-file.js";
import { classComponent, extendedComponent, ownerOf } from "../store/vectors/components.js";
import { renumberLights, renumberLists } from "../store/vectors/renumber.js";
import type { RowSource } from "../store/vectors/rows/shapefile.js";
import { CARRIED } from "./channel-files.js";
import { CORRECTIONS } from "./corrections.js";
import { type Finishing, metadataFor } from "./finish.js";
import { describeMarking } from "./marking.js";
import { PROVENANCE } from "./provenance.js";
import { chainCredits, chainMarking, isContent } from "./records.js";
import { STRATA } from "./strata.js";

export const TALLIES = "ExtMetadata/tallies/";
/** What a store keeps only to make its tiles again, and which may hold what they no longer show. */
const KEPT = [`${STRATA}/`, "ExtMetadata/ground/", TALLIES, `${CORRECTIONS}/`, `${PROVENANCE}/`, `${REPAIRS}/`];

/** Whether a file of a chain is in its one CDB. Those that are directly in a base's root are no part of it. */
export function isPublished(path: string): boolean {
  return path.includes("/") && isContent(path) && !KEPT.some((folder) => path.startsWith(folder));
}

/**
 * One version has one meaning for each code, and other producers' versions may disagree. These are the bytes of a table
 * whose codes must change; undefined for a file that stays as it is.
 */
export function renumberedFile(view: Overlay, path: string, { file, layer }: Resolved): Buffer | undefined {
  const codes = /\.(dbf|gpkg)$/.test(path) ? view.vocabularies.renumberingOf(layer) : undefined;
  const { tile, component } = (codes && tileFileAt(path)) ?? {};
  const owner = component && ownerOf(component);
  if (!codes || !tile || !owner) return undefined;
  if (path.endsWith(".gpkg"))
    throw new GeocellError(
      "refused",
      `${file}: a later version gives some of its codes another meaning, and GeoPackage tiles cannot be renumbered; convert that version with export --format cdb --vectors shp`,
    );
  const bytes = readFileSync(file);
  if (!isSameComponent(component, extendedComponent(owner))) renumberLights(new DbfTable(bytes, file), codes);
  else {
    const owners = [owner, classComponent(owner)].flatMap((each) => view.source(tilePath(tile, each, "dbf")) ?? []);
    const tables = owners.map((each) => new DbfTable(each.read(), each.file));
    renumberLists(new DbfTable(bytes, file), tables, codes);
  }
  return bytes;
}

/** The files of a chain's vector tiles, with the codes that they must have in one version. */
export function publishedSource(view: Overlay): RowSource {
  return (path) => {
    const resolved = view.resolve(path);
    if (!resolved) return undefined;
    const { file, layer } = resolved;
    // SQLite reads the file itself, so one that cannot stay as it is must be refused here.
    if (path.endsWith(".gpkg")) renumberedFile(view, path, resolved);
    const read = (): Buffer => renumberedFile(view, path, resolved) ?? readFileSync(file);
    return { file, read, depth: view.layers.indexOf(layer) };
  };
}

/** The bytes that a file must have in one CDB of a declared edition; undefined if it stays as it is. */
export function publishedFile(view: Overlay, path: string, resolved: Resolved, declared: string): Buffer | undefined {
  const isOther = resolved.layer.edition !== declared && declared.startsWith("1.") && holdsDocuments(path);
  return isOther ? restated(path, readFileSync(resolved.file), declared) : renumberedFile(view, path, resolved);
}

/** The edition whose schemas a CDB gets, for content of a declared one. */
export function editionFor(declared: string): Edition {
  return declared === "1.2" || declared === "1.3" ? "1.2" : "1.1";
}

export interface Origin {
  /** What it is made from, and what it is called itself. */
  title: string;
  name: string;
  created: string;
  /** The edition of the content. */
  declared: string;
  /** Whether a user has asked for that edition. */
  isConverted?: boolean;
  vectors?: Encoding;
}

/** What it says of itself. */
export function standaloneMetadata(
  view: Overlay,
  { title, name, created, declared, isConverted, vectors }: Origin,
): Pick<Finishing, "metadata" | "versionXml" | "record"> {
  const edition = editionFor(declared);
  const marking = chainMarking(view.chain);
  const message = `Export of ${title}${marking ? `, marked ${describeMarking(marking)}` : ""}`;
  const metadata = metadataFor(edition, view, view.layers, []);
  for (const [path, bytes] of vectors === "gpkg" ? fixedMetadata(edition, vectors) : []) metadata.set(path, bytes);
  // A store without versions has not yet had to take over what its channel does not repeat.
  const isOther = declared.startsWith("1.") && view.layers.at(0)?.edition !== declared;
  for (const [path, bytes] of isOther ? metadata : [])
    if (SCHEMA_OF[basename(path)] && (isConverted || !CARRIED.test(path)))
      metadata.set(path, restated(path, bytes, edition, true) ?? bytes);
  return {
    metadata,
    versionXml: versionXml(edition, undefined, message, declared),
    record: { name, sequence: 1, parent: null, created, message, marking, credits: chainCredits(view.chain) },
  };
}
