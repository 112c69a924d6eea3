/** Keeps the generated rasters true to the features of a version in the making. */
import { join } from "node:path";
import { grown } from "../../geometry/box.js";
import type { Pool } from "../../jobs/pool.js";
import { reachAt } from "../../lod/generate/relief.js";
import { originsPath } from "../../overlay/origins.js";
import type { Generation } from "../../store/generation.js";
import { type Geocell, geocellBounds, geocellName, geocellsMeeting } from "../../store/names/geocell.js";
import { MATERIAL_INDICES } from "../../store/rasters/components.js";
import type { Definition } from "../../store/vectors/catalog.js";
import {
  COMPONENTS,
  GENERATE_RASTERS,
  type GenerateJob,
  type GenerateResult,
  type RasterKind,
} from "../../tiling/generate/raster-job.js";
import { compareText } from "../../util.js";
import { FolderWriter } from "../../versions/disk.js";
import { classLetterOf, highestMarking } from "../../versions/marking.js";
import type { FileEntry } from "../../versions/records.js";
import { type SourceRecord, unrecordedIn } from "../../versions/sources.js";
import type { Transaction } from "../../versions/transaction.js";
import { hasComponent, tidyUp } from "../rasters/derived.js";
import { coversIn, vectorSources } from "./covers.js";

/** The settings and the sources of a version. */
export interface State {
  generation: Generation;
  sources: readonly SourceRecord[];
}

export interface RasterChanges {
  before: State;
  after: State;
  /** The geocells whose features change. */
  changed: readonly Geocell[];
  /** The kinds that a user asked for, in the geocells that are due. */
  asked: { kinds: readonly string[]; cells: readonly Geocell[] };
  /** Those of the sources that come, change or go. */
  candidates: readonly Geocell[];
  staged: readonly FileEntry[];
  definitions: readonly Definition[];
}

export interface GeneratedIn extends GenerateResult {
  cell: Geocell;
  /** Whether it has lost all its terrain. */
  isBare: boolean;
}

/** The kinds of one job read the same features. */
const GROUPS: RasterKind[][] = [
  ["terrain", "bathymetry"],
  ["materials", "imagery"],
];

/** A copy of the rasters that this version has measured so far, if there are any. */
function setAsidePainted(transaction: Transaction, staged: readonly FileEntry[]): string | undefined {
  const paths = staged
    .map(({ path }) => path)
    .filter((path) => /^(Tiles\/\w+\/\w+\/00[14]_|ExtMetadata\/origins\/)/.test(path));
  const writer = new FolderWriter(join(transaction.scratch, "painted"));
  for (const path of paths) writer.copy(join(transaction.draft(), path), path);
  return paths.length > 0 ? writer.root : undefined;
}

export async function generateRasters(
  transaction: Transaction,
  pool: Pool,
  changes: RasterChanges,
  warn: (message: string) => void,
): Promise<GeneratedIn[]> {
  const { view } = transaction;
  const [before, after] = [changes.before, changes.after].map(({ generation, sources }) => ({
    generation,
    sources: vectorSources(sources, view),
  }));
  const [isChanged, isAsked] = [changes.changed, changes.asked.cells].map((cells) => new Set(cells.map(geocellName)));
  const around = (cell: Geocell, reach: number): Geocell[] =>
    geocellsMeeting(grown(geocellBounds(cell), reach)).map((each) => each.cell);
  const all = [...changes.asked.cells, ...changes.candidates, ...changes.changed.flatMap((cell) => around(cell, 0.5))];
  const cells = [...new Map(all.map((cell) => [geocellName(cell), cell]))].sort(([a], [b]) => compareText(a, b));
  const planned = cells.flatMap(([name, cell]) =>
    GROUPS.flatMap((kinds) => {
      const work = kinds.flatMap((kind) => {
        const [old, covers] = [before, after].map(({ generation, sources }) =>
          coversIn(cell, kind, generation, sources),
        );
        const hasAny = view.resolve(originsPath(cell, COMPONENTS[kind])) !== undefined;
        // A neighbour's hills and depths reach over the border.
        const reach = kinds === GROUPS[0] && covers.length > 0 ? reachAt(Math.max(...covers.map(({ lod }) => lod))) : 0;
        const isStale =
          (isAsked.has(name) && changes.asked.kinds.includes(kind)) ||
          isChanged.has(name) ||
          (reach > 0 && around(cell, reach / 2).some((each) => isChanged.has(geocellName(each)))) ||
          JSON.stringify(old) !== JSON.stringify(covers);
        if (!isStale || (covers.length === 0 && !(hasAny && before.generation.kinds[kind]))) return [];
        if (kind === "materials" && !hasAny && hasComponent(view, cell, MATERIAL_INDICES)) {
          warn(`${name} has another producer's raster materials, so none were generated there`);
          return [];
        }
        return { kind, covers, unrecorded: unrecordedIn(changes.after.sources, kind) };
      });
      if (work.length === 0) return [];
      if (isChanged.has(name) || isAsked.has(name)) transaction.checkMayRebuild(cell);
      else if (!transaction.mayRebuild(cell)) {
        warn(`${name} is on another volume, so what is generated there does not show this change`);
        return [];
      }
      return { cell, work };
    }),
  );
  if (planned.length === 0) return [];
  const common = {
    edition: transaction.edition,
    classification: classLetterOf(highestMarking(after.sources.map(({ marking }) => marking))),
    geoid: after.generation.geoid,
    draft: transaction.draft(),
    staging: transaction.draft(),
    definitions: changes.definitions,
    chain: transaction.ownChain,
    painted: setAsidePainted(transaction, changes.staged),
  };
  const jobs = planned.map((each): GenerateJob => ({ ...common, ...each }));
  const results = await pool.map("generating", GENERATE_RASTERS, jobs);
  return results.map((result, i) => {
    const { cell } = jobs[i];
    const hasTerrain = !result.files.some(({ size }) => size === 0) || tidyUp(transaction, cell);
    return { ...result, cell, terrain: hasTerrain ? result.terrain : [], isBare: !hasTerrain };
  });
}
