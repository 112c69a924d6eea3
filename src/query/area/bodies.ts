import { isDamage } from "../../errors.js";
import { facetsOf, transformed } from "../../formats/openflight/faces.js";
import { finestOf } from "../../formats/openflight/levels.js";
import { FACE, compositeOf, faceShift, group } from "../../formats/openflight/nodes.js";
import { type FltNode, visit } from "../../formats/openflight/tree.js";
import { type Facet, boundsOfFacets, crosswise } from "../../geometry/solid/facets.js";
import { type Bounds, isEmpty } from "../../geometry/solid/matrix.js";
import { Triangles } from "../../geometry/solid/triangles.js";
import type { ModelLink } from "../../features/geojson.js";
import { type ModelFile, nameOf } from "../../overlay/models.js";
import { descriptorNameOf } from "../../store/models/names.js";
import { type Material, MaterialTable } from "../../store/vectors/materials.js";
import { getOrAdd } from "../../util.js";
import type { Loading } from "./loading.js";

/** A model as it is seen from close by, in its own metres. Each triangle has its material, if the model names one. */
export interface Body {
  triangles: Triangles<Material | undefined>;
  bounds: Bounds;
  link: ModelLink;
}

/** OpenFlight's first template that turns to face the viewer. */
const FIRST_BILLBOARD = 2;
const BYTES_BESIDE_TRIANGLES = 1500;
const TABLE = /<([\w.-]+:)?Composite_Material_Table[\s>].*Composite_Material_Table>/s;

/** The tree with only the faces of one composite. The others leave empty groups, since a switch counts its children. */
function madeOf(nodes: readonly FltNode[], wanted: number | undefined, inherited?: number): FltNode[] {
  return nodes.map((node) => {
    const own = compositeOf(node) ?? inherited;
    if (faceShift(node.record) !== undefined) return own === wanted ? node : group([]);
    return { ...node, children: madeOf(node.children, wanted, own) };
  });
}

/** The models that features name. Each is read once. */
export class Bodies {
  private readonly known = new Map<string, Body | undefined>();
  /** By the text of a descriptor's table, which most models share with others. */
  private readonly tables = new Map<string, { table: MaterialTable; materials: Map<number, Material | undefined> }>();

  constructor(private readonly loading: Loading) {}

  /** The first of some files that is there. Undefined, with a warning, if none can be read. */
  async get(names: readonly string[]): Promise<Body | undefined> {
    if (!this.known.has(names[0])) this.known.set(names[0], await this.find(names));
    return this.known.get(names[0]);
  }

  private async find(names: readonly string[]): Promise<Body | undefined> {
    const { finder, warn } = this.loading;
    const file = await finder.findFirst(names);
    try {
      if (file) return await this.read(file);
      warn(`no version has the model ${names[0]}, so it blocks nothing`);
    } catch (error) {
      if (!isDamage(error)) throw error;
      warn(`${error.message}; the model blocks nothing`);
    }
    return undefined;
  }

  private async read(file: ModelFile): Promise<Body | undefined> {
    const { finder, budget, supplierOf } = this.loading;
    const { nodes } = finestOf(finder.read(file));
    const composites = new Set<number | undefined>([undefined]);
    visit(nodes, (node) => composites.add(compositeOf(node)));
    const facets: Facet<Material | undefined>[] = [];
    for (const composite of composites) {
      const own = facetsOf(madeOf(nodes, composite));
      const style = composite === undefined || own.length === 0 ? undefined : await this.materialOf(file, composite);
      for (const { corners, style: look } of own) {
        facets.push({ corners, style });
        if (look.face[FACE.template] >= FIRST_BILLBOARD)
          facets.push({ corners: transformed(corners, crosswise(corners)), style });
      }
    }
    const bounds = boundsOfFacets(facets);
    if (isEmpty(bounds)) return undefined;
    const triangles = new Triangles(facets);
    budget.take(BYTES_BESIDE_TRIANGLES + triangles.bytes);
    const link = { path: file.path, member: file.member, file: file.file, version: supplierOf(file) };
    return { triangles, bounds, link };
  }

  /** A damaged descriptor does not take the model away. */
  private async materialOf(model: ModelFile, composite: number): Promise<Material | undefined> {
    const { finder, warn } = this.loading;
    const name = descriptorNameOf(model.member ?? nameOf(model.path));
    const descriptor = name === undefined ? undefined : await finder.find(name);
    try {
      const text = TABLE.exec(descriptor?.read?.().toString() ?? "")?.[0];
      if (!descriptor || text === undefined) return undefined;
      const { table, materials } = getOrAdd(this.tables, text, () => ({
        table: new MaterialTable({ file: descriptor.file, bytes: Buffer.from(text) }, false),
        materials: new Map<number, Material | undefined>(),
      }));
      return getOrAdd(materials, composite, () => table.materialOf(composite));
    } catch (error) {
      if (!isDamage(error)) throw error;
      warn(`${error.message}; its model has its feature's material`);
      return undefined;
    }
  }
}
