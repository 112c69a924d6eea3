import { readFileSync } from "node:fs";
import { GeocellError } from "../../errors.js";
import { type Archive, openArchive } from "../../formats/zip/reader.js";
import { type Member, memberBytes } from "../../formats/zip/stored.js";
import { writeZip } from "../../formats/zip/writer.js";
import type { Overlay } from "../../overlay/overlay.js";
import { ARCHIVE_BYTES, BUILT_DATASETS, T2D_MATERIALS, T2D_MODELS, first } from "../../store/models/names.js";
import { type Geocell, geocellFolder } from "../../store/names/geocell.js";
import { datasetIn, splitTileName, tileFileAt, tilePath } from "../../store/names/tile-file.js";
import type { Tile } from "../../store/names/tile.js";
import { once, sumOf } from "../../util.js";
import type { Stage } from "../../versions/stage.js";
import { type Built, nothingBuilt } from "./built.js";

/** Among what is owned, it says that the geocell's T2DModel tiles are. No model or texture can have this name. */
const OWN_T2D = "/t2d";

const UNZIPPED: Partial<Record<number, string>> = { [T2D_MODELS]: "flt", [T2D_MATERIALS]: "xml" };

interface Found {
  tile: Tile;
  file: string;
  /** Only where it has members to carry over. */
  archive?: Archive;
  /** The members that another producer made. */
  foreign: string[];
  hasOwn: boolean;
}

/** The model tiles of one geocell. A version replaces an archive whole, so other producers' members are carried over. */
export class ModelTiles {
  /** The ends of other producers' member names, in lower case. */
  readonly taken = new Set<string>();
  /** The same for what has been written, which the next build may replace. */
  readonly owned = new Set<string>();
  private readonly found = new Map<string, Found>();
  private readonly written = new Set<string>();

  /** What this build notes for the next. */
  readonly built = nothingBuilt();

  private constructor(
    private readonly stage: Stage,
    readonly before: Built,
  ) {}

  static async open(
    view: Overlay,
    cell: Geocell,
    owned: readonly string[],
    before: Built,
    stage: Stage,
  ): Promise<ModelTiles> {
    const tiles = new ModelTiles(stage, before);
    const own = once(() => new Set(owned));
    const isBuilt = (path: string): boolean => BUILT_DATASETS.includes(datasetIn(path));
    for (const [path, { file, size }] of view.files(geocellFolder(cell), isBuilt)) {
      const { tile, component, suffix, extension } = tileFileAt(path) ?? {};
      if (!tile || suffix !== undefined || extension !== (UNZIPPED[component?.dataset ?? 0] ?? "zip")) continue;
      if (before.archives.get(path)?.[1] !== size) before.archives.delete(path);
      if (before.archives.has(path)) {
        tiles.found.set(path, { tile, file, foreign: [], hasOwn: true });
        continue;
      }
      const archive = extension === "zip" ? await openArchive(file) : undefined;
      const foreign = [...(archive?.sizes.keys() ?? [])].filter((name) => !own().has(endOf(name)));
      for (const name of foreign) tiles.taken.add(endOf(name));
      tiles.found.set(path, {
        tile,
        file,
        archive: foreign.length > 0 ? archive : undefined,
        foreign,
        hasOwn: archive ? foreign.length < archive.sizes.size : own().has(OWN_T2D),
      });
    }
    return tiles;
  }

  /** A T2DModel tile that another producer made, if there is one. */
  foreignT2d(): string | undefined {
    return [...this.found.values()].find(({ file, hasOwn }) => file.endsWith(".flt") && !hasOwn)?.file;
  }

  foreignBytes(tile: Tile, dataset: number): number {
    const found = this.taken.size > 0 ? this.found.get(tilePath(tile, first(dataset))) : undefined;
    return sumOf(found?.foreign ?? [], (name) => memberBytes(name, found?.archive?.sizes.get(name) ?? 0));
  }

  /** Notes the end of the names of some members. */
  own(end: string): void {
    this.owned.add(end.toLowerCase());
  }

  /** Returns the archive's bytes. `digest` is a hash of what its members follow from; while that stays, they are not made again. */
  putArchive(tile: Tile, dataset: number, digest: string, members: () => Member[]): number {
    const path = tilePath(tile, first(dataset));
    const found = this.found.get(path);
    const old = found && this.before.archives.get(path);
    const bytes = old?.[0] === digest ? old[1] : this.pack(path, members());
    this.written.add(path);
    if (!found?.foreign.length) this.built.archives.set(path, [digest, bytes]);
    return bytes;
  }

  /** A tile of T2DModels, or its table of materials. */
  putT2d(tile: Tile, dataset: number, bytes: Buffer): void {
    const path = tilePath(tile, first(dataset));
    this.keepT2d(path, bytes.length);
    this.stage.put([[path, bytes]]);
  }

  /** By default it is as it was built before. */
  keepT2d(path: string, bytes = this.before.archives.get(path)?.[1] ?? 0): void {
    this.owned.add(OWN_T2D);
    this.written.add(path);
    this.built.archives.set(path, ["", bytes]);
  }

  /** The T2DModel tiles that have been written or kept, with their tables of materials. */
  t2dPaths(): string[] {
    return [...this.built.archives.keys()].filter((path) => datasetIn(path) in UNZIPPED);
  }

  /** Clears away what was built before and not again. `isCopied` says which tiles of others must be written too. */
  finish(isCopied?: (tile: Tile) => boolean): void {
    for (const [path, { tile, file, foreign, hasOwn }] of this.found) {
      if (this.written.has(path) || isCopied?.(tile) === false) continue;
      if (hasOwn && foreign.length > 0) this.pack(path, []);
      else if (hasOwn) this.stage.delete(path);
      else if (isCopied) this.stage.put([[path, readFileSync(file)]]);
    }
  }

  private pack(path: string, members: readonly Member[]): number {
    const { archive, foreign = [] } = this.found.get(path) ?? {};
    const bytes = writeZip([
      ...members,
      ...foreign.flatMap((name): Member[] => (archive ? [[name, archive.read(name)]] : [])),
    ]);
    if (bytes.length > ARCHIVE_BYTES) {
      const largest = members.reduce((a, b) => (b[1].length > a[1].length ? b : a), ["", Buffer.alloc(0)])[0];
      throw new GeocellError(
        "refused",
        `${path} would have ${bytes.length} bytes, and CDB allows ${ARCHIVE_BYTES}; make its models smaller, such as ${largest}`,
      );
    }
    this.written.add(path);
    this.stage.put([[path, bytes]]);
    return bytes.length;
  }
}

function endOf(member: string): string {
  const parsed = splitTileName(member);
  return (typeof parsed === "string" ? member : (parsed.suffix ?? member)).toLowerCase();
}
