import { join } from "node:path";
import type { Pool } from "../../jobs/pool.js";
import type { SourceRecord } from "../../versions/sources.js";
import type { Notices } from "../notices.js";
import { type LibraryEdition, assemble, resolveName, withoutRepeats } from "./editions.js";
import type { Found } from "./find.js";
import { weightOfCoverage } from "./open-coverage.js";
import { type CoverageJob, READ_COVERAGE } from "./read-coverage.js";
import { describeSelection } from "./selection.js";

/** Reads each coverage of some libraries into a spill file. `stored` are the sources that the store has. */
export async function readEditions(
  libraries: readonly Found[],
  common: Omit<CoverageJob, "source" | "coverage" | "spillFile">,
  { scratch, pool, stored }: { scratch: string; pool: Pool; stored: readonly SourceRecord[] },
  notices: Notices,
): Promise<LibraryEdition[]> {
  const known = [...stored, ...libraries.map(({ name }) => name)];
  const found = libraries.map((library) => ({ ...library, name: resolveName(library, known) }));
  const jobs = found.flatMap(({ name, coverages }, library) =>
    coverages.map((coverage, i) => ({
      ...common,
      source: name,
      coverage,
      spillFile: join(scratch, `${library}-${i}.spill`),
    })),
  );
  const results = await pool.map("reading", READ_COVERAGE, jobs, weightOfCoverage);
  const selection = common.selection && describeSelection(common.selection);
  const editions = found.map((library) => assemble(library, results.splice(0, library.coverages.length), selection));
  return withoutRepeats(editions, notices);
}
