/** What is particular to each of the vector formats that GDAL reads. */
import { basename } from "node:path";
import { type ByteSource, piecesOf } from "../byte-source.js";
import { type Company, type Member, requiredMember } from "../members.js";
import type { Scratch } from "../scratch.js";
import type { Dataset, Opening } from "./dataset.js";
import type { Gdal } from "./library.js";

export interface Driver extends Pick<Opening, "folder" | "amend"> {
  /** GDAL's name for it. */
  name: string;
  /** What a store says that such a source is. */
  product: string;
  company: Company;
  options?: (gdal: Gdal) => string[];
  /** An option to read it again with, if GDAL's error names it. */
  slowWay?: string;
  /** Whether its rows have numbers of their own. */
  hasKeys?: boolean;
  /** Its layers, if they are always the same. */
  layers?: string[];
  /** How many rows a layer must have, where GDAL stops early without a word. */
  rowsOf?: (files: readonly string[], dataset: Dataset, layer: string) => Promise<number | undefined>;
  /** A file that it needs, and that GDAL would silently do without. */
  lacking?: (files: readonly string[]) => string | undefined;
}

const OSM_CONFIGURATION = "/tmp/osmconf.ini";

/** GDAL's own configuration drops the tag `ele`, which peaks need. */
function osmOptions({ module }: Gdal): string[] {
  const usual = Buffer.from(module.FS.readFile("/usr/share/gdal/osmconf.ini")).toString();
  module.FS.writeFile(OSM_CONFIGURATION, Buffer.from(usual.replace(/^attributes=.*\w/gm, "$&,ele")));
  return [`CONFIG_FILE=${OSM_CONFIGURATION}`];
}

const [QUOTE, LINE_FEED, RETURN] = Buffer.from('"\n\r');

/** A `.mid` has a line for each feature of its `.mif`. */
async function rowsOfMid(files: readonly string[]): Promise<number | undefined> {
  const mid = files.find((file) => /\.mid$/i.test(file));
  if (mid === undefined) return undefined;
  let rows = 0;
  let isQuoted = false;
  let isInRow = false;
  for (const piece of piecesOf((await requiredMember(mid)).open())) {
    for (let at = 0; at < piece.length; at++) {
      const isBreak: boolean = !isQuoted && (piece[at] === LINE_FEED || piece[at] === RETURN);
      if (piece[at] === QUOTE) isQuoted = !isQuoted;
      if (!isBreak && !isInRow) rows++;
      isInRow = !isBreak;
    }
  }
  return rows;
}

function rowsByHeader(_: unknown, dataset: Dataset, layer: string): Promise<number | undefined> {
  const { report } = dataset.describe("GDALVectorInfo", ["-noextent", "-nomd", layer]);
  return Promise.resolve((report as { layers?: { featureCount?: number }[] }).layers?.at(0)?.featureCount);
}

function lackingTable(files: readonly string[]): string | undefined {
  const names = new Set(files.map((file) => basename(file).toLowerCase()));
  const tables = [...names].flatMap((name) => /^(a[0-9a-f]{8})\.gdbtablx$/.exec(name)?.[1] ?? []);
  return tables.map((table) => `${table}.gdbtable`).find((name) => !names.has(name));
}

/** This GDAL reads the extensions of track points, such as depths, only after it has met some higher up. */
function announcingExtensions(member: Member, scratch?: Scratch): Member {
  const source = member.open(scratch);
  const start = /^[^]*?<gpx\s[^>]*[^/]>/.exec(source.read(0, Math.min(source.size, 8192)).toString("latin1"))?.[0];
  if (start === undefined) return member;
  const head = Buffer.from(`${start}<geocell><extensions/></geocell>`, "latin1");
  const shift = head.length - start.length;
  const size = source.size + shift;
  const read: ByteSource["read"] = (offset, length) => {
    const own = head.subarray(offset, offset + length);
    return Buffer.concat([own, source.read(Math.max(offset + own.length - shift, 0), length - own.length)]);
  };
  return { ...member, size, open: () => ({ name: source.name, size, read }) };
}

export const DRIVERS = {
  OpenStreetMap: {
    name: "OSM",
    product: "osm",
    company: "none",
    options: osmOptions,
    // Editors and Overpass write ids that are not in order.
    slowWay: "USE_CUSTOM_INDEXING=NO",
    layers: ["points", "lines", "multilinestrings", "multipolygons", "other_relations"],
  },
  "file geodatabase": {
    name: "OpenFileGDB",
    product: "geodatabase",
    company: "folder",
    folder: ".gdb",
    hasKeys: true,
    rowsOf: rowsByHeader,
    lacking: lackingTable,
  },
  FlatGeobuf: { name: "FlatGeobuf", product: "flatgeobuf", company: "none", rowsOf: rowsByHeader },
  GML: { name: "GML", product: "gml", company: "stem", options: () => ["DOWNLOAD_SCHEMA=NO", "WRITE_GFS=NO"] },
  MapInfo: { name: "MapInfo File", product: "mapinfo", company: "stem", hasKeys: true, rowsOf: rowsOfMid },
  GPX: { name: "GPX", product: "gpx", company: "none", amend: announcingExtensions },
} satisfies Record<string, Driver>;

export type GdalFormat = keyof typeof DRIVERS;
