import { GeocellError } from "../../errors.js";
import { sgiBytes } from "../../formats/raster/sgi.js";
import { EMPTY_ZIP_BYTES, memberBytes } from "../../formats/zip/stored.js";
import { sha256 } from "../../hash.js";
import { lodOfTexel } from "../../lod/model/sizes.js";
import type { Description } from "../../store/models/descriptor.js";
import { ARCHIVE_BYTES, distinctNames, first, kindToken, relativePath } from "../../store/models/names.js";
import { tileFileName, tileFolder } from "../../store/names/tile-file.js";
import { MAX_LOD, MIN_LOD, type Tile, parentOf, tileAt, tileKey } from "../../store/names/tile.js";
import { addNew, compareText, getOrAdd, sumOf } from "../../util.js";
import type { ModelTiles } from "./archives.js";
import type { Blobs } from "./blobs.js";
import type { Body, Placement, Texture } from "./model.js";

/** A texture as one geocell, or the library, has it. */
export interface Named extends Texture {
  /** The finest texel that any model gives it, in metres. */
  texel: number;
  /** The LOD of its largest mipmap. */
  lod: number;
}

/** Gives the textures of some bodies their names and LODs. Each body comes with its model's scale. */
export function nameTextures(
  uses: Iterable<readonly [Body, number]>,
  known: Readonly<Record<string, Texture>>,
  taken: ReadonlySet<string>,
): Map<string, Named> {
  const texels = new Map<string, number>();
  /** A model's skins and night maps keep the name of their base texture, whatever that becomes. By id, the base's. */
  const bases = new Map<string, string>();
  for (const [{ textures }, scale] of uses) {
    const ids = Object.keys(textures);
    for (const id of ids) {
      texels.set(id, Math.min(textures[id] * scale, texels.get(id) ?? Infinity));
      const namesakes = known[id].kind ? ids.filter((other) => known[other].name === known[id].name) : [id];
      const [base] = [...namesakes, bases.get(id) ?? id].sort(
        (a, b) => compareText(kindToken(known[a].kind), kindToken(known[b].kind)) || compareText(a, b),
      );
      bases.set(id, base);
    }
  }
  const ordered = [...texels].sort(([a], [b]) => compareText(a, b));
  const heads = [...new Set(bases.values())];
  const ofHeads = distinctNames(heads, (id) => ({ name: known[id].name, mark: id }), taken);
  const byHead = new Map(heads.map((id, i) => [id, ofHeads[i]]));
  const names = distinctNames(
    ordered,
    ([id]) => ({ name: byHead.get(bases.get(id) ?? id) ?? "", scope: kindToken(known[id].kind), mark: id }),
    new Set(),
  );
  return new Map(
    ordered.map(([id, texel], i) => {
      const lod = Math.max(lodOfTexel(texel), MIN_LOD + known[id].mipmaps.length - 1);
      return [id, { ...known[id], name: names[i], texel, lod }];
    }),
  );
}

/** What a descriptor says of the textures of some bodies. */
export function describeTextures(
  bodies: readonly Body[],
  named: ReadonlyMap<string, Named>,
  dataset: number,
): Description["textures"] {
  const texels = new Map(bodies.flatMap(({ textures }) => Object.entries(textures)));
  return [...texels].flatMap(([id, texel]) => {
    const texture = named.get(id);
    return texture
      ? [{ id, name: texture.name, kind: texture.kind, dataset, size: texture.mipmaps.length - 1, texel }]
      : [];
  });
}

type Spot = Pick<Placement, "lon" | "lat" | "scale">;
type Contents = Map<string, { tile: Tile; textures: Set<Named> }>;

/** One dataset of a geocell's textures. Each mipmap is in the tile of its texel's LOD in which its model stands. */
export class TiledTextures {
  readonly named: Map<string, Named>;
  private readonly spots = new Map<Named, Spot[]>();
  private readonly contents: Contents;

  constructor(
    readonly dataset: number,
    uses: readonly (readonly [Body, Spot])[],
    known: Readonly<Record<string, Texture>>,
    private readonly tiles: ModelTiles,
    warn: (message: string) => void,
  ) {
    this.named = nameTextures(
      uses.map(([body, { scale }]) => [body, scale]),
      known,
      tiles.taken,
    );
    for (const [{ textures }, spot] of uses)
      for (const id in textures) getOrAdd(this.spots, this.textureOf(id), () => []).push(spot);
    const moved = new Set<Named>();
    while (this.makeRoom((this.contents = this.deal()), moved));
    for (const { name, lod } of moved)
      warn(`the texture ${name} was moved to LOD ${lod}, since its own archive would have passed 32 MB`);
  }

  /** The palette entry for a model at a place, in the file at `from`. */
  pathOf(id: string, { lon, lat }: Spot, from: string): string {
    const texture = this.textureOf(id);
    const tile = tileAt(lat, lon, texture.lod);
    return relativePath(from, `${tileFolder(tile, this.dataset)}/${this.memberName(texture, tile)}`);
  }

  write(blobs: Blobs): void {
    for (const { tile, textures } of this.contents.values()) {
      const files = [...textures].map((each) => [this.memberName(each, tile), each.mipmaps[each.lod - tile.lod]]);
      for (const { name } of textures) this.tiles.own(name);
      this.tiles.putArchive(tile, this.dataset, sha256(files.join(), 32), () =>
        files.map(([name, hash]) => [name, blobs.read(hash)]),
      );
    }
  }

  private textureOf(id: string): Named {
    const texture = this.named.get(id);
    if (!texture) throw new Error(`the texture ${id} has no name`);
    return texture;
  }

  private memberName({ name, kind }: Named, tile: Tile): string {
    return tileFileName({ tile, component: { ...first(this.dataset), ...kind }, suffix: name, extension: "rgb" });
  }

  private deal(): Contents {
    const contents: Contents = new Map();
    for (const [texture, spots] of this.spots) {
      for (const { lon, lat } of spots) {
        for (
          let tile = tileAt(lat, lon, texture.lod);
          texture.lod - tile.lod < texture.mipmaps.length;
          tile = parentOf(tile)
        ) {
          const { textures } = getOrAdd(contents, tileKey(tile), () => ({ tile, textures: new Set<Named>() }));
          if (!addNew(textures, texture)) break;
        }
      }
    }
    return contents;
  }

  /** Moves the largest textures of archives that are too full one LOD down. Says whether any had to. */
  private makeRoom(contents: Contents, moved: Set<Named>): boolean {
    const moving = new Set<Named>();
    for (const { tile, textures } of contents.values()) {
      const sized = [...textures].map((texture) => {
        const [width, height] = [texture.width, texture.height].map((side) =>
          Math.max(side >> (texture.lod - tile.lod), 1),
        );
        return { texture, bytes: memberBytes(this.memberName(texture, tile), sgiBytes({ ...texture, width, height })) };
      });
      let bytes = EMPTY_ZIP_BYTES + this.tiles.foreignBytes(tile, this.dataset) + sumOf(sized, (each) => each.bytes);
      for (const each of sized.sort((a, b) => b.bytes - a.bytes || compareText(a.texture.name, b.texture.name))) {
        if (bytes <= ARCHIVE_BYTES) break;
        bytes -= each.bytes;
        moving.add(each.texture);
      }
    }
    for (const texture of moving) {
      moved.add(texture);
      if (texture.lod++ === MAX_LOD)
        throw new GeocellError(
          "refused",
          `the texture ${texture.name} fits in no archive of 32 MB beside the others at its place; make them smaller`,
        );
    }
    return moving.size > 0;
  }
}
