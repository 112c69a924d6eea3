/** The corrections that delete the features which meet a condition. */
import { TileReader, type Whole } from "../../features/gather.js";
import { wholesIn } from "../../features/wholes.js";
import { type Box, boxOf } from "../../geometry/box.js";
import { Bitmaps } from "../../overlay/bitmaps.js";
import type { Overlay } from "../../overlay/overlay.js";
import { GENERATED, isGenerated } from "../../store/generation.js";
import { regionOf } from "../../store/names/area.js";
import { componentKey } from "../../store/names/datasets.js";
import { type SourceName, sourceKey } from "../../store/vectors/feature.js";
import type { Where } from "../../store/vectors/filter.js";
import { MODELS_COVERAGE } from "../../tiling/models/features.js";
import { rowKeyOf } from "../../update/corrections/row.js";
import { addTo } from "../../util.js";
import { BASE, BASE_KEY, type Corrections } from "../../versions/corrections.js";
import { type Edit, withEdits } from "./edits.js";
import { type ShownRow, rowOfBase, shownRows } from "./shown.js";

/** A generated model is known by its place alone. */
export function rowOfGenerated(name: string, [lon, lat]: ArrayLike<number> & Iterable<number>): ShownRow {
  return {
    coverage: MODELS_COVERAGE,
    class: name,
    id: 0,
    values: {},
    geometry: { type: "Point", coordinates: [lon, lat] },
  };
}

async function rowsOf(view: Overlay, source: SourceName, wholes: readonly Whole[]): Promise<ShownRow[]> {
  if (sourceKey(source) === BASE_KEY) return wholes.map(rowOfBase);
  if (isGenerated(source))
    return wholes.map(({ parts: [first] }) => rowOfGenerated(first.source?.class ?? "", first.shape[0]));
  const keys = new Set(wholes.flatMap(({ parts: [first] }) => (first.source ? rowKeyOf(first.source) : [])));
  const boxes = wholes.map(({ parts }) => boxOf(parts.flatMap(({ shape }) => shape)));
  const components = [...new Set(wholes.map(({ component }) => componentKey(component)))];
  return (await shownRows(view, source, { boxes, components })).filter((row) => keys.has(rowKeyOf(row)));
}

/** Generated models go with the feature that they are made for, so they count only if no other feature matches. */
export async function deletionsWhere(
  view: Overlay,
  { where, bbox, source }: { where: Where; bbox?: Box; source?: SourceName },
  onWarning: (message: string) => void,
): Promise<{ corrections: Corrections[]; features: number }> {
  const found = new Map<string, Whole[]>();
  for await (const whole of wholesIn(new TileReader(new Bitmaps(view), { onWarning }), regionOf({ bbox }), where)) {
    const key = sourceKey(whole.parts[0].source ?? BASE);
    if (!source || key === sourceKey(source)) addTo(found, key, whole);
  }
  if (found.size > 1) found.delete(sourceKey(GENERATED));
  const corrections: Corrections[] = [];
  let features = 0;
  for (const wholes of found.values()) {
    const { database, library } = wholes[0].parts[0].source ?? BASE;
    const rows = await rowsOf(view, { database, library }, wholes);
    const edits = rows.map((row): Edit => ({ coverage: row.coverage, class: row.class, row, isDeleted: true }));
    corrections.push(withEdits(view, { database, library }, edits));
    features += edits.length;
  }
  return { corrections, features };
}
