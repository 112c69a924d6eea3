import { type ByteSource, fileSource, withFile } from "../../formats/byte-source.js";
import { readJp2Header } from "../../formats/raster/jp2-header.js";
import { type Channel, LZW, type TiffImage, UNCOMPRESSED, readTiffHeader } from "../../formats/raster/tiff-header.js";
import { child } from "../../formats/xml.js";
import type { Component } from "../../store/names/datasets.js";
import { isPosts, sideOf } from "../../store/rasters/components.js";
import { JP2_FIELDS, isJp2Metadata, parseJp2Metadata } from "../../store/rasters/jp2-metadata.js";
import type { Note } from "../findings.js";
import type { Context, Located } from "./context.js";

/** What a channel may be, as its format and bits. */
const CHANNELS = {
  height: /^(float(32|64)|int(8|16|32))$/,
  mesh: /^uint[18]$/,
  byte: /^uint8$/,
  // Requirement 130 allows only integers, and the text around it floats too.
  offset: /^(uint(8|16|32)|float32)$/,
  share: /^(float(32|64)|u?int(8|16|32))$/,
};
type Role = keyof typeof CHANNELS;
/** The channels of each image in a file. */
type Layout = Role[][];

const MEANINGS: Record<Role, string> = {
  height: "a float or signed height",
  mesh: "a mesh type",
  byte: "uint8",
  offset: "an offset",
  share: "a number",
};
const TERRAIN: Layout[] = [[["height"]], [["height", "mesh"]]];
const OFFSET_GRID: Layout = [["height", "mesh", "byte", "byte"]];

/** Volume 1 §5.6. Undefined for a deprecated component, whose channels are not judged. */
function layoutsOf({ dataset, cs1, cs2 }: Component): Layout[] | undefined {
  if (dataset === 5) return [[[cs1 % 2 === 1 ? "byte" : "share"]]];
  if (dataset !== 1 || cs1 === 101) return [[["height"]]];
  if (cs2 === 1 && (cs1 === 1 || cs1 === 100)) return TERRAIN;
  if (cs1 === 100) return [OFFSET_GRID];
  return cs1 === 1 && cs2 === 3 ? [OFFSET_GRID, [["height"], ["mesh"], ["offset", "offset"]]] : undefined;
}

function nameOf({ format, bits }: Channel): string {
  return `${format}${bits}`;
}

function checkSize({ width, height }: { width: number; height: number }, lod: number, note: Note): boolean {
  const side = sideOf(lod);
  if (width !== side || height !== side)
    note("raster-size", `it is ${width} by ${height}, and LOD ${lod} is ${side} by ${side}`);
  return width === side && height === side;
}

/** Holds a TIFF against CDB's profile, and returns its images without overviews. */
export function checkTiffProfile(source: ByteSource, note: Note, hasHeights = false): TiffImage[] {
  const { littleEndian, images } = readTiffHeader(source);
  const [{ channels, orientation: first }] = images;
  const isExact = channels.length === 1 && /^(float32|int8|int16)$/.test(nameOf(channels[0]));
  const canBeRewritten = hasHeights && isExact && first === 1 && images.slice(1).every(({ isOverview }) => isOverview);
  const fault = (cause: string, topic: string): void => {
    note("raster-file", cause, topic, canBeRewritten);
  };
  if (!littleEndian) fault("it is big-endian", "order");
  for (const { compression, predictor, photometric, orientation } of images) {
    if (compression !== UNCOMPRESSED && compression !== LZW) fault(`it uses compression ${compression}`, "compression");
    if (predictor !== 1) fault("it uses a predictor", "predictor");
    if (photometric !== 1 && photometric !== 2)
      fault(`its photometric interpretation is ${photometric}`, "photometric");
    if (orientation !== 1) fault("its first row is not the northern one", "orientation");
  }
  return images.filter((image) => !image.isOverview);
}

/** The channels whose values have a rule of their own. */
interface Bounded {
  image: number;
  channel: number;
  role: "mesh" | "share";
}

export function checkTiffHeader(source: ByteSource, component: Component, lod: number, note: Note): Bounded[] {
  const images = checkTiffProfile(source, note, isPosts(component));
  const isSized = images.map((image) => checkSize(image, lod, note)).every(Boolean);
  const layouts = layoutsOf(component);
  const fits = (layout: Layout): boolean =>
    layout.length === images.length &&
    layout.every(
      (roles, i) =>
        roles.length === images[i].channels.length &&
        roles.every((role, c) => CHANNELS[role].test(nameOf(images[i].channels[c]))),
    );
  const layout = layouts?.find(fits);
  if (layouts && !layout) {
    const describe = (each: Layout): string =>
      each.map((roles) => roles.map((role) => MEANINGS[role]).join(", ")).join(" / ");
    note(
      "raster-type",
      `it has ${images.map(({ channels }) => channels.map(nameOf).join(", ")).join(" / ")}, and needs ${layouts.map(describe).join("; or ")}`,
    );
  }
  return (isSized ? (layout ?? []) : []).flatMap((roles, image) =>
    roles.flatMap((role, channel): Bounded[] => {
      const { format, bits } = images[image].channels[channel];
      return (role === "mesh" && bits > 1) || (role === "share" && format === "float")
        ? [{ image, channel, role }]
        : [];
    }),
  );
}

/** Pixels are decoded only for the few channels that can hold a wrong value. */
export async function checkTiff(
  { findings }: Context,
  place: Located,
  component: Component,
  lod: number,
): Promise<void> {
  const bounded = findings.examine(place, "raster-file", (note) =>
    withFile(place.file, (source) => checkTiffHeader(source, component, lod, note)),
  );
  try {
    for (const { image, channel, role } of bounded ?? []) {
      const { openTiff } = await import("../../formats/raster/tiff-reader.js");
      const raster = (await openTiff(fileSource(place.file)))[image];
      const values = (await raster.read({ left: 0, top: 0, width: raster.width, height: raster.height }))[channel];
      const wrong = values.find((value) => !(value >= 0 && value <= 1));
      if (wrong !== undefined)
        findings.add("raster-values", place, `${role === "mesh" ? "a mesh type" : "a share"} is ${wrong}`);
    }
  } catch (error) {
    findings.fail(place, "raster-file", error);
  }
}

const FORMS: Partial<Record<string, RegExp>> = {
  datetime: /^(\d{14})?$/,
  originatingstationid: /\S/,
  classificationlevel: /^[TSCRU]$/,
};

function checkJp2Metadata(bytes: Buffer, file: string, note: Note): void {
  const xml = parseJp2Metadata(bytes, file);
  for (const [name, fields] of Object.entries(JP2_FIELDS)) {
    const section = child(xml, name);
    if (!section) note("jpeg2000-metadata", `it has no ${name}`, name);
    for (const [field, width] of section ? Object.entries(fields) : []) {
      const value = child(section, field)?.text ?? section?.attributes[field] ?? "";
      if (value.length > width || FORMS[field]?.test(value) === false)
        note("jpeg2000-metadata", `${field} is "${value}"`, field);
    }
  }
}

export function checkJp2({ findings }: Context, place: Located, lod: number): void {
  const header = findings.examine(place, "jpeg2000", (note) => {
    const found = withFile(place.file, readJp2Header);
    checkSize(found, lod, note);
    if (found.hasAlpha || found.hasPalette)
      note("jpeg2000", `it has ${found.hasAlpha ? "an alpha channel" : "a palette"}`);
    else if (found.channels !== 1 && found.channels !== 3) note("jpeg2000", `it has ${found.channels} channels`);
    return found;
  });
  // The standard says both that this metadata may be there and that it shall, so it is checked where it is.
  for (const bytes of header?.xml.filter(isJp2Metadata) ?? []) {
    findings.examine(place, "jpeg2000-metadata", (note) => {
      checkJp2Metadata(bytes, place.file, note);
    });
  }
}
