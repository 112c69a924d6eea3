/** The sources that anything is generated from. */
import { scaleOf } from "../../formats/vpf/scale.js";
import type { Row } from "../../formats/vpf/table.js";
import { meets } from "../../geometry/box.js";
import type { Overlay } from "../../overlay/overlay.js";
import { boxesOf } from "../../store/names/area.js";
import { type Geocell, geocellBounds } from "../../store/names/geocell.js";
import { type SourceRecord, geocellsOf, readDetails } from "../../versions/sources.js";
import type { Update } from "../update.js";

/** The sources of vectors. One that an earlier release stored has its scale only in its header. */
export function vectorSources(sources: readonly SourceRecord[], view: Overlay): SourceRecord[] {
  return sources
    .filter(({ isRaster, list, bounds }) => !isRaster && !list && bounds)
    .map((source) => {
      const isOld = (source.scale ?? source.spacing) === undefined;
      const header = isOld
        ? (readDetails(view, source) as { library?: { header?: Row } } | undefined)?.library?.header
        : undefined;
      return header ? { ...source, scale: scaleOf(source.library, header) } : source;
    });
}

/** The geocells in which a user has just asked for something to be generated. */
export function askedCells({ sources, change: { generation } }: Update): Geocell[] {
  const cells = generation ? geocellsOf(sources.filter(({ isRaster, list }) => !isRaster && !list)) : [];
  const boxes = generation?.bbox && boxesOf(generation.bbox);
  return cells.filter((cell) => boxes?.some((box) => meets(box, geocellBounds(cell))) ?? true);
}
