/** `Feature_Data_Dictionary.xml`, whose labels name the folders of GTModels (Volume 1 §3.3.8.1). */
import { type XmlElement, child, children, element, formatXml } from "../formats/xml.js";
import { compareText, getOrAdd, groupBy, once, pad } from "../util.js";
import { FEATURE_CODE, type Labels, featureCodes } from "./dictionaries.js";
import { type Edition, namespaceOf } from "./metadata.js";

/** Its three levels, each with the part of a feature code that it stands for. */
export const CODE_LEVELS = [
  { tag: "Category", start: 0, end: 1 },
  { tag: "Subcategory", start: 1, end: 2 },
  { tag: "Feature_Type", start: 2, end: 5 },
] as const;

/** What the schema allows. */
export const LABEL = /^[\w-]{1,32}$/;
/** What cannot lead to another folder. */
const FOLDER_LABEL = /^[^\\/:*?"<>|\p{Cc}]+$/u;
const OWN_MARK = "<!-- Written by Geocell, with the codes and labels of OGC CDB 1.2. -->";

/** Whether Geocell made all of a dictionary, and so can make it again. */
export function isOwnDictionary(bytes: Buffer): boolean {
  return bytes.subarray(0, 200).includes(OWN_MARK);
}

export function labelsIn(dictionary: XmlElement): Labels {
  const labels: Labels = {};
  const collect = (parent: XmlElement, prefix: string, depth: number): void => {
    for (const entry of children(parent, CODE_LEVELS[depth].tag)) {
      const code = prefix + (entry.attributes.code ?? "").trim();
      const label = child(entry, "Label")?.text.trim() ?? "";
      if (FOLDER_LABEL.test(label)) labels[code] = label;
      if (depth + 1 < CODE_LEVELS.length) collect(entry, code, depth + 1);
    }
  };
  collect(dictionary, "", 0);
  return labels;
}

const subcodesByCode = once(() => groupBy(Object.keys(featureCodes().subcodes), (key) => key.slice(0, 5)));

/** The schema demands a definition. Those are OGC's own text, so they are left empty. */
function subcodesOf(code: string, label: string): XmlElement[] {
  const { subcodes, priorities, recommended } = featureCodes();
  const components = Object.keys(recommended).filter((name) => recommended[name]?.includes(code));
  const keys = new Set([`${code}-0`, ...(subcodesByCode().get(code) ?? [])]);
  return [...keys].map((key) => {
    const priority = priorities[key];
    const content = [
      element("Label", subcodes[key] ?? label),
      element("Concept_Definition"),
      element("Recommended_Dataset_Component", components.join(", ")),
      element("Origin"),
      priority !== undefined && element("Priority", priority),
    ];
    return element("Subcode", content, { code: pad(Number(key.slice(6)), 3) });
  });
}

/** Enters a feature code, as far as it is missing. */
function enter(dictionary: XmlElement, code: string, labels: Labels): void {
  let parent = dictionary;
  for (const { tag, start, end } of CODE_LEVELS) {
    const own = code.slice(start, end);
    const label = labels[code.slice(0, end)] ?? own;
    let entry = parent.children.find(({ name, attributes }) => name === tag && attributes.code?.trim() === own);
    if (!entry) {
      const subcodes = end === code.length ? subcodesOf(code, label) : [];
      entry = element(tag, [element("Label", label), ...subcodes], { code: own });
      parent.children.push(entry);
    }
    parent = entry;
  }
}

function formatOwn(edition: Edition, labels: Labels): Buffer {
  const attributes = { xmlns: namespaceOf(edition, "Feature_Data_Dictionary"), version: edition };
  const dictionary = element("Feature_Data_Dictionary", [], attributes);
  const codes = Object.keys(labels).filter((code) => FEATURE_CODE.test(code));
  for (const code of codes.sort(compareText)) enter(dictionary, code, labels);
  // It is repeated in every version, and indentation would be a quarter of it.
  const text = formatXml(dictionary).toString().replace(/^ +/gm, "");
  return Buffer.from(text.replace("\n", `\n${OWN_MARK}\n`));
}

const made = new Map<string, Buffer>();

/** A dictionary of all of OGC's codes. `departures` are labels that differ from OGC's, or that it lacks. */
export function ownDictionary(edition: Edition, departures: Labels): Buffer {
  const format = (): Buffer => formatOwn(edition, { ...featureCodes().labels, ...departures });
  return Object.keys(departures).length > 0 ? format() : getOrAdd(made, edition, format);
}

/** Another producer's dictionary with some more codes. */
export function extendedDictionary(given: XmlElement, codes: readonly string[], labels: Labels): Buffer {
  const attributes = { xmlns: given.namespace, version: given.attributes.version };
  const dictionary = { ...structuredClone(given), attributes };
  for (const code of codes) enter(dictionary, code, labels);
  return formatXml(dictionary);
}
