import type { Row } from "../formats/glb/properties.js";
import { type Instances, type Material, type Mesh, writeGlb } from "../formats/glb/writer.js";
import type { Box } from "../geometry/box.js";
import { getOrAdd } from "../util.js";
import { Batch } from "./batch.js";
import { Frame } from "./frame.js";
import type { Look, Paint } from "./looks.js";
import type { Textures } from "./textures.js";

/** Batches by the key of their look. */
export type Batches = Map<string, { look: Look; batch: Batch }>;

export function batchFor(batches: Batches, { key, look }: Pick<Paint, "key" | "look">): Batch {
  return getOrAdd(batches, key, () => ({ look, batch: new Batch() })).batch;
}

/** What one 3D tile shows, on its way into a GLB. A mesh and its materials are named for what they are. */
export class Content {
  readonly frame: Frame;
  private readonly rows: Row[] = [];
  private readonly meshes: Mesh[] = [];
  private readonly painted: { name: string; batches: Batches; instances?: Instances }[] = [];
  private readonly pixels = new Map<string, number>();

  constructor(box: Box) {
    this.frame = new Frame(box);
  }

  get isEmpty(): boolean {
    return this.meshes.length + this.painted.length === 0;
  }

  /** Returns the feature's id. */
  addFeature(row: Row): number {
    return this.rows.push(row) - 1;
  }

  add(batch: Batch, material: Material): void {
    if (batch.length > 0) this.meshes.push({ name: material.name, primitives: [batch.primitive(material)] });
  }

  /** Faces that may have textures. */
  addPainted(name: string, batches: Batches, instances?: Instances): void {
    if (batches.size > 0) this.painted.push({ name, batches, instances });
  }

  /** Says how many pixels across a texture is seen at. By default it keeps all of its own. */
  needs({ texture }: Look, pixels: number): void {
    if (texture !== undefined) this.pixels.set(texture, Math.max(this.pixels.get(texture) ?? 0, pixels));
  }

  async glb(textures: Textures, extras: object, copyright: string | undefined): Promise<Buffer> {
    const materials = new Map<string, Material>();
    const meshes = [...this.meshes];
    for (const { name, batches, instances } of this.painted) {
      const primitives = [];
      for (const [key, { look, batch }] of batches) {
        const material = materials.get(name + key) ?? (await this.materialOf(name, look, textures));
        materials.set(name + key, material);
        primitives.push(batch.primitive(material));
      }
      meshes.push({ name, primitives, instances });
    }
    return writeGlb({ origin: this.frame.origin, meshes, rows: this.rows, extras, copyright });
  }

  private async materialOf(name: string, look: Look, textures: Textures): Promise<Material> {
    const { texture, isBlended, isTwoSided, emissive } = look;
    const pixels = this.pixels.get(texture ?? "") ?? Infinity;
    const image = texture === undefined ? undefined : await textures.get(texture, pixels);
    const nightMap = image && look.nightMap !== undefined ? await textures.get(look.nightMap, pixels) : undefined;
    const alphaMode = isBlended || image?.isFaint ? "BLEND" : image?.hasAlpha ? "MASK" : undefined;
    return { name, image, repeats: true, alphaMode, isTwoSided, emissive, nightMap };
  }
}
