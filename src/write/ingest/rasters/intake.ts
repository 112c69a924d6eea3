import { resolve } from "node:path";
import { EGM96 } from "../../../formats/raster/egm96.js";
import { filesOfRaster } from "../../../formats/raster/sidecars.js";
import type { SourceFile } from "../../../formats/source-file.js";
import { type RasterSource, openRasters } from "../../../sources/rasters/open.js";
import { type RasterEdition, readRasters } from "../../../sources/rasters/read.js";
import { namesOf } from "../../../sources/rasters/records.js";
import { TERRAIN, isPosts, rasterName } from "../../../store/rasters/components.js";
import type { Arrival } from "../../../update/change.js";
import { classLetterOf } from "../../../versions/marking.js";
import { SETTINGS, provenanceOf, readingOf, settingsAmong, termsOf } from "../settings.js";
import type { Context, OpenSources, RasterReport } from "../source-kind.js";

function reportOn({ source: { name, component, lod, size, bounds }, record }: RasterEdition): RasterReport {
  const geocells = Object.keys(record?.geocells ?? {});
  return { source: name, component: rasterName(component), lod, size, bounds, geocells };
}

function withTerms(
  source: RasterSource,
  terms: Pick<RasterSource, "marking" | "licence" | "attribution">,
): RasterSource {
  const classificationlevel = classLetterOf(terms.marking);
  const isRaised = classificationlevel !== classLetterOf(source.marking);
  return { ...source, ...terms, security: isRaised ? { ...source.security, classificationlevel } : source.security };
}

export async function open(files: readonly SourceFile[], context: Context): Promise<OpenSources> {
  const { options, notices, origins } = context;
  const rasters = (await openRasters(files, options, notices.warn)).map((raster) => {
    const { file, name, component, choice } = raster;
    const grid = component === TERRAIN ? options.geoid : undefined;
    const geoid = grid === undefined || grid === EGM96 ? grid : resolve(grid);
    const quality = isPosts(component) ? undefined : options.quality;
    const given = { ...options, mapping: undefined, geoid, quality, stretch: choice.stretch };
    const origin = origins.of(
      file,
      [file, ...(geoid === undefined || geoid === EGM96 ? [] : [geoid])].flatMap(filesOfRaster),
    );
    return { raster, name: { library: name }, origin, settings: settingsAmong(given, SETTINGS.rasters) };
  });
  // Of rasters that come together, the finer lies over the coarser.
  const sources = rasters.toSorted((a, b) => a.raster.lod - b.raster.lod);
  return {
    kind: "rasters",
    sources,
    async read(workspace, _, chosen) {
      const own = rasters.filter((each) => chosen?.has(each) ?? true);
      const names = chosen
        ? own.flatMap((each) => chosen.get(each) ?? [])
        : namesOf(
            own.map(({ raster }) => raster),
            workspace.stored,
          );
      const readings = own.map(({ settings }, i) =>
        readingOf(settings, SETTINGS.rasters, [names[i]], workspace, context),
      );
      const marked = own.map(({ raster }, i) =>
        withTerms(raster, termsOf(names[i], raster, readings[i].settings, notices.warn)),
      );
      const editions = await readRasters(workspace, marked, names, options, notices.warn);
      const arrivalsOf = (source: (typeof own)[number]): Arrival[] => {
        const i = own.indexOf(source);
        if (i < 0) return [];
        const { record, old, strata, files: staged } = editions[i];
        const provenance = provenanceOf(source.origin, readings[i]);
        return record
          ? [{ record, old, provenance, kept: readings[i].kept, content: { kind: "strata", strata, files: staged } }]
          : [];
      };
      return {
        arrivals: sources.flatMap(arrivalsOf),
        attributes: [],
        report: () => ({ sources: editions.flatMap(({ record }) => record ?? []), rasters: editions.map(reportOn) }),
      };
    },
  };
}
