/** How `merge` and `edit` show conflicts. */
import { type Conflict, ConflictError, conflictFeatures } from "../../src/write/conflicts.js";
import type { EditCounts } from "../../src/write/correct/edits.js";
import { flag, text } from "./options.js";
import { print, printFeatures } from "./output.js";

export function conflictOptions(ours: string): {
  prefer: ReturnType<typeof text> & { choices: readonly ["ours", "theirs"] };
  geojson: ReturnType<typeof flag>;
} {
  return {
    prefer: { ...text(`The side that wins a conflict; ours is ${ours}`), choices: ["ours", "theirs"] },
    geojson: flag("Print the conflicts as GeoJSON"),
  };
}

export function describeEdits({ changed, added, deleted }: EditCounts): string {
  return `${changed} changed, ${added} added, ${deleted} deleted`;
}

/** Conflicts that stop the work go to standard output too, if a program is reading that. */
export async function printOutcome<Report extends { conflicts: Conflict[] }>(
  { json, geojson, prefer = "" }: { json?: boolean; geojson?: boolean; prefer?: string },
  work: Promise<Report>,
  describe: (report: Report) => string[],
): Promise<Report> {
  const report = await work.catch(async (error: unknown) => {
    if (error instanceof ConflictError && geojson) await printFeatures(conflictFeatures(error.conflicts), {});
    else if (error instanceof ConflictError && json) print(json, { conflicts: error.conflicts }, () => []);
    throw error;
  });
  if (geojson) await printFeatures(conflictFeatures(report.conflicts), {});
  else
    print(json, report, () => [
      ...report.conflicts.map(({ message }) => `${prefer} wins: ${message}`),
      ...describe(report),
    ]);
  return report;
}
