import { basename, dirname, resolve } from "node:path";
import type { SourceFile } from "../../../formats/source-file.js";
import type { ModelReport } from "../../../tiling/models/report.js";
import { groupBy, once } from "../../../util.js";
import { type SourceRecord, sourceTitle } from "../../../versions/sources.js";
import type { Context, OpenSources, SourceReport } from "../source-kind.js";
import type { Update } from "../../../update/update.js";
import type { ClassReport } from "../../../sources/vectors/read-coverage.js";
import { type ListShares, type OpenList, readLists, openList } from "../../../sources/models/lists.js";
import { Notices } from "../../../sources/notices.js";
import type { Origin } from "../../../sources/origin.js";
import type { Workspace } from "../../../sources/workspace.js";
import { hashOf } from "../../../tiling/models/blob-spill.js";
import type { Arrival } from "../../../update/change.js";
import { SETTINGS, provenanceOf, readingOf, settingsAmong, termsOf } from "../settings.js";
import { workOf } from "../../../sources/models/options.js";
import { gatherReports } from "../../../update/library.js";

const FOLDERS = { gs: "300_GSModelGeometry", t2d: "310_T2DModelGeometry", gt: "GTModel", moving: "MModel" };

function isLost({ kind, representations }: ModelReport): boolean {
  return kind !== "moving" && representations.length > 0 && representations.every(({ lod }) => lod === null);
}

function summaryOf({ summary }: ListShares, models: readonly ModelReport[]): ClassReport {
  const lost = models.filter(isLost).length;
  return {
    ...summary,
    stored: summary.stored - lost,
    skipped: summary.skipped + lost,
    reasons: { ...summary.reasons, ...(lost > 0 ? { "no room": lost } : {}) },
    datasets: [...new Set(models.map(({ kind }) => FOLDERS[kind]))].sort(),
  };
}

function reportOn(update: Update, lists: readonly ListShares[], { options }: Context): SourceReport {
  const report = gatherReports(update.rebuilt, update.library, options.onOverflow === "abort");
  const bySource = groupBy(report.models, ({ source }) => source);
  const own = lists.map(({ record }) => bySource.get(sourceTitle(record)) ?? []);
  return {
    ...report,
    sources: lists.map(({ record }) => record),
    models: own.flat(),
    classes: lists.map((list, i) => summaryOf(list, own[i])),
  };
}

/** It is put off until it is asked for, since to read the models also gives their hashes. */
function originOf({ list, files }: OpenList, { origins }: Context): () => Origin {
  const parts = [list.file, ...[...files.wanted.values()].flatMap(({ file }) => file ?? [])];
  return once(() => origins.of(list.file, parts));
}

/** The stored list that a file most likely is a new edition of. That must be known before it is read. */
function namesakeOf(file: string, { stored }: Workspace): SourceRecord[] {
  const namesakes = stored.filter(
    ({ list, library }) => list && library.toLowerCase() === basename(file).toLowerCase(),
  );
  return namesakes.length === 1
    ? namesakes
    : namesakes.filter(({ list }) => list?.origin === hashOf(dirname(resolve(file))));
}

export async function open(files: readonly SourceFile[], context: Context): Promise<OpenSources> {
  const { options, notices } = context;
  const given = settingsAmong({ ...options, mapping: undefined }, SETTINGS.lists);
  const opened: OpenList[] = [];
  // What is said of a list counts only if it is not read again in another encoding.
  const remarks: Notices[] = [];
  for (const file of new Map(files.map((each) => [resolve(each.path), each])).values()) {
    const own = new Notices(notices.skipDamaged);
    opened.push(await openList(file, options.encoding, own));
    remarks.push(own);
  }
  const origins = opened.map((each) => originOf(each, context));
  const sources = opened.map(({ list }, i) => ({
    name: { library: basename(list.file) },
    get origin(): Origin {
      return origins[i]();
    },
    settings: given,
  }));
  return {
    kind: "lists",
    sources,
    async read(workspace, catalogue, chosen) {
      const own = sources.filter((source) => chosen?.has(source) ?? true);
      const wanted: OpenList[] = [];
      const encodings: (string | undefined)[] = [];
      for (const [i, each] of opened.splice(0).entries()) {
        if (!own.includes(sources[i])) continue;
        const namesake = namesakeOf(each.list.file, workspace);
        const { encoding } = readingOf(given, SETTINGS.lists, namesake, workspace, context).settings;
        const list = encoding === given.encoding ? each : await openList({ path: each.list.file }, encoding, notices);
        if (list === each) notices.takeIn(remarks[i]);
        else origins[i] = originOf(list, context);
        wanted.push({ ...list, name: chosen?.get(sources[i]) });
        encodings.push(encoding);
      }
      const lists = await readLists(wanted, workspace, await catalogue(), options, context);
      const work = workOf(options);
      const arrivals = lists.map(({ record, old, shares }, i): Arrival => {
        const { settings, kept } = readingOf(given, SETTINGS.lists, old, workspace, context);
        const reading = { settings: settingsAmong({ ...settings, encoding: encodings[i] }, SETTINGS.lists) };
        Object.assign(record, termsOf(record, record, settings, notices.warn));
        return {
          record,
          old,
          provenance: provenanceOf(own[i].origin, reading),
          kept,
          content: { kind: "models", shares, work },
        };
      });
      return {
        arrivals,
        attributes: lists.flatMap(({ attributes }) => attributes),
        report: (update) => reportOn(update, lists, context),
      };
    },
  };
}
