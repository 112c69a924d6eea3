/** What a geocell's model tiles were last built from, so that the next build spares the work that is the same. */
import { readFileSync } from "node:fs";
import { gunzipSync, gzipSync } from "node:zlib";
import { damaged, messageOf } from "../../errors.js";
import type { Overlay } from "../../overlay/overlay.js";
import type { Geocell } from "../../store/names/geocell.js";
import type { Stage } from "../../versions/stage.js";
import { tallyPath } from "../tally.js";
import type { HierarchyReport } from "./report.js";

/** The T2DModel tiles, if nothing was said against them. */
export interface BuiltT2d {
  /** Hashes of the models with their settings, and of the names of their textures. */
  digest: string;
  names: string;
  paths: string[];
  /** See `T2dModels.shown`. */
  shown: number[];
  report: HierarchyReport;
}

export interface Built {
  t2d?: BuiltT2d;
  /** By path, each T2DModel tile, and each archive that has only Geocell's own members: a hash of what they follow from, and its bytes. */
  archives: Map<string, [digest: string, bytes: number]>;
  /** The bytes of the files that some bodies make, by the cap and the bodies. */
  sizes: Map<string, number[]>;
}

const NAME = "models.json.gz";

export function nothingBuilt(): Built {
  return { archives: new Map(), sizes: new Map() };
}

export function readBuilt(view: Overlay, cell: Geocell): Built {
  const file = view.resolve(tallyPath(cell, NAME))?.file;
  if (file === undefined) return nothingBuilt();
  try {
    const { archives, sizes, t2d } = JSON.parse(gunzipSync(readFileSync(file)).toString()) as Built;
    return { archives: new Map(archives), sizes: new Map(sizes), t2d };
  } catch (error) {
    throw damaged(file, `it cannot be read (${messageOf(error)}); restore the version`);
  }
}

export function stageBuilt(stage: Stage, cell: Geocell, { archives, sizes, t2d }: Built): void {
  const text = JSON.stringify({ archives: [...archives], sizes: [...sizes], t2d });
  stage.putOrDelete(tallyPath(cell, NAME), archives.size > 0 ? gzipSync(text, { level: 1 }) : undefined);
}
