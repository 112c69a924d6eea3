/** Checks a chain, mends what it finds, and checks again what that has changed, until nothing more can be done. */
import type { Pool } from "../../jobs/pool.js";
import { addNew } from "../../util.js";
import { isMetadata } from "../../validate/cdb/judge.js";
import { type Scope as CheckScope, checkChain } from "../../validate/cdb/run.js";
import type { RuleId } from "../../validate/checks.js";
import { type Fault, type Finding, Findings, fingerprintOf } from "../../validate/findings.js";
import { REPAIRS } from "../../validate/repairs.js";
import type { RepairRun } from "../../versions/repairs.js";
import type { Plaster } from "./plaster.js";
import { LIBRARIES, Scope, partOf } from "./scope.js";
import { STEPS, Steps, isDerivedRaster } from "./steps.js";

export interface LeftFinding extends Finding {
  /** Why it was not mended. */
  reason: string;
}

export interface Outcome {
  mended: Finding[];
  left: LeftFinding[];
  warnings: string[];
}

/** Far more than any chain of faults needs, each of which hides the next. */
const MAX_ROUNDS = 40;
/** A check of some geocells cannot tell that these are gone. */
const OF_ALL_GEOCELLS: RuleId[] = ["mixed-encodings", "attributes-metadata", "junction-cut"];

/** A finding stays the same when its file is written again, and so comes into another version. */
function keyOf(fault: Fault): string {
  return fingerprintOf(fault) + (isMetadata(fault.path) ? fault.root : "");
}

function reasonOf({ rule }: Fault): string {
  const repair = REPAIRS[rule];
  return "why" in repair ? repair.why : `The repair of this rule does not reach it. ${repair.how}`;
}

export class Rounds {
  private readonly scope: Scope;
  private readonly steps: Steps;
  private faults: Fault[] = [];
  private readonly seen = new Map<string, Fault>();
  private readonly tried = new Set<string>();

  constructor(
    private readonly plaster: Plaster,
    private readonly pool: Pool,
    run: RepairRun,
  ) {
    this.scope = new Scope(run);
    this.steps = new Steps(plaster, pool, this.scope);
  }

  async run(): Promise<Outcome> {
    const { plaster, steps, scope } = this;
    // The new version takes its metadata from those beneath, so theirs must be seen to first.
    const ofVersions = await this.check({ geocells: [] });
    this.faults = ofVersions.filter(({ root }) => root !== plaster.root);
    await this.mend((fault) => isMetadata(fault.path));
    plaster.furnish();

    this.faults = await this.check({ boxes: scope.boxes });
    for (let round = 0; round < MAX_ROUNDS && (await this.mend()); round++) await this.checkAgain();
    const derived = await steps.deriveRasters();
    const doubtful = new Set(this.faults.filter(isDerivedRaster).map(({ path }) => partOf(path)));
    for (const part of steps.changed) if (!doubtful.has(part)) steps.changed.delete(part);
    if (steps.changed.size > 0) await this.checkAgain();
    return this.outcome(derived);
  }

  /** Takes the first step that has anything to do, and says whether there was one. */
  private async mend(isWanted: (fault: Fault) => boolean = () => true): Promise<boolean> {
    const own = this.faults.filter((fault) => this.scope.has(fault) && isWanted(fault));
    for (const fault of own) this.seen.set(keyOf(fault), fault);
    const due = own.filter((fault) => fault.isRepairable && !this.tried.has(keyOf(fault)) && !isDerivedRaster(fault));
    const step = STEPS.find(({ takes }) => due.some(takes));
    if (!step) return false;
    const faults = due.filter(step.takes);
    for (const fault of faults) this.tried.add(keyOf(fault));
    await step.run(this.steps, faults);
    return true;
  }

  private async check(part: Pick<CheckScope, "boxes" | "geocells" | "hasLibraries">): Promise<Fault[]> {
    const { chain } = this.plaster.site;
    const limits = { isForRepair: true, baseline: new Set<string>(), maxFindings: Infinity };
    const findings = new Findings(limits);
    const { datasets } = this.scope.run;
    await checkChain(chain, [], { ...limits, ...part, level: "content", datasets }, findings, this.pool);
    return findings.findings;
  }

  private async checkAgain(): Promise<void> {
    const parts = new Set(this.steps.changed);
    this.steps.changed.clear();
    // A geocell may have missed what the libraries now have.
    for (const { rule, path } of parts.has(LIBRARIES) ? this.faults : [])
      if (/^(model-(missing|paths|reference|textures)|texture-missing)$/.test(rule)) parts.add(partOf(path) ?? "");
    const fresh = await this.check({ geocells: [...parts], hasLibraries: parts.has(LIBRARIES) });
    const keys = new Set(fresh.map(keyOf));
    const stays = (fault: Fault): boolean => {
      const part = partOf(fault.path);
      if (part !== undefined && !parts.has(part)) return true;
      return OF_ALL_GEOCELLS.includes(fault.rule) && !this.tried.has(keyOf(fault)) && addNew(keys, keyOf(fault));
    };
    this.faults = [...this.faults.filter(stays), ...fresh];
  }

  private outcome(derived: readonly Finding[]): Outcome {
    const { failures, warnings } = this.steps;
    const left = this.faults.filter((fault) => this.scope.has(fault));
    const keys = new Set(this.faults.map(keyOf));
    // The message of a finding may change with the rows of its file.
    const placeOf = ({ rule, path }: Fault): string => `${rule} ${path}`;
    const places = new Set(this.faults.map(placeOf));
    const isGone = (fault: Fault): boolean =>
      fault.isRepairable ? !keys.has(keyOf(fault)) : !places.has(placeOf(fault));
    const mended = [...this.seen.values()].filter(isGone);
    const known = new Set(mended.filter(isDerivedRaster).map(({ path }) => path));
    return {
      mended: [...mended, ...derived.filter(({ path }) => !known.has(path))],
      left: left.map((fault) => {
        const { rule, severity, root, path, message } = fault;
        return { rule, severity, root, path, message, reason: failures.get(fingerprintOf(fault)) ?? reasonOf(fault) };
      }),
      warnings: [...warnings],
    };
  }
}
