/** OpenFlight from its specification, sharing no code with the product. A node is a list of records and lists. */

export function record(opcode, length, fill = () => undefined) {
  const bytes = Buffer.alloc(length);
  bytes.writeUInt16BE(opcode, 0);
  bytes.writeUInt16BE(length, 2);
  fill(bytes);
  return bytes;
}

export function text(opcode, value, length = 8 + value.length - (value.length % 4)) {
  return record(opcode, length, (bytes) => bytes.write(value, 4, "latin1"));
}

function level(children, push = 10) {
  return children.length === 0 ? [] : [record(push, 4), children, record(push + 1, 4)];
}

export function node(opcode, length, children = [], fill = undefined, ancillary = []) {
  return [record(opcode, length, fill), ancillary, level(children)];
}

function doubles(bytes, at, values) {
  values.forEach((value, i) => bytes.writeDoubleBE(value, at + 8 * i));
}

/** A corner is x, y and z, and perhaps u and v. `colour` is an index, or red, green and blue. */
export function face(corners, { texture = -1, material = -1, colour = [200, 200, 200], subfaces = [] } = {}) {
  const fill = (bytes) => {
    for (const [at, value] of Object.entries({ 26: -1, 28: texture, 30: material, 64: -1, 78: -1 }))
      bytes.writeInt16BE(value, Number(at));
    if (typeof colour === "number") return bytes.writeUInt32BE(colour, 68);
    bytes.writeUInt32BE(0x10000000, 44);
    return bytes.set([255, ...colour.toReversed()], 56);
  };
  return [node(5, 80, [{ corners }], fill), level(subfaces, 19)];
}

/** Primitives are `[type, ...indices]`. */
export function mesh(positions, ...primitives) {
  const pool = record(85, 12 + 24 * positions.length, (bytes) => {
    bytes.writeUInt32BE(positions.length, 4);
    bytes.writeUInt32BE(0x80000000, 8);
    doubles(bytes, 12, positions.flat());
  });
  const parts = primitives.map(([type, ...indices]) =>
    record(86, 12 + 4 * indices.length, (bytes) => {
      bytes.writeInt16BE(type, 4);
      bytes.writeInt16BE(4, 6);
      [indices.length, ...indices].forEach((value, i) => bytes.writeUInt32BE(value, 8 + 4 * i));
    }),
  );
  return node(84, 84, parts, (bytes) => bytes.fill(255, 30, 36).writeUInt32BE(0x10000000, 48), [pool]);
}

export function matrix([x, y, z], rotation = [1, 0, 0, 0, 1, 0, 0, 0, 1]) {
  const rows = [0, 3, 6].flatMap((at) => [...rotation.slice(at, at + 3), 0]);
  return record(49, 68, (bytes) => [...rows, x, y, z, 1].forEach((value, i) => bytes.writeFloatBE(value, 4 + 4 * i)));
}

export const group = (children, ...ancillary) => node(2, 44, children, undefined, ancillary);
export const zone = (name, children, ...more) => group(children, ...more, text(31, `<CDB:Zone name="${name}"/>`));
/** What a zone needs to be valid. */
export const BOX = record(74, 56);
export const layer = (number, children) => node(2, 44, children, (bytes) => bytes.writeInt16BE(number, 12));
export const point = (name, ...where) => group([], matrix(...where), text(31, `<CDB:Point name="${name}"/>`));
export const reference = (path, ...ancillary) => [text(63, path, 216), ancillary];

export function lod({ size = 0, far = 0, near = 0 }, children) {
  return node(73, 80, children, (bytes) => {
    doubles(bytes, 16, [far, near]);
    doubles(bytes, 72, [size]);
  });
}

/** `ranges` are by the offset of a freedom's least value: 184 pitch, 216 roll, 248 yaw. */
export function dof(name, [x, y, z], ranges, children) {
  const fill = (bytes) => {
    doubles(bytes, 16, [x, y, z, x + 1, y, z, x, y + 1, z]);
    for (const at of [280, 312, 344]) doubles(bytes, at, [1, 1, 1]);
    for (const [at, range] of Object.entries(ranges)) doubles(bytes, Number(at), range);
  };
  return node(14, 384, children, fill, [text(31, `<CDB:Articulation name="${name}"/>`)]);
}

export function openFlight(nodes, { textures = [], palettes = [], units = 0, projection = 0 } = {}) {
  const vertices = new Map();
  let size = 8;
  const offsetOf = (corner) => {
    if (!vertices.has(String(corner))) {
      const bytes = record(corner.length > 3 ? 71 : 68, corner.length > 3 ? 48 : 40, (own) => {
        own.writeUInt16BE(0x2000, 6);
        doubles(own, 8, corner.slice(0, 3));
        corner.slice(3).forEach((value, i) => own.writeFloatBE(value, 32 + 4 * i));
      });
      vertices.set(String(corner), { bytes, offset: (size += bytes.length) - bytes.length });
    }
    return vertices.get(String(corner)).offset;
  };
  const tree = [record(10, 4), nodes, record(11, 4)]
    .flat(Infinity)
    .map((each) =>
      each.corners
        ? record(72, 4 + 4 * each.corners.length, (own) =>
            each.corners.forEach((corner, i) => own.writeInt32BE(offsetOf(corner), 4 + 4 * i)),
          )
        : each,
    );
  const header = record(1, 324, (bytes) => {
    bytes.writeInt32BE(1600, 12);
    bytes[62] = units;
    bytes.writeInt32BE(projection, 92);
    bytes.writeInt16BE(1, 126);
  });
  const entries = textures.map((path, i) =>
    record(64, 216, (bytes) => bytes.write(path, 4) + bytes.writeInt32BE(i, 204)),
  );
  const palette = record(67, 8, (bytes) => bytes.writeInt32BE(size, 4));
  return Buffer.concat([
    header,
    ...palettes,
    ...entries,
    palette,
    ...[...vertices.values()].map(({ bytes }) => bytes),
    ...tree,
  ]);
}

/** Four walls and a roof on the origin, each cut into `strips` faces. With a texture, it is laid once on each side. */
export function block(width, length, height, { strips = 1, ...look } = {}) {
  const [x, y] = [width / 2, length / 2];
  const ring = [
    [-x, -y],
    [x, -y],
    [x, y],
    [-x, y],
  ];
  const sides = ring.map((a, i) => [
    [...a, 0],
    [...ring[(i + 1) % 4], 0],
    [...ring[(i + 1) % 4], height],
    [...a, height],
  ]);
  return [...sides, ring.map((corner) => [...corner, height])].flatMap(([a, b, c, d]) =>
    Array.from({ length: strips }, (_, i) => {
      const along = (p, q, step, v) => [
        ...p.map((value, k) => value + ((q[k] - value) * step) / strips),
        ...(look.texture === undefined ? [] : [step / strips, v]),
      ];
      return face([along(a, b, i, 0), along(a, b, i + 1, 0), along(d, c, i + 1, 1), along(d, c, i, 1)], look);
    }),
  );
}

/** A rounded hill of `2 * cells * cells` triangles. */
export function dome(side, height, cells, look = {}) {
  const at = (i, j) => [
    (i / cells - 0.5) * side,
    (j / cells - 0.5) * side,
    height * Math.sin((Math.PI * i) / cells) * Math.sin((Math.PI * j) / cells),
  ];
  return Array.from({ length: cells * cells }, (_, n) => {
    const [i, j] = [n % cells, Math.floor(n / cells)];
    return [
      face([at(i, j), at(i + 1, j), at(i + 1, j + 1)], look),
      face([at(i, j), at(i + 1, j + 1), at(i, j + 1)], look),
    ];
  }).flat();
}

/** Volume 7 §6.1: arms with an insulator at each end, and under each an attach point with its Z axis down. */
export function pylon(heights = [20, 25, 30], reach = 5) {
  const insulator = (x) =>
    zone(
      "Insulator",
      [...block(0.2, 0.2, 1), point("Attach_Point", [0, 0, 0], [-1, 0, 0, 0, 1, 0, 0, 0, -1])],
      matrix([x, 0, -1]),
    );
  const arms = heights.map((z) =>
    zone("Arm", [...block(2 * reach, 0.5, 0.5), insulator(reach), insulator(-reach)], matrix([0, 0, z])),
  );
  return openFlight([zone("Pylon", [...block(2, 2, 32), ...arms.toReversed()])]);
}

/** What a file has: its faces with the zone, layer and LOD node that each is under, and its names and paths. */
export function contentOf(bytes) {
  const content = {
    faces: [],
    opcodes: [],
    zones: [],
    sizes: [],
    textures: [],
    references: [],
    projection: bytes.readInt32BE(92),
  };
  const textAt = (at, length) => bytes.toString("latin1", at + 4, at + length).split("\0")[0];
  const above = [{}];
  let [palette, current] = [0, {}];
  for (let at = 0, length; at + 4 <= bytes.length; at += length) {
    const opcode = bytes.readUInt16BE(at);
    length = bytes.readUInt16BE(at + 2);
    content.opcodes.push(opcode);
    if ([2, 4, 5, 14, 73, 84, 96].includes(opcode)) current = { ...above.at(-1) };
    if (opcode === 10) above.push(current);
    else if (opcode === 11) above.pop();
    else if (opcode === 67) palette = at;
    else if (opcode === 64) content.textures[bytes.readInt32BE(at + 204)] = textAt(at, 204);
    else if (opcode === 63) content.references.push(textAt(at, 204));
    else if (opcode === 73) content.sizes.push((current.size = bytes.readDoubleBE(at + 72)));
    else if (opcode === 2) current.layer = bytes.readInt16BE(at + 12);
    else if (opcode === 5)
      Object.assign(current, {
        texture: content.textures[bytes.readInt16BE(at + 28)],
        material: bytes.readInt16BE(at + 30),
        colour: [...bytes.subarray(at + 57, at + 60)].reverse(),
      });
    else if (opcode === 31 && /<CDB:Zone/.test(textAt(at, length)))
      content.zones.push((current.zone = /name="(.*?)"/.exec(textAt(at, length))[1]));
    else if (opcode === 72) {
      const vertexAt = (i) =>
        [8, 16, 24].map((field) => bytes.readDoubleBE(palette + bytes.readInt32BE(at + 4 + 4 * i) + field));
      content.faces.push({ ...above.at(-1), corners: Array.from({ length: length / 4 - 1 }, (_, i) => vertexAt(i)) });
    }
  }
  return content;
}

export function areaOfFace({ corners }) {
  const [x0, y0] = corners[0];
  return corners.reduce(
    (sum, [x, y], i) => sum + ((corners.at(i - 1)[0] - x0) * (y - y0) - (x - x0) * (corners.at(i - 1)[1] - y0)) / 2,
    0,
  );
}
