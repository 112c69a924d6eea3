import { join } from "node:path";
import { damaged } from "../errors.js";
import { type XmlElement, child, children } from "../formats/xml.js";
import { DEFAULTS_XML } from "../store/metadata.js";
import type { Component } from "../store/names/datasets.js";
import { BATHYMETRY, IMAGERY, LIGHT_MAP, TIDE } from "../store/rasters/components.js";
import { inAnyCase, readMetadata } from "./chain.js";
import type { Overlay } from "./overlay.js";
import { isSetAside } from "./retired.js";

/** Volume 2 Annex S. Any other is 0. */
const BUILT_IN: Partial<Record<string, number>> = { Tide: 2.5, VSTI_Y_Red: 0.5, VSTI_Y_Green: 0.5, VSTI_Y_Blue: 0.5 };

function newestDefaults(view: Overlay): { file: string; entries: XmlElement[] } | undefined {
  for (const layer of view.layers) {
    const { root } = layer;
    if (isSetAside(layer, inAnyCase(root, DEFAULTS_XML))) continue;
    const xml = readMetadata(root, DEFAULTS_XML, "Default_Value_Table", { skipEmpty: true });
    if (xml) return { file: join(root, DEFAULTS_XML), entries: children(xml, "default_value") };
  }
  return undefined;
}

/** What a client assumes where a raster has no tile: by the newest `Defaults.xml`, or else as the standard advises. */
export function defaultsOf(view: Overlay, component: Component): number[] {
  const { file = "", entries = [] } = newestDefaults(view) ?? {};
  const valueOf = (...names: string[]): number => {
    const wanted = names.flatMap((name) => [`default_${name.toLowerCase()}`, name.toLowerCase()]);
    const entry = wanted
      .map((name) => entries.find((each) => child(each, "name")?.text.toLowerCase() === name))
      .find(Boolean);
    const text = child(entry, "value")?.text;
    if (text !== undefined && !Number.isFinite(Number(text === "" ? NaN : text)))
      throw damaged(file, `the value of Default_${names[0]} is "${text}", not a number`);
    return text === undefined ? (BUILT_IN[names[0]] ?? 0) : Number(text);
  };
  if (component.dataset === IMAGERY.dataset) {
    const stem = component.cs1 === LIGHT_MAP.cs1 ? "VSTLM" : "VSTI_Y";
    return ["Red", "Green", "Blue"].map((colour) => Math.round(255 * valueOf(`${stem}_${colour}`, `${stem}_Mono`)));
  }
  if (component.cs1 === BATHYMETRY.cs1) return [valueOf("Bathymetry")];
  // Volume 7 calls the terrain's by another name.
  return [component.cs1 === TIDE.cs1 ? valueOf("Tide") : valueOf("Elevation-1", "Primary_Elevation")];
}
