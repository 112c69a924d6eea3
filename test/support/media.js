/** The smallest files of CDB's binary formats, built from their specifications. */
import { BOX, group, openFlight, point, record, reference, zone } from "./openflight.js";

const FORMATS = { uint: 1, int: 2, float: 3 };

function words(size, ...values) {
  const bytes = Buffer.alloc(size * values.length);
  values.forEach((value, i) => bytes.writeUIntBE(value, i * size, size));
  return bytes;
}

/** A square TIFF with a plane for each channel, such as `float32`. `tags` replaces tags by number. */
export function tiff(side, channels, { value = 0, tags = {} } = {}) {
  const kinds = channels.map((name) => /([a-z]+)(\d+)/.exec(name).slice(1));
  const planes = kinds.map(([format, bits]) => {
    const Samples = globalThis[`${format[0].toUpperCase()}${format.slice(1)}${bits}Array`];
    return Buffer.from(new Samples(side * side).fill(value).buffer);
  });
  const starts = planes.map((_, i) => 8 + Buffer.concat(planes.slice(0, i)).length);
  const entries = Object.entries({
    256: [side],
    257: [side],
    258: kinds.map(([, bits]) => Number(bits)),
    259: [1],
    262: [1],
    273: starts,
    277: [channels.length],
    278: [side],
    279: planes.map(({ length }) => length),
    284: [2],
    339: kinds.map(([format]) => FORMATS[format]),
    ...tags,
  });
  const lists = entries.map(([, values]) => Buffer.from(Uint32Array.from(values).buffer));
  const body = Buffer.concat([Buffer.from("II*\0...."), ...planes, ...lists]);
  const directory = Buffer.alloc(6 + entries.length * 12);
  let at = body.length - Buffer.concat(lists).length;
  body.writeUInt32LE(body.length, 4);
  directory.writeUInt16LE(entries.length);
  for (const [i, [tag, values]] of entries.entries()) {
    const fields = Uint32Array.of(Number(tag) + (4 << 16), values.length, values.length === 1 ? values[0] : at);
    directory.set(Buffer.from(fields.buffer), 2 + i * 12);
    at += lists[i].length;
  }
  return Buffer.concat([body, directory]);
}

/** The boxes of a JP2 file round a codestream that has only its head and its end. */
export function jp2(side, channels = 3, xml = undefined) {
  const box = (type, ...parts) =>
    Buffer.concat([words(4, 8 + Buffer.concat(parts).length), Buffer.from(type), ...parts]);
  return Buffer.concat([
    box("jP  ", words(4, 0x0d0a870a)),
    box("jp2h", box("ihdr", words(4, side, side), words(2, channels, 0x0707, 0))),
    ...(xml ? [box("xml ", Buffer.from(xml))] : []),
    box("jp2c", words(4, 0xff4fff51, 0, side, side, 0, 0, side, side, 0, 0), words(2, channels, 0xffd9)),
  ]);
}

export function sgi(width, height = width) {
  return Buffer.concat([words(2, 0x01da, 1, 3, width, height, 3), Buffer.alloc(500 + width * height * 3)]);
}

/** An OpenFlight file without faces. `padding` is a number of comment records of 60,000 bytes. */
export function flt({ name = "model", textures = [], references = [], attachPoints = 0, padding = 0 } = {}) {
  const points = Array.from({ length: attachPoints }, (_, i) => point(`Attach_Point[${i + 1}]`, [i, 0, 20]));
  const comments = Array.from({ length: padding }, () => group([], record(31, 60_000)));
  const nodes = [...references.map((path) => reference(path)), ...points, ...comments];
  return openFlight([zone(name, nodes, BOX)], { textures });
}

/** A true-colour TGA. `colourAt` counts rows from the top. Packed, each pixel is a run of its own or a raw packet, in turn. */
export function tga(width, height, colourAt, { isPacked = false, isTopFirst = false } = {}) {
  const header = Buffer.alloc(18);
  header.writeUInt16LE(width, 12);
  header.writeUInt16LE(height, 14);
  Object.assign(header, {
    2: isPacked ? 10 : 2,
    16: 8 * colourAt(0, 0).length,
    17: (isTopFirst ? 0x20 : 0) + 8 * (colourAt(0, 0).length - 3),
  });
  const pixels = Array.from({ length: width * height }, (_, i) => {
    const row = Math.floor(i / width);
    const [red, green, blue, ...alpha] = colourAt(i % width, isTopFirst ? row : height - 1 - row);
    return [...(isPacked ? [(i % 2) << 7] : []), blue, green, red, ...alpha];
  });
  return Buffer.concat([header, Buffer.from(pixels.flat())]);
}
