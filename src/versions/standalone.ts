/** A chain of versions as one CDB. An export and a flat channel have the same files. */
import { readFileSync } from "node:fs";
import { GeocellError } from "../errors.js";
import { DbfTable } from "../formats/shapefile/dbf.js";
import type { Overlay, Resolved } from "../overlay/overlay.js";
import { type Edition, versionXml } from "../store/metadata.js";
import { isSameComponent } from "../store/names/datasets.js";
import { tileFileAt, tilePath } from "../store/names/tile-file.js";
import { classComponent, extendedComponent, ownerOf } from "../store/vectors/components.js";
import { renumberLights, renumberLists } from "../store/vectors/renumber.js";
import { CORRECTIONS } from "./corrections.js";
import { type Finishing, metadataFor } from "./finish.js";
import { describeMarking } from "./marking.js";
import { PROVENANCE } from "./provenance.js";
import { chainCredits, chainMarking, isContent } from "./records.js";
import { STRATA } from "./strata.js";

export const TALLIES = "ExtMetadata/tallies/";
/** What a store keeps only to make its tiles again, and which may hold what they no longer show. */
const KEPT = [`${STRATA}/`, "ExtMetadata/ground/", TALLIES, `${CORRECTIONS}/`, `${PROVENANCE}/`];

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
      `${file}: a later version gives some of its codes another meaning, and GeoPackage tiles cannot be renumbered; convert them to shapefiles`,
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
}

/** What it says of itself. */
export function standaloneMetadata(
  view: Overlay,
  { title, name, created, declared }: Origin,
): Pick<Finishing, "metadata" | "versionXml" | "record"> {
  const edition = editionFor(declared);
  const marking = chainMarking(view.chain);
  const message = `Export of ${title}${marking ? `, marked ${describeMarking(marking)}` : ""}`;
  return {
    metadata: metadataFor(edition, view, view.layers, []),
    versionXml: versionXml(edition, undefined, message, declared),
    record: { name, sequence: 1, parent: null, created, message, marking, credits: chainCredits(view.chain) },
  };
}
