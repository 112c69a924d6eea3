import { boxCutout } from "../../geometry/cutout.js";
import { loadDecimate } from "../../geometry/solid/decimate.js";
import { clipFacets } from "../../geometry/solid/facets.js";
import { lodsUpTo } from "../../lod/model/sizes.js";
import type { Overlay } from "../../overlay/overlay.js";
import { isGenerated } from "../../store/generation.js";
import type { Edition } from "../../store/metadata.js";
import { MODEL_DATASETS } from "../../store/models/names.js";
import { type Geocell, geocellName } from "../../store/names/geocell.js";
import { tileBounds } from "../../store/names/tile.js";
import { type SourceName, sourceKey } from "../../store/vectors/feature.js";
import { getOrAdd } from "../../util.js";
import type { FileEntry } from "../../versions/records.js";
import { Stage } from "../../versions/stage.js";
import { type Erasure, erasuresOf } from "../erase.js";
import type { Placed } from "../placed.js";
import { ModelTiles } from "./archives.js";
import { Bodies } from "./bodies.js";
import { nothingBuilt, readBuilt, stageBuilt } from "./built.js";
import { featureOf } from "./features.js";
import { GsModels } from "./gs.js";
import { Kept, type ShareCorrection } from "./kept.js";
import { type KeptModel, type Settings, type Share, firstSettings } from "./model.js";
import { type HierarchyReport, joinReports, reportOf } from "./report.js";
import type { ModelContext, PlacedModel } from "./context.js";
import { SparedT2d } from "./t2d-spared.js";
import { bodyOf2D, geometry2DOf } from "./t2d.js";
import { TiledTextures } from "./textures.js";

/** What a geocell's job is to do with its models. */
export interface ModelWork {
  /** Files that `writeShare` made. */
  add?: readonly string[];
  /** A hash of each, since their names differ from run to run. */
  digests?: readonly string[];
  corrections?: readonly ShareCorrection[];
  settings?: Partial<Settings>;
  /** What `settings` leave open is as at first, and not as it was. */
  forgetsSettings?: boolean;
  /** Builds nothing if a tile overflows, and only says which do. */
  abort?: boolean;
}

/** The part of a geocell's job that its models need. */
export interface ModelJob {
  cell: Geocell;
  edition: Edition;
  /** The version's folder; none in a dry run. */
  staging: string | undefined;
  /** The keys of sources whose features go. */
  drop?: readonly string[];
  erase?: readonly Erasure[];
  /** Writes every file and no deletions, for a version that will have none beneath it. */
  standalone?: boolean;
  /** Has the geocell's model hierarchies built anew. `erase` does so too. */
  models?: ModelWork;
  /** Its tiles are of another revision, so all are built again. */
  isOutdated?: boolean;
}

export interface ModelResult {
  files: FileEntry[];
  warnings: string[];
  report: HierarchyReport;
  /** The features of all the geocell's lists, which take the place of those with the keys in `replaced`. */
  features: Placed[];
  replaced: string[];
  /** As in a `GeocellResult`. */
  erased: string[];
  remaining: string[];
}

/** What is left of a model. A 3D one goes or stays with its origin, and a 2D one is cut. */
export function eraseModel(model: KeptModel, erasure: Erasure, kept: Kept, bodies: Bodies): KeptModel[] {
  const { boxes, side, cutout = boxCutout(boxes) } = erasure;
  if (model.kind !== "t2d") {
    const { lon = 0, lat = 0 } = model.placement ?? {};
    const isInside = cutout.inside("point", [Float64Array.of(lon, lat, 0)]).length > 0;
    return isInside === (side === "inside") ? [] : [model];
  }
  const representations = model.representations.map((each) => {
    const sheet = geometry2DOf(bodies.read(each.shell));
    const facets =
      side === "inside"
        ? boxes.reduce((left, box) => clipFacets(left, box).outside, sheet.facets)
        : cutout.facetsInside(sheet.facets);
    const isWhole = facets.length === sheet.facets.length && facets.every((facet, i) => facet === sheet.facets[i]);
    if (isWhole) return each;
    const shell = bodyOf2D({ ...sheet, facets }, each.shell.textures, (bytes) => kept.blobs.add(bytes));
    return { ...each, shell: { ...shell, material: each.shell.material } };
  });
  if (representations.every((each, i) => each === model.representations[i])) return [model];
  return representations.some(({ shell }) => shell.faces > 0) ? [{ ...model, representations }] : [];
}

/** Builds and writes both hierarchies. Nothing is placed if overflows are only to be flagged, and there are some. */
function buildTiles(
  models: readonly PlacedModel[],
  context: ModelContext,
  kept: Kept,
): { placed?: ReturnType<GsModels["placed"]>; report: HierarchyReport } {
  const { tiles, warn, options } = context;
  const gs = new GsModels(
    models.filter(({ kind }) => kind === "gs"),
    context,
  );
  const t2d = new SparedT2d(
    models.filter(({ kind }) => kind === "t2d"),
    context,
  );
  const flagged = options.onOverflow === "flag" ? joinReports([gs.report(), t2d.report()]) : undefined;
  if (flagged?.overflows.length) return { report: flagged };

  const known = kept.textures();
  const textures = {
    shell: new TiledTextures(MODEL_DATASETS.shell.texture, [...gs.uses("shell"), ...t2d.uses()], known, tiles, warn),
    interior: new TiledTextures(MODEL_DATASETS.interior.texture, gs.uses("interior"), known, tiles, warn),
  };
  gs.write(textures);
  const ofT2d = t2d.write(textures.shell);
  for (const each of Object.values(textures)) each.write(kept.blobs);
  return { placed: gs.placed(), report: joinReports([gs.report(), ofT2d]) };
}

/** Makes the generated share. `mayPave` is false where another producer's 2D models leave no room for more. */
export type Generating = (kept: Kept, mayPave: boolean) => Promise<Share>;

/** Builds a geocell's GSModels and T2DModels anew, from what is kept of its lists and from what `generate` adds. */
export async function rebuildModels(job: ModelJob, view: Overlay, generate?: Generating): Promise<ModelResult> {
  const { cell, edition, models: work = {} } = job;
  const warnings: string[] = [];
  const warn = (message: string): void => void warnings.push(message);
  const stage = new Stage(job.staging, (path) => (job.standalone ? undefined : view.resolve(path)));
  const kept = new Kept(view, geocellName(cell));
  const { contents } = kept;
  const keys = (): string[] =>
    contents.shares.filter(({ models }) => models.length > 0).map(({ source }) => sourceKey(source));
  const replaced = keys();
  kept.update(work.add ?? [], job.drop ?? [], warn);
  const { maxTileBytes, maxLod, compact } = work.settings ?? {};
  if (work.forgetsSettings) contents.settings = firstSettings();
  const settings = (contents.settings = {
    maxTileBytes: maxTileBytes ?? contents.settings.maxTileBytes,
    maxLod: maxLod ?? contents.settings.maxLod,
    compact: compact ?? contents.settings.compact,
  });

  const bodies = new Bodies(kept.blobs);
  const erased: string[] = [];
  for (const share of contents.shares)
    for (const erasure of erasuresOf(sourceKey(share.source), job.erase)) {
      const left = share.models.flatMap((model) => eraseModel(model, erasure, kept, bodies));
      if (share.models.every((model, i) => model === left[i])) continue;
      erased.push(sourceKey(share.source));
      share.models = left;
    }
  for (const correction of work.corrections ?? []) kept.correct(correction);

  const before = job.standalone || job.isOutdated ? nothingBuilt() : readBuilt(view, cell);
  const tiles = await ModelTiles.open(view, cell, contents.owned, before, stage);
  if (generate) contents.shares.push(await generate(kept, tiles.foreignT2d() === undefined));
  const models = kept.active().filter((model): model is PlacedModel => model.placement !== undefined);
  const isAllGenerated = models.every(({ source, placement }) => placement.library ?? isGenerated(source));
  const options = {
    cap: settings.maxTileBytes,
    onOverflow: work.abort ? "flag" : "migrate",
    compact: settings.compact ?? isAllGenerated,
  } as const;
  const reported = new Map<SourceName, boolean>();
  const context: ModelContext = {
    cell,
    edition,
    options,
    maxLod: settings.maxLod,
    tiles,
    bodies,
    decimate: await loadDecimate(),
    warn,
    isReported: (source) =>
      getOrAdd(reported, source, () => !work.add || job.drop?.includes(sourceKey(source)) === true),
  };
  const { placed, report } = buildTiles(models, context, kept);
  const result = { files: stage.files, warnings, features: [], replaced, erased, remaining: keys(), report };
  if (!placed) return result;
  const cutout = job.erase?.at(0)?.cutout;
  tiles.finish(job.standalone ? (tile) => cutout?.overlaps(tileBounds(tile)) ?? true : undefined);
  await kept.stage(tiles.owned, stage, job.standalone);
  if (!job.standalone) stageBuilt(stage, cell, tiles.built);

  const typical = models.filter(({ placement }) => placement.library);
  for (const model of typical) {
    const { lod = 0, lods = [lod] } = model.placement.library ?? {};
    placed.push({ model, name: model.model, lods: lodsUpTo(lods, settings.maxLod) });
    report.models.push(reportOf(model, model.model, () => ({ nominalLod: null, lod: null, reasons: [] })));
  }
  return { ...result, features: placed.map(({ model, name, lods, reasons }) => featureOf(model, name, lods, reasons)) };
}
