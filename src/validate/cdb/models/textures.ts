/** The requirements of Volume 6 on the textures of a model. */
import { LRUCache } from "lru-cache";
import { bufferSource } from "../../../formats/byte-source.js";
import { FACE, faceShift } from "../../../formats/openflight/nodes.js";
import { texturesOf } from "../../../formats/openflight/palettes.js";
import { OPCODES, opcodeOf } from "../../../formats/openflight/records.js";
import type { Flt, FltNode } from "../../../formats/openflight/tree.js";
import { readSgiHeader } from "../../../formats/raster/sgi.js";
import type { ModelFinder } from "../../../overlay/models.js";
import { NIGHT_MAP, SHADOW_MAP } from "../../../store/models/names.js";
import { splitTileName, tileFileName } from "../../../store/names/tile-file.js";
import { MIN_LOD, lodToken, parentOf, parseLodToken } from "../../../store/names/tile.js";
import { pad } from "../../../util.js";
import type { Note } from "../../findings.js";

const SELECTORS = /(?<=D\d{3}_)S(\d{3})_T(\d{3})/;
/** The kinds that come in sets: months, and quarters in their old and new form. */
const SETS: Partial<Record<number, number>> = { 2: 12, 3: 4, 9: 4 };
const SHADOW_FLAG = 0x04000000;

function kindOf(path: string | undefined): number {
  return Number(SELECTORS.exec(path?.replace(/^.*[\\/]/, "") ?? "")?.[1]);
}

/** The name of the next smaller mipmap, if there can be one. */
export function halfOf(name: string): string | undefined {
  const tiled = splitTileName(name);
  if (typeof tiled !== "string")
    return tiled.tile.lod > MIN_LOD ? tileFileName({ ...tiled, tile: parentOf(tiled.tile) }) : undefined;
  const [, head = "", token = "", tail = ""] = /^(D\d{3}_S\d{3}_T\d{3}_)([^_]+)(_.*)$/.exec(name) ?? [];
  if (token.startsWith("W"))
    return token === "W00" ? undefined : `${head}W${pad(Number(token.slice(1)) - 1, 2)}${tail}`;
  const lod = parseLodToken(token) ?? MIN_LOD;
  return lod > MIN_LOD ? head + lodToken(lod - 1) + tail : undefined;
}

/** R42 and R45: the nodes that use shadow maps and night maps. */
export function checkTextureUse(flt: Flt, note: Note): void {
  const palette = texturesOf(flt);
  const walk = ({ record, ancillary, children }: FltNode, castsShadow: boolean): void => {
    const shift = faceShift(record);
    if (
      shift !== undefined &&
      !castsShadow &&
      kindOf(palette.get(record.readInt16BE(FACE.texture + shift))) === SHADOW_MAP
    )
      note("model-textures", "a face with a shadow map is under no object that is flagged as a shadow", "shadow");
    for (const layers of ancillary.filter((each) => opcodeOf(each) === OPCODES.multitexture))
      for (let at = 8; at + 4 <= layers.length; at += 8)
        if (kindOf(palette.get(layers.readInt16BE(at))) === NIGHT_MAP && layers.readUInt16BE(at + 2) !== 0)
          note("model-textures", "a night map has an effect other than 0", "effect");
    const isShadow = opcodeOf(record) === OPCODES.object && (record.readInt32BE(12) & SHADOW_FLAG) !== 0;
    for (const child of children) walk(child, castsShadow || isShadow);
  };
  if ([...palette.values()].some((path) => [SHADOW_MAP, NIGHT_MAP].includes(kindOf(path))))
    for (const node of flt.nodes) walk(node, false);
}

interface Problem {
  message: string;
  isMipmap?: boolean;
}

type Size = Record<"width" | "height" | "channels", number>;

/** R38 to R40, and R44: the files that must go with a texture. */
export class TextureSets {
  /** Many models share a texture. */
  private readonly known = new LRUCache<string, Promise<Problem[]>>({ max: 10_000 });

  constructor(private readonly finder: ModelFinder) {}

  problemsOf(reference: string): Promise<Problem[]> {
    const name = reference.replace(/^.*[\\/]/, "");
    const problems = this.known.get(name) ?? this.check(name);
    this.known.set(name, problems);
    return problems;
  }

  private async check(name: string): Promise<Problem[]> {
    const size = await this.sizeOf(name);
    if (!size) return [];
    const withKind = (kind: number, index: number): string =>
      name.replace(SELECTORS, `S${pad(kind, 3)}_T${pad(index, 3)}`);
    const needed = Array.from({ length: SETS[kindOf(name)] ?? 0 }, (_, i) => withKind(kindOf(name), i + 1));
    let half = halfOf(name);
    for (let side = Math.max(size.width, size.height); side > 1 && half !== undefined; side >>= 1, half = halfOf(half))
      needed.push(half);
    const problems: Problem[] = [];
    for (const [i, each] of needed.entries())
      if (problems.length === 0 && !(await this.finder.find(each)))
        problems.push({ message: `${name} needs ${each}`, isMipmap: i >= (SETS[kindOf(name)] ?? 0) });
    if (kindOf(name) !== NIGHT_MAP) return problems;
    const base = await this.sizeOf(withKind(1, 1));
    if (size.channels % 2 === 1) problems.push({ message: `the night map ${name} has no alpha channel` });
    if (base && (base.width !== size.width || base.height !== size.height))
      problems.push({ message: `the night map ${name} is not of the size of its base texture` });
    return problems;
  }

  /** Undefined if it is missing or broken, which other rules report. */
  private async sizeOf(name: string): Promise<Size | undefined> {
    try {
      const bytes = (await this.finder.find(name))?.read?.();
      return bytes && readSgiHeader(bufferSource(bytes, name));
    } catch {
      return undefined;
    }
  }
}
