import { GeocellError } from "../../errors.js";
import { type Box, boxOf, covers as holds, grown, intersection, meets, union } from "../../geometry/box.js";
import { sha256 } from "../../hash.js";
import type { Task } from "../../jobs/task.js";
import { redraw } from "../../lod/raster/redraw.js";
import type { Layer } from "../../overlay/chain.js";
import { Overlay } from "../../overlay/overlay.js";
import { type Geocell, geocellBounds, geocellName, geocellsMeeting } from "../../store/names/geocell.js";
import { type Tile, rootTile } from "../../store/names/tile.js";
import { IMAGERY, gridOf } from "../../store/rasters/components.js";
import type { Compression } from "../../store/rasters/compression.js";
import { highestSecurity } from "../../store/rasters/jp2-metadata.js";
import type { Definition } from "../../store/vectors/catalog.js";
import { sourceKey } from "../../store/vectors/feature.js";
import { type GeneratedKind, RASTER_KINDS, type RasterKind, type Reading } from "../../synthesis/kinds.js";
import { digestOfRelief } from "../../synthesis/relief.js";
import { type Cover, type Field, type Item, type Scene, boxOfCovers } from "../../synthesis/scene.js";
import { groupBy } from "../../util.js";
import type { FileEntry } from "../../versions/records.js";
import { Stage } from "../../versions/stage.js";
import { GENERATED_ID, type Stratum, readStrata, readStratum } from "../../versions/strata.js";
import { DraftView } from "../rasters/draft.js";
import { Source } from "../rasters/source.js";
import type { Base } from "../strata/floor.js";
import { Keeper } from "../strata/keeper.js";
import { Stack } from "../strata/stack.js";
import type { Overlaps } from "../superseded.js";
import { FieldCanvas } from "./canvas.js";
import { readItems } from "./items.js";
import type { Sketches } from "./sketch.js";

export interface SourceCover extends Cover {
  /** Whether its source has features in the geocell. */
  isHere: boolean;
  /** The class of its source, as a letter. */
  classification?: string;
}

export interface RasterWork {
  kind: GeneratedKind;
  covers: SourceCover[];
  /** The ids of the measured sources of its component, from the lowest. */
  order: readonly string[];
  /** Whether what was kept may be taken over, which it may not from another revision. */
  reuses: boolean;
}

/** Generates the strata of some kinds that read the same features, in one geocell. */
export interface GenerateJob {
  cell: Geocell;
  work: RasterWork[];
  /** What the settings call the geoid, and where its grid is. */
  geoid?: { name: string; file: string };
  /** By the name of each geocell that is near. */
  overlaps: Partial<Record<string, Overlaps>>;
  sketches: Sketches;
  base: Base;
  compression?: Compression;
  /** The version in the making, whose features are read, and those beneath it. */
  draft: string;
  definitions: readonly Definition[];
  chain: readonly Layer[];
  staging: string;
}

export interface GenerateResult {
  files: FileEntry[];
  warnings: string[];
  /** For each piece of work; undefined where nothing is generated. */
  strata: (Stratum | undefined)[];
}

interface SourceScene extends Scene {
  covers: SourceCover[];
}

function reachOf(cell: Geocell, cover: Cover, reading: Reading): Box {
  const reach = reading.reach(cover.lod);
  return intersection(grown(geocellBounds(cell), reach), grown(boxOfCovers([cover]), reach));
}

/** A source without features that matter counts for nothing, so that it costs nothing when it comes or goes. */
async function sceneOf(
  cell: Geocell,
  all: readonly Item[],
  given: readonly SourceCover[],
  reading: Reading,
  warn: Scene["warn"],
): Promise<SourceScene | undefined> {
  const bySource = groupBy(all, ({ source }) => sourceKey(source));
  const covers = given.filter((cover) => {
    const box = reachOf(cell, cover, reading);
    return bySource.get(cover.key)?.some((item) => meets(item.box, box));
  });
  const bounds = geocellBounds(cell);
  if (!covers.some(({ isHere, polygons }) => isHere && polygons.some((rings) => meets(boxOf(rings), bounds))))
    return undefined;
  const box = covers.map((cover) => reachOf(cell, cover, reading)).reduce(union);
  const cells = [...geocellsMeeting(box)].map(({ cell: each, shift }): Box => {
    const [west, south, east, north] = geocellBounds(each);
    return [west + shift, south, east + shift, north];
  });
  const isRead = (item: Item): boolean => cells.some((each) => holds(each, item.box));
  const far = (await reading.load()).far?.(all.filter(isRead), cell) ?? [];
  return { cell, covers, items: all.filter((item) => meets(item.box, box)), far, warn };
}

/** CDB's heights are above the ellipsoid. */
async function aboveEllipsoid(field: Field, file: string): Promise<Field> {
  const geoid = await Source.open(file);
  const draw: Field["draw"] = async (tile, window) => {
    const planes = await field.draw(tile, window);
    const [undulation] = planes ? await geoid.heightsOn(gridOf(tile, true)) : [];
    if (planes?.[0].some((height, i) => !Number.isNaN(height) && Number.isNaN(undulation[i])))
      throw new GeocellError("input", `${file}: the geoid grid does not cover all of ${geocellName(tile)}`);
    return planes?.map((plane) => plane.map((height, i) => height + undulation[i]));
  };
  return { ...field, draw, isZeroRound: undefined };
}

async function generateStratum(
  job: GenerateJob,
  { covers, order, reuses }: RasterWork,
  making: RasterKind,
  items: readonly Item[],
  stage: Stage,
  warn: Scene["warn"],
): Promise<Stratum | undefined> {
  const { cell, chain, compression } = job;
  const scene = await sceneOf(cell, items, covers, making.reads, warn);
  if (!scene) return undefined;
  const place = { cell, component: making.component };
  const draft = new DraftView(job.draft, chain);
  const beneath = new Overlay(chain);
  const old = reuses ? readStratum(beneath, place, GENERATED_ID) : undefined;
  const strata = readStrata(draft, place, order).filter(({ id }) => id !== GENERATED_ID);
  const measured = new Stack(draft, place, order, job.base, strata);

  const classes = scene.covers.map(({ classification = "U" }) => ({ classificationlevel: classification }));
  const security = making.component === IMAGERY ? highestSecurity(classes) : undefined;
  const geoid = making.isAboveSea ? job.geoid : undefined;
  const common = JSON.stringify([security, geoid?.name]);
  const outlines = scene.covers.map(({ key, lod, polygons }) => `${key} ${lod} ${polygons.join(";")}`);
  const whole = making.reads.isWhole
    ? sha256([common, digestOfRelief([...scene.items, ...scene.far]), ...outlines].join())
    : undefined;
  const rivals = strata.map(({ tiles }) =>
    Object.values(tiles)
      .map((kept) => kept?.digest)
      .sort(),
  );
  const input = whole && sha256(JSON.stringify([whole, rivals]), 32);
  if (input !== undefined && old?.input === input) return old;

  const plain = (await making.load()).fieldOf(scene);
  if (!plain) return undefined;
  const field = geoid ? await aboveEllipsoid(plain, geoid.file) : plain;
  const isInBlocks = field.digestIn ? true : undefined;
  const stratum: Stratum = {
    id: GENERATED_ID,
    isInBlocks,
    compression,
    security,
    input,
    hasHills: field.hasHills,
    tiles: {},
  };
  const isAlone = (tile: Tile): boolean => !measured.hasFloor && measured.visibleIn(tile).length === 0;
  const keeper = new Keeper(place, stratum, measured.medium, stage, isAlone, old);
  const canvas = new FieldCanvas(field, measured, keeper, old && { view: beneath, stratum: old }, whole ?? common);
  return (await redraw(canvas, rootTile(cell))).exists ? stratum : undefined;
}

async function generateRasters(job: GenerateJob): Promise<GenerateResult> {
  const { cell, work, chain } = job;
  const warnings = new Set<string>();
  const makings = work.flatMap((each) => RASTER_KINDS.filter(({ kind }) => kind === each.kind));
  const [{ reads }] = makings;
  const box = work.flatMap(({ covers }) => covers.map((cover) => reachOf(cell, cover, reads))).reduce(union);
  const view = new DraftView(job.draft, chain, job.definitions);
  const warn = (message: string): void => void warnings.add(message);
  const items = await readItems({ view, overlaps: job.overlaps, sketches: job.sketches, warn }, box, reads);
  const beneath = new Overlay(chain);
  const stage = new Stage(job.staging, (path) => beneath.resolve(path));
  const strata: GenerateResult["strata"] = [];
  for (const [i, each] of work.entries()) strata.push(await generateStratum(job, each, makings[i], items, stage, warn));
  return { files: stage.files, warnings: [...warnings], strata };
}

export const GENERATE_RASTERS: Task<GenerateJob, GenerateResult> = {
  module: import.meta.url,
  run: generateRasters,
  resumption: { staged: ({ files }) => files },
  remote: { redirect: (job, moved) => ({ ...job, staging: moved(job.staging) }) },
};
