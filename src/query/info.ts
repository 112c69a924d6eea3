import { readHead } from "../files.js";
import { HEADER_SIZE, readShpHeader } from "../formats/shapefile/shp.js";
import { type Box, boxOf, outline, union } from "../geometry/box.js";
import { RADIANS } from "../geometry/geodesy.js";
import { scan } from "../geometry/scan.js";
import type { Overlay, Resolved } from "../overlay/overlay.js";
import {
  type Pyramid,
  type PyramidTile,
  assemblePyramids,
  pyramidsOf,
  readSelection,
  selectTiles,
} from "../overlay/pyramid.js";
import type { KindSettings } from "../store/generation.js";
import { GENERATED_KINDS, type GeneratedKind } from "../synthesis/kinds.js";
import { datasetOf } from "../store/names/datasets.js";
import { type Geocell, geocellFolder } from "../store/names/geocell.js";
import { tileFileAt, tilePath } from "../store/names/tile-file.js";
import { tileBounds } from "../store/names/tile.js";
import { isVectorDataset } from "../store/vectors/components.js";
import { MATERIAL_TABLE } from "../store/vectors/materials.js";
import { getOrAdd, sumOf } from "../util.js";
import { readAllCorrections } from "../versions/corrections.js";
import { readGeneration } from "../versions/generation.js";
import type { Marking } from "../versions/marking.js";
import { type Provenance, readProvenance } from "../versions/provenance.js";
import { chainMarking } from "../versions/records.js";
import { type SourceRecord, readSources } from "../versions/sources.js";
import type { Opened } from "../versions/view.js";
import type { Sizes } from "./sizes.js";

export interface DatasetInfo {
  code: number;
  name: string;
  geocells: number;
  minLod: number;
  maxLod: number;
  files: number;
  bytes: number;
  /** For a vector dataset: the shapes in its finest tiles. A feature that tiles have cut has several. */
  shapes?: number;
}

export interface SourceInfo
  extends Omit<SourceRecord, "geocells" | "cover">, Partial<Pick<Provenance, "path" | "sha256" | "date" | "ingested">> {
  geocells: number;
}

export interface Info extends Sizes {
  /** Null for a plain CDB and for an empty store. */
  version: string | null;
  edition: string;
  /** Newest first. */
  chain: { version: string | null; path: string; edition: string; extension?: string }[];
  extent: Box | null;
  /** A picture of whole degrees round the extent, in rows from the north, with `#` where there is content and `.` elsewhere. */
  coverage: { bounds: Box; rows: string[] } | null;
  geocells: number;
  datasets: DatasetInfo[];
  libraries: { name: string; files: number; bytes: number }[];
  sources: SourceInfo[];
  /** How many there are, applied or not. */
  corrections: number;
  /** The kinds that are generated, each with its settings. No source counts them. */
  generated: ({ kind: GeneratedKind } & KindSettings)[];
  marking: Marking | null;
  /** The store's flat channels whose switch was cut short, each with the version that it is on its way to. */
  unfinished: { channel: string; version: string }[];
}

class Inventory {
  readonly datasets = new Map<number, DatasetInfo>();
  /** Round the content of each finest tile. */
  readonly boxes: Box[] = [];
  geocells = 0;

  constructor(private readonly view: Overlay) {}

  add(cell: Geocell): void {
    const files = this.view.files(geocellFolder(cell));
    const others: PyramidTile[] = [];
    const present = new Set<DatasetInfo>();
    for (const [path, { size }] of files) {
      const parsed = tileFileAt(path);
      if (!parsed) continue;
      const { tile, component } = parsed;
      const { code, name } = datasetOf(component.dataset);
      const dataset = getOrAdd(this.datasets, code, () => ({
        code,
        name,
        geocells: 0,
        minLod: tile.lod,
        maxLod: tile.lod,
        files: 0,
        bytes: 0,
      }));
      dataset.minLod = Math.min(dataset.minLod, tile.lod);
      dataset.maxLod = Math.max(dataset.maxLod, tile.lod);
      dataset.files++;
      dataset.bytes += size;
      present.add(dataset);
      if (!isVectorDataset(code) && code !== MATERIAL_TABLE.dataset) others.push({ tile, component, isEmpty: false });
    }
    for (const dataset of present) dataset.geocells++;
    if (present.size > 0) this.geocells++;
    for (const { tile } of assemblePyramids(cell, others).flatMap((pyramid) => selectTiles(pyramid)))
      this.boxes.push(tileBounds(tile));
    for (const pyramid of pyramidsOf(cell, files)) this.measure(pyramid, files);
  }

  /** A whole tile is measured by its headers alone. */
  private measure(pyramid: Pyramid, files: ReadonlyMap<string, Resolved>): void {
    const { component } = pyramid;
    let shapes = 0;
    for (const selection of selectTiles(pyramid)) {
      const [shp, shx] = ["shp", "shx"].map((extension) => files.get(tilePath(selection.tile, component, extension)));
      if (shp && shx && !selection.quadrants) {
        if (shp.size > HEADER_SIZE) this.boxes.push(readShpHeader(readHead(shp.file, HEADER_SIZE), shp.file).bounds);
        shapes += Math.max(shx.size - HEADER_SIZE, 0) >> 3;
        continue;
      }
      for (const { shape } of readSelection(this.view, pyramid, selection, () => undefined)) {
        this.boxes.push(boxOf(shape));
        shapes++;
      }
    }
    const dataset = this.datasets.get(component.dataset);
    if (dataset) dataset.shapes = (dataset.shapes ?? 0) + shapes;
  }
}

/** The most columns and rows of the picture. */
const PICTURE = [64, 32];

function drawCoverage(extent: Box, boxes: readonly Box[]): Info["coverage"] {
  const [west, south] = [Math.min(Math.floor(extent[0]), 179), Math.min(Math.floor(extent[1]), 89)];
  const bounds: Box = [
    west,
    south,
    Math.max(Math.ceil(extent[2]), west + 1),
    Math.max(Math.ceil(extent[3]), south + 1),
  ];
  const across = (bounds[2] - bounds[0]) * Math.cos(((bounds[1] + bounds[3]) / 2) * RADIANS);
  const step = Math.max(across / PICTURE[0], (bounds[3] - bounds[1]) / PICTURE[1]);
  const [width, height] = [across, bounds[3] - bounds[1]].map((side) => Math.round(side / step) || 1);
  const rows = Array.from({ length: height }, () => Array<string>(width).fill("."));
  const cells = { bounds, width, height };
  for (const box of boxes)
    scan("area", [outline(box)], cells, (row, first, last) => rows[row].fill("#", first, last + 1));
  return { bounds, rows: rows.reverse().map((row) => row.join("")) };
}

export function describeView({ view, store, version }: Opened): Info {
  const [survey, { kinds }] = [new Inventory(view), readGeneration(view)];
  for (const cell of view.geocells()) survey.add(cell);
  const extent = survey.boxes.reduce<Box | undefined>(union, undefined);
  const libraries = ["GTModel", "MModel", "Navigation"].map((name) => {
    const files = view.files(name);
    return { name, files: files.size, bytes: sumOf(files.values(), ({ size }) => size) };
  });
  return {
    version: version ?? null,
    edition: store?.settings.edition ?? view.chain[0].edition,
    chain: view.chain.map(({ root, edition, extension }) => ({
      version: store?.nameOf(root) ?? null,
      path: root,
      edition,
      ...(extension === undefined ? {} : { extension }),
    })),
    extent: extent ?? null,
    coverage: extent ? drawCoverage(extent, survey.boxes) : null,
    geocells: survey.geocells,
    datasets: [...survey.datasets.values()].sort((a, b) => a.code - b.code),
    libraries: libraries.filter(({ files }) => files > 0),
    sources: readSources(view).map((source) => {
      const { path, sha256, date, ingested } = readProvenance(view, source) ?? {};
      return {
        ...source,
        cover: undefined,
        geocells: Object.keys(source.geocells).length,
        path,
        sha256,
        date,
        ingested,
      };
    }),
    corrections: sumOf(readAllCorrections(view), ({ corrections }) => corrections.length),
    generated: GENERATED_KINDS.flatMap((kind) => (kinds[kind] ? { kind, ...kinds[kind] } : [])),
    marking: chainMarking(view.chain),
    unfinished: (store?.channelNames() ?? []).flatMap((channel) => {
      const state = store?.flatState(channel);
      return state?.isUnfinished ? { channel, version: state.version } : [];
    }),
  };
}
