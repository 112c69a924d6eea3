import { createHash } from "node:crypto";
import { appendFileSync, readFileSync } from "node:fs";
import { gunzipSync, gzipSync } from "node:zlib";
import { damaged, messageOf } from "../../errors.js";
import type { Bounds, Vector } from "../../geometry/solid/matrix.js";
import type { Overlay } from "../../overlay/overlay.js";
import { MODEL_TILE_BYTES, type TextureKind, keptFolder, keptPath, kindToken } from "../../store/models/names.js";
import { MAX_LOD } from "../../store/names/tile.js";
import { type SourceName, sourceKey } from "../../store/vectors/feature.js";
import { sourceTitle } from "../../versions/sources.js";
import type { Stage } from "../../versions/stage.js";
import type { Chunk } from "../spill.js";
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
}

/** How a geocell's hierarchies are built. They stay as they are until a command gives others. */
export interface Settings {
  maxTileBytes: number;
  maxLod: number;
  /** Absent until a command says. Then only a geocell whose tiles hold nothing but generated buildings is compacted. */
  compact?: boolean;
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

/** A line of a file of models. A share's models and textures follow it. */
type Line = Partial<Pick<Contents, "settings" | "owned"> & Share & { chunks: Spilled }>;

/** Items in one line. A city's models as one JSON text would take several times their own memory. */
const LINE_ITEMS = 1000;

function* inLines<T>(items: readonly T[], line: (some: T[]) => Line): Generator<string> {
  for (let at = 0; at < items.length; at += LINE_ITEMS)
    yield `${JSON.stringify(line(items.slice(at, at + LINE_ITEMS)))}\n`;
}

function* linesOf({ source, textures, models }: Share): Generator<string> {
  yield `${JSON.stringify({ source, textures } satisfies Line)}\n`;
  yield* inLines(models, (some) => ({ models: some }));
}

function parseLines(bytes: Buffer, onChunks?: (chunks: Spilled) => void): Contents {
  const contents: Contents = {
    settings: { maxTileBytes: MODEL_TILE_BYTES, maxLod: MAX_LOD },
    shares: [],
    owned: [],
  };
  for (let at = 0, end; (end = bytes.indexOf("\n", at)) >= 0; at = end + 1) {
    const {
      settings,
      owned = [],
      source,
      textures = {},
      models = [],
      chunks,
    } = JSON.parse(bytes.toString("utf8", at, end)) as Line;
    contents.settings = settings ?? contents.settings;
    contents.owned.push(...owned);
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

export function readKept(view: Overlay, place: string): Contents {
  const file = view.resolve(keptPath(place))?.file;
  if (file === undefined) return parseLines(Buffer.alloc(0));
  const bytes = readFileSync(file);
  try {
    return parseLines(gunzipSync(bytes));
  } catch (error) {
    throw damaged(file, `it cannot be read (${messageOf(error)}); restore the version`);
  }
}

function formatKept({ settings, shares, owned }: Contents): Buffer {
  const parts = [
    [`${JSON.stringify({ settings } satisfies Line)}\n`],
    inLines(owned, (some) => ({ owned: some })),
    ...shares.map(linesOf),
  ];
  return Buffer.concat(parts.flatMap((lines) => Array.from(lines, (line) => gzipSync(line))));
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
  ) {}

  static async open(view: Overlay, place: string): Promise<Kept> {
    const folder = keptFolder(place);
    return new Kept(place, readKept(view, place), await Blobs.open(folder, view.files(folder)));
  }

  /** Takes the added shares, and lets those of the dropped sources go. */
  update(files: readonly string[], drop: readonly string[], warn: (message: string) => void): void {
    const { shares } = this.contents;
    const added = new Set<Share>();
    for (const file of files) {
      const [share] = parseLines(readFileSync(file), (chunks) => {
        this.blobs.addSpilled(chunks);
      }).shares;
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
    const contents: Contents = { settings: this.contents.settings, shares, owned: [...owned].sort() };
    if (shares.length > 0) stage.put([[keptPath(this.place), formatKept(contents)]]);
    else stage.delete(keptPath(this.place));
  }
}
