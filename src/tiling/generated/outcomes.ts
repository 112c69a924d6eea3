/** The files that keep what came of a geocell's plots. Like all tallies, they only spare work. */
import { readFileSync } from "node:fs";
import { damaged, messageOf } from "../../errors.js";
import type { Box } from "../../geometry/box.js";
import { sha256 } from "../../hash.js";
import type { Overlay } from "../../overlay/overlay.js";
import type { Geocell } from "../../store/names/geocell.js";
import { isCount, isText, listOf, objectWith, readTable, tableOf } from "../../versions/shape.js";
import type { Stage } from "../../versions/stage.js";
import { tallyPath } from "../tally.js";
import type { CountsByKind } from "./harvest.js";
import type { Middle } from "./land.js";

/** Where a plot has looked at the terrain, and each list of boxes in which it has looked beyond its geocell. */
export interface Looks {
  terrain: Middle[];
  beyond: (readonly Box[])[];
}

export interface Outcome extends Looks {
  /** Hashes of what the plot was given, and of what it saw. */
  given: string;
  seen: string;
  /** By the key of each component: a hash of the plot's features in it. */
  outputs: Record<string, string>;
  counts: CountsByKind;
  /** The hashes of its two files, or empty texts. */
  features: string;
  extras: string;
}

const INDEX = "outcomes.json";
const DIGITS = 24;

const isNumbers = listOf(Number.isFinite);
const isOutcome = objectWith({
  terrain: listOf(isNumbers),
  beyond: listOf(listOf(isNumbers)),
  given: isText,
  seen: isText,
  outputs: tableOf(isText),
  counts: tableOf(objectWith({ buildings: isCount, trees: isCount, others: isCount, guessed: isCount })),
  features: isText,
  extras: isText,
});

function filesOf(outcomes: Iterable<Outcome>): Set<string> {
  return new Set([...outcomes].flatMap(({ features, extras }) => [features, extras]).filter(Boolean));
}

export class Outcomes {
  /** By the name of each plot. */
  readonly now = new Map<string, Outcome>();
  private readonly before: Map<string, Outcome>;
  private readonly written = new Map<string, Buffer>();

  /** With `isOutdated`, nothing of before holds. */
  constructor(
    private readonly view: Overlay,
    private readonly cell: Geocell,
    private readonly isOutdated: boolean,
  ) {
    const file = view.resolve(tallyPath(cell, INDEX))?.file;
    const table = file === undefined ? {} : readTable(file, (_, value) => isOutcome(value));
    this.before = new Map(Object.entries(table as Record<string, Outcome>));
  }

  earlier(name: string): Outcome | undefined {
    const outcome = this.isOutdated ? undefined : this.before.get(name);
    return outcome && [...filesOf([outcome])].every((hash) => this.fileOf(hash)) ? outcome : undefined;
  }

  /** Returns its hash. */
  add(bytes: Buffer): string {
    const hash = sha256(bytes, DIGITS);
    this.written.set(hash, bytes);
    return hash;
  }

  read<T>(hash: string, parse: (bytes: Buffer) => T): T {
    const known = this.written.get(hash);
    if (known) return parse(known);
    const file = this.fileOf(hash) as string;
    const bytes = readFileSync(file);
    if (sha256(bytes, DIGITS) !== hash) throw damaged(file, "it is not as it was written; restore the version");
    try {
      return parse(bytes);
    } catch (error) {
      throw damaged(file, `it cannot be read (${messageOf(error)}); restore the version`);
    }
  }

  stage(stage: Stage): void {
    const { cell, now, before, written } = this;
    const used = filesOf(now.values());
    for (const [hash, bytes] of written) stage.put([[this.pathOf(hash), bytes]]);
    for (const hash of filesOf(before.values())) if (!used.has(hash)) stage.delete(this.pathOf(hash));
    const index = now.size > 0 ? Buffer.from(JSON.stringify(Object.fromEntries(now))) : undefined;
    stage.putOrDelete(tallyPath(cell, INDEX), index);
    // Earlier releases kept their plots in these.
    for (const name of ["woods.json", "plots.json"]) stage.delete(tallyPath(cell, name));
  }

  private pathOf(hash: string): string {
    return tallyPath(this.cell, `plots/${hash}.bin`);
  }

  private fileOf(hash: string): string | undefined {
    return /^[0-9a-f]+$/.test(hash) ? this.view.resolve(this.pathOf(hash))?.file : undefined;
  }
}
