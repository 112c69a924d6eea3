/** What makes a feature what it is, apart from the numbers that its producer happened to give it. */
import { type Json, compareText } from "../util.js";
import type { Feature } from "./geojson.js";

/** The class name follows from the rest, and a junction from its place. */
const INCIDENTAL = new Set(["CNAM", "JID", "SJID", "EJID", "source", "component"]);
/** Row ids, tile ids, and VPF's keys to primitives and to related tables. */
const ROW_KEY = /^(id|fid|ogc_fid|objectid|(.*[._])?(tile|fac|edg|end|cnd|txt|[alptc]ft|rat|feature)_id)$/i;
/** The columns in which products keep a feature's id from one edition to the next. */
const STABLE_IDS = ["ufi", "uid", "uuid", "gfid", "globalid", "osm_id", "osm_way_id", "linearid", "lnam", "id"];

function isRowKey(name: string, value: unknown): boolean {
  return (
    ROW_KEY.test(name) && (typeof value === "number" || value === null || Array.isArray(value) || /_id$/i.test(name))
  );
}

/** A source's value as JSON; undefined for a row's number. */
export function factOf(name: string, value: Json): string | undefined {
  if (isRowKey(name, value)) return undefined;
  return JSON.stringify(value, (key, each: Json) => (isRowKey(key, each) ? undefined : each));
}

/** A feature's attributes as JSON, by names such as `LNAM` and `source.nam`. */
export function attributesOf({ properties }: Feature): Map<string, string> {
  const facts = new Map([["component", JSON.stringify(properties.component)]]);
  for (const [name, value] of Object.entries(properties))
    if (!INCIDENTAL.has(name) && value !== undefined) facts.set(name, JSON.stringify(value));
  for (const [name, value] of Object.entries(properties.source?.attributes ?? {})) {
    const fact = factOf(name, value);
    if (fact !== undefined) facts.set(`source.${name}`, fact);
  }
  return facts;
}

/** Coordinates are rounded below what a cut can disturb. */
export function geometryText({ geometry }: { geometry: unknown }): string {
  return JSON.stringify(geometry, (_, value: unknown) =>
    typeof value === "number" ? Math.round(value * 1e10) : value,
  );
}

function attributesText(feature: Feature): string {
  return JSON.stringify([...attributesOf(feature)].sort(([a], [b]) => compareText(a, b)));
}

export function signatureOf(feature: Feature): string {
  return attributesText(feature) + geometryText(feature);
}

/** Whether a text says more than that its value is unknown. */
export function isTelling(text: string): boolean {
  return !/^(|unk|unknown|n[_/]a|no ?information)$/i.test(text);
}

/** A number in `id` is a row's, and a text there is the feature's own. */
export function stableIdOf({ properties: { source } }: Feature): string | undefined {
  for (const name of STABLE_IDS) {
    const value = source?.attributes?.[name];
    const isGiven = typeof value === "string" ? isTelling(value) : typeof value === "number";
    if (isGiven && !isRowKey(name, value)) return `${name} ${JSON.stringify(value)}`;
  }
  return undefined;
}
