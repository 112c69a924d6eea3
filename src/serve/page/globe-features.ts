/** The features in a loaded 3D tile: what a click shows of them, and the colours that tell where models come from. */
import type { Attribute, Details } from "../protocol.js";
import {
  BufferAttribute,
  type BufferGeometry,
  Color,
  DoubleSide,
  InstancedBufferAttribute,
  InstancedMesh,
  type Intersection,
  type Material,
  Mesh,
  MeshLambertMaterial,
  type Object3D,
} from "./three.js";

type Value = string | number | boolean;
type Drawn = Mesh<BufferGeometry, Material>;

/** What 3d-tiles-renderer makes of EXT_structural_metadata. */
interface Metadata {
  schema: { classes: { feature: { properties: Partial<Record<string, { name: string; noData?: Value }>> } } };
  tableAccessors: {
    properties: Record<string, { noData: Value | null }>;
    getPropertyValue(id: string, feature: number): Value;
  }[];
}

const LOD_COLOURS = ["#4477aa", "#66ccee", "#228833", "#ccbb44", "#ee6677", "#aa3377", "#ee7733", "#009988"];
const REASONS: Partial<Record<string, string>> = { simplified: "#ee7733", migrated: "#aa3377", compacted: "#4477aa" };
const PLAIN = "#d9d9d9";

/** By the property that each goes by: the name and the colour for a value. */
const COLOURINGS: Partial<Record<string, (value: Value | undefined) => [name: string, colour: string]>> = {
  lod: (lod) => (typeof lod === "number" ? [`LOD ${lod}`, LOD_COLOURS[lod & 7]] : ["LOD unknown", PLAIN]),
  reason: (reason = "where it is due") => [String(reason), REASONS[String(reason)] ?? PLAIN],
};

/** A mesh, lines or points. */
function isDrawn(object: Object3D): object is Drawn {
  return "geometry" in object;
}

function metadataOf(object: Object3D): Metadata | undefined {
  return (
    (object.userData.structuralMetadata as Metadata | undefined) ??
    (object.parent ? metadataOf(object.parent) : undefined)
  );
}

function valueOf({ schema, tableAccessors: [table] }: Metadata, id: string, feature: number): Value | undefined {
  const property = schema.classes.feature.properties[id];
  if (!property) return undefined;
  // Or the library would give 0 for a number that is missing.
  table.properties[id].noData = null;
  const value = table.getPropertyValue(id, feature);
  return value === property.noData ? undefined : value;
}

/** For each instance, or else for each vertex. */
function idsOf({ geometry: { attributes } }: Drawn): ArrayLike<number> | undefined {
  return Object.entries(attributes).find(([name]) => name.toUpperCase() === "_FEATURE_ID_0")?.[1].array;
}

/** What the tile itself says of a feature. Undefined for the ground. */
export function detailsOf(
  { object, instanceId, face, index = 0 }: Intersection,
  version: string | null,
): Details | undefined {
  if (!isDrawn(object)) return undefined;
  const [metadata, { geometry }] = [metadataOf(object), object];
  const feature = idsOf(object)?.[instanceId ?? face?.a ?? geometry.index?.getX(index) ?? index];
  if (!metadata || feature === undefined) return undefined;
  const attributes = Object.entries(metadata.schema.classes.feature.properties).flatMap(
    ([id, { name = id } = {}]): Attribute[] => {
      const value = valueOf(metadata, id, feature);
      return value === undefined ? [] : [{ name, value: String(value) }];
    },
  );
  const text = (id: string): string | undefined => valueOf(metadata, id, feature)?.toString();
  const isSource = ({ name }: Attribute): boolean => name.startsWith("source_");
  return {
    title: [text("LNAM"), text("label") ?? text("FACC")].filter(Boolean).join(", ") || "Feature",
    tile: "",
    version,
    origin: text("origin") ?? null,
    cdb: attributes.filter((each) => !isSource(each) && each.name !== "origin" && each.name !== "label"),
    source: attributes.filter(isSource).map(({ name, value }) => ({ name: name.replace("source_", ""), value })),
    geometry: { type: "GeometryCollection", geometries: [] },
  };
}

const originals = new WeakMap<Drawn, { material: Material; colours: BufferAttribute | undefined }>();
const [BY_VERTEX, BY_INSTANCE] = [true, false].map(
  (vertexColors) => new MeshLambertMaterial({ name: "models", vertexColors, side: DoubleSide }),
);

function restore(mesh: Drawn): void {
  const original = originals.get(mesh);
  if (!original) return;
  mesh.material = original.material;
  if (mesh instanceof InstancedMesh) mesh.instanceColor = null;
  else if (original.colours) mesh.geometry.setAttribute("color", original.colours);
  else mesh.geometry.deleteAttribute("color");
}

/** Colours a tile's models by a property, or without one gives them back their looks. Returns the colours by name. */
export function colourModels(scene: Object3D, property = ""): Map<string, string> {
  const [legend, colouring] = [new Map<string, string>(), COLOURINGS[property]];
  scene.traverse((object) => {
    if (!(object instanceof Mesh)) return;
    const mesh = object as Drawn;
    restore(mesh);
    const [metadata, ids, { geometry, material }] = [metadataOf(mesh), idsOf(mesh), mesh];
    if (!colouring || !metadata || !ids || material.name !== "models") return;
    originals.set(mesh, { material, colours: geometry.getAttribute("color") as BufferAttribute | undefined });
    const [colours, colour] = [new Float32Array(3 * ids.length), new Color()];
    for (let i = 0; i < ids.length; i++) {
      if (ids[i] !== ids[i - 1]) {
        const [name, own] = colouring(valueOf(metadata, property, ids[i]));
        legend.set(name, own);
        colour.set(own);
      }
      colour.toArray(colours, 3 * i);
    }
    if (mesh instanceof InstancedMesh) mesh.instanceColor = new InstancedBufferAttribute(colours, 3);
    else geometry.setAttribute("color", new BufferAttribute(colours, 3));
    mesh.material = mesh instanceof InstancedMesh ? BY_INSTANCE : BY_VERTEX;
  });
  return legend;
}
