import { basename, dirname, resolve } from "node:path";
import type { SourceFile } from "../../formats/source-file.js";
import { hashOf } from "../../tiling/models/blob-spill.js";
import { MODELS_COVERAGE } from "../../tiling/models/features.js";
import { needsOf } from "../../tiling/models/model.js";
import { readKept, writeShare } from "../../tiling/models/kept-file.js";
import { GeocellError } from "../../errors.js";
import type { Overlay } from "../../overlay/overlay.js";
import { LIBRARY } from "../../store/models/names.js";
import type { Wanted } from "../../store/vectors/catalog.js";
import { type SourceName, sourceKey } from "../../store/vectors/feature.js";
import { compareText, plural } from "../../util.js";
import { joinedCredits, markingOf } from "../../versions/marking.js";
import { CORRECTED, type SourceRecord, sourceTitle } from "../../versions/sources.js";
import type { Notices } from "../notices.js";
import type { Origins } from "../origin.js";
import type { Workspace } from "../workspace.js";
import type { ClassReport } from "../vectors/read-coverage.js";
import type { Catalogue } from "./catalogue.js";
import { type Drafts, draftsOf } from "./drafts.js";
import { ListEdition } from "./edition.js";
import { type List, readList } from "./list.js";
import { MATERIAL, warnOfUnknownMaterials } from "./materials.js";
import type { ModelOptions } from "./options.js";
import { type ListFiles, PreparedFiles, filesOfRows } from "./prepared-files.js";

export interface OpenList {
  list: List;
  drafts: Drafts;
  files: ListFiles;
  /** What it is to be called, if that is not left to its file and its models. */
  name?: SourceName;
}

/** One list, read and ready for its geocells. */
export interface ListShares {
  record: SourceRecord;
  /** The stored edition that it replaces, if there is one. */
  old: SourceRecord[];
  /** By geocell name, or `LIBRARY`: the file of its share. */
  shares: Map<string, string>;
  attributes: Wanted[];
  /** Before the engine has had its say. */
  summary: ClassReport;
}

const SHOWN_PROBLEMS = 10;

function refuseProblems({ problems }: List, notices: Notices): void {
  if (notices.skipDamaged) for (const problem of problems) notices.damaged.add(problem);
  else if (problems.length > 0) {
    const more = problems.length > SHOWN_PROBLEMS ? [`and ${problems.length - SHOWN_PROBLEMS} more`] : [];
    const lines = [...problems.slice(0, SHOWN_PROBLEMS), ...more].join("\n");
    throw new GeocellError(
      "input",
      `${lines}${problems.length > 1 ? "\n" : "; "}mend the list, or go on without such rows with --skip-damaged`,
    );
  }
}

/** Reads the rows of a list, so that one that must be refused is before any work is done. */
export async function openList(file: SourceFile, encoding: string | undefined, notices: Notices): Promise<OpenList> {
  const { warn } = notices;
  const list = await readList(file, encoding, warn);
  const drafts = draftsOf(list, warn);
  refuseProblems(list, notices);
  warnOfUnknownMaterials(file.path, list.rows, warn);
  const others = new Set(list.rows.splice(0).flatMap((row) => Object.keys(row.others ?? {})));
  others.delete(MATERIAL);
  if (others.size > 0)
    warn(
      `${file.path}: ${[...others].join(", ")} ${others.size > 1 ? "have" : "has"} no effect on models, and ${others.size > 1 ? "are" : "is"} kept with the features of those that have one`,
    );
  const rows = [...drafts.entries, ...drafts.placed].flatMap((draft) => draft.rows);
  return { list, drafts, files: filesOfRows(list.file, rows) };
}

/**
 * A list is a new edition of the stored one with its file's name, if it is from the same folder or places one of the
 * same models. Otherwise its folder's name tells them apart, since many lists are called alike.
 */
function nameFor(
  { list, models }: ListEdition,
  origin: string,
  view: Overlay,
  stored: readonly SourceRecord[],
  used: readonly SourceName[],
): SourceName {
  const library = basename(list.file);
  const isFree = (name: SourceName, among: readonly SourceName[]): boolean =>
    among.every((each) => sourceKey(each) !== sourceKey(name));
  const namesakes = stored.filter(
    (each) => each.list && each.library.toLowerCase() === library.toLowerCase() && isFree(each, used),
  );
  const sharesModel = (record: SourceRecord): boolean =>
    [...models].some(([cell, own]) => {
      const share =
        cell in record.geocells
          ? readKept(view, cell).shares.find(({ source }) => sourceKey(source) === sourceKey(record))
          : undefined;
      const ids = new Set(share?.models.map(({ id }) => id));
      return own.some(({ id }) => ids.has(id));
    });
  const same = namesakes.find((each) => each.list?.origin === origin) ?? namesakes.find(sharesModel);
  if (same) return { database: same.database, library: same.library };
  const folder = basename(dirname(resolve(list.file)));
  return (
    [{ library }, { database: folder, library }].find((name) => isFree(name, [...stored, ...used])) ?? {
      database: `${folder}-${origin.slice(0, 6)}`,
      library,
    }
  );
}

function sharesOf(
  edition: ListEdition,
  source: SourceName,
  origin: string,
  stored: readonly SourceRecord[],
): ListShares {
  const { list, preparedFiles } = edition;
  const shares = new Map<string, string>();
  const digests = new Map<string, string>();
  const ids = new Set<number>();
  const columns = new Set(["name"]);
  for (const [place, models] of [...edition.models].sort(([a], [b]) => compareText(a, b))) {
    const { textures, hashes } = needsOf(
      models.sort((a, b) => a.id - b.id),
      preparedFiles.textures,
    );
    const file = preparedFiles.spillFile();
    shares.set(place, file);
    digests.set(
      place,
      writeShare(
        file,
        { source, models, textures },
        Array.from(hashes, (hash) => [hash, preparedFiles.chunks[hash]]),
      ),
    );
    for (const { id, placement } of models) {
      ids.add(id);
      for (const name in placement?.attributes) columns.add(name);
    }
  }
  const library = digests.get(LIBRARY);
  digests.delete(LIBRARY);
  const old = stored.filter((each) => sourceKey(each) === sourceKey(source));
  const geocells = Object.fromEntries(digests);
  const before = Object.entries(old.at(0)?.geocells ?? {}).filter(([, hash]) => hash !== CORRECTED);
  const isAsBefore = old.length > 0 && JSON.stringify(before) === JSON.stringify([...digests]);
  const markings = [...list.markings, ...preparedFiles.markings];
  const record: SourceRecord = {
    ...source,
    product: "placement list",
    description: plural(ids.size, "model"),
    edition: null,
    marking: markingOf(markings),
    ...joinedCredits(markings),
    features: ids.size,
    bounds: edition.bounds ?? null,
    geocells,
    list: { origin: (isAsBefore ? old[0].list?.origin : undefined) ?? origin, library },
    ...(edition.uses.size > 0 ? { models: [...edition.uses].sort() } : {}),
  };
  const skipped = list.problems.length;
  const summary: ClassReport = {
    ...source,
    coverage: MODELS_COVERAGE,
    class: "placements",
    kind: "point",
    read: ids.size + skipped,
    stored: ids.size,
    skipped,
    reasons: skipped > 0 ? { damaged: skipped } : {},
    fallback: {},
    datasets: [],
  };
  return {
    record,
    old,
    shares,
    attributes: [...columns].map((name) => ({ name, description: name, type: "Text" })),
    summary,
  };
}

/** Reads the models of some lists, and leaves each geocell's share in a file. The lists are used up. */
export async function readLists(
  lists: OpenList[],
  { transaction, pool, stored }: Workspace,
  catalogue: Catalogue,
  { generateLods = false }: ModelOptions,
  { notices, origins }: { notices: Notices; origins: Origins },
): Promise<ListShares[]> {
  const { warn } = notices;
  const names = lists.map(({ name }) => name);
  const editions = lists
    .splice(0)
    .map(
      ({ list, drafts, files }) =>
        new ListEdition(list, drafts, new PreparedFiles(files, origins, transaction.scratch, pool), warn),
    );
  for (const edition of editions) await edition.read(catalogue, generateLods);
  await pool.rest();
  const read: ListShares[] = [];
  for (const edition of editions) {
    const { list } = edition;
    await edition.place(catalogue);
    refuseProblems(list, notices);
    if (edition.models.size === 0)
      throw new GeocellError("input", `${list.problems[0]}; no row of the list can be taken`);
    const origin = hashOf(dirname(resolve(list.file)));
    const given = names[read.length];
    const source =
      given ??
      nameFor(
        edition,
        origin,
        transaction.view,
        stored,
        read.map(({ record }) => record),
      );
    const own = sharesOf(edition, source, origin, stored);
    if (!given && own.old.length === 0 && source.database !== undefined)
      warn(
        `${list.file}: another list has its name and none of its models, so it is kept beside that one, as ${sourceTitle(source)}`,
      );
    read.push(own);
  }
  return read;
}
