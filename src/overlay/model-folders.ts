/** The labels in the folder names of a chain's GTModels, and the dictionary that tells them to a client. */
import { statSync } from "node:fs";
import { join } from "node:path";
import { isDamage } from "../errors.js";
import { readIfPresent, walkFiles } from "../files.js";
import { type XmlElement, parseXml } from "../formats/xml.js";
import { FEATURE_CODE, type Labels, featureCodes } from "../store/dictionaries.js";
import {
  CODE_LEVELS,
  LABEL,
  extendedDictionary,
  isOwnDictionary,
  labelsIn,
  ownDictionary,
} from "../store/feature-dictionary.js";
import { DICTIONARY_XML, type Edition } from "../store/metadata.js";
import { GT_GEOMETRY } from "../store/names/library-file.js";
import { inAnyCase } from "./chain.js";
import type { Overlay } from "./overlay.js";
import { isSetAside } from "./retired.js";

/** The folder of one feature code, and the labels of its three levels. */
interface CodeFolder {
  code: string;
  labels: string[];
}

function hasFiles(view: Overlay, folder: string): boolean {
  for (const { root } of view.layers)
    for (const path of walkFiles(root, folder))
      if (statSync(join(root, path)).size > 0 && view.resolve(path)) return true;
  return false;
}

function codeFolders(view: Overlay): CodeFolder[] {
  const below = (names: string[]): string[][] =>
    view.folders([GT_GEOMETRY, ...names].join("/")).map((name) => [...names, name]);
  return below([])
    .flatMap(below)
    .flatMap(below)
    .flatMap((names) => {
      const code = names.map((name) => name.replace(/_.*/, "")).join("");
      const labels = names.map((name) => name.replace(/^[^_]*_?/, ""));
      return FEATURE_CODE.test(code) && hasFiles(view, [GT_GEOMETRY, ...names].join("/")) ? { code, labels } : [];
    });
}

/** The labels of some folders that are not OGC's. */
function departuresOf(folders: readonly CodeFolder[]): Labels {
  const departures: Labels = {};
  for (const { code, labels } of folders) {
    for (const [depth, label] of labels.entries()) {
      const start = code.slice(0, CODE_LEVELS[depth].end);
      if (LABEL.test(label) && label !== featureCodes().labels[start]) departures[start] ??= label;
    }
  }
  return departures;
}

/** The newest dictionary that another producer made. One that cannot be parsed has only its bytes, for `validate` to report. */
function givenDictionary(view: Overlay): { bytes: Buffer; xml?: XmlElement } | undefined {
  for (const layer of view.layers) {
    const file = inAnyCase(layer.root, DICTIONARY_XML);
    const bytes = readIfPresent(file);
    if (!bytes?.length || isOwnDictionary(bytes) || isSetAside(layer, file)) continue;
    try {
      return { bytes, xml: parseXml(bytes, file) };
    } catch (error) {
      if (isDamage(error)) return { bytes };
      throw error;
    }
  }
  return undefined;
}

/** For new GTModels: the labels of a base's dictionary, or else those of its folders, or else OGC's. */
export function modelLabels(view: Overlay): Labels {
  const xml = givenDictionary(view)?.xml;
  return { ...featureCodes().labels, ...departuresOf(codeFolders(view)), ...(xml && labelsIn(xml)) };
}

/** Undefined for a chain that has neither GTModels nor another producer's dictionary. */
export function featureDictionary(view: Overlay, edition: Edition): Buffer | undefined {
  const folders = codeFolders(view);
  const given = givenDictionary(view);
  if (folders.length === 0) return given?.bytes;
  if (!given) return ownDictionary(edition, departuresOf(folders));
  if (!given.xml) return given.bytes;
  const known = labelsIn(given.xml);
  const missing = folders.map(({ code }) => code).filter((code) => known[code] === undefined);
  if (missing.length === 0) return given.bytes;
  return extendedDictionary(given.xml, missing, { ...featureCodes().labels, ...departuresOf(folders) });
}
