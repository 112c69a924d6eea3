/** The requirements of Volume 6 on the nodes of a 3D or 2D model. */
import { DOF_FLAGS_AT } from "../../../formats/openflight/complete.js";
import { FREEDOMS, rangeOf } from "../../../formats/openflight/measure.js";
import {
  FACE,
  FACE_FLAGS,
  ancillaryOf,
  commentOf,
  faceShift,
  idOf,
  zoneName,
} from "../../../formats/openflight/nodes.js";
import { outlineOf } from "../../../formats/openflight/outline.js";
import { OPCODES, opcodeOf } from "../../../formats/openflight/records.js";
import { type FltNode, visit } from "../../../formats/openflight/tree.js";
import { MAX_SIGNIFICANT_SIZE } from "../../../store/models/writer.js";
import type { Note } from "../../findings.js";
import type { Vocabulary } from "../vocabulary.js";

const [LIGHT_POINT, INDEXED_STRING] = [130, 132];
const ANGLES = { pitch: 90, roll: 180, yaw: 180 };

function is(node: FltNode, opcode: number): boolean {
  return opcodeOf(node.record) === opcode;
}

function nameOf(node: FltNode): string {
  return idOf(node) === "" ? "without a name" : idOf(node);
}

/** The text of an element in a comment. */
function textIn(comment: string, tag: string): string | undefined {
  return new RegExp(`<(?:CDB:)?${tag}>([^<]*)<`).exec(comment)?.[1].trim();
}

/** R2, R15 and R22. A reference to another part of the model may stand beside the zone. */
export function checkGlobalZone(nodes: readonly FltNode[], wanted: string | undefined, note: Note): void {
  const roots = nodes.filter((node) => !is(node, OPCODES.externalReference) && !is(node, OPCODES.instanceDefinition));
  const name = roots.length === 1 ? zoneName(roots[0]) : undefined;
  if (name === undefined) note("model-zone", "its root is not a global zone", "global");
  else if (wanted !== undefined && name !== wanted)
    note("model-zone", `its global zone is named ${name}, not ${wanted}`, "global");
}

/** R13, R14 and R16 to R20. `within` is the name of the footprint or cutout zone that the nodes are in. */
function checkZones(nodes: readonly FltNode[], note: Note, within?: string): void {
  for (const node of nodes) {
    const [zone, shift] = [zoneName(node), faceShift(node.record)];
    if (zone === "") note("model-zone", "a zone has no name", "name");
    if (zone !== undefined && !ancillaryOf(node, OPCODES.boundingBox))
      note("model-zone", `the zone ${zone} has no bounding box`, "box");
    const temperature = zone === undefined ? undefined : textIn(commentOf(node), "Temperature");
    if (temperature !== undefined && !/^[+-]?\d+$/.test(temperature))
      note("model-zone", `the temperature "${temperature}" is not in whole degrees`, "temperature");
    const flags = shift === undefined ? undefined : node.record.readInt32BE(FACE.flags + shift);
    if (flags !== undefined && within !== undefined && !(flags & FACE_FLAGS.hidden))
      note("model-zone", `a face of the zone ${within} is not hidden`, "hidden");
    if (flags !== undefined && within === undefined && flags & FACE_FLAGS.footprint)
      note("model-zone", "a face is flagged as a footprint or cutout, and is in no such zone", "footprint");
    if (shift === undefined) checkZones(node.children, note, zone === "Footprint" || zone === "Cutout" ? zone : within);
  }
}

/** R26. */
function checkLods(siblings: readonly FltNode[], note: Note): void {
  const sizes = siblings.filter((node) => is(node, OPCODES.lod)).map(({ record }) => record.readDoubleBE(72));
  if (sizes.some((size) => !(size > 0))) note("model-lod", "an LOD node has no significant size", "none");
  else if (sizes.some((size, i) => i > 0 && size >= sizes[i - 1]))
    note(
      "model-lod",
      `its LOD nodes have the sizes ${sizes.map((size) => Number(size.toPrecision(4))).join(", ")}, which do not fall`,
      "order",
    );
  if (sizes.some((size) => size > MAX_SIGNIFICANT_SIZE))
    note("model-lod", "an LOD node is larger than a geocell", "size");
}

/** R27 to R31. */
function checkSwitch(node: FltNode, note: Note): void {
  const { record, ancillary, children } = node;
  const comment = commentOf(node);
  if (!comment.includes("<CDB:Switch") || record.length < 28) return;
  const [current, masks] = [record.readInt32BE(16), record.readInt32BE(20)];
  const fault = (cause: string): void => {
    note("model-switch", `the switch ${nameOf(node)} ${cause}`, cause);
  };
  if (masks < 1 || current !== 0) fault("does not begin at its first mask");
  if (ancillary.filter((each) => opcodeOf(each) === INDEXED_STRING).length < masks) fault("has masks without names");
  for (const tag of ["Damage_Level", "Blurriness"]) {
    const levels = textIn(comment, tag)?.split(/\s+/).map(Number);
    if (levels?.some((level, i) => !(level >= 0 && level <= 99) || level <= levels[i - 1]))
      fault(`has a ${tag} that does not rise within 0 to 99`);
    if (levels && (levels.length !== children.length - 1 || masks !== children.length))
      fault(`needs a mask for each child, and a ${tag} between each two`);
  }
}

/** R10 and R32 to R34. */
function checkArticulation(node: FltNode, note: Note): void {
  const { record } = node;
  const fault = (cause: string): void => {
    note("model-articulation", `the articulation ${nameOf(node)} ${cause}`, cause);
  };
  if (record.readUInt32BE(DOF_FLAGS_AT) === 0) fault("has no flag for any limit");
  if (FREEDOMS.map((freedom) => rangeOf(record, freedom)).some(([min, max]) => !(min <= max)))
    fault("has a least value above its greatest");
  for (const freedom of ["pitch", "roll", "yaw"] as const)
    if (rangeOf(record, freedom).some((angle) => Math.abs(angle) > ANGLES[freedom]))
      fault(`has a ${freedom} beyond ${ANGLES[freedom]} degrees`);
  for (const [, rate] of commentOf(node).matchAll(/\srate\s*=\s*["']([^"']*)/g))
    if (rate.trim() === "" || !Number.isFinite(Number(rate))) fault("has a rate that is not a number");
}

/** R23 and R24. DIS has X to the front, Y to the right and Z down. */
function checkDisOrigin(nodes: readonly FltNode[], note: Note): void {
  const origins = outlineOf(nodes).points.filter(({ path }) => /\\DIS_Origin(\[\d+\])?$/.test(path));
  if (origins.length > 1) note("model-point", `it has ${origins.length} points named DIS_Origin`, "count");
  if (origins.some(({ forward: [y], up: [, , z] }) => y < 0.999 || z > -0.999))
    note("model-point", "the Y axis of its DIS_Origin must point right, and its Z axis down", "axes");
}

export function checkNodes(nodes: readonly FltNode[], vocabulary: Vocabulary, note: Note): void {
  checkZones(nodes, note);
  checkLods(nodes, note);
  let origins = 0;
  visit(nodes, (node) => {
    if (is(node, OPCODES.vertexList)) return;
    if (!is(node, OPCODES.switch) && !is(node, OPCODES.face)) checkLods(node.children, note);
    if (is(node, OPCODES.switch)) checkSwitch(node, note);
    if (is(node, OPCODES.dof)) checkArticulation(node, note);
    if (is(node, LIGHT_POINT) && !node.children.some((child) => child.vertices))
      note("model-point", `the light point ${nameOf(node)} has no vertex list`, "light");
    const comment = commentOf(node);
    origins += Number(comment.includes("DIS_Origin"));
    for (const [, owner, name] of comment.matchAll(/<(\w+):Attribute[^>]*?\bname\s*=\s*["']([^"']*)/g))
      if (owner !== "CDB" && !vocabulary.hasVendorSymbol(name))
        note("extended-definition", `the attribute ${owner}:${name} is not in Vendor_Attributes.xml`);
  });
  if (origins > 0) checkDisOrigin(nodes, note);
}
