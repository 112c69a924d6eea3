import { existsSync } from "node:fs";
import { GeocellError } from "../errors.js";
import { isFolder, readIfPresent } from "../files.js";
import { parseJson } from "../formats/text.js";
import type { Box } from "../geometry/box.js";
import { type JobOptions, Pool } from "../jobs/pool.js";
import { ROOT_FOLDERS, isCdb } from "../overlay/chain.js";
import { boxesOf } from "../store/names/area.js";
import { datasetOf } from "../store/names/datasets.js";
import { LIBRARY_LAYOUTS } from "../store/names/library-file.js";
import { compareText } from "../util.js";
import { MAIN, Store, isStore } from "../versions/store.js";
import type { ReadOptions } from "../versions/view.js";
import { type GeocellSummary, type Outcome, checkCdb, countOf } from "./cdb/run.js";
import { type Finding, Findings, type Limits, fingerprintOf } from "./findings.js";
import { CHECKS, type Level, type RuleId, type Severity } from "./checks.js";

export interface ValidateOptions extends ReadOptions, JobOptions {
  /** `content` by default. */
  level?: Level;
  /** Only the tiles that meet this box, and no libraries. */
  bbox?: Box;
  /** Only these datasets, by code or name. */
  datasets?: readonly (number | string)[];
  /** An earlier report, or its JSON file. Findings that it has are hidden. */
  baseline?: string | Pick<ValidationReport, "findings">;
  /** Warnings fail too. */
  strict?: boolean;
  /** How many findings of one rule to list; 1,000 by default. All are counted. */
  maxFindings?: number;
}

export interface ValidationReport {
  path: string;
  kind: "cdb" | "vpf";
  level: Level;
  passed: boolean;
  errors: number;
  warnings: number;
  /** Findings that the baseline hid. */
  hidden: number;
  /** Findings that `repair` would mend. It may mend more, which follow from those. */
  repairable: number;
  files: number;
  /** The rules that found something, with all that they found. */
  summary: { rule: RuleId; severity: Severity; count: number }[];
  geocells: GeocellSummary[];
  findings: Finding[];
}

const DEFAULT_MAX_FINDINGS = 1000;

function readBaseline(baseline: ValidateOptions["baseline"]): Set<string> {
  if (typeof baseline !== "string") return new Set(baseline?.findings.map(fingerprintOf));
  const bytes = readIfPresent(baseline);
  if (!bytes)
    throw new GeocellError(
      "input",
      `${baseline}: no such baseline; make one with: geocell validate PATH --format json`,
    );
  const { findings } = (parseJson(bytes, baseline) ?? {}) as { findings?: unknown };
  const isFinding = (each: unknown): boolean =>
    ["rule", "path", "message"].every((key) => typeof (each as Record<string, unknown> | null)?.[key] === "string");
  if (Array.isArray(findings) && findings.every(isFinding)) return new Set((findings as Finding[]).map(fingerprintOf));
  throw new GeocellError("input", `${baseline}: not a report of geocell validate --format json`);
}

/** The folder that a client would be given; undefined if the path is no CDB, even a misspelt one. */
function entryOf(path: string, { at, channel }: ReadOptions): string | undefined {
  if (at !== undefined && channel !== undefined)
    throw new GeocellError("usage", "give a version or a channel, not both");
  if (!isStore(path)) {
    if (!existsSync(path)) throw new GeocellError("input", `${path}: no such file or folder`);
    if (at !== undefined || (channel ?? MAIN) !== MAIN)
      throw new GeocellError("input", `${path}: only a Geocell store has named versions and channels`);
    return isCdb(path) ? path : undefined;
  }
  const store = Store.open(path);
  if (at === undefined) return store.channelFolder(channel ?? MAIN);
  const { folder, isAvailable } = store.version(at);
  if (isAvailable) return folder;
  throw new GeocellError("input", `version ${at} is not available: ${folder} is missing; mount its volume`);
}

async function checkSource(path: string, level: Level, findings: Findings, options: ValidateOptions): Promise<Outcome> {
  if (options.bbox ?? options.datasets)
    throw new GeocellError("usage", "a box or a dataset narrows a CDB, and this is none");
  const [{ findLibraries }, { SILENT, checkVpf }] = await Promise.all([
    import("../formats/vpf/discover.js"),
    import("./vpf/database.js"),
  ]);
  const locations = await findLibraries(path, SILENT).catch((error: unknown) => {
    if (!isFolder(path) || !(error instanceof GeocellError)) throw error;
    throw new GeocellError(
      "input",
      `${path}: not a Geocell store, a CDB (it has none of ${ROOT_FOLDERS.join(", ")}) or a VPF database`,
    );
  });
  return { files: await checkVpf(locations, level, findings, options.signal), geocells: [] };
}

/** Of a tiled dataset by its code or name, or of a library's by its code. */
export function datasetCode(key: number | string): number {
  return LIBRARY_LAYOUTS.has(Number(key)) ? Number(key) : datasetOf(key).code;
}

/** As `validate`, for only the named geocells and the versions' metadata. */
export async function validateGeocells(
  path: string,
  options: ValidateOptions,
  geocells?: readonly string[],
): Promise<ValidationReport> {
  const { level = "content", maxFindings = DEFAULT_MAX_FINDINGS } = options;
  if (!["names", "content"].includes(level)) throw new GeocellError("usage", "the level must be names or content");
  if (!(maxFindings >= 0)) throw new GeocellError("usage", "the number of findings to list must be 0 or more");
  Pool.check(options);
  const datasets = options.datasets?.map(datasetCode);
  const limits: Limits = { baseline: readBaseline(options.baseline), maxFindings };
  const findings = new Findings(limits);
  const entry = entryOf(path, options);
  const scope = { ...limits, level, datasets, boxes: options.bbox && boxesOf(options.bbox), geocells };
  const outcome =
    entry === undefined
      ? await checkSource(path, level, findings, options)
      : await checkCdb(entry, scope, findings, options);

  const [errors, warnings] = [countOf(findings, "error"), countOf(findings, "warning")];
  const rules = CHECKS.filter(({ id }) => findings.counts[id]).sort((a, b) => compareText(a.severity, b.severity));
  const order = new Map(rules.map(({ id }, i) => [id, i]));
  return {
    path,
    kind: entry === undefined ? "vpf" : "cdb",
    level,
    passed: errors === 0 && !(options.strict && warnings > 0),
    errors,
    warnings,
    hidden: findings.hidden,
    repairable: findings.repairable,
    files: outcome.files,
    summary: rules.map(({ id, severity }) => ({ rule: id, severity, count: findings.counts[id] ?? 0 })),
    geocells: outcome.geocells,
    findings: findings.findings.sort(
      (a, b) => (order.get(a.rule) ?? 0) - (order.get(b.rule) ?? 0) || compareText(a.path, b.path),
    ),
  };
}

/**
 * Checks a Geocell store, one version, anyone's CDB, or a VPF database. It never writes.
 *
 * By default it opens every file of the version that `main` is at, lists 1,000 findings of each rule, and passes with
 * warnings. A file that cannot be read is a finding, and no error.
 *
 * @throws GeocellError `usage` for a bad option; `input` for a path, version or baseline that is missing or is
 * something else.
 */
export function validate(path: string, options: ValidateOptions = {}): Promise<ValidationReport> {
  return validateGeocells(path, options);
}
