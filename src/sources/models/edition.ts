import { BlobSpill } from "../../tiling/models/blob-spill.js";
import { footprintOf } from "../../tiling/models/features.js";
import type { Dimensions, KeptModel, Placement, Representation } from "../../tiling/models/model.js";
import { libraryKey } from "../../tiling/models/library.js";
import { GeocellError } from "../../errors.js";
import { type Box, union } from "../../geometry/box.js";
import { withRepair } from "../../geometry/repair.js";
import { boundsOfAll } from "../../geometry/solid/matrix.js";
import { lastLodFor } from "../../lod/model/sizes.js";
import { GS_FEATURES, LIBRARY, marked, typicalCs1 } from "../../store/models/names.js";
import { geocellAt, geocellName } from "../../store/names/geocell.js";
import { ATTRIBUTES } from "../../store/vectors/attributes.js";
import { MaterialTable } from "../../store/vectors/materials.js";
import { addTo, getOrAdd, groupBy } from "../../util.js";
import { builtInMapping } from "../vectors/mapping/load.js";
import { Mapper } from "../vectors/mapping/mapper.js";
import type { Catalogue } from "./catalogue.js";
import type { Draft, Drafts } from "./drafts.js";
import { flatRepresentations } from "./flat.js";
import { List } from "./list.js";
import { candidatesOf, dimensionsOf, representationsOf } from "./representations.js";
import { RowError } from "./rows.js";
import type { PreparedFiles } from "./prepared-files.js";

/** CS1 of the feature datasets (Volume 1 Table 5-28). */
const MAN_MADE = 1;
const MOVING_MODELS = 3;

interface Classed {
  cs1: number;
  material: string;
  rtai: number;
}

/** Turns the drafts of one list into the models of each geocell, and of the library. */
export class ListEdition {
  /** By geocell name, or `LIBRARY`. */
  readonly models = new Map<string, KeptModel[]>();
  /** The keys of the library's models that it places. */
  readonly uses = new Set<string>();
  bounds: Box | undefined;
  private readonly classes = new Map<string, Classed>();
  /** By key, the material that it gives to a model of the library. */
  private readonly libraryMaterials = new Map<string, string>();
  /** The keys of its models of the library that have composite materials of their own. */
  private readonly composed = new Set<string>();

  constructor(
    readonly list: List,
    readonly drafts: Drafts,
    readonly preparedFiles: PreparedFiles,
    private readonly warn: (message: string) => void,
  ) {}

  /** Reads the files, and enters the library's models in the catalogue, where other lists may look for them. */
  async read(catalogue: Catalogue, generates: boolean): Promise<void> {
    const { list, preparedFiles, drafts } = this;
    const all = [...drafts.entries, ...drafts.placed];
    await preparedFiles.read(this.warn);
    if (generates) {
      // What is wrong with a row is said when its model is made.
      const trial = new List(list.file);
      const solid = all.filter(({ kind, rows }) => kind !== "t2d" && rows.length > 0);
      await preparedFiles.generate(
        solid.flatMap((draft) => trial.attempt(draft.place, () => candidatesOf(draft, preparedFiles)[0].shell) ?? []),
      );
    }
    for (const draft of drafts.entries) {
      this.withSolid(draft, (representations, dimensions) => {
        const { material } = representations[0].shell;
        if (material !== undefined) this.libraryMaterials.set(libraryKey(draft), material);
        else if (draft.materials) this.composed.add(libraryKey(draft));
        const entry = this.keptOf(draft, representations);
        addTo(this.models, LIBRARY, entry);
        catalogue.add(entry, dimensions);
      });
    }
  }

  async place(catalogue: Catalogue): Promise<void> {
    const { list, drafts } = this;
    const broken = new Set(drafts.entries.map(libraryKey));
    for (const entry of this.models.get(LIBRARY) ?? []) broken.delete(libraryKey(entry));
    drafts.placed.reverse();
    const flat = drafts.placed.filter(({ kind }) => kind === "t2d");
    // Each draft goes as its model comes, so that a city is not held twice.
    for (let next; (next = drafts.placed.pop());) {
      const draft = next;
      if (draft.kind === "gs")
        this.withSolid(draft, (representations, dimensions) => {
          this.stand(draft, representations, dimensions);
        });
      if (draft.kind === "gs" || draft.kind === "t2d") continue;
      const key = libraryKey(draft);
      const found = broken.has(key) ? undefined : await catalogue.find(key);
      list.attempt(draft.place, () => {
        if (!found)
          throw new RowError(
            broken.has(key)
              ? `the files of ${draft.name} cannot be taken`
              : `it gives no file, and the library has no model ${key}`,
          );
        const { model, lods, vertices, reach, radius } = found;
        this.stand({ ...draft, model }, [], { reach, radius, library: { lod: lods[0], lods, vertices } });
        this.uses.add(key);
      });
    }
    await this.layFlat(flat);
  }

  private warnOf({ place }: Draft): (message: string) => void {
    return (message) => {
      this.warn(`${this.list.file}, ${place}: ${message}`);
    };
  }

  private withSolid(draft: Draft, use: (representations: Representation[], dimensions: Dimensions) => void): void {
    this.list.attempt(draft.place, () => {
      const candidates = candidatesOf(draft, this.preparedFiles);
      const generated = this.preparedFiles.generatedFrom(candidates[0].shell);
      const representations = representationsOf(candidates, generated, draft.scale ?? 1, this.warnOf(draft));
      use(this.withMaterial(draft, representations), dimensionsOf(candidates));
    });
  }

  private withMaterial(draft: Draft, representations: Representation[]): Representation[] {
    const { name, materials, rows } = draft;
    if (!materials) return representations;
    const warn = this.warnOf(draft);
    if (rows.some(({ file = "" }) => this.preparedFiles.get(file).hasComposites)) {
      warn(`${name} keeps the composite materials that it has, and does not get ${materials.join(" or ")}`);
      return representations;
    }
    const [material] = materials;
    if (materials.length > 1)
      warn(`${name} is given ${materials.join(" and ")}; a model takes one material, so it got ${material}`);
    return representations.map((each) => ({ ...each, shell: { ...each.shell, material } }));
  }

  /** The material that the list gives to a model's feature. Those of one model of the library may differ. */
  private materialOf(draft: Draft, representations: readonly Representation[]): string | undefined {
    if (draft.kind === "gs") return representations[0].shell.material;
    const key = libraryKey(draft);
    return this.composed.has(key) ? undefined : (draft.materials?.[0] ?? this.libraryMaterials.get(key));
  }

  /** A model's feature goes where a VPF point of its code would, so that they share their tiles. */
  private classOf({ kind, facc }: Draft): Classed {
    const { cs1, material, rtai } = getOrAdd(this.classes, facc, () => {
      try {
        const mapper = new Mapper(builtInMapping(), { library: "", coverage: "", class: "" }, () => undefined);
        const [{ component, attributes, ...mapped }] = mapper.map({ facc }, "point", false);
        return {
          cs1: component.dataset === GS_FEATURES && attributes.LTYP === undefined ? component.cs1 : MAN_MADE,
          material: facc === "" ? MaterialTable.DEFAULT : mapped.material,
          rtai: Number(attributes.RTAI),
        };
      } catch (error) {
        throw error instanceof GeocellError
          ? new RowError(`${facc} is not the code of anything that has a model`)
          : error;
      }
    });
    return { cs1: kind === "moving" ? MOVING_MODELS : kind === "gt" ? typicalCs1(cs1) : cs1, material, rtai };
  }

  private keptOf(draft: Draft, representations: Representation[], placement?: Placement): KeptModel {
    const { id, kind, name, model, facc, fsc, rtai = this.classOf(draft).rtai } = draft;
    return { id, kind, name, model, facc, fsc, rtai, representations, placement };
  }

  private placementOf(draft: Draft, size: Dimensions & Pick<Placement, "library">): Placement {
    const { lon = 0, lat = 0, z = 0, heading = 0, scale = 1, others } = draft;
    const { cs1, material } = this.classOf(draft);
    const { reach, radius, library } = size;
    return { lon, lat, z, heading, scale, cs1, material, reach, radius, library, attributes: others };
  }

  private stand(draft: Draft, representations: Representation[], size: Dimensions & Pick<Placement, "library">): void {
    const placement = this.placementOf(draft, size);
    placement.material = this.materialOf(draft, representations) ?? placement.material;
    const { lon, lat, z, scale, reach, radius } = placement;
    const top = reach[2] * scale + z;
    const most = (symbol: string): number => ATTRIBUTES.get(symbol)?.range?.[1] ?? 0;
    const fits =
      representations.length === 0 || lastLodFor(lon, lat, footprintOf({ representations, placement })) !== undefined;
    if (!fits || 2 * radius > most("BBW") || top > most("HGT")) {
      const extent = `${Math.round(radius * scale)} m from its origin and ${Math.round(top)} m up`;
      throw new RowError(
        `${draft.name} reaches ${extent}, which is more than a geocell or HGT can hold; check its units and origin`,
      );
    }
    this.bounds = union(this.bounds, [lon, lat, lon, lat]);
    addTo(this.models, geocellName(geocellAt(lat, lon)), this.keptOf(draft, representations, placement));
  }

  private async layFlat(drafts: readonly Draft[]): Promise<void> {
    if (drafts.length === 0) return;
    const { list, preparedFiles } = this;
    const known = list.problems.length;
    const laid = await BlobSpill.use(preparedFiles.spillFile(), async (spill) => {
      const pieces = await withRepair((repair) => {
        list.problems.length = known;
        const add = (bytes: Buffer): string => spill.add(bytes);
        return drafts.map((draft) =>
          list.attempt(draft.place, () =>
            flatRepresentations(draft, { preparedFiles, repair, add, warn: this.warnOf(draft) }),
          ),
        );
      });
      Object.assign(preparedFiles.chunks, spill.chunks);
      return pieces;
    });
    // A zone's name must be the same in every geocell, so namesakes are told apart here.
    const namesakes = groupBy(drafts, ({ model }) => model.toLowerCase());
    for (const [i, draft] of drafts.entries()) {
      const model =
        namesakes.get(draft.model.toLowerCase())?.length === 1 ? draft.model : marked(draft.model, String(draft.id));
      for (const [cell, representations] of laid[i] ?? []) {
        const { min, max } = boundsOfAll(representations.map(({ shell }) => shell.bounds));
        const lon = (min[0] + max[0]) / 2;
        const lat = (min[1] + max[1]) / 2;
        this.bounds = union(this.bounds, [min[0], min[1], max[0], max[1]]);
        const placement = {
          lon,
          lat,
          z: 0,
          heading: 0,
          scale: 1,
          cs1: 0,
          material: "",
          reach: [0, 0, 0],
          radius: 0,
        } satisfies Placement;
        const { id, kind, name, facc, fsc, rtai = 0 } = draft;
        addTo(this.models, cell, { id, kind, name, model, facc, fsc, rtai, representations, placement });
      }
    }
  }
}
