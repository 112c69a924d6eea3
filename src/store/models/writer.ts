import { divide } from "../../formats/openflight/divide.js";
import { type Style, facesOf } from "../../formats/openflight/faces.js";
import * as build from "../../formats/openflight/nodes.js";
import { hasInterior } from "../../formats/openflight/outline.js";
import { Palettes } from "../../formats/openflight/palettes.js";
import { OPCODES, opcodeOf } from "../../formats/openflight/records.js";
import { exchanging, withDistances } from "../../formats/openflight/switching.js";
import type { Flt, FltNode } from "../../formats/openflight/tree.js";
import { fltBytes } from "../../formats/openflight/tree-writer.js";
import { type Facet, boundsOfFacets, moved } from "../../geometry/solid/facets.js";
import { type Bounds, boundsOfAll, emptyBounds } from "../../geometry/solid/matrix.js";
import { groupBy } from "../../util.js";
import { type Tile, tileBounds } from "../names/tile.js";

export const INTERIOR_ZONE = "Interior";

/** One representation, on its way into a file. */
export interface Stage {
  flt: Flt;
  bounds: Bounds;
  /** Its significant size, in the model's own metres. */
  size: number;
}

function globalZone({ nodes }: Flt): FltNode | undefined {
  return nodes.length === 1 && build.zoneName(nodes[0]) !== undefined ? nodes[0] : undefined;
}

/** The side of a geocell (Volume 6 requirement 26). */
export const MAX_SIGNIFICANT_SIZE = 111_320;

/** Each LOD node must be smaller than the one before (Volume 6 requirement 26). */
function underLodNodes(stages: readonly { size: number; bounds: Bounds; nodes: readonly FltNode[] }[]): FltNode[] {
  let limit = MAX_SIGNIFICANT_SIZE / 0.99;
  const whole = boundsOfAll(stages.map(({ bounds }) => bounds));
  const lods = stages.map(({ size, nodes }) => {
    limit = Math.min(size, limit * 0.99);
    return build.lodNode(limit, whole, nodes);
  });
  return exchanging(lods);
}

/**
 * A 3D model as CDB has it: under a global zone, which is the modeler's own if there is one, and with `isNested`
 * each representation under an LOD node. `announcesInterior` adds the zone by which a client knows of an interior.
 */
export function assembleModel(
  name: string,
  stages: readonly Stage[],
  { isNested = false, announcesInterior = false } = {},
): Flt {
  const finest = stages[stages.length - 1];
  const own = globalZone(finest.flt);
  const isKept = own !== undefined && (name !== INTERIOR_ZONE || build.zoneName(own) === name);
  const notice =
    announcesInterior && !hasInterior(finest.flt.nodes)
      ? [build.zone(build.zoneComment(INTERIOR_ZONE), emptyBounds(), [])]
      : [];
  if (!isNested) {
    const root = isKept
      ? { ...own, children: [...own.children, ...notice] }
      : build.zone(build.zoneComment(name), finest.bounds, [...finest.flt.nodes, ...notice]);
    const { palettes, unread } = finest.flt;
    return { header: build.newHeader(), palettes, nodes: withDistances([root]), unread };
  }
  const palettes = new Palettes();
  const parts = stages.map(({ flt, size, bounds }) => {
    const nodes = palettes.add(flt);
    if (!isKept || !globalZone(flt)) return { size, bounds, nodes };
    // One zone takes the place of each representation's, so that the paths of the zones in it stay as they were.
    const ancillary = nodes[0].ancillary.filter((record) => opcodeOf(record) !== OPCODES.comment);
    return { size, bounds, nodes: [{ ...nodes[0], ancillary }] };
  });
  const comment = (isKept ? build.ancillaryOf(own, OPCODES.comment) : undefined) ?? build.zoneComment(name);
  const root = build.zone(comment, boundsOfAll(stages.map(({ bounds }) => bounds)), [
    ...underLodNodes(parts),
    ...notice,
  ]);
  return { header: build.newHeader(), palettes: palettes.records, nodes: withDistances([root]) };
}

const FIRST_COMPOSITE = "<Material>1</Material></CDB:Zone>";

/** An assembled model whose global zone is of the first composite material in its descriptor. */
export function withFirstComposite(flt: Flt): Flt {
  const [root] = flt.nodes;
  const old = build.ancillaryOf(root, OPCODES.comment);
  const text = build
    .commentOf(root)
    .replace(/(<CDB:Zone[^>]*?)\s*\/>/, "$1></CDB:Zone>")
    .replace("</CDB:Zone>", FIRST_COMPOSITE);
  // It grows by the same for any name, so that a file's size still does not depend on that.
  const grown = (record: Buffer): Buffer =>
    build.textRecord(OPCODES.comment, text, record.length + FIRST_COMPOSITE.length);
  const ancillary = root.ancillary.map((record) => (record === old ? grown(record) : record));
  return { ...flt, nodes: [{ ...root, ancillary }] };
}

/** The entry file of a GTModel, which has nothing but a reference to each LOD (Volume 6 §6.2). */
export function entryModel(name: string, levels: readonly { path: string; size: number; bounds: Bounds }[]): Flt {
  const nodes = underLodNodes(levels.map((level) => ({ ...level, nodes: [build.reference(level.path)] })));
  const bounds = boundsOfAll(levels.map((level) => level.bounds));
  return { header: build.newHeader(), palettes: [], nodes: [build.zone(build.zoneComment(name), bounds, nodes)] };
}

const REFERENCE_BYTES = 216;
/** CS2 numbers the files of one representation. */
const MAX_FILES = 999;

/** A model in files of at most `limit` bytes, of which the first refers to the others. Undefined if it cannot be done. */
export function inFiles(flt: Flt, limit: number, pathOf: (number: number) => string): Flt[] | undefined {
  if (fltBytes(flt) <= limit) return [flt];
  for (let references = 1; references < MAX_FILES;) {
    const parts = divide(flt, limit - references * REFERENCE_BYTES);
    if (!parts) break;
    if (parts.length - 1 > references) {
      references = parts.length - 1;
      continue;
    }
    // Each other file has the root's matrix too, so the references must not come under it.
    const [root] = parts[0].nodes;
    const links = parts.slice(1).map((_, i) => build.reference(pathOf(i + 2)));
    const nodes = build.ancillaryOf(root, OPCODES.matrix)
      ? [root, ...links]
      : [{ ...root, children: [...root.children, ...links] }];
    return [{ ...parts[0], nodes }, ...parts.slice(1)];
  }
  return undefined;
}

/** A representation of a 2D model, in degrees. Its styles refer to its palettes. */
export interface Geometry2D {
  facets: readonly Facet<Style>[];
  palettes: readonly Buffer[];
}

/** What a 2D model is. */
export interface Identity2D {
  name: string;
  facc: string;
  fsc: number;
  /** The index of its composite material in the table of its tile. */
  material?: number;
}

export interface Model2D extends Identity2D {
  /** Models that overlap are the layers of one zone (Volume 6 R3). It is this one's, and the same object for them all. */
  zone?: Identity2D;
  geometries: readonly (Geometry2D & { size: number })[];
  isNested: boolean;
}

function layersOf({ facets }: Geometry2D): Map<number, FltNode[]> {
  const vertices = new Map<string, Buffer>();
  const layers = [...groupBy(facets, ({ style }) => style.layer)].map(([layer, own]): [number, FltNode[]] => [
    layer,
    [...groupBy(own, ({ style }) => style).values()].map((alike) => build.object(facesOf(alike, vertices))),
  ]);
  return new Map(layers);
}

interface Layered {
  bounds: Bounds;
  groups: { layer: number; node: FltNode }[];
}

/** A group for each of a model's layers. */
function groupsOf({ geometries, isNested }: Model2D, [west, south]: readonly number[], palettes: Palettes): Layered {
  const parts = geometries.map((sheet) => {
    const facets = moved(sheet.facets, ([x, y, z]) => [x - west, y - south, z]);
    const layers = layersOf({ ...sheet, facets });
    const nodes = [...layers].map(([layer, objects]) => build.group(objects, [], layer));
    const linked =
      sheet.palettes.length > 0 ? palettes.add({ header: build.newHeader(), palettes: sheet.palettes, nodes }) : nodes;
    return {
      size: sheet.size,
      bounds: boundsOfFacets(facets),
      layers: new Map([...layers.keys()].map((layer, i) => [layer, linked[i].children])),
    };
  });
  const numbers = [...new Set(parts.flatMap(({ layers }) => [...layers.keys()]))].sort((a, b) => a - b);
  const groups = numbers.map((layer) => {
    const stages = parts.map(({ size, bounds, layers }) => ({ size, bounds, nodes: layers.get(layer) ?? [] }));
    return {
      layer,
      node: build.group(isNested ? underLodNodes(stages) : stages.flatMap(({ nodes }) => nodes), [], layer),
    };
  });
  return { bounds: boundsOfAll(parts.map(({ bounds }) => bounds)), groups };
}

/**
 * Layer 0 is the terrain, and is empty (Volume 6 §6.2). Only a zone may have attributes (R5), so the codes of the other
 * models in it are remarks.
 */
function zoneOf(models: readonly Model2D[], box: readonly number[], palettes: Palettes): FltNode {
  const parts = models.map((model) => groupsOf(model, box, palettes));
  const { name, facc, fsc, material } = models[0].zone ?? models[0];
  const madeOf = material === undefined ? "" : `<Material>${material}</Material>`;
  const remarks = models.flatMap((model, i) => {
    const layers = parts[i].groups.map(({ layer }) => layer).join();
    const remark = `layer ${layers}: ${model.name.replaceAll("--", "-_")}, FACC ${model.facc}, FSC ${model.fsc}`;
    return model.zone ? `<!-- ${remark} -->` : [];
  });
  const comment = `<CDB:Zone name="${name}">${madeOf}<Attribute name="FACC" value="${facc}"/><Attribute name="FSC" value="${fsc}"/>${remarks.join("")}</CDB:Zone>`;
  const groups = parts.flatMap((part) => part.groups).sort((a, b) => a.layer - b.layer);
  return build.zone(build.textRecord(OPCODES.comment, comment), boundsOfAll(parts.map(({ bounds }) => bounds)), [
    build.group([]),
    ...groups.map(({ node }) => node),
  ]);
}

/** A tile of 2D models, in degrees from its south-west corner. */
export function assembleT2d(tile: Tile, models: readonly Model2D[]): Flt {
  const box = tileBounds(tile);
  const palettes = new Palettes();
  const zones = [...groupBy(models, (model) => model.zone ?? model).values()].map((own) => zoneOf(own, box, palettes));
  const { min, max } = boundsOfAll(
    models.flatMap(({ geometries }) => geometries.map(({ facets }) => boundsOfFacets(facets))),
  );
  const bounds: Bounds = {
    min: [min[0] - box[0], min[1] - box[1], min[2]],
    max: [max[0] - box[0], max[1] - box[1], max[2]],
  };
  return {
    header: build.newHeader(build.PROJECTIONS.geodetic),
    palettes: palettes.records,
    nodes: [build.zone(build.zoneComment("T2DModel"), bounds, zones)],
  };
}
