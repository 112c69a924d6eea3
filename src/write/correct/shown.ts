/** The rows of a source as a version shows them, and which is which in another version. */
import { TileReader, type Whole } from "../../features/gather.js";
import { toGeoJson } from "../../features/geojson.js";
import { wholesIn } from "../../features/wholes.js";
import { boxRegion } from "../../geometry/region.js";
import { Bitmaps } from "../../overlay/bitmaps.js";
import type { Overlay } from "../../overlay/overlay.js";
import { overriddenBy } from "../../sources/vectors/mapping/remapper.js";
import { componentOfKey, datasetOf } from "../../store/names/datasets.js";
import { type SourceName, sourceKey } from "../../store/vectors/feature.js";
import { classOfComponent } from "../../update/corrections/base.js";
import { type Row, type Scope, pairRows, rowKeyOf, targetOf } from "../../update/corrections/row.js";
import type { StoredRow } from "../../update/corrections/table.js";
import { storedTable } from "../../update/corrections/tables.js";
import type { Json } from "../../util.js";
import { isSameFile } from "../../versions/changes.js";
import { BASE_KEY, type Correction, type Values, isApplied, readCorrections } from "../../versions/corrections.js";
import { readProvenance } from "../../versions/provenance.js";
import { CORRECTED, readSource, sourcePaths } from "../../versions/sources.js";

/** Its values have the CDB attributes that a user gave it too. */
export interface ShownRow extends Row {
  correction?: Correction;
  /** A feature of the base has none. */
  stored?: StoredRow<unknown>;
}

/** They follow from a feature's place, or from its other attributes. */
const INCIDENTAL = new Set(["CNAM", "JID", "SJID", "EJID", "component", "extended"]);

/** Another producer's feature has no id, and its values are its CDB attributes. */
export function rowOfBase({ component, parts }: Whole): ShownRow {
  const { geometry, properties } = toGeoJson(component, parts);
  const values = Object.fromEntries(Object.entries(properties).filter(([name]) => !INCIDENTAL.has(name))) as Values;
  return {
    coverage: datasetOf(component.dataset).name,
    class: classOfComponent(component),
    id: 0,
    values,
    geometry,
  };
}

async function rowsOfBase(view: Overlay, { boxes, components = [] }: Scope): Promise<ShownRow[]> {
  const rows: ShownRow[] = [];
  const bitmaps = new Bitmaps(view);
  for (const key of new Set(components))
    for await (const whole of wholesIn(new TileReader(bitmaps, {}, componentOfKey(key)), boxRegion([...boxes])))
      if (!whole.parts[0].source) rows.push(rowOfBase(whole));
  return rows;
}

export async function shownRows(view: Overlay, source: SourceName, scope: Scope): Promise<ShownRow[]> {
  if (sourceKey(source) === BASE_KEY) return rowsOfBase(view, scope);
  const applied = readCorrections(view, source).corrections.filter(isApplied);
  const corrections = new Map(applied.map((each) => [targetOf(each), each]));
  const rows = (await storedTable(view, source).rowsIn(scope)).map((stored): ShownRow => {
    const { coverage, class: name, id, values, geometry } = stored;
    const correction = corrections.get(rowKeyOf(stored));
    const given = Object.entries(correction?.set ?? {}).filter(([key]) => overriddenBy(key) !== undefined);
    return {
      coverage,
      class: name,
      id,
      values: { ...values, ...Object.fromEntries(given) },
      geometry,
      correction,
      stored,
    };
  });
  return rows.sort((a, b) => a.id - b.id);
}

/** Whether a row has the same id in two versions: in any two editions of a list, and in one edition of vectors. */
function keepsIds(a: Overlay, b: Overlay, source: SourceName): boolean {
  if (sourceKey(source) === BASE_KEY) return false;
  const [own, other] = [a, b].map((view) => readSource(view, source));
  if (!own || !other || own.list) return true;
  const hashes = [a, b].map((view) => readProvenance(view, source)?.sha256);
  const isKnown = (hash = ""): boolean => hash !== "" && hash !== CORRECTED;
  return (
    hashes[0] === hashes[1] &&
    isSameFile(a.resolve(sourcePaths(source).details), b.resolve(sourcePaths(source).details)) &&
    (hashes[0] !== undefined ||
      Object.entries(own.geocells).every(
        ([name, hash]) => !isKnown(hash) || !isKnown(other.geocells[name]) || hash === other.geocells[name],
      ))
  );
}

export interface Shown {
  view: Overlay;
  rows: readonly ShownRow[];
}

/** For each row of one version that another still has, its row there. A corrected one is known by what it was. */
export function counterparts(source: SourceName, before: Shown, after: Shown): Map<ShownRow, ShownRow> {
  const pairs = new Map<ShownRow, ShownRow>();
  const free = new Set(after.rows);
  const pairBy = (keyOf: (row: ShownRow) => string | undefined): void => {
    const others = new Map([...free].map((row) => [keyOf(row), row]));
    for (const row of before.rows) {
      const other = pairs.has(row) || keyOf(row) === undefined ? undefined : others.get(keyOf(row));
      if (other && free.delete(other)) pairs.set(row, other);
    }
  };
  pairBy(({ correction }) => correction?.id);
  const hasIds = keepsIds(before.view, after.view, source);
  if (hasIds) pairBy(rowKeyOf);
  // A list gives a model another id when it moves it.
  if (hasIds && !readSource(after.view, source)?.list) return pairs;
  const asGiven = (rows: readonly ShownRow[]): (Row & { shown: ShownRow })[] =>
    rows
      .filter(({ correction }) => !correction || correction.was)
      .map((shown) => ({ ...shown, ...shown.correction?.was, shown }));
  const left = before.rows.filter((row) => !pairs.has(row));
  for (const [old, row] of pairRows(asGiven(left), asGiven([...free]), true)) pairs.set(old.shown, row.shown);
  return pairs;
}

/** Gives the whole model of a row of a list, and nothing for any other source. */
export function modelIn(view: Overlay, source: SourceName): (row: ShownRow) => Json | undefined {
  const isList = readSource(view, source)?.list !== undefined;
  return ({ stored }) => (isList ? (stored?.content as Json) : undefined);
}
