import type { ModelWork } from "../../tiling/models/job.js";
import type { Overflow } from "../../tiling/models/report.js";
import { GeocellError } from "../../errors.js";
import { ARCHIVE_BYTES } from "../../store/models/names.js";
import { checkLod } from "../../store/names/tile.js";
import { plural, someOf } from "../../util.js";
import type { VectorOptions } from "../vectors/open-coverage.js";

/** How the model hierarchies of a geocell are built. What is not given stays as the geocell last had it. */
export interface HierarchyOptions {
  /** The most bytes in a tile of models; 4,000,000 at first. */
  maxTileBytes?: number;
  /** The finest LOD that may hold models; 23 at first. */
  maxLod?: number;
  /** With `abort`, nothing is simplified or moved, and an `OverflowError` names every tile that is too full. */
  onOverflow?: "migrate" | "abort";
}

export interface ModelOptions extends HierarchyOptions, Pick<VectorOptions, "encoding"> {
  /** Folds finer representations into coarser tiles while they fit. */
  compact?: boolean;
  /** Makes the coarse representations that the vertex budget wants and a model lacks. */
  generateLods?: boolean;
}

const SHOWN_MODELS = 5;

/** Tiles would be over their cap, and nothing was committed. */
export class OverflowError extends GeocellError {
  constructor(readonly overflows: readonly Overflow[]) {
    const lines = overflows.map(
      ({ tile, bytes, cap, models }) =>
        `\n  ${tile}: ${bytes} bytes for a cap of ${cap}, with ${someOf(models, SHOWN_MODELS)}`,
    );
    super(
      "refused",
      `${plural(overflows.length, "tile")} would overflow, so nothing was committed; make the models smaller, or allow --on-overflow migrate:${lines.join("")}`,
    );
  }
}

/** Room for the header and palettes of a plain model. */
const FEWEST_BYTES = 2000;

/** Checks the options, and gives them as a job takes them. */
export function workOf({ maxTileBytes, maxLod, compact, onOverflow = "migrate", encoding }: ModelOptions): ModelWork {
  if (
    maxTileBytes !== undefined &&
    !(Number.isInteger(maxTileBytes) && maxTileBytes >= FEWEST_BYTES && maxTileBytes <= ARCHIVE_BYTES)
  )
    throw new GeocellError(
      "usage",
      `the most bytes in a tile must be a whole number from ${FEWEST_BYTES} to ${ARCHIVE_BYTES}`,
    );
  if (!["migrate", "abort"].includes(onOverflow))
    throw new GeocellError("usage", "on overflow, Geocell can migrate or abort");
  try {
    new TextDecoder(encoding);
  } catch {
    throw new GeocellError(
      "usage",
      `${encoding ?? ""} is not an encoding; give one such as utf-8, windows-1251 or shift_jis`,
    );
  }
  return {
    settings: { maxTileBytes, maxLod: maxLod === undefined ? undefined : checkLod(maxLod), compact },
    abort: onOverflow === "abort",
  };
}
