/** Reads rasters into strata of a version in the making. */
import { resolve } from "node:path";
import { GeocellError } from "../../errors.js";
import { EGM96 } from "../../formats/raster/egm96.js";
import { type Box, covers, grown } from "../../geometry/box.js";
import { Overlay } from "../../overlay/overlay.js";
import { boxesOf } from "../../store/names/area.js";
import { geocellName, geocellsMeeting } from "../../store/names/geocell.js";
import { type Tile, childrenOf, rootTile, tileKey } from "../../store/names/tile.js";
import { BATHYMETRY, TERRAIN, isPosts, stepOf, withFallbacks } from "../../store/rasters/components.js";
import { type SourceName, sourceKey } from "../../store/vectors/feature.js";
import { grazes, touches } from "../../tiling/rasters/footprint.js";
import { KEEP, type KeepJob, type KeepResult } from "../../tiling/rasters/keep-job.js";
import { addTo, groupBy, plural, someOf, sumOf } from "../../util.js";
import type { FileEntry } from "../../versions/records.js";
import { type SourceRecord, sourceTitle } from "../../versions/sources.js";
import { GENERATED_ID, type PlacedStratum, placeName, stratumId, stratumPath } from "../../versions/strata.js";
import type { Workspace } from "../workspace.js";
import type { RasterOptions, RasterSource } from "./open.js";
import { componentOfRecord, recordOf } from "./records.js";

/** One raster, read. Without a record it gave no value. */
export interface RasterEdition {
  source: RasterSource;
  record?: SourceRecord;
  old: SourceRecord[];
  strata: PlacedStratum[];
  files: FileEntry[];
}

type Warn = (message: string) => void;

/** With fewer strata than this, threads share the tiles of each. */
const FEW_STRATA = 8;
/** A LOD that is wrong by a few would otherwise fill the disk before anyone noticed. */
const MAX_TILES_PER_SOURCE_TILE = 4096;

function checkSize({ name, lod, hulls, size }: RasterSource): void {
  const side = 2 ** Math.max(lod, 0);
  const tiles = sumOf(hulls, ([west, south, east, north]) => (east - west) * side * (north - south) * side);
  if (lod > 0 && tiles > MAX_TILES_PER_SOURCE_TILE * Math.ceil((size[0] * size[1]) / 1024 ** 2))
    throw new GeocellError(
      "refused",
      `${name}: at LOD ${lod} its ${size.join(" by ")} pixels would fill some ${Math.round(tiles)} tiles; give a coarser --lod`,
    );
}

/** The coarsest tile of each geocell that a source has values or a rim in. */
function rootsOf(source: RasterSource): Tile[] {
  const cells = [...source.hulls, ...(source.rims ?? [])].flatMap(geocellsMeeting).map(({ cell }) => rootTile(cell));
  const roots = new Map(cells.map((root) => [geocellName(root), root]));
  return [...roots.values()].filter((root) => touches(source, root) || grazes(source, root));
}

/** A job for each stratum. */
function plan(
  { transaction, stored }: Workspace,
  sources: readonly RasterSource[],
  names: readonly SourceName[],
  { geoid, quality }: RasterOptions,
): KeepJob[] {
  const keys = new Set(names.map(sourceKey));
  const staying = stored.filter((each) => each.isRaster && !keys.has(sourceKey(each)));
  const all = [...staying.map((each) => ({ bounds: each.bounds, component: componentOfRecord(each) })), ...sources];
  const byPlace = new Map<string, { owner: unknown; box: Box }[]>();
  for (const owner of all)
    for (const box of owner.bounds ? boxesOf(owner.bounds) : [])
      for (const { cell } of geocellsMeeting(box))
        addTo(byPlace, placeName({ cell, component: owner.component }), { owner, box });
  const base = new Overlay(transaction.baseChain);
  const common = { chain: transaction.ownChain, staging: transaction.draft() };
  return sources.flatMap((source, i) => {
    const { component, choice, security } = source;
    return rootsOf(source).map((tile): KeepJob => {
      const isRim = !touches(source, tile);
      if (!isRim) transaction.checkMayRebuild(tile);
      const generated = `${stratumPath({ cell: tile, component }, GENERATED_ID)}.json`;
      const near = withFallbacks(component).flatMap(
        (each) => byPlace.get(placeName({ cell: tile, component: each })) ?? [],
      );
      const isImage = !isPosts(component);
      return {
        ...common,
        tile,
        source,
        stratum: {
          id: stratumId(names[i]),
          isRim: isRim || undefined,
          isGrey: (isImage && choice.bands.length === 1) || undefined,
          quality: isImage ? quality : undefined,
          security: isImage ? security : undefined,
          compression: isImage ? undefined : transaction.compression,
          tiles: {},
        },
        geoid: component !== TERRAIN ? undefined : geoid === undefined || geoid === EGM96 ? geoid : resolve(geoid),
        rivals: near.filter(({ owner }) => owner !== source).map(({ box }) => box),
        hasBeneath: (base.resolveTile(tile, component) ?? transaction.view.resolve(generated)) !== undefined,
      };
    });
  });
}

/** The finest tiles, down to the source's LOD, that are still few enough to be a job each. */
function sharesOf(job: KeepJob, most: number): KeepJob[] {
  const source = job.source as RasterSource;
  if (source.isMonolithic || job.stratum.isRim) return [];
  let tiles = [job.tile];
  while (tiles.length < most && tiles[0].lod < source.lod)
    tiles = tiles.flatMap(childrenOf).filter((tile) => touches(source, tile));
  return tiles.length > 1 ? tiles.map((tile) => ({ ...job, tile })) : [];
}

/** For each job, its result and those of its shares. */
async function run({ pool }: Workspace, jobs: readonly KeepJob[]): Promise<KeepResult[][]> {
  const count = jobs.filter(({ stratum }) => !stratum.isRim).length;
  const most = pool.threads > 2 * count ? 5 : 3;
  const shares = jobs.map((job) => (count < FEW_STRATA ? sharesOf(job, most) : []));
  const done = shares.some((own) => own.length > 0) ? await pool.map("painting", KEEP, shares.flat()) : [];
  const parts = shares.map((own) => done.splice(0, own.length));
  const joins = jobs.map((job, i) => {
    const built = shares[i].map(({ tile }, n) => [tileKey(tile), parts[i][n].quarter] as const);
    return { ...job, built: Object.fromEntries(built) };
  });
  const weightOf = ({ stratum }: KeepJob): number => Number(!stratum.isRim);
  return (await pool.map("painting", KEEP, joins, weightOf)).map((result, i) => [...parts[i], result]);
}

/** Says what was filled, once for all files. */
function warnOfMending(results: ReadonlyMap<RasterSource, KeepResult[]>, warn: Warn): void {
  const say = (countOf: (own: KeepResult[]) => number, what: (count: number) => string): void => {
    const names = [...results].filter(([, own]) => countOf(own) > 0).map(([{ name }]) => name);
    if (names.length > 0) warn(`${someOf(names, 3)}: ${what(sumOf(results.values(), countOf))}`);
  };
  say(
    (own) => sumOf(new Map(own.flatMap(({ voids }) => Object.entries(voids))).values(), (size) => size),
    (count) => `voids of ${plural(count, "pixel")} were filled from the store, or else from their surroundings`,
  );
  say(
    (own) => sumOf(own, ({ borders }) => borders),
    (count) =>
      `a geocell's border was missing, so ${plural(count, "post")} came from the store, or else from the nearest row`,
  );
}

function warnOfEdition({ source, record, old }: RasterEdition, results: readonly KeepResult[], warn: Warn): void {
  const { name, lod, component, bounds } = source;
  if (!record) warn(`${name}: it gave no value, since it has no data, or lies between the values of LOD ${lod}`);
  else if (component === BATHYMETRY && !results.some(({ isPositive }) => isPositive))
    warn(
      `${name}: none of its values is above 0, so all of it is dry; bathymetry is the depth below the terrain, and positive under water`,
    );
  const own = boxesOf(bounds).map((box) => grown(box, 2 * stepOf(lod)));
  const isLess = (box: Box): boolean => !own.some((each) => covers(each, box));
  if (record && old.some((each) => each.bounds && boxesOf(each.bounds).some(isLess)))
    warn(
      `${sourceTitle(record)} covers less than the edition that it replaces, all of which is gone; give a patch a name of its own`,
    );
}

export async function readRasters(
  workspace: Workspace,
  sources: readonly RasterSource[],
  names: readonly SourceName[],
  options: RasterOptions,
  warn: Warn,
): Promise<RasterEdition[]> {
  sources.forEach(checkSize);
  const jobs = plan(workspace, sources, names, options);
  const outcomes = (await run(workspace, jobs)).map((results, i) => ({ job: jobs[i], results }));
  const bySource = groupBy(outcomes, ({ job }) => job.source);
  const stored = groupBy(workspace.stored, sourceKey);
  const results = new Map(
    sources.map((source) => [source, bySource.get(source)?.flatMap((each) => each.results) ?? []]),
  );
  warnOfMending(results, warn);
  return sources.map((source, i) => {
    const strata = (bySource.get(source) ?? []).flatMap(({ job, results: own }): PlacedStratum[] => {
      const tiles = Object.fromEntries(own.flatMap((result) => Object.entries(result.tiles)));
      const place = { cell: job.tile, component: source.component };
      return Object.keys(tiles).length > 0 ? [{ place, stratum: { ...job.stratum, tiles } }] : [];
    });
    const own = results.get(source) ?? [];
    const edition = {
      source,
      record: strata.some(({ stratum }) => !stratum.isRim) ? recordOf(names[i], source, strata) : undefined,
      old: stored.get(sourceKey(names[i])) ?? [],
      strata,
      files: own.flatMap(({ files }) => files),
    };
    warnOfEdition(edition, own, warn);
    return edition;
  });
}
