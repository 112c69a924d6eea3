import { GeocellError } from "../../errors.js";
import { type Flt, fltBytes } from "../../formats/openflight/tree.js";
import { EMPTY_ZIP_BYTES, memberBytes } from "../../formats/zip/writer.js";
import { buildHierarchy } from "../../lod/model/engine.js";
import { type Entry, type Form, type Medium, type TileNode, nodesOf } from "../../lod/model/hierarchy.js";
import { lastLodFor, noFinerThan, sizeByFaces, targetsOf } from "../../lod/model/sizes.js";
import { descriptorXml } from "../../store/models/descriptor.js";
import { MODEL_DATASETS, PARTS, type Part, distinctNames, first, modelSuffix } from "../../store/models/names.js";
import { inFiles } from "../../store/models/writer.js";
import { tileFileName, tilePath } from "../../store/names/tile-file.js";
import { type Tile, tileBounds } from "../../store/names/tile.js";
import { addTo, getOrAdd, sumOf } from "../../util.js";
import type { Member } from "./archives.js";
import { encodeWith } from "./bodies.js";
import { footprintOf } from "./features.js";
import type { Body, Placement, Representation } from "./kept.js";
import { type HierarchyReport, type Planned, reportOn } from "./report.js";
import type { Site, Standing } from "./site.js";
import { type TiledTextures, describeTextures } from "./textures.js";

interface Solid extends Pick<Representation, Part> {
  placement: Placement;
}

interface GsModel extends Planned<Solid> {
  kept: Standing;
  suffix: string;
}

function plan(kept: Standing, name: string, order: number, maxLod: number): GsModel {
  const { placement, representations, facc, fsc, rtai } = kept;
  const protrudes = lastLodFor(placement.lon, placement.lat, footprintOf(kept)) ?? 0;
  const lastLod = Math.min(maxLod, protrudes);
  const due = targetsOf(representations.map(({ size, shell }) => ({ size, vertices: shell.vertices })));
  const targets = noFinerThan(due, lastLod, protrudes < maxLod ? "protrusion" : "max LOD");
  const forms = representations.map(({ size, shell, interior }, rank) => ({
    rank,
    size,
    lod: targets[rank].lod,
    content: { shell, interior, placement },
  }));
  return { kept, name, suffix: modelSuffix(facc, fsc, name), order, importance: rtai, lastLod, targets, forms };
}

function memberName(tile: Tile, dataset: number, suffix: string, extension: string, cs2 = 1): string {
  return tileFileName({ tile, component: { dataset, cs1: 1, cs2 }, suffix, extension });
}

/** The GSModels of one geocell. */
export class GsModels implements Medium<Solid> {
  readonly repeats = false;
  private readonly models: GsModel[];
  private readonly root: TileNode<Solid>;
  /** The bytes of the files that some bodies make, which depend on neither name nor place. */
  private readonly fileSizes = new Map<string, number[]>();
  private readonly sizes = new Map<TileNode<Solid>, number>();

  constructor(
    kept: readonly Standing[],
    private readonly site: Site,
  ) {
    const names = distinctNames(
      kept,
      ({ model, facc, fsc, id }) => ({ name: model, scope: modelSuffix(facc, fsc, ""), mark: String(id) }),
      site.tiles.taken,
    );
    this.models = kept.map((model, i) => plan(model, names[i], i, site.maxLod));
    this.root = buildHierarchy(site.cell, this.models, this, site.options);
    this.fileSizes.clear();
  }

  baseBytes(tile: Tile): number {
    return EMPTY_ZIP_BYTES + sumOf(PARTS, (part) => this.site.tiles.foreignBytes(tile, MODEL_DATASETS[part].geometry));
  }

  isShared(tile: Tile): boolean {
    return this.baseBytes(tile) > EMPTY_ZIP_BYTES;
  }

  bytesOf({ order }: Entry<Solid>["model"], forms: readonly Form<Solid>[], isNested: boolean, tile: Tile): number {
    const model = this.models[order];
    const key = `${String(isNested)} ${forms.map(({ content }) => `${content?.shell.blob ?? ""} ${content?.interior?.blob ?? ""}`).join()}`;
    const sizes = getOrAdd(this.fileSizes, key, () =>
      PARTS.flatMap((part) => this.filesOf(model, part, forms, isNested, tile).map((flt) => fltBytes(flt))),
    );
    const name = memberName(tile, MODEL_DATASETS.shell.geometry, model.suffix, "flt");
    return sumOf(sizes, (size) => memberBytes(name, size));
  }

  quarter(content: Solid, tile: Tile): (Solid | undefined)[] {
    const [west, south, east, north] = tileBounds(tile);
    const { lon, lat } = content.placement;
    const own = 2 * Number(lat >= (south + north) / 2) + Number(lon >= (west + east) / 2);
    return [0, 1, 2, 3].map((quadrant) => (quadrant === own ? content : undefined));
  }

  simplify({ content, size }: Form<Solid>): Pick<Form<Solid>, "size" | "content"> | undefined {
    const shell = content && this.site.bodies.standIn(content.shell, this.site.decimate);
    return (
      shell && {
        size: sizeByFaces(shell.faces, { size, faces: content.shell.faces }),
        content: { shell, placement: content.placement },
      }
    );
  }

  /** The bodies that are in some tile, each with its model's place. */
  uses(part: Part): [Body, Placement][] {
    return [...nodesOf(this.root)].flatMap(({ entries }) =>
      entries.flatMap(({ forms }) =>
        forms.flatMap(({ content }): [Body, Placement][] =>
          content?.[part] ? [[content[part], content.placement]] : [],
        ),
      ),
    );
  }

  write(textures: Record<Part, TiledTextures>): void {
    for (const node of nodesOf(this.root)) {
      if (node.entries.length === 0) continue;
      const bytes = sumOf(PARTS, (part) => this.writePart(node, part, textures[part]));
      this.sizes.set(node, bytes);
    }
  }

  /** The models that are in some tile, with their names and the LODs of those tiles. */
  placed(): { model: Standing; name: string; lods: number[] }[] {
    const lods = new Map<number, number[]>();
    for (const { tile, entries } of nodesOf(this.root))
      for (const { model } of entries) addTo(lods, model.order, tile.lod);
    return [...lods].map(([order, own]) => ({
      model: this.models[order].kept,
      name: this.models[order].name,
      lods: own,
    }));
  }

  report(): HierarchyReport {
    const { options, warn } = this.site;
    return reportOn(
      this.root,
      this.models,
      { dataset: MODEL_DATASETS.shell.geometry, cap: options.cap, sizes: this.sizes },
      warn,
    );
  }

  private filesOf(
    { name, suffix, kept }: GsModel,
    part: Part,
    forms: readonly Form<Solid>[],
    isNested: boolean,
    tile: Tile,
  ): Flt[] {
    const { bodies, options } = this.site;
    const stack = forms.flatMap(({ content, size }) =>
      content ? [{ ...content, size: size / content.placement.scale }] : [],
    );
    const flt = bodies.assemble(name, part, stack, isNested);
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
  private writePart({ tile, entries }: TileNode<Solid>, part: Part, textures: TiledTextures): number {
    const { tiles, bodies, edition } = this.site;
    const datasets = MODEL_DATASETS[part];
    const archive = tilePath(tile, first(datasets.geometry));
    const [geometry, descriptors]: Member[][] = [[], []];
    for (const {
      model: { order },
      forms,
      isNested,
    } of entries) {
      const model = this.models[order];
      const files = this.filesOf(model, part, forms, isNested, tile);
      if (files.length === 0) continue;
      for (const [i, flt] of files.entries()) {
        const bytes = encodeWith(flt, (id) => textures.pathOf(id, model.kept.placement, archive));
        geometry.push([memberName(tile, datasets.geometry, model.suffix, "flt", i + 1), bytes]);
      }
      const own = forms.flatMap(({ content }) => content?.[part] ?? []);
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
    tiles.putArchive(tile, datasets.descriptor, descriptors);
    return tiles.putArchive(tile, datasets.geometry, geometry);
  }
}
