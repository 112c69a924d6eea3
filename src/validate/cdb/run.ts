import { existsSync } from "node:fs";
import { join } from "node:path";
import { type JobOptions, Pool } from "../../jobs/pool.js";
import { ChainError, type Layer, MAX_CHAIN, layerAt, resolveChain } from "../../overlay/chain.js";
import { realPathOf } from "../../paths.js";
import { CONFIGURATION_XML, VERSION_XML } from "../../store/metadata.js";
import { type Geocell, geocellName } from "../../store/names/geocell.js";
import { getOrAdd, groupBy, sumOf } from "../../util.js";
import { Findings, type Tally } from "../findings.js";
import { type RuleId, severityOf } from "../checks.js";
import { Context, type Run } from "./context.js";
import { CHECK, type Job, type JobResult, findHolders, groupOf } from "./job.js";
import type { Library } from "./models/libraries.js";
import { findGeocells } from "./names/folders.js";
import { HAS_GEOPACKAGES, HAS_SHAPEFILES } from "./names/tile-files.js";
import type { Crossing } from "./vectors/networks.js";

export interface GeocellSummary {
  name: string;
  files: number;
  errors: number;
  warnings: number;
}

export interface Outcome {
  files: number;
  geocells: GeocellSummary[];
}

/** Below this many geocells, each is shared out by dataset, so that a store of one geocell still uses every thread. */
const FEW_GEOCELLS = 64;
const LIBRARIES: readonly Library[] = ["GTModel", "MModel", "Navigation"];

/** As much of the chain as can be followed. What stops it is a finding. */
function followChain(entry: string, findings: Findings): Layer[] {
  const root = realPathOf(entry);
  const isListed = existsSync(join(root, CONFIGURATION_XML));
  try {
    const chain = resolveChain(entry, true);
    if (chain.length > MAX_CHAIN)
      findings.add(
        "chain-length",
        { root, path: isListed ? CONFIGURATION_XML : VERSION_XML },
        `the chain has ${chain.length} versions`,
      );
    return chain;
  } catch (error) {
    // A Configuration.xml that cannot be read is reported with the rest of its folder.
    if (!(error instanceof ChainError)) return [layerAt(root)];
    const rules = { missing: "chain-link", cycle: "chain-cycle", length: "chain-length" } as const;
    const place = isListed
      ? { root, path: CONFIGURATION_XML }
      : { root: error.layers.at(-1)?.root ?? root, path: VERSION_XML };
    findings.add(rules[error.problem], place, error.message);
    return error.layers;
  }
}

export function countOf({ counts }: Pick<Tally, "counts">, severity: string): number {
  return sumOf(Object.entries(counts), ([rule, count]) => (severityOf(rule as RuleId) === severity ? count : 0));
}

/** What only the results of all geocells together can show. */
function checkEncodings({ view, findings }: Context, results: readonly JobResult[]): Tally {
  for (const [i, { root }] of view.layers.entries()) {
    const encodings = results.reduce((all, { encodings: own }) => all | (own?.[i] ?? 0), 0);
    const attributes = { root, path: "Metadata/CDB_Attributes.xml" };
    if (encodings === (HAS_SHAPEFILES | HAS_GEOPACKAGES))
      findings.add("mixed-encodings", { root, path: "Tiles" }, "it has both .shp and .gpkg tiles");
    if (encodings !== 0 && !existsSync(join(root, attributes.path)))
      findings.add("attributes-metadata", attributes, "it is missing");
  }
  return findings.tally;
}

/** Holds a geocell's cuts against those that its neighbours have put into `met`. */
function checkCrossings(run: Run, met: Map<string, Crossing>, crossings: readonly Crossing[] = []): Tally {
  const findings = new Findings(run);
  for (const crossing of crossings) {
    const other = getOrAdd(met, crossing.key, () => crossing);
    if (!crossing.ids.some((id) => other.ids.includes(id)))
      findings.add("junction-cut", crossing, `${crossing.key} has another junction id in ${other.path}`);
  }
  return findings.tally;
}

export interface Scope extends Omit<Run, "chain"> {
  /** Only these geocells, by name. */
  geocells?: readonly string[];
  /** By default the libraries are checked unless there are boxes or geocells. */
  hasLibraries?: boolean;
}

/** `others` are versions outside the chain, of which only the root and the metadata are checked. */
export async function checkChain(
  chain: readonly Layer[],
  others: readonly Layer[],
  { geocells: names, hasLibraries, ...scope }: Scope,
  findings: Findings,
  pool: Pool,
): Promise<Outcome> {
  const run: Run = { ...scope, chain };
  const context = new Context(run);
  const wanted = names && new Set(names);
  const cells = findGeocells(context).filter((cell) => wanted?.has(geocellName(cell)) ?? true);
  const geocells = new Map(cells.map((cell) => [cell, { name: geocellName(cell), files: 0, errors: 0, warnings: 0 }]));
  const record = (tally: Tally & { files?: number }, cell?: Geocell): void => {
    findings.merge(tally);
    const summary = cell && geocells.get(cell);
    if (!summary) return;
    summary.files += tally.files ?? 0;
    summary.errors += countOf(tally, "error");
    summary.warnings += countOf(tally, "warning");
  };
  const jobsOf = (cell: Geocell): Job[] => {
    if (cells.length >= FEW_GEOCELLS) return [{ run, cell }];
    const own = new Context(run);
    const groups = groupBy(findHolders(own, cell), ([dataset]) => groupOf(dataset));
    record(own.findings.tally, cell);
    return [...groups.values()].map((group) => ({ run, cell, holders: new Map(group) }));
  };
  record(context.findings.tally);
  const jobs: Job[] = [
    ...[...others, ...run.chain].map((layer) => ({ run, layer })),
    ...((hasLibraries ?? !(scope.boxes ?? names)) ? LIBRARIES : []).map((library) => ({ run, library })),
    ...cells.flatMap(jobsOf),
  ];
  const results = await pool.map("checking", CHECK, jobs);

  for (const [i, job] of jobs.entries()) record(results[i], "cell" in job ? job.cell : undefined);
  record(checkEncodings(new Context(run), results));
  const met = new Map<string, Crossing>();
  for (const [i, job] of jobs.entries()) {
    if ("cell" in job) record(checkCrossings(run, met, results[i].crossings), job.cell);
  }
  return { files: sumOf(results, ({ files }) => files), geocells: [...geocells.values()] };
}

export function checkCdb(entry: string, scope: Scope, findings: Findings, options: JobOptions): Promise<Outcome> {
  const chain = followChain(entry, findings);
  const root = realPathOf(entry);
  // The folder that holds a Configuration.xml is not in its own list.
  const holder = chain.some((layer) => layer.root === root) ? [] : [layerAt(root)];
  return Pool.use(options, (pool) => {
    pool.prepare(CHECK.module);
    return checkChain(chain, holder, scope, findings, pool);
  });
}
