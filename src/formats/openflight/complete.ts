import { type FREEDOMS, measure, rangeOf } from "./measure.js";
import { ancillaryOf, withBounds, zoneName } from "./nodes.js";
import { OPCODES, opcodeOf } from "./records.js";
import { type Flt, rebuild } from "./tree.js";

export const DOF_FLAGS_AT = 376;
/** The freedoms in the order of their flags, from the most significant bit. */
const FLAGGED = [
  "x",
  "y",
  "z",
  "pitch",
  "roll",
  "yaw",
  "scale x",
  "scale y",
  "scale z",
] as const satisfies readonly (typeof FREEDOMS)[number][];

function withLimitFlags(dof: Buffer): Buffer {
  const copy = Buffer.from(dof);
  const flags = FLAGGED.map((freedom, bit) => (new Set(rangeOf(dof, freedom)).size > 1 ? 2 ** (31 - bit) : 0));
  copy.writeUInt32BE(
    flags.reduce((a, b) => a + b),
    DOF_FLAGS_AT,
  );
  return copy;
}

/** Adds what Volume 6 demands and the model itself implies: a zone's box (R13), and the flags of an articulation's limits (R33). */
export function completed(flt: Flt): Flt {
  const nodes = rebuild(flt.nodes, (node) => {
    const { record, children } = node;
    if (opcodeOf(record) === OPCODES.dof && record.readUInt32BE(DOF_FLAGS_AT) === 0)
      return { ...node, record: withLimitFlags(record) };
    const lacksBox = zoneName(node) !== undefined && !ancillaryOf(node, OPCODES.boundingBox);
    return lacksBox ? withBounds(node, measure(children).bounds) : node;
  });
  return { ...flt, nodes };
}
