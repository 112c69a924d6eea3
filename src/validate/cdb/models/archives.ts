import { join } from "node:path";
import { type Archive, openArchive } from "../../../formats/zip/reader.js";
import { MODEL_DATASETS, first } from "../../../store/models/names.js";
import { type Component, datasetOf } from "../../../store/names/datasets.js";
import { isTextureName } from "../../../store/names/library-file.js";
import { properMember } from "../../../store/names/proper.js";
import { memberProblem, splitTileName, tileFileName, tileStem } from "../../../store/names/tile-file.js";
import { MIN_LOD, type Tile, parentOf, tileKey } from "../../../store/names/tile.js";
import { getOrAdd } from "../../../util.js";
import type { Place } from "../../findings.js";
import { type Context, type Located, isStray } from "../context.js";
import { MAX_MODEL_BYTES, checkModelFile, interiorProblem } from "./files.js";
import type { ModelStore } from "./store.js";

const { geometry: GEOMETRY, descriptor: DESCRIPTOR } = MODEL_DATASETS.shell;
const INTERIOR = MODEL_DATASETS.interior.geometry;
/** Above the archive's own limit by far, so that a member that is too large to be right is not unpacked. */
const MAX_MEMBER_BYTES = 256 << 20;

/** Where one tile has a model's shell and its interior. */
interface Parts {
  tile: Tile;
  shell?: Place;
  interior?: Place;
}

/** The GSModel archives of one geocell. */
export class Archives {
  /** For each model's name, the tiles that have its shell or its interior. */
  private readonly models = new Map<string, Map<string, Parts>>();

  constructor(
    private readonly context: Context,
    private readonly store: ModelStore,
  ) {}

  async check(place: Located, tile: Tile, component: Component): Promise<void> {
    const { findings } = this.context;
    let archive: Archive;
    try {
      archive = await openArchive(place.file);
    } catch (error) {
      findings.fail(place, "archive", error);
      return;
    }
    let total = 0;
    const suffixes = new Set<string>();
    for (const [name, size] of archive.sizes) {
      const member = { ...place, path: `${place.path}/${name}`, file: join(place.file, name) };
      const suffix = this.checkName(member, name, tile, component, archive);
      if (suffix === undefined) continue;
      total += size;
      suffixes.add(suffix);
      if (size > MAX_MEMBER_BYTES) findings.add("archive", member, `it unpacks to ${size} bytes`);
      const bytes = size > MAX_MEMBER_BYTES ? undefined : findings.examine(member, "archive", () => archive.read(name));
      if (bytes) await checkModelFile(this.context, this.store, member, () => bytes);
      if (component.dataset === GEOMETRY || component.dataset === INTERIOR)
        await this.addModel(member, suffix, tile, component.dataset);
    }
    const isOneTooLarge = [...archive.sizes.values()].some((size) => size > MAX_MODEL_BYTES);
    // One representation may take several files, each within the limit (Volume 7 §6.12.1, rule 5).
    if (component.dataset === GEOMETRY && total > MAX_MODEL_BYTES && !isOneTooLarge && suffixes.size > 1)
      findings.add("model-size", place, `its models have ${total} bytes together`);
  }

  /** After every archive has been seen. A model's coarser LODs are in the tiles above it. */
  checkInteriors(): void {
    for (const tiles of this.models.values()) {
      for (const { tile, shell, interior } of tiles.values()) {
        const [shells, interiors] = [new Set<number>(), new Set<number>()];
        for (let above = tile; above.lod >= MIN_LOD; above = parentOf(above)) {
          if (tiles.get(tileKey(above))?.shell) shells.add(above.lod);
          if (tiles.get(tileKey(above))?.interior) interiors.add(above.lod);
        }
        const [problem, place] = [interiorProblem(tile.lod, shells, interiors), interior ?? shell];
        if (problem && place) this.context.findings.add("interior", place, problem);
      }
    }
  }

  /** Returns the model's or texture's part of a sound name. */
  private checkName(
    member: Place,
    name: string,
    tile: Tile,
    component: Component,
    archive: Archive,
  ): string | undefined {
    const { findings } = this.context;
    if (name.split("/").some(isStray) || name.endsWith(".attr")) {
      this.context.stray(member);
      return undefined;
    }
    const parsed = name.includes("/") ? "members are not in folders" : splitTileName(name);
    const isOwn =
      typeof parsed !== "string" &&
      tileStem(parsed.tile, { ...parsed.component, cs1: 1, cs2: 1 }) === tileStem(tile, component);
    const problem =
      typeof parsed === "string" ? parsed : isOwn ? memberProblem(parsed) : "it is named for another tile or dataset";
    if (problem !== undefined || typeof parsed === "string")
      findings.add(
        "archive-member",
        member,
        problem ?? "",
        !archive.sizes.has(properMember(name, tile, component) ?? name),
      );
    else if (datasetOf(component.dataset).members?.key === "texture" && !isTextureName(parsed.suffix ?? "")) {
      findings.add("texture-name", member, `"${parsed.suffix ?? ""}" is not a texture's name`);
    } else return parsed.suffix;
    return undefined;
  }

  private async addModel({ root, path, layer }: Located, suffix: string, tile: Tile, dataset: number): Promise<void> {
    const entry = getOrAdd(
      getOrAdd(this.models, suffix, () => new Map<string, Parts>()),
      tileKey(tile),
      (): Parts => ({ tile }),
    );
    const isFirstFile = entry.shell === undefined;
    entry[dataset === GEOMETRY ? "shell" : "interior"] ??= { root, path };
    const isDemanded = ["1.2", "1.3"].includes(this.context.editionOf(layer));
    if (dataset !== GEOMETRY || !isFirstFile || !(isDemanded || this.context.run.isForRepair)) return;
    const descriptor = tileFileName({
      tile,
      component: first(DESCRIPTOR),
      suffix,
      extension: "xml",
    });
    if (!(await this.store.find(descriptor)))
      this.context.findings.add(
        isDemanded ? "descriptor-missing" : "descriptors",
        { root, path },
        `there is no ${descriptor}`,
      );
  }
}
