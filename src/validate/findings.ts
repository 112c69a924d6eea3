import { GeocellError, messageOf, systemCode } from "../errors.js";
import { getOrAdd } from "../util.js";
import { type RuleId, type Severity, severityOf } from "./checks.js";

/** A file or folder, by its path from the root of its version or source. */
export interface Place {
  root: string;
  path: string;
}

export interface Finding extends Place {
  rule: RuleId;
  severity: Severity;
  message: string;
}

/** In a run for `repair`, a finding says whether that can mend it. */
export interface Fault extends Finding {
  isRepairable?: boolean;
}

/** What a check knows of whether a finding can be mended. */
export type Prospect = boolean | "unreadable";

/** Says whether a finding can be mended; undefined if a newer version has done so already. */
export type Judge = (rule: RuleId, place: Place, prospect: Prospect) => boolean | undefined;

export interface Limits {
  isForRepair?: boolean;
  /** The fingerprints of findings to hide. */
  baseline: ReadonlySet<string>;
  /** How many findings of one rule are listed. All are counted. */
  maxFindings: number;
}

/** What a part of a run found, as a plain value. */
export interface Tally {
  findings: Fault[];
  counts: Partial<Record<RuleId, number>>;
  hidden: number;
  repairable: number;
}

/** It leaves out the root and a schema error's line, so that a baseline still holds when the store or the element has moved. */
export function fingerprintOf({ rule, path, message }: Pick<Finding, "path" | "message"> & { rule: string }): string {
  return `${rule}\n${path}\n${message.replace(/^line \d+: (?=Element)/, "")}`.normalize();
}

/** Notes a fault of the file in hand. Faults of one rule and `topic` in it become one finding. */
export type Note = (rule: RuleId, message: string, topic?: string, isRepairable?: boolean) => void;

/** A reader's message without the file's name, which the finding has by itself. */
export function causeOf(error: unknown, { root, path }: Place): string {
  const message = messageOf(error).replaceAll("\\", "/");
  const file = `${root.replaceAll("\\", "/")}/${path}`;
  return message
    .replaceAll(file, "")
    .replace(/^[,:] /, "")
    .replace(/, \w+ ''$/, "")
    .replaceAll(`${root.replaceAll("\\", "/")}/`, "");
}

export class Findings implements Tally {
  readonly findings: Fault[] = [];
  readonly counts: Tally["counts"] = {};
  hidden = 0;
  repairable = 0;

  /** `listed` may be shared by the collectors of one thread, so that their lists together stay bounded. */
  constructor(
    private readonly limits: Limits,
    private readonly listed: Tally["counts"] = {},
    private readonly judge: Judge = () => false,
  ) {}

  add(rule: RuleId, { root, path }: Place, message: string, prospect: Prospect = false): void {
    const isRepairable = this.judge(rule, { root, path }, prospect);
    if (isRepairable === undefined) return;
    const finding = { rule, severity: severityOf(rule), root, path, message };
    if (this.limits.baseline.size > 0 && this.limits.baseline.has(fingerprintOf(finding))) this.hidden++;
    else {
      this.counts[rule] = (this.counts[rule] ?? 0) + 1;
      this.repairable += Number(isRepairable);
      this.list(this.limits.isForRepair ? { ...finding, isRepairable } : finding);
    }
  }

  merge({ findings, counts, hidden, repairable }: Tally): void {
    for (const finding of findings) this.list(finding);
    for (const [rule, count] of Object.entries(counts) as [RuleId, number][])
      this.counts[rule] = (this.counts[rule] ?? 0) + count;
    this.hidden += hidden;
    this.repairable += repairable;
  }

  /** Checks one file. Whatever `check` throws is a finding of `rule`, or an unreadable file, and the run goes on. */
  examine<T>(place: Place, rule: RuleId, check: (note: Note) => T): T | undefined {
    const faults = new Map<string, { rule: RuleId; message: string; count: number; isRepairable: boolean }>();
    try {
      return check((id, message, topic = "", isRepairable = false) => {
        const fault = getOrAdd(faults, id + topic, () => ({ rule: id, message, count: 0, isRepairable }));
        fault.count++;
        fault.isRepairable ||= isRepairable;
      });
    } catch (error) {
      this.fail(place, rule, error);
      return undefined;
    } finally {
      for (const { rule: id, message, count, isRepairable } of faults.values())
        this.add(id, place, count > 1 ? `${message} (and ${count - 1} more)` : message, isRepairable);
    }
  }

  fail(place: Place, rule: RuleId, error: unknown): void {
    const isSystem = !(error instanceof GeocellError) && /^E[A-Z]+$/.test(systemCode(error) ?? "");
    this.add(isSystem ? "unreadable" : rule, place, causeOf(error, place), "unreadable");
  }

  get tally(): Tally {
    return { findings: this.findings, counts: this.counts, hidden: this.hidden, repairable: this.repairable };
  }

  private list(finding: Fault): void {
    const listed = this.listed[finding.rule] ?? 0;
    if (listed >= this.limits.maxFindings) return;
    this.listed[finding.rule] = listed + 1;
    this.findings.push(finding);
  }
}
