import { createHash } from "node:crypto";
import { appendFileSync, readFileSync } from "node:fs";
import { gunzipSync, gzipSync } from "node:zlib";
import { GeocellError, damaged, messageOf } from "../../errors.js";
import type { Bounds, Vector } from "../../geometry/solid/matrix.js";
import { sha256 } from "../../hash.js";
import type { Overlay } from "../../overlay/overlay.js";
import { MODEL_TILE_BYTES, type TextureKind, keptFolder, keptPath, kindToken } from "../../store/models/names.js";
import { MAX_LOD } from "../../store/names/tile.js";
import { type SourceName, sourceKey } from "../../store/vectors/feature.js";
import { sourceTitle } from "../../versions/sources.js";
import type { Stage } from "../../versions/stage.js";
import type { Chunk } from "../../spill.js";
import { Blobs, type Spilled } from "./blobs.js";

export type ModelKind = "gs" | "gt" | "t2d" | "moving";

export interface Texture {
  name: string;
  width: number;
  height: number;
  channels: number;
  /** Absent for a plain texture. */
  kind?: TextureKind;
  /** The hashes of its SGI files, from the largest. The first, with its kind, is its id. */
  mipmaps: string[];
}

/** An OpenFlight file without LOD nodes, whose texture palette has ids for paths. */
export interface Body {
  blob: string;
  faces: number;
  vertices: number;
  bounds: Bounds;
  /** By id, the metres of one texel. */
  textures: Record<string, number>;
  /** The hash of what the modeler's descriptor adds. */
  descriptor?: string;
  /** The base material of the whole, where a list gives one to a model without composite materials. */
  material?: string;
}

export interface Representation {
  /** The name of the file that it came from. */
  file: string;
  /** In metres on the ground. */
  size: number;
  sizeFrom: "given" | "LOD node" | "formula" | "width" | "area";
  isGenerated?: boolean;
  shell: Body;
  interior?: Body;
}

/** What a feature says of its model's size, before scaling. */
export interface Dimensions {
  /** Half the width and length, and the height. */
  reach: Vector;
  radius: number;
}

export interface Placement extends Dimensions {
  lon: number;
  lat: number;
  z: number;
  /** Whether Z is above the ellipsoid, and not above the ground. */
  isAbsolute?: boolean;
  heading: number;
  scale: number;
  cs1: number;
  material: string;
  /** For a model of the library: the coarsest LOD that it has, all that it has, and the vertices of its finest. */
  library?: { lod: number; lods?: number[]; vertices: number };
  /** The list's other columns. */
  attributes?: Record<string, string>;
}

/** A model that stands somewhere, or an entry of the library. */
export interface KeptModel {
  /** From its name and position, so that it is the same in every edition of a list. */
  id: number;
  kind: ModelKind;
  name: string;
  /** Its name in files, unless another model has the same. For a moving model, its DIS code. */
  model: string;
  facc: string;
  fsc: number;
  rtai: number;
  /** From the coarsest. None where it only places a model of the library. */
  representations: Representation[];
  placement?: Placement;
}

/** What one list has in one geocell, or in the library. */
export interface Share {
  source: SourceName;
  models: KeptModel[];
  textures: Record<string, Texture>;
  /** The file of its own that it was read from, for as long as its models are those of that file. */
  origin?: { name: string; models: KeptModel[] };
}

/** How a geocell's hierarchies are built. They stay as they are until a command gives others. */
export interface Settings {
  maxTileBytes: number;
  maxLod: number;
  /** Absent until a command says. Then only a geocell whose tiles hold nothing but generated buildings is compacted. */
  compact?: boolean;
}

export function firstSettings(): Settings {
  return { maxTileBytes: MODEL_TILE_BYTES, maxLod: MAX_LOD };
}

/** What corrections change in one list's share: the ids of the models that go, and a file of those that come. */
export interface ShareCorrection {
  withdrawn: readonly number[];
  file: string;
}

interface Contents {
  settings: Settings;
  /** Of two models with one id, that of the later share is built. */
  shares: Share[];
  /** What was built, which tells it from another producer's models. */
  owned: string[];
}

/** A model that is to be built, with the list that it is from. */
export interface ListedModel extends KeptModel {
  source: SourceName;
}

/** A line of a file of models. A share's models and textures follow it, unless it names a file that has them. */
type Line = Partial<Pick<Contents, "settings" | "owned"> & Share & { chunks: Spilled; file: string }>;

/** Items in one line. A city's models as one JSON text would take several times their own memory. */
const LINE_ITEMS = 1000;
/** A share of more models than one line holds has a file of its own, which stays when another share changes. */
const SHARE_FILE = /^share-[0-9a-f]+\.jsonl\.gz$/;

function* inLines<T>(items: readonly T[], line: (some: T[]) => Line): Generator<string> {
  for (let at = 0; at < items.length; at += LINE_ITEMS)
    yield `${JSON.stringify(line(items.slice(at, at + LINE_ITEMS)))}\n`;
}

function* linesOf({ source, textures, models }: Share): Generator<string> {
  yield `${JSON.stringify({ source, textures } satisfies Line)}\n`;
  yield* inLines(models, (some) => ({ models: some }));
}

interface Followers {
  onChunks?: (chunks: Spilled) => void;
  readShare?: (name: string) => Share;
}

function parseLines(bytes: Buffer, { onChunks, readShare }: Followers = {}): Contents {
  const contents: Contents = { settings: firstSettings(), shares: [], owned: [] };
  for (let at = 0, end; (end = bytes.indexOf("\n", at)) >= 0; at = end + 1) {
    const {
      settings,
      owned = [],
      source,
      textures = {},
      models = [],
      chunks,
      file,
    } = JSON.parse(bytes.toString("utf8", at, end)) as Line;
    contents.settings = settings ?? contents.settings;
    contents.owned.push(...owned);
    if (file !== undefined && readShare) contents.shares.push(readShare(file));
    if (source) contents.shares.push({ source, textures, models: [] });
    contents.shares.at(-1)?.models.push(...models);
    if (chunks) onChunks?.(chunks);
  }
  return contents;
}

/** Writes what a job needs of a list: its share, and where the files are. Returns a hash of the share. */
export function writeShare(file: string, share: Share, chunks: readonly [hash: string, Chunk][]): string {
  const hash = createHash("sha256");
  for (const line of linesOf(share)) {
    hash.update(line);
    appendFileSync(file, line);
  }
  for (const line of inLines(chunks, (some) => ({ chunks: Object.fromEntries(some) }))) appendFileSync(file, line);
  return hash.digest("hex").slice(0, 32);
}

function readLines(file: string, followers?: Followers): Contents {
  const bytes = readFileSync(file);
  try {
    return parseLines(gunzipSync(bytes, { chunkSize: Math.max(bytes.length, 1024) }), followers);
  } catch (error) {
    if (error instanceof GeocellError) throw error;
    throw damaged(file, `it cannot be read (${messageOf(error)}); restore the version`);
  }
}

/** Undefined for a place without models. */
export function readSettings(view: Overlay, place: string): Settings | undefined {
  const file = view.resolve(keptPath(place))?.file;
  return file === undefined ? undefined : readLines(file).settings;
}

export function readKept(view: Overlay, place: string): Contents {
  const readShare = (name: string): Share => {
    const own = SHARE_FILE.test(name) ? view.resolve(`${keptFolder(place)}/${name}`)?.file : undefined;
    const share = own === undefined ? undefined : readLines(own).shares.at(0);
    if (!share) throw damaged(keptFolder(place), `it lacks the file ${name}; restore the version`);
    return { ...share, origin: { name, models: share.models } };
  };
  const file = view.resolve(keptPath(place))?.file;
  return file === undefined ? parseLines(Buffer.alloc(0)) : readLines(file, { readShare });
}

function packedLines(lines: Iterable<string>): Buffer {
  return Buffer.concat(Array.from(lines, (line) => gzipSync(line)));
}

/** Returns its id. Of several names for one image, the first in order counts. */
export function addTexture(textures: Record<string, Texture>, texture: Texture): string {
  const id = texture.mipmaps[0] + kindToken(texture.kind);
  if (!(id in textures) || texture.name < textures[id].name) textures[id] = texture;
  return id;
}

function bodiesOf(models: readonly KeptModel[]): Body[] {
  return models.flatMap(({ representations }) =>
    representations.flatMap(({ shell, interior }) => (interior ? [shell, interior] : [shell])),
  );
}

/** The textures that some models use, and the hashes of all their files. */
export function needsOf(
  models: readonly KeptModel[],
  known: Readonly<Record<string, Texture>>,
): { textures: Record<string, Texture>; hashes: Set<string> } {
  const [ids, hashes] = [new Set<string>(), new Set<string>()];
  for (const { blob, descriptor, textures } of bodiesOf(models)) {
    hashes.add(blob).add(descriptor ?? blob);
    for (const id in textures) ids.add(id);
  }
  for (const id of ids) for (const hash of known[id].mipmaps) hashes.add(hash);
  return { textures: Object.fromEntries([...ids].sort().map((id) => [id, known[id]])), hashes };
}

/**
 * The models of one geocell, or of the library, as they were handed over. Tiles hold them simplified, cut, folded and
 * divided, so a hierarchy is always built from these, and does not depend on the order in which lists came.
 */
export class Kept {
  private constructor(
    private readonly place: string,
    readonly contents: Contents,
    readonly blobs: Blobs,
    private readonly files: readonly string[],
  ) {}

  static async open(view: Overlay, place: string): Promise<Kept> {
    const folder = keptFolder(place);
    const files = view.files(folder);
    return new Kept(place, readKept(view, place), await Blobs.open(folder, files), [...files.keys()]);
  }

  /** Takes the added shares, and lets those of the dropped sources go. */
  update(files: readonly string[], drop: readonly string[], warn: (message: string) => void): void {
    const { shares } = this.contents;
    const added = new Set<Share>();
    for (const file of files) {
      const share = this.readShare(file);
      added.add(share);
      const ids = new Map(share.models.map((model) => [model.id, model]));
      const at = shares.findIndex(({ source }) => sourceKey(source) === sourceKey(share.source));
      const rivals = shares.filter((other, i) => i !== at && other.models.some(({ id }) => ids.has(id)));
      for (const other of rivals) {
        const changed = other.models.filter(
          (model) =>
            ids.has(model.id) && (model.placement ?? JSON.stringify(model) !== JSON.stringify(ids.get(model.id))),
        );
        const more = changed.length > 1 ? ` and ${changed.length - 1} more` : "";
        if (changed.length > 0)
          warn(
            `${sourceTitle(share.source)} takes the place of ${sourceTitle(other.source)} for the model ${changed[0].name}${more}`,
          );
      }
      // It keeps its place if it may, so that a list that has not changed changes nothing.
      const stays = at >= 0 && rivals.every((other) => shares.indexOf(other) < at);
      if (at >= 0) shares.splice(at, 1, ...(stays ? [share] : []));
      if (!stays) shares.push(share);
    }
    this.contents.shares = shares.filter((share) => added.has(share) || !drop.includes(sourceKey(share.source)));
  }

  correct({ withdrawn, file }: ShareCorrection): void {
    const { shares } = this.contents;
    const coming = this.readShare(file);
    const share = shares.find(({ source }) => sourceKey(source) === sourceKey(coming.source));
    if (!share) return void shares.push(coming);
    const gone = new Set(withdrawn);
    const models = share.models.filter(({ id }) => !gone.has(id)).concat(coming.models);
    share.models = models.sort((a, b) => a.id - b.id);
    for (const texture of Object.values(coming.textures)) addTexture(share.textures, texture);
  }

  /** The models to build, in an order that does not depend on how they came. */
  active(): ListedModel[] {
    const byId = new Map<number, ListedModel>();
    for (const { source, models } of this.contents.shares)
      for (const model of models) byId.set(model.id, { source, ...model });
    return [...byId.values()].sort((a, b) => a.id - b.id);
  }

  /** By id. */
  textures(): Record<string, Texture> {
    const all: Record<string, Texture> = {};
    for (const { textures } of this.contents.shares)
      for (const texture of Object.values(textures)) addTexture(all, texture);
    return all;
  }

  stage(owned: Iterable<string>, stage: Stage, isWhole = false): void {
    const used = new Set<string>();
    const shares = this.contents.shares
      .filter(({ models }) => models.length > 0)
      .map((share) => {
        const { textures, hashes } = needsOf(share.models, share.textures);
        for (const hash of hashes) used.add(hash);
        return { ...share, textures };
      });
    this.blobs.stage(used, stage, isWhole);
    const folder = keptFolder(this.place);
    const stale = new Set(this.files.filter((path) => SHARE_FILE.test(path.slice(folder.length + 1))));
    const parts = shares.map((share) => {
      if (share.models.length <= LINE_ITEMS) return packedLines(linesOf(share));
      const name = share.origin?.models === share.models && !isWhole ? share.origin.name : this.putShare(share, stage);
      stale.delete(`${folder}/${name}`);
      return packedLines([`${JSON.stringify({ file: name } satisfies Line)}\n`]);
    });
    for (const path of stale) stage.delete(path);
    const settings = `${JSON.stringify({ settings: this.contents.settings } satisfies Line)}\n`;
    const head = packedLines([settings, ...inLines([...owned].sort(), (some) => ({ owned: some }))]);
    stage.putOrDelete(keptPath(this.place), shares.length > 0 ? Buffer.concat([head, ...parts]) : undefined);
  }

  private readShare(file: string): Share {
    const onChunks = (chunks: Spilled): void => {
      this.blobs.addSpilled(chunks);
    };
    return parseLines(readFileSync(file), { onChunks }).shares[0];
  }

  /** Returns the name of its file. */
  private putShare(share: Share, stage: Stage): string {
    const bytes = packedLines(linesOf(share));
    const name = `share-${sha256(bytes, 24)}.jsonl.gz`;
    stage.put([[`${keptFolder(this.place)}/${name}`, bytes]]);
    return name;
  }
}
