import { GeocellError } from "../errors.js";
import type { Reporter } from "../formats/vpf/folder.js";

/** What reading a source had to say. Each message is kept once. */
export class Notices implements Reporter {
  readonly warnings = new Set<string>();
  /** Parts that the source's own tables list and that are not there. */
  readonly absences = new Set<string>();
  /** What was left out because it is damaged. */
  readonly damaged = new Set<string>();

  constructor(readonly skipDamaged: boolean) {}

  warn(message: string): void {
    this.warnings.add(message);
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

class Stop extends Error {}
