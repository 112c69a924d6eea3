/** Which libraries give way to which. */
import { boxOf, meets } from "../geometry/box.js";
import { shifted } from "../geometry/geodesy.js";
import type { Polygon } from "../geometry/path.js";
import { type Geocell, geocellBounds, geocellName, parseGeocell } from "../store/names/geocell.js";
import { sourceKey } from "../store/vectors/feature.js";
import type { Overlaps } from "../tiling/superseded.js";
import type { SourceRecord } from "../versions/sources.js";
import { coverOf } from "../sources/vectors/cover.js";

function winsOver(finer: SourceRecord, coarser: SourceRecord): boolean {
  return (
    finer.cover !== undefined &&
    finer.database !== undefined &&
    finer.database.toLowerCase() === coarser.database?.toLowerCase() &&
    !finer.keepsOverlaps &&
    !coarser.keepsOverlaps &&
    (finer.scale ?? NaN) < (coarser.scale ?? NaN)
  );
}

/** The polygons of a source's cover that meet a geocell, in its longitudes. */
function coverIn(source: SourceRecord, cell: Geocell): Polygon[] {
  const polygons = coverOf(source);
  const bounds = geocellBounds(cell);
  return [0, -360, 360].flatMap((turn) =>
    polygons.map((rings) => rings.map((ring) => shifted(ring, turn))).filter((rings) => meets(boxOf(rings), bounds)),
  );
}

export function overlapsIn(cell: Geocell, sources: readonly SourceRecord[]): Overlaps {
  const name = geocellName(cell);
  const entries = sources
    .filter((each) => name in each.geocells)
    .map((coarser) => {
      const covers = sources.filter((finer) => winsOver(finer, coarser)).map((finer) => coverIn(finer, cell));
      return [sourceKey(coarser), covers.filter((polygons) => polygons.length > 0)] as const;
    });
  return Object.fromEntries(entries.filter(([, covers]) => covers.length > 0));
}

/** The geocells in which other libraries give way after a change than before it. */
export function geocellsWithNewOverlaps(before: readonly SourceRecord[], after: readonly SourceRecord[]): Geocell[] {
  const changed = [
    ...before.filter((each) => !after.includes(each)),
    ...after.filter((each) => !before.includes(each)),
  ];
  const involved = after.filter((source) =>
    changed.some((other) => other.scale !== undefined && (source === other || winsOver(other, source))),
  );
  const cells = [...new Set(involved.flatMap(({ geocells }) => Object.keys(geocells)))].flatMap(
    (name) => parseGeocell(name) ?? [],
  );
  return cells.filter((cell) => JSON.stringify(overlapsIn(cell, before)) !== JSON.stringify(overlapsIn(cell, after)));
}
