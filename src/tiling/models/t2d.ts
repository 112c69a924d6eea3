import { GeocellError } from "../../errors.js";
import { type Style, facesOf, facetsOf } from "../../formats/openflight/faces.js";
import { measure } from "../../formats/openflight/measure.js";
import { PROJECTIONS, group, newHeader } from "../../formats/openflight/nodes.js";
import { retexture } from "../../formats/openflight/palettes.js";
import type { Flt } from "../../formats/openflight/tree.js";
import { fltBytes, writeFlt } from "../../formats/openflight/tree-writer.js";
import { onBorder } from "../../geometry/box.js";
import { metresPerDegree } from "../../geometry/geodesy.js";
import { triangleCount } from "../../geometry/solid/decimate.js";
import { type Facet, splitFacets } from "../../geometry/solid/facets.js";
import { overlapGroups } from "../../geometry/solid/overlap.js";
import { buildHierarchy } from "../../lod/model/engine.js";
import { type Entry, type ModelLod, type ModelDataset, type TileNode, nodesOf } from "../../lod/model/hierarchy.js";
import { type Target, noFinerThan, sizeByFaces, t2dError, t2dLod } from "../../lod/model/sizes.js";
import { T2D_MATERIALS, T2D_MODELS, distinctNames, first } from "../../store/models/names.js";
import { type Identity2D, type Model2D, type Geometry2D, assembleT2d } from "../../store/models/writer.js";
import { tilePath } from "../../store/names/tile-file.js";
import { type Tile, tileBounds } from "../../store/names/tile.js";
import { MaterialTable } from "../../store/vectors/materials.js";
import { groupBy } from "../../util.js";
import type { Body } from "./model.js";
import { type HierarchyReport, type Planned, reportOn } from "./report.js";
import type { ModelContext, PlacedModel } from "./context.js";
import type { TiledTextures } from "./textures.js";

export function geometry2DOf({ nodes, palettes }: Flt): Geometry2D {
  return { facets: facetsOf(nodes), palettes };
}

/** How a sheet is kept: in degrees, with a group for each layer. */
export function bodyOf2D(
  { facets, palettes }: Geometry2D,
  textures: Body["textures"],
  add: (bytes: Buffer) => string,
): Body {
  const vertices = new Map<string, Buffer>();
  const nodes = [...groupBy(facets, ({ style }) => style.layer)].map(([layer, own]) =>
    group(facesOf(own, vertices), [], layer),
  );
  const { faces, bounds } = measure(nodes);
  return {
    blob: add(writeFlt({ header: newHeader(PROJECTIONS.geodetic), palettes, nodes })),
    faces,
    vertices: vertices.size,
    bounds,
    textures,
  };
}

/** Of representations that belong at one LOD only the finest is kept (Volume 7 §6.12.2), and takes the earliest turn. */
function targetsFor({ representations }: PlacedModel, maxLod: number): { targets: Target[]; ranks: number[] } {
  const nominal = representations.map(({ size }, rank) => t2dLod(size, rank === 0));
  const lods = nominal.map((lod) => Math.max(lod, nominal[0]));
  const ranks = [...lods.keys()].filter((rank) => lods.slice(rank + 1).every((lod) => lod > lods[rank]));
  const due = ranks.map((rank): Target => ({
    nominal: nominal[rank],
    lod: lods[rank],
    reasons: lods[rank] > nominal[rank] ? ["coarser representation"] : [],
  }));
  const kept = noFinerThan(due, maxLod, "max LOD");
  const targets = nominal.map((lod, rank): Target =>
    ranks.includes(rank) ? kept[ranks.indexOf(rank)] : { nominal: lod, lod, reasons: ["superseded"] },
  );
  return { targets, ranks };
}

/** Degrees by which models that only touch may overlap: a millimetre. */
const TOUCH = 1e-8;

/** The T2DModels of one geocell. */
export class T2dModels implements ModelDataset<Geometry2D> {
  readonly replacesParent = true;
  private readonly models: (Planned<Geometry2D> & { kept: PlacedModel })[];
  /** By a model's order: the zone that it shares with those that it overlaps, if any. */
  private readonly zones: (Identity2D | undefined)[];
  private readonly root: TileNode<Geometry2D>;
  private readonly materials = new MaterialTable(undefined, false);
  private readonly sizes = new Map<TileNode<Geometry2D>, number>();

  constructor(
    kept: readonly PlacedModel[],
    private readonly context: ModelContext,
  ) {
    const foreign = kept.length > 0 ? context.tiles.foreignT2d() : undefined;
    if (foreign !== undefined)
      throw new GeocellError(
        "refused",
        `${foreign}: the geocell has another producer's T2DModels, which new tiles would hide; use a store without that base`,
      );
    const names = distinctNames(kept, ({ model, id }) => ({ name: model, mark: String(id) }), new Set());
    this.models = kept.map((model, order) => {
      const { targets, ranks } = targetsFor(model, context.maxLod);
      const modelLods = ranks.map((rank, i) => {
        const sheet = geometry2DOf(context.bodies.read(model.representations[rank].shell));
        // The first to appear stands for the model as a whole.
        const { size } = model.representations[i === 0 ? 0 : rank];
        return { rank, size, lod: targets[rank].lod, content: sheet.facets.length > 0 ? sheet : undefined };
      });
      return {
        kept: model,
        name: names[order],
        order,
        importance: model.rtai,
        lastLod: context.maxLod,
        targets,
        modelLods,
      };
    });
    this.zones = this.findZones();
    this.root = buildHierarchy(context.cell, this.models, this, context.options);
  }

  baseBytes(tile: Tile): number {
    // With one model in it, its zone has a push and a pop.
    return fltBytes(assembleT2d(tile, [])) + 8;
  }

  hasForeignModels(): boolean {
    return false;
  }

  /** A texture or material that several models share counts for each. */
  bytesOf(
    model: Entry<Geometry2D>["model"],
    modelLods: readonly ModelLod<Geometry2D>[],
    isNested: boolean,
    tile: Tile,
  ): number {
    return fltBytes(assembleT2d(tile, [this.modelOf({ model, modelLods, isNested })])) - this.baseBytes(tile);
  }

  quarter(sheet: Geometry2D, tile: Tile): (Geometry2D | undefined)[] {
    const [west, south, east, north] = tileBounds(tile);
    const rows = splitFacets(sheet.facets, 1, (south + north) / 2);
    return rows
      .flatMap((row) => splitFacets(row, 0, (west + east) / 2))
      .map((facets) => (facets.length > 0 ? { ...sheet, facets } : undefined));
  }

  /** Vertices on the tile's border stay, so that it still meets its neighbours. */
  simplify(
    { content, size, isSimplified }: ModelLod<Geometry2D>,
    tile: Tile,
  ): Pick<ModelLod<Geometry2D>, "size" | "content"> | undefined {
    // One step uses up the error that the LOD allows.
    if (!content || isSimplified) return undefined;
    const box = tileBounds(tile);
    const [x, y] = metresPerDegree(Math.min(Math.abs(box[1]), Math.abs(box[3])));
    const target = {
      triangles: 0,
      error: Math.min(t2dError(tile.lod), size / 10),
      scale: [x, y, 1] as [number, number, number],
      isFixed: ([lon, lat]: number[]) => onBorder(box, lon, lat),
    };
    const facets = [...groupBy(content.facets, ({ style }) => style).values()].flatMap((alike): Facet<Style>[] => {
      const fewer = this.context.decimate(alike, target);
      return fewer.length > 0 && fewer.length < alike.length ? fewer : alike;
    });
    return {
      size: sizeByFaces(triangleCount(facets), { size, faces: triangleCount(content.facets) }),
      content: { ...content, facets },
    };
  }

  /** The places among the models of those that any tile shows. */
  shown(): number[] {
    return [...new Set([...nodesOf(this.root)].flatMap(({ entries }) => entries.map(({ model }) => model.order)))];
  }

  /** A tile without models says that finer ones have some. */
  write(textures: TiledTextures): void {
    const write = (node: TileNode<Geometry2D>): boolean => {
      const hasFiner = node.children.filter(write).length > 0;
      // A leaf that has lost what its parent shows must still hide it.
      if (!hasFiner && node.entries.length === 0 && !node.forChildren.some(({ shown }) => shown)) return false;
      const path = tilePath(node.tile, first(T2D_MODELS));
      const models = node.entries
        .toSorted((a, b) => b.modelLods[0].size - a.modelLods[0].size || a.model.order - b.model.order)
        .map((entry) =>
          this.modelOf(entry, (id) => textures.pathOf(id, this.models[entry.model.order].kept.placement, path)),
        );
      const bytes = writeFlt(assembleT2d(node.tile, models));
      this.context.tiles.putT2d(node.tile, T2D_MODELS, bytes);
      this.writeMaterials(node.tile, models);
      if (models.length > 0) this.sizes.set(node, bytes.length);
      return true;
    };
    write(this.root);
  }

  report(): HierarchyReport {
    return reportOn(
      this.root,
      this.models,
      { dataset: T2D_MODELS, cap: this.context.options.cap, sizes: this.sizes },
      this.context,
    );
  }

  private writeMaterials(tile: Tile, models: readonly Model2D[]): void {
    const used = new Set(models.flatMap((model) => (model.zone ?? model).material ?? []));
    const { tiles, edition } = this.context;
    if (used.size > 0) tiles.putT2d(tile, T2D_MATERIALS, this.materials.bytes(edition, used));
  }

  private identityOf({ name, kept }: { name: string; kept: PlacedModel }): Identity2D {
    const { material } = kept.representations[0].shell;
    const index = material === undefined ? undefined : this.materials.indexOf(material);
    return { name, facc: kept.facc, fsc: kept.fsc, material: index || undefined };
  }

  /** A zone goes by the most significant of its models. */
  private findZones(): (Identity2D | undefined)[] {
    const surfaces = this.models.map(({ modelLods }) => modelLods.flatMap(({ content }) => content?.facets ?? []));
    const leaders = overlapGroups(surfaces, TOUCH);
    const zones = new Map<number, Identity2D>();
    for (const [leader, members] of groupBy(this.models, ({ order }) => leaders[order])) {
      const main = members.reduce((a, b) => (b.modelLods[0].size > a.modelLods[0].size ? b : a));
      if (members.length > 1) zones.set(leader, this.identityOf(main));
    }
    return leaders.map((leader) => zones.get(leader));
  }

  private modelOf(
    { model, modelLods, isNested }: Pick<Entry<Geometry2D>, "model" | "modelLods" | "isNested">,
    pathOf?: (id: string) => string,
  ): Model2D {
    const geometries = modelLods.map(({ size, content: { facets, palettes } = { facets: [], palettes: [] } }) => ({
      size,
      facets,
      palettes: pathOf ? retexture({ header: newHeader(), palettes, nodes: [] }, pathOf).palettes : palettes,
    }));
    return { ...this.identityOf(this.models[model.order]), zone: this.zones[model.order], geometries, isNested };
  }
}
