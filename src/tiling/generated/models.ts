/** Generated models as the model engine takes them. */
import { retexture } from "../../formats/openflight/palettes.js";
import type { Flt } from "../../formats/openflight/tree.js";
import { writeFlt } from "../../formats/openflight/tree-writer.js";
import { newHeader } from "../../formats/openflight/nodes.js";
import { mipmapsOf } from "../../formats/raster/image.js";
import { writeSgi } from "../../formats/raster/sgi.js";
import { element, formatXml } from "../../formats/xml.js";
import { labelOf } from "../../store/dictionaries.js";
import { GENERATED, MODEL_NAMES } from "../../store/generation.js";
import { LIGHT_MAP_TEXTURE, NIGHT_MAP } from "../../store/models/names.js";
import { featureKey } from "../../store/vectors/feature.js";
import { compositeTable } from "../../store/vectors/materials.js";
import { pavingOf } from "../../synthesis/airfields/paint.js";
import { stockModel } from "../../synthesis/models/library.js";
import { type Paving, type Structure, idOf } from "../../synthesis/site.js";
import { type Design, dimensionsOf } from "../../synthesis/solids/design.js";
import { skinTable } from "../../synthesis/solids/skins.js";
import { type NightLayer, type TextureName, imageOf, textureOf } from "../../synthesis/solids/textures.js";
import { getOrAdd } from "../../util.js";
import { type Body, type KeptModel, type Representation, type Share, addTexture } from "../models/model.js";
import { bodyOf2D } from "../models/t2d.js";
import { noteOn } from "./features.js";

type Add = (bytes: Buffer) => string;

const KINDS: Record<NightLayer, number> = { night: NIGHT_MAP, light: LIGHT_MAP_TEXTURE };

/** Makes the models of the generated share, and collects the textures that they use. */
export class ShareMaker {
  readonly textures: Share["textures"] = {};
  /** By the name that a palette has for it: a texture's id, and the metres of its texel. */
  private readonly ids = new Map<string, [id: string, texel: number]>();
  private readonly known = new Map<Design, Representation[]>();

  constructor(private readonly add: Add) {}

  stock(): KeptModel[] {
    return MODEL_NAMES.map((name, id) => {
      const stock = stockModel(name);
      const { facc, fsc, model } = stock;
      return { id, kind: "gt", name, model, facc, fsc, rtai: 50, representations: this.representationsOf(stock) };
    });
  }

  readonly ofStructure = (structure: Structure): KeptModel => {
    const { lon, lat, z, heading = 0, design, item, isGuessed } = structure;
    const { FACC, FSC, LNAM, RTAI } = item.attributes;
    const facc = structure.facc ?? String(FACC);
    const id = idOf(featureKey(item.source), lon, lat);
    return {
      id,
      kind: "gs",
      name: String(LNAM ?? (structure.kind === "models" ? "building" : (labelOf(facc) ?? facc))),
      model: `geocell_${id.toString(36)}`,
      facc,
      fsc: facc === FACC ? Number(FSC) : 0,
      rtai: Number(RTAI ?? 50),
      representations: getOrAdd(this.known, design, () => this.representationsOf(design)),
      placement: {
        lon,
        lat,
        z: z ?? 0,
        isAbsolute: z === undefined ? undefined : true,
        heading,
        scale: 1,
        cs1: 1,
        material: item.material ?? "BM_CONCRETE",
        ...dimensionsOf(design),
        attributes: noteOn(structure, isGuessed),
      },
    };
  };

  readonly ofPaving = ({ item, name, lon, lat, representations: given }: Paving): KeptModel => {
    const material = pavingOf(item);
    const representations = given.map(({ facets, palettes, size }): Representation => {
      const { flt, textures } = this.textured({ header: newHeader(), palettes: [...palettes], nodes: [] });
      return {
        file: "",
        size,
        sizeFrom: "given",
        shell: { ...bodyOf2D({ facets, palettes: flt.palettes }, textures, this.add), material },
      };
    });
    const placement: KeptModel["placement"] = {
      lon,
      lat,
      z: 0,
      heading: 0,
      scale: 1,
      cs1: 1,
      material,
      reach: [0, 0, 0],
      radius: 0,
    };
    const id = idOf(name, lon, lat);
    return {
      id,
      kind: "t2d",
      name,
      model: name,
      facc: String(item.attributes.FACC),
      fsc: 0,
      rtai: 90,
      representations,
      placement,
    };
  };

  private representationsOf({ forms, composites }: Design): Representation[] {
    const table = compositeTable(composites.map((name) => [name, skinTable().composites[name]]));
    const descriptor = this.add(formatXml(element("Model_Metadata", [table])));
    return forms.map(({ flt: named, size, faces, vertices, bounds }) => {
      const { flt, textures } = this.textured(named);
      return {
        file: "",
        size,
        sizeFrom: "formula",
        shell: { blob: this.add(writeFlt(flt)), faces, vertices, bounds, textures, descriptor },
      };
    });
  }

  /** With ids in the place of the names of its textures. */
  private textured(named: Flt): { flt: Flt; textures: Body["textures"] } {
    const textures: Body["textures"] = {};
    const flt = retexture(named, (name) => {
      const [id, texel] = getOrAdd(this.ids, name, () => this.addTexture(name));
      textures[id] = texel;
      return id;
    });
    return { flt, textures };
  }

  private addTexture(entry: string): [id: string, texel: number] {
    const [name, layer] = entry.split(" ") as [TextureName, NightLayer?];
    const { size, metres, paint, layers } = textureOf(name);
    const image = imageOf(size, layer && layers ? layers[layer] : paint);
    const mipmaps = Array.from(mipmapsOf(image), (level) => this.add(writeSgi(level)));
    const { width, height, channels } = image;
    const kind = layer ? { kind: { cs1: KINDS[layer], cs2: 1 } } : {};
    return [
      addTexture(this.textures, { name: `geocell_${name}`, width, height, channels, mipmaps, ...kind }),
      metres[0] / width,
    ];
  }
}

/** Geocell's part of the GTModel library. */
export function stockShare(add: Add): Share {
  const maker = new ShareMaker(add);
  return { source: GENERATED, models: maker.stock(), textures: maker.textures };
}
