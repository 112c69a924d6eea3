import { readFileSync, statSync } from "node:fs";
import { type XmlElement, child, children } from "../../formats/xml.js";
import { inAnyCase } from "../../overlay/chain.js";
import { type Labels, materialIndices } from "../../store/dictionaries.js";
import { labelsIn } from "../../store/feature-dictionary.js";
import {
  DICTIONARY_XML,
  GEOMATICS_XML,
  LAST_STANDARD_LIGHT,
  LIGHTS_XML,
  MATERIALS_XML,
  VENDOR_XML,
} from "../../store/metadata.js";
import { getOrAdd, once } from "../../util.js";
import { parseOnce } from "./documents.js";

/** The names that a version's own metadata defines. A file that is broken is reported once, by the metadata checks. */
export class Vocabulary {
  private readonly documents = new Map<string, XmlElement | null>();
  private readonly sets = new Map<string, Set<string | number>>();

  constructor(private readonly root: string) {}

  document(path: string): XmlElement | undefined {
    const read = (): XmlElement | null => {
      try {
        const file = inAnyCase(this.root, path);
        return statSync(file).isFile() ? parseOnce(readFileSync(file), path) : null;
      } catch {
        return null;
      }
    };
    return getOrAdd(this.documents, path, read) ?? undefined;
  }

  /** Those of its own feature data dictionary, if it has one. */
  readonly labels = once((): Labels | undefined => {
    const dictionary = this.document(DICTIONARY_XML);
    return dictionary && labelsIn(dictionary);
  });

  hasMaterial(name: string): boolean {
    const own = (): string[] =>
      children(this.document(MATERIALS_XML), "Base_Material").map((each) => child(each, "Name")?.text ?? "");
    return materialIndices().has(name) || getOrAdd(this.sets, "materials", () => new Set(own())).has(name);
  }

  /** Without a Lights.xml, the codes of OGC's own. */
  hasLight(code: number): boolean {
    const lights = this.document(LIGHTS_XML);
    const codesIn = (parent: XmlElement): number[] =>
      children(parent, "Light").flatMap((light) => [Number(light.attributes.code), ...codesIn(light)]);
    return lights
      ? getOrAdd(this.sets, "lights", () => new Set(codesIn(lights))).has(code)
      : code <= LAST_STANDARD_LIGHT;
  }

  hasVendorSymbol(symbol: string): boolean {
    const all = children(child(this.document(VENDOR_XML), "Attributes"), "Attribute");
    return all.some(({ attributes }) => attributes.symbol === symbol);
  }

  hasExtended(pointer: "GEAI" | "VEAI", code: number): boolean {
    const path = pointer === "GEAI" ? GEOMATICS_XML : VENDOR_XML;
    const codes = (): number[] =>
      children(child(this.document(path), "Attributes"), "Attribute").map(({ attributes }) => Number(attributes.code));
    return getOrAdd(this.sets, path, () => new Set(codes())).has(code);
  }
}
