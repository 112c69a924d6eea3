/** Writes CIB of ten metres in ARC zone 2, to MIL-PRF-89041 and MIL-STD-2411, in NITF 2.0 as MIL-STD-2411-2 wraps it. */
import { seeded } from "./tools.js";

export const SIDE = 1536;
/** The index of a pixel that has no value. The greys come before it. */
export const TRANSPARENT = 216;
export const GREYS = Uint8Array.from({ length: TRANSPARENT }, (_, i) => Math.round(255 * (i / 215) ** 0.8));

const PIXEL_WIDTH = 360 / 3_025_920;
const PIXEL_HEIGHT = 90 / 1_000_960;
const ZONE = { firstRow: 231, columns: 1970 };
const SUBFRAME_BYTES = 6144;
const KERNELS = 4096;
const NONE = 0xffffffff;

const text = (value, length = value.length) => Buffer.from(value.padEnd(length), "latin1");
const digits = (value, length) => text(String(value).padStart(length, "0"));
const join = (...parts) => Buffer.concat(parts.flat().map((part) => (typeof part === "string" ? text(part) : part)));
const u8 = (...values) => Buffer.from(values);
const u16 = (...values) => Buffer.from(Uint16Array.from(values).buffer).swap16();
const u32 = (...values) => Buffer.from(Uint32Array.from(values).buffer).swap32();
const f64 = (...values) => Buffer.from(Float64Array.from(values).buffer).swap64();
const extension = (tag, content) => join(tag, digits(content.length, 5), content);
const extensions = (content) => join(digits(content.length + 3, 5), "000", content);
const UNCLASSIFIED = text("U", 167);

/** West, south, east and north of some frames in a row. */
function boundsOf({ row, column }, count = 1) {
  const west = -180 + column * SIDE * PIXEL_WIDTH;
  const south = (ZONE.firstRow + row) * SIDE * PIXEL_HEIGHT;
  return [west, south, west + count * SIDE * PIXEL_WIDTH, south + SIDE * PIXEL_HEIGHT];
}

function coverageOf([west, south, east, north]) {
  return f64(north, west, south, west, north, east, south, east, 10, 10, PIXEL_HEIGHT, PIXEL_WIDTH);
}

function angleOf(degrees, length, [positive, negative]) {
  const seconds = Math.round(Math.abs(degrees) * 3600);
  const whole = Math.floor(seconds / 3600) * 10_000 + (Math.floor(seconds / 60) % 60) * 100 + (seconds % 60);
  return join(digits(whole, length), degrees < 0 ? negative : positive);
}

function nameOf({ row, column }) {
  const number = (row * ZONE.columns + column).toString(34).padStart(6, "0");
  return `${[...number].map((digit) => "0123456789ABCDEFGHJKLMNPQRSTUVWXYZ"[parseInt(digit, 34)]).join("")}1A.I12`;
}

/** `segments` has the counts and lengths of all kinds of segment. */
function fileHeaderOf(name, segments, bodyBytes, locationAt) {
  const rpf = join(
    u8(0),
    u16(48),
    name.padStart(12),
    u8(0),
    text("MIL-PRF-89041", 15),
    "19950515U    ",
    u32(locationAt),
  );
  const start = join("NITF02.0003    ", text("TEST", 10), "01120000ZJAN00", text(name, 80), UNCLASSIFIED);
  const origin = join("00000000000", text("", 45));
  const end = join(segments, extensions(extension("RPFHDR", rpf)), "00000");
  const size = start.length + origin.length + 18 + end.length;
  return join(start, origin, digits(size + bodyBytes, 12), digits(size, 6), end);
}

const locationBytes = (count) => 14 + 10 * count;

/** Each run is where it begins in the file, and its components as pairs of a number and the content. */
function locationOf(...runs) {
  const records = [];
  let total = 0;
  for (const [start, components] of runs) {
    let at = start;
    for (const [id, content] of components) {
      records.push(join(u16(id), u32(content.length, at)));
      at += content.length;
      total += content.length;
    }
  }
  return join(u16(locationBytes(records.length)), u32(14), u16(records.length, 10), u32(total), records);
}

const contentOf = (components) => join(components.map(([, content]) => content));

/** Four tables, each with one row of every kernel of 4 by 4 pixels. */
function lookupOf(kernels) {
  const rows = [0, 1, 2, 3];
  const records = rows.map((row) => join(u16(row + 1), u32(KERNELS), u16(4, 8), u32(62 + row * KERNELS * 4)));
  const tables = rows.map((row) => join(kernels.map((kernel) => kernel.subarray(4 * row, 4 * row + 4))));
  return join(u32(6), u16(14), records, tables);
}

/** Draws a subframe into `pixels`, and gives its codes of 12 bits. */
function subframeOf(number, kernels, pixels, random) {
  const bytes = Buffer.alloc(SUBFRAME_BYTES);
  for (let n = 0; n < 64 * 64; n++) {
    const code = Math.floor(random() * KERNELS);
    const at = (n * 3) >> 1;
    bytes.writeUInt16BE(bytes.readUInt16BE(at) | (n % 2 === 0 ? code << 4 : code), at);
    const left = (number % 6) * 256 + (n % 64) * 4;
    const top = Math.floor(number / 6) * 256 + (n >> 6) * 4;
    for (let row = 0; row < 4; row++)
      pixels.set(kernels[code].subarray(4 * row, 4 * row + 4), (top + row) * SIDE + left);
  }
  return bytes;
}

function subheaderOf(name, [west, south, east, north], isMasked) {
  const corners = [
    [north, west],
    [north, east],
    [south, east],
    [south, west],
  ].map(([lat, lon]) => join(angleOf(lat, 6, "NS"), angleOf(lon, 7, "EW")));
  return join(
    ["IM", text("CIB", 10), "01120000ZJAN00", text("", 17), text(name, 80), UNCLASSIFIED, "0", text("SPOT", 42)],
    [digits(SIDE, 8), digits(SIDE, 8), "INT", text("MONO", 8), text("VIS", 8), "08RG", ...corners, "0"],
    [isMasked ? "M4" : "C4", "0.75", "1", text("LU", 8), "N   1", digits(GREYS.length, 5), GREYS],
    ["0B", "0006000602560256", "08", "001000", "0000000000", "1.0 "],
  );
}

/** A frame of noise, without the subframes whose numbers are in `missing`. Its `pixels` are indices into `GREYS`. */
export function cibFrame(place, missing = []) {
  const name = nameOf(place);
  const bounds = boundsOf(place);
  const isMasked = missing.length > 0;
  const random = seeded(place.column);
  const kernels = Array.from({ length: KERNELS }, () => Buffer.alloc(16).map(() => random() * GREYS.length));
  const pixels = new Uint8Array(SIDE * SIDE).fill(TRANSPARENT);
  const subframes = [];
  const offsets = Array.from({ length: 36 }, (_, number) => {
    if (missing.includes(number)) return NONE;
    subframes.push(subframeOf(number, kernels, pixels, random));
    return (subframes.length - 1) * SUBFRAME_BYTES;
  });
  const inHeader = [
    [130, coverageOf(bounds)],
    [134, join(u8(1, 0), text("", 12))],
    [135, join(u32(6), u16(17, 3), u32(GREYS.length), u8(1), u16(0), u32(23, NONE), GREYS)],
    [136, join(u16(1, 36, 1, 1, 6, 6), u32(256, 256, isMasked ? 7 : NONE, NONE))],
  ];
  const inData = [
    ...(isMasked ? [[138, join(u16(4, 0, 8), u8(TRANSPARENT), u32(...offsets))]] : []),
    [137, join(u32(64, 64), u8(12))],
    [131, u16(1, 4, 0)],
    [132, lookupOf(kernels)],
    [140, join(subframes)],
  ];
  const toPixels = isMasked ? u32(4 + contentOf(inData.slice(0, -1)).length) : u8();
  const data = join(toPixels, contentOf(inData));

  const start = subheaderOf(name, bounds, isMasked);
  const listBytes = locationBytes(inHeader.length + inData.length);
  const subheaderWith = (location) =>
    join(start, extensions(extension("RPFIMG", join(location, contentOf(inHeader)))), "00000");
  const subheaderBytes = subheaderWith(Buffer.alloc(listBytes)).length;
  const segments = join("001", digits(subheaderBytes, 6), digits(data.length, 10), "000000000000000");
  const headerBytes = fileHeaderOf(name, segments, 0, 0).length;
  const locationAt = headerBytes + start.length + 19;
  const location = locationOf(
    [locationAt + listBytes, inHeader],
    [headerBytes + subheaderBytes + toPixels.length, inData],
  );
  const header = fileHeaderOf(name, segments, subheaderBytes + data.length, locationAt);
  return { name, place, bounds, pixels, bytes: join(header, subheaderWith(location), data) };
}

/** The `A.TOC` of frames that lie in a row from west to east, and in one folder beside it. */
export function cibContents(frames, folder) {
  const path = `./${folder}/`;
  const records = frames.map(({ name }, column) =>
    join(u16(0, 0, column), u32(33 * frames.length), name, text("", 6), text("U", 5)),
  );
  const product = join(text("CIB", 5), text("10.7", 5), text("10M", 12), "2", text("TEST", 5));
  const components = [
    [148, join(u32(0), u16(1, 132))],
    [149, join(product, coverageOf(boundsOf(frames[0].place, frames.length)), u32(1, frames.length))],
    [150, join("U", u32(0, frames.length), u16(1, 33))],
    [151, join(records, u16(path.length), path)],
  ];
  const listBytes = locationBytes(components.length);
  const subheader = join("DE", text("Registered Extensions", 25), "01", UNCLASSIFIED, "UDHD  000", "0000");
  const dataBytes = 11 + listBytes + contentOf(components).length;
  const segments = join("000000000000", "001", digits(subheader.length, 4), digits(dataBytes, 9), "000");
  const locationAt = fileHeaderOf("A.TOC", segments, 0, 0).length + subheader.length + 11;
  const data = extension("RPFDES", join(locationOf([locationAt + listBytes, components]), contentOf(components)));
  return join(fileHeaderOf("A.TOC", segments, subheader.length + dataBytes, locationAt), subheader, data);
}
