import { GeocellError } from "../../errors.js";
import type { Flt } from "../../formats/openflight/tree.js";
import { fltBytes } from "../../formats/openflight/tree-writer.js";
import { EMPTY_ZIP_BYTES, type Member, memberBytes } from "../../formats/zip/stored.js";
import type { Box } from "../../geometry/box.js";
import { sha256 } from "../../hash.js";
import { buildHierarchy } from "../../lod/model/engine.js";
import { type Entry, type ModelLod, type ModelDataset, type TileNode, nodesOf } from "../../lod/model/hierarchy.js";
import { lastLodFor, noFinerThan, sizeByFaces, targetsOf } from "../../lod/model/sizes.js";
import { descriptorXml } from "../../store/models/descriptor.js";
import { MODEL_DATASETS, PARTS, type Part, distinctNames, first, modelSuffix } from "../../store/models/names.js";
import { inFiles } from "../../store/models/writer.js";
import { tileFileName, tilePath } from "../../store/names/tile-file.js";
import { type Tile, tileBounds } from "../../store/names/tile.js";
import { bytesOf, getOrAdd, once, sumOf } from "../../util.js";
import { encodeWith } from "./bodies.js";
import { footprintOf } from "./features.js";
import type { Body, Placement, Representation } from "./model.js";
import { type HierarchyReport, type Planned, reportOn } from "./report.js";
import type { ModelContext, PlacedModel } from "./context.js";
import { type TiledTextures, describeTextures } from "./textures.js";

interface GsContent extends Pick<Representation, Part> {
  placement: Placement;
}

interface GsModel extends Planned<GsContent> {
  kept: PlacedModel;
  suffix: string;
}

function plan(kept: PlacedModel, name: string, order: number, maxLod: number): GsModel {
  const { placement, representations, facc, fsc, rtai } = kept;
  const protrudes = lastLodFor(placement.lon, placement.lat, footprintOf(kept)) ?? 0;
  const lastLod = Math.min(maxLod, protrudes);
  const due = targetsOf(representations.map(({ size, shell }) => ({ size, vertices: shell.vertices })));
  const targets = noFinerThan(due, lastLod, protrudes < maxLod ? "protrusion" : "max LOD");
  const modelLods = representations.map(({ size, shell, interior }, rank) => ({
    rank,
    size,
    lod: targets[rank].lod,
    content: { shell, interior, placement },
  }));
  return { kept, name, suffix: modelSuffix(facc, fsc, name), order, importance: rtai, lastLod, targets, modelLods };
}

function memberName(tile: Tile, dataset: number, suffix: string, extension: string, cs2 = 1): string {
  return tileFileName({ tile, component: { dataset, cs1: 1, cs2 }, suffix, extension });
}

/** Why the finest representation in a tile is there; nothing if that is where it is due. */
function reasonOf({ modelLods }: Entry<GsContent>, tile: Tile): string {
  const { lod, isSimplified } = modelLods[modelLods.length - 1];
  return isSimplified ? "simplified" : tile.lod < lod ? "compacted" : tile.lod > lod ? "migrated" : "";
}

/** The GSModels of one geocell. */
export class GsModels implements ModelDataset<GsContent> {
  readonly replacesParent = false;
  private readonly models: GsModel[];
  private readonly root: TileNode<GsContent>;
  /** For each tile, the bytes of a member's headers without the suffix of its name. */
  private readonly headers = new Map<Tile, number>();
  private readonly sizes = new Map<TileNode<GsContent>, number>();

  constructor(
    kept: readonly PlacedModel[],
    private readonly context: ModelContext,
  ) {
    const names = distinctNames(
      kept,
      ({ model, facc, fsc, id }) => ({ name: model, scope: modelSuffix(facc, fsc, ""), mark: String(id) }),
      context.tiles.taken,
    );
    this.models = kept.map((model, i) => plan(model, names[i], i, context.maxLod));
    this.root = buildHierarchy(context.cell, this.models, this, context.options);
  }

  baseBytes(tile: Tile): number {
    return (
      EMPTY_ZIP_BYTES + sumOf(PARTS, (part) => this.context.tiles.foreignBytes(tile, MODEL_DATASETS[part].geometry))
    );
  }

  hasForeignModels(tile: Tile): boolean {
    return this.baseBytes(tile) > EMPTY_ZIP_BYTES;
  }

  bytesOf(
    { order }: Entry<GsContent>["model"],
    modelLods: readonly ModelLod<GsContent>[],
    isNested: boolean,
    tile: Tile,
  ): number {
    const model = this.models[order];
    const { tiles, options } = this.context;
    // They depend on neither name nor place.
    let key = `${options.cap}${isNested ? "n" : ""}`;
    for (const { content } of modelLods)
      key += `,${content?.shell.blob ?? ""}${content?.shell.material ?? ""} ${content?.interior?.blob ?? ""}`;
    const sizes =
      tiles.before.sizes.get(key) ?? tiles.built.sizes.get(key) ?? this.measure(model, modelLods, isNested, tile);
    tiles.built.sizes.set(key, sizes);
    const headers = getOrAdd(this.headers, tile, () =>
      memberBytes(memberName(tile, MODEL_DATASETS.shell.geometry, "x", "flt").slice(1), 0),
    );
    // A name is ASCII, and stands in two headers.
    let bytes = sizes.length * (headers + 2 * model.suffix.length);
    for (let i = 0; i < sizes.length; i++) bytes += sizes[i];
    return bytes;
  }

  quadrantOf({ placement: { lon, lat } }: GsContent, bounds: Box): number {
    return 2 * Number(lat >= (bounds[1] + bounds[3]) / 2) + Number(lon >= (bounds[0] + bounds[2]) / 2);
  }

  quarter(content: GsContent, tile: Tile): (GsContent | undefined)[] {
    const own = this.quadrantOf(content, tileBounds(tile));
    return [0, 1, 2, 3].map((quadrant) => (quadrant === own ? content : undefined));
  }

  simplify({ content, size }: ModelLod<GsContent>): Pick<ModelLod<GsContent>, "size" | "content"> | undefined {
    const shell = content && this.context.bodies.standIn(content.shell, this.context.decimate);
    return (
      shell && {
        size: sizeByFaces(shell.faces, { size, faces: content.shell.faces }),
        content: { shell, placement: content.placement },
      }
    );
  }

  /** The textured bodies that are in some tile, each with its model's place. */
  uses(part: Part): [Body, Placement][] {
    const uses: [Body, Placement][] = [];
    const add = ({ content }: ModelLod<GsContent>): void => {
      const body = content?.[part];
      if (body && Object.keys(body.textures).length > 0) uses.push([body, content.placement]);
    };
    for (const { entries } of nodesOf(this.root))
      for (let i = 0; i < entries.length; i++) entries[i].modelLods.forEach(add);
    return uses;
  }

  write(textures: Record<Part, TiledTextures>): void {
    for (const node of nodesOf(this.root)) {
      if (node.entries.length === 0) continue;
      const bytes = sumOf(PARTS, (part) => this.writePart(node, part, textures[part]));
      this.sizes.set(node, bytes);
    }
  }

  /** The models that are in some tile, with their names, the LODs of those tiles, and why they are in each. */
  placed(): { model: PlacedModel; name: string; lods: number[]; reasons?: string[] }[] {
    const placed = new Map<number, { model: PlacedModel; name: string; lods: number[]; reasons: string[] }>();
    for (const { tile, entries } of nodesOf(this.root))
      for (let i = 0; i < entries.length; i++) {
        const { order, kept, name } = this.models[entries[i].model.order];
        const reason = reasonOf(entries[i], tile);
        const own = placed.get(order);
        own?.lods.push(tile.lod);
        own?.reasons.push(reason);
        if (!own) placed.set(order, { model: kept, name, lods: [tile.lod], reasons: [reason] });
      }
    return [...placed.values()];
  }

  report(): HierarchyReport {
    const { options } = this.context;
    return reportOn(
      this.root,
      this.models,
      { dataset: MODEL_DATASETS.shell.geometry, cap: options.cap, sizes: this.sizes },
      this.context,
    );
  }

  private measure(model: GsModel, modelLods: readonly ModelLod<GsContent>[], isNested: boolean, tile: Tile): number[] {
    return PARTS.flatMap((part) => this.filesOf(model, part, modelLods, isNested, tile).map((flt) => fltBytes(flt)));
  }

  private filesOf(
    { name, suffix, kept }: GsModel,
    part: Part,
    modelLods: readonly ModelLod<GsContent>[],
    isNested: boolean,
    tile: Tile,
  ): Flt[] {
    const { bodies, options } = this.context;
    const stack: Pick<Representation, Part | "size">[] = [];
    for (const { content, size } of modelLods)
      if (content)
        stack.push({ shell: content.shell, interior: content.interior, size: size / content.placement.scale });
    const flt = bodies.assemble(name, part, stack, isNested, options.cap);
    // Compaction asks only whether it would fit.
    if (!flt || isNested) return flt ? [flt] : [];
    const files = inFiles(
      flt,
      options.cap,
      (cs2) => `./${memberName(tile, MODEL_DATASETS[part].geometry, suffix, "flt", cs2)}`,
    );
    if (files) return files;
    throw new GeocellError(
      "refused",
      `the model ${kept.name} cannot be divided into files of ${options.cap} bytes; raise --max-tile-bytes`,
    );
  }

  /** Returns the bytes of the geometry's archive. */
  private writePart({ tile, entries }: TileNode<GsContent>, part: Part, textures: TiledTextures): number {
    const { tiles, edition, options } = this.context;
    const datasets = MODEL_DATASETS[part];
    const archive = tilePath(tile, first(datasets.geometry));
    const hasPart = ({ content }: ModelLod<GsContent>): boolean => content?.[part] !== undefined;
    const own = entries.filter(({ modelLods }) => modelLods.some(hasPart));
    if (own.length === 0) return 0;
    // Numbers take long to become text.
    const numbers: number[] = [];
    let text = `${edition} ${options.cap}`;
    for (const { model, modelLods, isNested } of own) {
      const { suffix, kept } = this.models[model.order];
      tiles.own(suffix);
      text += `\n${suffix}`;
      numbers.push(kept.placement.scale, Number(isNested));
      for (const { size, content } of modelLods) {
        const body = content?.[part];
        text += ` ${body?.blob ?? ""} ${body?.descriptor ?? ""}${body?.material ?? ""} ${content?.interior?.blob ?? ""}`;
        numbers.push(size);
        for (const id in body?.textures)
          text += ` ${body.textures[id]} ${textures.pathOf(id, kept.placement, archive)}`;
      }
    }
    const digest = sha256(text + sha256(bytesOf(Float64Array.from(numbers))), 32);
    const members = once(() => this.membersOf(tile, own, part, textures));
    tiles.putArchive(tile, datasets.descriptor, digest, () => members().descriptors);
    return tiles.putArchive(tile, datasets.geometry, digest, () => members().geometry);
  }

  private membersOf(
    tile: Tile,
    entries: readonly Entry<GsContent>[],
    part: Part,
    textures: TiledTextures,
  ): Record<"geometry" | "descriptors", Member[]> {
    const { bodies, edition } = this.context;
    const datasets = MODEL_DATASETS[part];
    const archive = tilePath(tile, first(datasets.geometry));
    const geometry: Member[] = [];
    const descriptors: Member[] = [];
    for (const {
      model: { order },
      modelLods,
      isNested,
    } of entries) {
      const model = this.models[order];
      const files = this.filesOf(model, part, modelLods, isNested, tile);
      for (const [i, flt] of files.entries()) {
        const bytes = encodeWith(flt, (id) => textures.pathOf(id, model.kept.placement, archive));
        geometry.push([memberName(tile, datasets.geometry, model.suffix, "flt", i + 1), bytes]);
      }
      const own = modelLods.flatMap(({ content }) => content?.[part] ?? []);
      const description = {
        name: model.name,
        identity: model.kept,
        files: files.length,
        textures: describeTextures(own, textures.named, datasets.texture),
        given: bodies.given(own),
      };
      descriptors.push([
        memberName(tile, datasets.descriptor, model.suffix, "xml"),
        descriptorXml(edition, description),
      ]);
    }
    return { geometry, descriptors };
  }
}
