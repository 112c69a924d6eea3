import type { SourceFile } from "../../../formats/source-file.js";
import { openRasters } from "../../../sources/rasters/open.js";
import { type RasterEdition, readRasters } from "../../../sources/rasters/read.js";
import { rasterName } from "../../../store/rasters/components.js";
import type { Arrival } from "../../../update/change.js";
import type { Context, OpenSources, RasterReport } from "../source-kind.js";

function arrivalsOf({ record, old, strata, files }: RasterEdition): Arrival[] {
  return record ? [{ record, old, content: { kind: "strata", strata, files } }] : [];
}

function reportOn({ source: { name, component, lod, size, bounds }, record }: RasterEdition): RasterReport {
  const geocells = Object.keys(record?.geocells ?? {});
  return { source: name, component: rasterName(component), lod, size, bounds, geocells };
}

export async function open(files: readonly SourceFile[], { options, notices }: Context): Promise<OpenSources> {
  const sources = await openRasters(files, options, notices.warn);
  return {
    async read(workspace) {
      const editions = await readRasters(workspace, sources, options, notices.warn);
      return {
        // Of rasters that come together, the finer lies over the coarser.
        arrivals: editions.toSorted((a, b) => a.source.lod - b.source.lod).flatMap(arrivalsOf),
        attributes: [],
        report: () => ({ sources: editions.flatMap(({ record }) => record ?? []), rasters: editions.map(reportOn) }),
      };
    },
  };
}
