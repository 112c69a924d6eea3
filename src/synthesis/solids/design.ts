/** A generated model with all that its files need. */
import { completed } from "../../formats/openflight/complete.js";
import { type Measure, measure } from "../../formats/openflight/measure.js";
import {
  FACE,
  faceShift,
  group,
  materialRecord,
  newHeader,
  textRecord,
  textureRecord,
} from "../../formats/openflight/nodes.js";
import { OPCODES, opcodeOf, textOf } from "../../formats/openflight/records.js";
import { type Flt, type FltNode, mapRecords, visit } from "../../formats/openflight/tree.js";
import type { Vector } from "../../geometry/solid/matrix.js";
import { sizeOfBounds } from "../../lod/model/sizes.js";
import { FOOTING } from "./shapes.js";
import { skinTable } from "./skins.js";
import { NIGHT_LAYERS, TEXTURE_NAMES, type TextureName, layersOf } from "./textures.js";

export interface Form extends Measure {
  /** Its texture palette has the names of textures for paths. */
  flt: Flt;
  /** Its significant size. */
  size: number;
}

export interface Design {
  /** From the coarsest. */
  forms: Form[];
  /** The names of the composite materials, whose numbers from 1 its objects have. */
  composites: string[];
}

/** An entry is a texture's name, and for one of its layers a space and the name of that. */
export function paletteOf(textures: Iterable<TextureName>): Buffer[] {
  const entries = [...textures].flatMap((name) => {
    const number = TEXTURE_NAMES.indexOf(name);
    const layers = layersOf(number).map((own, n) => textureRecord(`${name} ${NIGHT_LAYERS[n]}`, own));
    return [textureRecord(name, number), ...layers];
  });
  return entries.length > 0 ? [materialRecord(0), ...entries] : [];
}

function texturesIn(nodes: readonly FltNode[]): Set<TextureName> {
  const names = new Set<TextureName>();
  visit(nodes, ({ record }) => {
    const number = faceShift(record) === 0 ? record.readInt16BE(FACE.texture) : -1;
    if (number >= 0) names.add(TEXTURE_NAMES[number]);
  });
  return names;
}

/** Each form is due one LOD after the one before. What lies under the ground does not count for its size. */
export function designOf(name: string, all: readonly FltNode[][]): Design {
  const composites: string[] = [];
  const numberOf = (composite: string): number => composites.indexOf(composite) + 1 || composites.push(composite);
  const numbered = (record: Buffer): Buffer => {
    const text = opcodeOf(record) === OPCODES.comment ? textOf(record) : "";
    const own = text.replace(/(?<=<Material>)\D\w+/, (composite) => String(numberOf(composite)));
    return own === text ? record : textRecord(OPCODES.comment, own);
  };
  const zone = textRecord(OPCODES.comment, `<CDB:Zone name="${name}"><Material>1</Material></CDB:Zone>`);
  const measured = all.map((nodes) => {
    const palettes = paletteOf(texturesIn(nodes));
    const flt = completed(mapRecords({ header: newHeader(), palettes, nodes: [group(nodes, [zone])] }, numbered));
    return { ...measure(flt.nodes), flt };
  });
  const { min, max } = measured[measured.length - 1].bounds;
  const size = sizeOfBounds({ min: [min[0], min[1], Math.max(min[2], FOOTING)], max });
  return { forms: measured.map((form, i) => ({ ...form, size: size / 2 ** i })), composites };
}

/** The base material that most of its first composite is. */
export function materialOf({ composites }: Design): string {
  return Object.keys(skinTable().composites[composites[0]])[0];
}

/** Half its width and length, its height, and its radius. */
export function dimensionsOf({ forms }: Design): { reach: Vector; radius: number } {
  const most = (value: (form: Form) => number): number => Math.max(...forms.map(value));
  const [x, y, z] = [0, 1, 2].map((axis) => most((form) => form.reach[axis]));
  return { reach: [x, y, z], radius: most((form) => form.radius) };
}
