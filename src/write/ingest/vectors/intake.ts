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
import { weightOfCoverage } from "../../../sources/vectors/open-coverage.js";
import { READ_COVERAGE } from "../../../sources/vectors/read-coverage.js";
import { selectionOf } from "../../../sources/vectors/selection.js";
import { unmatchedKeys } from "../../../sources/vectors/unmatched.js";

/** The GTModels that the mapping names. */
async function mappedModels(
  { mapping, options }: Context,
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
    if (found) models[key] = { ...found, lods: lodsUpTo(found.lods, options.maxLod) };
  }
  return models;
}

/** Reads each coverage of some libraries into a spill file. */
async function readEditions(
  libraries: readonly Found[],
  models: Record<string, LibraryModel>,
  { transaction, pool, stored }: Workspace,
  { mapping, options, notices }: Context,
): Promise<LibraryEdition[]> {
  const { encoding, srs, product } = options;
  const selection = selectionOf(options);
  const common = { mapping, product, models, skipDamaged: notices.skipDamaged, encoding, srs, selection };
  const known = [...stored, ...libraries.map(({ name }) => name)];
  const found = libraries.map((library) => ({ ...library, name: resolveName(library, known) }));
  const jobs = found.flatMap(({ name, coverages, summary }, library) =>
    coverages.map((coverage, i) => ({
      ...common,
      source: name,
      header: summary.product,
      coverage,
      spillFile: join(transaction.scratch, `${library}-${i}.spill`),
    })),
  );
  const results = await pool.map("reading", READ_COVERAGE, jobs, weightOfCoverage);
  const editions: LibraryEdition[] = [];
  for (const library of found)
    editions.push(
      await assemble(library, results.splice(0, library.coverages.length), selection, options.keepOverlaps ?? false),
    );
  return withoutRepeats(editions, notices);
}

export async function open(files: readonly SourceFile[], context: Context): Promise<OpenSources> {
  const { options, notices } = context;
  const libraries = await findAll(files, notices, options.coverages);
  return {
    async read(workspace, catalogue) {
      const editions = await readEditions(libraries, await mappedModels(context, catalogue), workspace, context);
      files.forEach(release);
      const results = editions.flatMap((each) => each.results);
      for (const { absences, damaged } of results) notices.takeIn({ warnings: [], absences, damaged });
      if (options.requireComplete && notices.absences.size > 0)
        throw new IncompleteSourceError("input", [...notices.absences][0]);
      unmatchedKeys(context.mapping, results).forEach(notices.warn);
      checkSelections(editions, workspace.stored, notices.warn);
      for (const { warnings } of results) warnings.forEach(notices.warn);
      return {
        arrivals: editions.map((edition) => ({
          record: edition.record,
          details: edition.details,
          old: replacedBy(edition, workspace.stored),
          content: { kind: "features", chunks: edition.chunks },
        })),
        attributes: results.flatMap(({ attributes }) => attributes),
        report: () => ({
          sources: editions.map(({ record }) => record),
          classes: results.flatMap(({ classes }) => classes),
        }),
      };
    },
  };
}
