import { GeocellError, messageOf, systemCode } from "../errors.js";
import { getOrAdd } from "../util.js";
import { type RuleId, type Severity, severityOf } from "./rules.js";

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

export interface Limits {
  /** The fingerprints of findings to hide. */
  baseline: ReadonlySet<string>;
  /** How many findings of one rule are listed. All are counted. */
  maxFindings: number;
}

/** What a part of a run found, as a plain value. */
export interface Tally {
  findings: Finding[];
  counts: Partial<Record<RuleId, number>>;
  hidden: number;
}

/** It leaves out the root and a schema error's line, so that a baseline still holds when the store or the element has moved. */
export function fingerprintOf({ rule, path, message }: Pick<Finding, "path" | "message"> & { rule: string }): string {
  return `${rule}\n${path}\n${message.replace(/^line \d+: (?=Element)/, "")}`.normalize();
}

/** Notes a fault of the file in hand. Faults of one rule and `topic` in it become one finding. */
export type Note = (rule: RuleId, message: string, topic?: string) => void;

/** A reader's message without the file's name, which the finding has by itself. */
function causeOf(error: unknown, { root, path }: Place): string {
  const message = messageOf(error).replaceAll("\\", "/");
  const file = `${root.replaceAll("\\", "/")}/${path}`;
  return message
    .replaceAll(file, "")
    .replace(/^[,:] /, "")
    .replace(/, \w+ ''$/, "")
    .replaceAll(`${root.replaceAll("\\", "/")}/`, "");
}

export class Findings implements Tally {
  readonly findings: Finding[] = [];
  readonly counts: Tally["counts"] = {};
  hidden = 0;

  /** `listed` may be shared by the collectors of one thread, so that their lists together stay bounded. */
  constructor(
    private readonly limits: Limits,
    private readonly listed: Tally["counts"] = {},
  ) {}

  add(rule: RuleId, { root, path }: Place, message: string): void {
    const finding = { rule, severity: severityOf(rule), root, path, message };
    if (this.limits.baseline.size > 0 && this.limits.baseline.has(fingerprintOf(finding))) this.hidden++;
    else {
      this.counts[rule] = (this.counts[rule] ?? 0) + 1;
      this.list(finding);
    }
  }

  merge({ findings, counts, hidden }: Tally): void {
    for (const finding of findings) this.list(finding);
    for (const [rule, count] of Object.entries(counts) as [RuleId, number][])
      this.counts[rule] = (this.counts[rule] ?? 0) + count;
    this.hidden += hidden;
  }

  /** Checks one file. Whatever `check` throws is a finding of `rule`, or an unreadable file, and the run goes on. */
  examine<T>(place: Place, rule: RuleId, check: (note: Note) => T): T | undefined {
    const faults = new Map<string, { rule: RuleId; message: string; count: number }>();
    try {
      return check((id, message, topic = "") => {
        getOrAdd(faults, id + topic, () => ({ rule: id, message, count: 0 })).count++;
      });
    } catch (error) {
      this.fail(place, rule, error);
      return undefined;
    } finally {
      for (const { rule: id, message, count } of faults.values())
        this.add(id, place, count > 1 ? `${message} (and ${count - 1} more)` : message);
    }
  }

  fail(place: Place, rule: RuleId, error: unknown): void {
    const isSystem = !(error instanceof GeocellError) && /^E[A-Z]+$/.test(systemCode(error) ?? "");
    this.add(isSystem ? "unreadable" : rule, place, causeOf(error, place));
  }

  get tally(): Tally {
    return { findings: this.findings, counts: this.counts, hidden: this.hidden };
  }

  private list(finding: Finding): void {
    const listed = this.listed[finding.rule] ?? 0;
    if (listed >= this.limits.maxFindings) return;
    this.listed[finding.rule] = listed + 1;
    this.findings.push(finding);
  }
}
