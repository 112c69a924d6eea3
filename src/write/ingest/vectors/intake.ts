import { join } from "node:path";
import { type SourceFile, release } from "../../../formats/source-file.js";
import { lodsUpTo } from "../../../lod/model/sizes.js";
import { safeName } from "../../../store/models/names.js";
import type { Catalogue, LibraryModel } from "../../../sources/models/catalogue.js";
import { IncompleteSourceError } from "../../../sources/notices.js";
import type { Context, OpenSources } from "../source-kind.js";
import type { Workspace } from "../../../sources/workspace.js";
import {
  type LibraryEdition,
  assemble,
  checkSelections,
  replacedBy,
  resolveName,
  withoutRepeats,
} from "../../../sources/vectors/editions.js";
import { type Found, findAll } from "../../../sources/vectors/find.js";
import { loadMapping } from "../../../sources/vectors/mapping/load.js";
import type { Mapping } from "../../../sources/vectors/mapping/mapping.js";
import type { Origin } from "../../../sources/origin.js";
import type { Arrival } from "../../../update/change.js";
import { sourceStem } from "../../../versions/sources.js";
import { type Reading, SETTINGS, provenanceOf, readingOf, settingsAmong, termsOf } from "../settings.js";
import { filesOfCoverage, weightOfCoverage } from "../../../sources/vectors/open-coverage.js";
import { READ_COVERAGE } from "../../../sources/vectors/read-coverage.js";
import { selectionOf } from "../../../sources/vectors/selection.js";
import { unmatchedKeys } from "../../../sources/vectors/unmatched.js";

/** The GTModels that the mapping names. */
async function mappedModels(
  mapping: Mapping,
  maxLod: number | undefined,
  openCatalogue: () => Promise<Catalogue>,
): Promise<Record<string, LibraryModel>> {
  const names = new Set(
    (mapping.rules ?? []).flatMap(({ model }) => (model === undefined ? [] : safeName(model).toLowerCase())),
  );
  if (names.size === 0) return {};
  const catalogue = await openCatalogue();
  const models: Record<string, LibraryModel> = {};
  for (const key of catalogue.keys()) {
    const found = names.has(key.split("_").slice(2).join("_")) ? await catalogue.find(key) : undefined;
    if (found) models[key] = { ...found, lods: lodsUpTo(found.lods, maxLod) };
  }
  return models;
}

/** A library, and how it is read. */
interface Planned extends Reading {
  found: Found;
  origin: Origin;
  mapping: Mapping;
  models: Record<string, LibraryModel>;
}

/** Reads each coverage of some libraries into a spill file. */
async function readEditions(
  libraries: readonly Planned[],
  { transaction, pool }: Workspace,
  { options, notices }: Context,
): Promise<LibraryEdition[]> {
  const selection = selectionOf(options);
  const jobs = libraries.flatMap(({ found, settings: { encoding, srs, product }, mapping, models }, library) =>
    found.coverages.map((coverage, i) => ({
      mapping,
      product,
      models,
      skipDamaged: notices.skipDamaged,
      encoding,
      srs,
      selection,
      source: found.name,
      header: found.summary.product,
      coverage,
      spillFile: join(transaction.scratch, `${sourceStem(found.name)}-${library}-${i}.spill`),
    })),
  );
  const results = await pool.map("reading", READ_COVERAGE, jobs, weightOfCoverage);
  const editions: LibraryEdition[] = [];
  for (const { found } of libraries)
    editions.push(
      await assemble(found, results.splice(0, found.coverages.length), selection, options.keepOverlaps ?? false),
    );
  return withoutRepeats(editions, notices);
}

function arrivalOf(edition: LibraryEdition, plan: Planned, { stored }: Workspace): Arrival {
  const { found, origin, models, kept } = plan;
  return {
    record: edition.record,
    details: edition.details,
    provenance: { ...provenanceOf(origin, plan), header: found.summary.product, models },
    kept,
    old: replacedBy(edition, stored),
    content: { kind: "features", chunks: edition.chunks },
  };
}

export async function open(files: readonly SourceFile[], context: Context): Promise<OpenSources> {
  const { options, notices, origins } = context;
  const libraries = await findAll(files, notices, options.coverages);
  const usesModels = context.mapping?.rules?.some(({ model }) => model !== undefined);
  const given = { ...options, mapping: context.mapping, maxLod: usesModels ? options.maxLod : undefined };
  const sources = libraries.map(({ name, file, coverages }) => ({
    name,
    origin: origins.of(file, coverages.flatMap(filesOfCoverage)),
    settings: settingsAmong(given, SETTINGS.vectors),
  }));
  return {
    kind: "vectors",
    sources,
    async read(workspace, catalogue, chosen) {
      const known = [...workspace.stored, ...libraries.map(({ name }) => name)];
      const plans: Planned[] = [];
      for (const [i, library] of libraries.entries()) {
        const name = chosen ? chosen.get(sources[i]) : resolveName(library, known);
        if (!name) continue;
        const reading = readingOf(given, SETTINGS.vectors, [name, { library: name.library }], workspace, context);
        const summary = { ...library.summary, ...termsOf(name, library.summary, reading.settings, notices.warn) };
        const mapping = context.mapping ?? (await loadMapping(reading.settings.mapping));
        const models = await mappedModels(mapping, options.maxLod, catalogue);
        plans.push({ ...reading, found: { ...library, name, summary }, origin: sources[i].origin, mapping, models });
      }
      const editions = await readEditions(plans, workspace, context);
      files.forEach(release);
      const results = editions.flatMap((each) => each.results);
      for (const { absences, damaged } of results) notices.takeIn({ warnings: [], absences, damaged });
      if (options.requireComplete && notices.absences.size > 0)
        throw new IncompleteSourceError("input", [...notices.absences][0]);
      unmatchedKeys(context.mapping ?? {}, results).forEach(notices.warn);
      if (!chosen) checkSelections(editions, workspace.stored, notices.warn);
      for (const { warnings } of results) warnings.forEach(notices.warn);
      const planOf = new Map(plans.map((plan) => [plan.found, plan]));
      return {
        arrivals: editions.map((edition) => arrivalOf(edition, planOf.get(edition.found) ?? plans[0], workspace)),
        attributes: results.flatMap(({ attributes }) => attributes),
        report: () => ({
          sources: editions.map(({ record }) => record),
          classes: results.flatMap(({ classes }) => classes),
        }),
      };
    },
  };
}
