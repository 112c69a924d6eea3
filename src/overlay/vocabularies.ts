/** Each version has its own vocabularies (Volume 1 §3.2.3.2). Content that moves to another needs one that has them all. */
import { readIfPresent } from "../files.js";
import { type XmlElement, child, children, formatXml, parseXml } from "../formats/xml.js";
import { GEOMATICS_XML, LAST_STANDARD_LIGHT, LIGHTS_XML, MATERIALS_XML, VENDOR_XML } from "../store/metadata.js";
import { Catalog, type Definition } from "../store/vectors/catalog.js";
import { VENDOR_DEFINITIONS } from "../store/vectors/provenance.js";
import type { Renumbering } from "../store/vectors/renumber.js";
import { getOrAdd, once } from "../util.js";
import { type Layer, inAnyCase } from "./chain.js";
import { isSetAside } from "./retired.js";

type Codes = Map<Layer, Map<number, number>>;

/** A file of each version that has it, newest first. */
function filesOf(layers: readonly Layer[], path: string): { layer: Layer; file: string; bytes: Buffer }[] {
  return layers.flatMap((layer) => {
    const file = inAnyCase(layer.root, path);
    const bytes = readIfPresent(file);
    return bytes?.length && !isSetAside(layer, file) ? [{ layer, file, bytes }] : [];
  });
}

/** The newest file, with what `add` takes into it from each older one. It stays as it is if nothing is added. */
function united(
  files: ReturnType<typeof filesOf>,
  add: (into: XmlElement, older: XmlElement, layer: Layer) => void,
): Buffer | undefined {
  if (files.every(({ bytes }) => bytes.equals(files[0].bytes))) return files.at(0)?.bytes;
  const [newest, ...older] = files.map(({ bytes, file }) => parseXml(bytes, file));
  const before = JSON.stringify(newest);
  for (const [i, xml] of older.entries()) add(newest, xml, files[i + 1].layer);
  if (JSON.stringify(newest) === before) return files[0].bytes;
  return formatXml({ ...newest, attributes: { xmlns: newest.namespace, version: newest.attributes.version } });
}

export function unitedMaterials(layers: readonly Layer[]): Buffer | undefined {
  const nameOf = (material: XmlElement): string | undefined => child(material, "Name")?.text;
  return united(filesOf(layers, MATERIALS_XML), (into, older) => {
    const known = new Set(children(into, "Base_Material").map(nameOf));
    into.children.push(...children(older, "Base_Material").filter((each) => !known.has(nameOf(each))));
  });
}

function lightCodes(parent: XmlElement): number[] {
  return children(parent, "Light").flatMap((light) => [Number(light.attributes.code), ...lightCodes(light)]);
}

/** A light type is known by its place in the hierarchy. One whose code a newer version uses otherwise gets a free one. */
export function unitedLights(layers: readonly Layer[]): { bytes: Buffer | undefined; codes: Codes } {
  const codes: Codes = new Map();
  const bytes = united(filesOf(layers, LIGHTS_XML), (top, older, layer) => {
    const [taken, reserved, own] = [new Set(lightCodes(top)), new Set(lightCodes(older)), new Map<number, number>()];
    const add = (into: XmlElement, from: XmlElement): void => {
      for (const light of children(from, "Light")) {
        const given = Number(light.attributes.code);
        let same = children(into, "Light").find(({ attributes }) => attributes.type === light.attributes.type);
        if (!same) {
          let code = given;
          if (taken.has(code)) for (code = LAST_STANDARD_LIGHT + 1; taken.has(code) || reserved.has(code);) code++;
          taken.add(code);
          const attributes = { ...light.attributes, code: String(code) };
          into.children.push((same = { ...light, attributes, children: children(light, "Description") }));
        }
        own.set(given, Number(same.attributes.code));
        add(same, light);
      }
    };
    add(top, older);
    codes.set(layer, own);
  });
  return { bytes, codes };
}

/** The attribute definitions and light types of a chain as one, and the codes that each version's have there. */
export class Vocabularies {
  private readonly attributes: Record<string, () => { catalog: Catalog; codes: Codes }>;
  private readonly lights: () => Codes;
  private readonly renumberings = new Map<Layer, Renumbering | null>();

  constructor(layers: readonly Layer[], definitionsOf: (layer: Layer, path: string) => Definition[]) {
    const unite = (path: string, first: Definition[]): { catalog: Catalog; codes: Codes } => {
      const [catalog, lists] = [new Catalog(first), layers.map((layer) => definitionsOf(layer, path))];
      const reserved = new Set(lists.flat().map(({ code }) => code));
      return { catalog, codes: new Map(layers.map((layer, i) => [layer, catalog.adopt(lists[i], reserved)])) };
    };
    this.attributes = {
      [GEOMATICS_XML]: once(() => unite(GEOMATICS_XML, [])),
      [VENDOR_XML]: once(() => unite(VENDOR_XML, VENDOR_DEFINITIONS)),
    };
    this.lights = once(() => unitedLights(layers).codes);
  }

  /** The geomatics or vendor attributes that some of the versions define, with their codes in the whole chain. */
  definitions(path: string, layers: readonly Layer[]): Definition[] {
    const { catalog, codes } = this.attributes[path]();
    const wanted = new Set(layers.flatMap((layer) => [...(codes.get(layer)?.values() ?? [])]));
    return catalog.definitions.filter(({ code }) => wanted.has(code));
  }

  /** Undefined for a version whose codes all stay. */
  renumberingOf(layer: Layer): Renumbering | undefined {
    const renumbering = getOrAdd(this.renumberings, layer, () => {
      const all = [this.attributes[GEOMATICS_XML]().codes, this.attributes[VENDOR_XML]().codes, this.lights()];
      const [GEAI, VEAI, LTYP] = all.map(
        (codes) => new Map([...(codes.get(layer) ?? [])].filter(([from, to]) => from !== to)),
      );
      return GEAI.size + VEAI.size + LTYP.size > 0 ? { GEAI, VEAI, LTYP } : null;
    });
    return renumbering ?? undefined;
  }
}
