import { GeocellError } from "../errors.js";
import type { Reporter } from "../formats/source-file.js";
import { plural } from "../util.js";

/** What reading a source had to say. Each message is kept once. */
export class Notices implements Reporter {
  readonly warnings = new Set<string>();
  /** Parts that the source's own tables list and that are not there. */
  readonly absences = new Set<string>();
  /** What was left out because it is damaged. */
  readonly damaged = new Set<string>();

  constructor(readonly skipDamaged: boolean) {}

  readonly warn = (message: string): void => {
    this.warnings.add(message);
  };

  /** Takes in what another thread's reading had to say. */
  takeIn(remarks: Record<"warnings" | "absences" | "damaged", Iterable<string>>): void {
    for (const key of ["warnings", "absences", "damaged"] as const)
      for (const message of remarks[key]) this[key].add(message);
  }

  absent(message: string): void {
    this.absences.add(message);
  }

  damage(error: GeocellError): void {
    if (this.skipDamaged) {
      this.damaged.add(error.message);
      return;
    }
    // Not the code "damaged" yet, or the readers above would take it for a fault of their own row and report it again.
    throw new Stop(error.message);
  }

  /** Runs a step, and adds the way out to the damage that stops it. */
  static async explaining<T>(step: () => Promise<T>): Promise<T> {
    try {
      return await step();
    } catch (error) {
      if (!(error instanceof Stop)) throw error;
      throw new GeocellError(
        "damaged",
        `${error.message}; fetch the source again, or go on without the damaged rows with --skip-damaged`,
      );
    }
  }
}

/** The source lists parts that it does not have. */
export class IncompleteSourceError extends GeocellError {}

class Stop extends Error {}

/** Counts the features of a class that each remark holds for, so that it is made once. */
export class Tally {
  private readonly counts = new Map<string, number>();

  /** The remarks on one feature. */
  add(remarks: Iterable<string>): void {
    for (const remark of remarks) this.counts.set(remark, (this.counts.get(remark) ?? 0) + 1);
  }

  report(place: string, notices: Notices): void {
    for (const [remark, count] of this.counts) notices.warn(`${place}, ${plural(count, "feature")}: ${remark}`);
  }
}
