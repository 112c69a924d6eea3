import { sha256 } from "../../hash.js";
import type { Overlay } from "../../overlay/overlay.js";
import { keptFolder, keptPath } from "../../store/models/names.js";
import { sourceKey } from "../../store/vectors/feature.js";
import { sourceTitle } from "../../versions/sources.js";
import type { Stage } from "../../versions/stage.js";
import { Blobs } from "./blobs.js";
import {
  type Contents,
  SHARE_FILE,
  hasOwnFile,
  packedHead,
  packedReference,
  packedShare,
  readKept,
  readShare,
} from "./kept-file.js";
import { type ListedModel, type Share, type Texture, addTexture, needsOf, texturesOfAll } from "./model.js";

/** What corrections change in one list's share: the ids of the models that go, and a file of those that come. */
export interface ShareCorrection {
  withdrawn: readonly number[];
  file: string;
}

/**
 * The models of one geocell, or of the library, as they were handed over. Tiles hold them simplified, cut, folded and
 * divided, so a hierarchy is always built from these, and does not depend on the order in which lists came.
 */
export class Kept {
  readonly contents: Contents;
  readonly blobs: Blobs;
  private readonly files: readonly string[];

  constructor(
    view: Overlay,
    private readonly place: string,
  ) {
    const files = view.files(keptFolder(place));
    this.contents = readKept(view, place);
    this.blobs = new Blobs(keptFolder(place), files);
    this.files = [...files.keys()];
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
    const all: ListedModel[] = [];
    for (const { source, models } of this.contents.shares)
      for (let i = 0; i < models.length; i++) {
        const { id, kind, name, model, facc, fsc, rtai, representations, placement } = models[i];
        all.push({ source, id, kind, name, model, facc, fsc, rtai, representations, placement });
      }
    return all.sort((a, b) => a.id - b.id).filter(({ id }, i) => all.at(i + 1)?.id !== id);
  }

  /** By id. */
  textures(): Record<string, Texture> {
    return texturesOfAll(this.contents.shares);
  }

  async stage(owned: Iterable<string>, stage: Stage, isWhole = false): Promise<void> {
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
    const parts = [packedHead(this.contents.settings, [...owned].sort())];
    for (const share of shares) {
      const name = hasOwnFile(share) ? await this.fileOf(share, stage, isWhole) : undefined;
      if (name !== undefined) stale.delete(`${folder}/${name}`);
      parts.push(name === undefined ? await packedShare(share) : packedReference(name));
    }
    for (const path of stale) stage.delete(path);
    stage.putOrDelete(keptPath(this.place), shares.length > 0 ? Buffer.concat(parts) : undefined);
  }

  private readShare(file: string): Share {
    return readShare(file, (hash, chunk) => {
      this.blobs.addSpilled(hash, chunk);
    });
  }

  /** Stages a share's own file unless it is there, and returns its name. */
  private async fileOf(share: Share, stage: Stage, isWhole: boolean): Promise<string> {
    if (share.origin?.models === share.models && !isWhole) return share.origin.name;
    const bytes = await packedShare(share);
    const name = `share-${sha256(bytes, 24)}.jsonl.gz`;
    stage.put([[`${keptFolder(this.place)}/${name}`, bytes]]);
    return name;
  }
}
