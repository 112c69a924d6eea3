import { dirname } from "node:path";
import { describeRow } from "../../formats/vpf/documentation.js";
import { boxOf } from "../../geometry/box.js";
import { shifted } from "../../geometry/geodesy.js";
import { split } from "../../geometry/split.js";
import type { Figure } from "../../geometry/wkb.js";
import { Tally } from "../../sources/notices.js";
import { ADJUSTMENTS, type CoverageRequest, type Remarks, withCoverage } from "../../sources/vectors/open-coverage.js";
import type { Task } from "../../jobs/task.js";
import type { SourceName } from "../../store/vectors/feature.js";
import { Spool, type SpooledClass } from "./spool.js";

export interface SpoolJob extends CoverageRequest {
  source: SourceName;
  file: string;
}

/** What lies beyond longitude 180 comes back on the other side. */
function onEarth(figure: Figure): Figure[] {
  const { kind, shape } = figure;
  const box = boxOf(shape);
  if (box[0] >= -180 && box[2] <= 180) return [figure];
  const sign = box[2] > 180 ? 1 : -1;
  return split(kind, shape, 0, 180 * sign, box).flatMap((pieces, side) =>
    pieces.flatMap((piece) =>
      onEarth({ kind, shape: side === Number(sign > 0) ? piece.map((path) => shifted(path, -360 * sign)) : piece }),
    ),
  );
}

async function spoolCoverage(job: SpoolJob): Promise<{ classes: SpooledClass[] } & Remarks> {
  const { source, coverage } = job;
  return withCoverage(
    job,
    ({ classes, valueDescriptions }, notices) => {
      const spool = new Spool(job.file);
      for (const { name, kind, table, description, columns, features } of classes) {
        const [own, tally] = [
          spool.open({ coverage: coverage.name, name, kind, description, hasSource: true, columns }),
          new Tally(),
        ];
        for (const { id, attributes, parts, adjustments, isDamaged } of features) {
          if (isDamaged) continue;
          const entry = {
            database: source.database,
            library: source.library,
            id,
            own: attributes,
            meant: describeRow(valueDescriptions, table, attributes),
            cdb: {},
          };
          own.add(
            entry,
            parts.length === 1 ? onEarth(parts[0]) : parts.flatMap(onEarth),
            parts.some((part) => part.hasHeights),
          );
          if (adjustments.size > 0) tally.add([...adjustments].map((each) => ADJUSTMENTS[each]));
        }
        tally.report(`${source.library}/${coverage.name}/${name}`, notices);
      }
      return { classes: spool.close() };
    },
    dirname(job.file),
  );
}

export const SPOOL_COVERAGE: Task<SpoolJob, { classes: SpooledClass[] } & Remarks> = {
  module: import.meta.url,
  run: spoolCoverage,
};
