import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** A folder for what a reader cannot hold in memory. It is made when it is first needed. */
export class Scratch {
  private made: string | undefined;
  private count = 0;

  /** A write gives a folder of its own, so that a source's content reaches no other volume. */
  constructor(private readonly parent = tmpdir()) {}

  folder(): string {
    if (this.made !== undefined) return this.made;
    mkdirSync(this.parent, { recursive: true });
    this.made = mkdtempSync(join(this.parent, "geocell-reading-"));
    return this.made;
  }

  readonly newFile = (): string => join(this.folder(), String(++this.count));

  remove(): void {
    if (this.made !== undefined) rmSync(this.made, { recursive: true, force: true, maxRetries: 3 });
    this.made = undefined;
  }
}
