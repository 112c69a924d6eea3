/** Corrections to a placement list. A row is one model, wherever it is kept. */
import { writeFileSync } from "node:fs";
import { GeocellError } from "../../errors.js";
import { type Box, meets } from "../../geometry/box.js";
import { sha256 } from "../../hash.js";
import { Overlay } from "../../overlay/overlay.js";
import { LIBRARY } from "../../store/models/names.js";
import { geocellAt, geocellBounds, geocellName, parseGeocell } from "../../store/names/geocell.js";
import type { Wanted } from "../../store/vectors/catalog.js";
import { type SourceName, sourceKey } from "../../store/vectors/feature.js";
import { BlobSpill } from "../../tiling/models/blob-spill.js";
import { Bodies } from "../../tiling/models/bodies.js";
import { MODELS_COVERAGE } from "../../tiling/models/features.js";
import { eraseModel } from "../../tiling/models/job.js";
import { Kept } from "../../tiling/models/kept.js";
import { type KeptModel, type Texture, addTexture, needsOf } from "../../tiling/models/model.js";
import { writeShare } from "../../tiling/models/kept-file.js";
import { addTo, getOrAdd, groupBy } from "../../util.js";
import type { Correction, Facts, Values } from "../../versions/corrections.js";
import type { CellChange } from "../change.js";
import { type Row, type Scope, changedValues, figuresIn, outcomeOf, targetOf } from "./row.js";
import type { Exchange, StoredRow, Table } from "./table.js";

/** A model with all that it is made of. Only a 2D one is in several places. */
export interface WholeModel {
  models: [place: string, model: KeptModel][];
  textures: Record<string, Texture>;
  /** In base 64, by hash. */
  files: Record<string, string>;
}

/** The value that stands for a model's files and codes. It changes only with a whole model. */
export const MODEL = "MODEL";

function digestOf(models: WholeModel["models"]): string {
  const facts = models.map(([, { model, facc, fsc, representations, placement }]) => [
    [model, facc, fsc, placement?.library],
    representations.map(({ size, shell, interior }) => [
      (size / (placement?.scale ?? 1)).toPrecision(6),
      shell,
      interior,
    ]),
  ]);
  return sha256(JSON.stringify(facts), 16);
}

function factsOf(models: WholeModel["models"]): Row {
  const [[, { id, kind, name, rtai, placement }]] = models;
  const { lon = 0, lat = 0, z = 0, heading = 0, scale = 1, attributes } = placement ?? {};
  return {
    coverage: MODELS_COVERAGE,
    class: placement ? kind : LIBRARY,
    id,
    values: { ...attributes, name, heading, scale, rtai, [MODEL]: digestOf(models) },
    geometry: { type: "Point", coordinates: z === 0 ? [lon, lat] : [lon, lat, z] },
  };
}

function wholeOf(parts: readonly [place: string, model: KeptModel, from: Kept][]): WholeModel {
  const whole: WholeModel = { models: parts.map(([place, model]) => [place, model]), textures: {}, files: {} };
  for (const [, model, kept] of parts) {
    const { textures, hashes } = needsOf([model], kept.textures());
    Object.assign(whole.textures, textures);
    for (const hash of [...hashes].sort()) whole.files[hash] = kept.blobs.read(hash).toString("base64");
  }
  return whole;
}

function textsOf(values: Values): Record<string, string> | undefined {
  const texts = Object.entries(values).flatMap(([name, value]) =>
    value === null ? [] : [[name, typeof value === "string" ? value : JSON.stringify(value)] as const],
  );
  return texts.length > 0 ? Object.fromEntries(texts) : undefined;
}

const OF_MODEL = new Set(["name", "heading", "scale", "rtai", MODEL]);

function otherValues(values: Values): Values {
  return Object.fromEntries(Object.entries(values).filter(([name]) => !OF_MODEL.has(name)));
}

/** A model as a row has it. */
function asRow({ models, ...rest }: WholeModel, { id, values, geometry }: Row): WholeModel {
  const [{ shape }] = figuresIn(geometry);
  const [lon, lat, height] = shape[0];
  const {
    name,
    heading = 0,
    scale = 1,
    rtai,
  } = values as Partial<{ name: string; heading: number; scale: number; rtai: number }>;
  const placed = models.map(([place, model]): WholeModel["models"][number] => {
    const own = { ...model, id, name: name ?? model.name, rtai: rtai ?? model.rtai };
    const { placement, representations } = model;
    if (!placement || model.kind === "t2d") return [place, own];
    const factor = scale / placement.scale;
    return [
      geocellName(geocellAt(lat, lon)),
      {
        ...own,
        representations: representations.map((each) => ({ ...each, size: each.size * factor })),
        placement: { ...placement, lon, lat, z: height || 0, heading, scale, attributes: textsOf(otherValues(values)) },
      },
    ];
  });
  return { models: placed, ...rest };
}

export class ListTable implements Table<WholeModel> {
  private readonly opened = new Map<string, Kept>();

  /** `places` are the geocells that have any of it, and `LIBRARY`. */
  constructor(
    private readonly source: SourceName,
    private readonly places: readonly string[],
    private readonly open: (place: string) => Kept,
  ) {}

  rowsIn({ boxes }: Scope): Promise<StoredRow<WholeModel>[]> {
    const isNear = (place: string): boolean => {
      const cell = parseGeocell(place);
      return !cell || boxes.some((box) => meets(box, geocellBounds(cell)));
    };
    const near = this.modelsIn(this.places.filter(isNear));
    const flat = new Set(near.flatMap(([, { kind, id }]) => (kind === "t2d" ? id : [])));
    const further = flat.size > 0 ? this.modelsIn(this.places.filter((place) => !isNear(place))) : [];
    const isWanted = ([, { kind, placement }]: (typeof near)[number]): boolean =>
      !placement ||
      kind === "t2d" ||
      boxes.some((box) => meets(box, [placement.lon, placement.lat, placement.lon, placement.lat]));
    const all = [...near.filter(isWanted), ...further.filter(([, { id }]) => flat.has(id))];
    all.sort(([a], [b]) => this.places.indexOf(a) - this.places.indexOf(b));
    const rows = [...groupBy(all, ([place, { id }]) => `${String(place === LIBRARY)} ${id}`).values()].map((parts) => ({
      ...factsOf(parts.map(([place, model]) => [place, model])),
      get content(): WholeModel {
        return wholeOf(parts);
      },
    }));
    return Promise.resolve(rows);
  }

  rowOf(content: WholeModel): StoredRow<WholeModel> | undefined {
    return content.models.length > 0 ? { ...factsOf(content.models), content } : undefined;
  }

  componentsOf(): undefined {
    return undefined;
  }

  looksAlike({ values }: Row, before: Facts): boolean {
    return Object.keys(changedValues(before.values, values)).every((name) => !OF_MODEL.has(name));
  }

  verticesOf(): string[] {
    return [];
  }

  meets(): boolean {
    return false;
  }

  cut(content: WholeModel, boxes: readonly Box[]): Promise<WholeModel> {
    const kept = new Kept(new Overlay([]), LIBRARY);
    kept.contents.shares.push({ source: this.source, models: [], textures: content.textures });
    for (const file of Object.values(content.files)) kept.blobs.add(Buffer.from(file, "base64"));
    const bodies = new Bodies(kept.blobs);
    const left = content.models.flatMap(([place, model]) =>
      (model.placement ? eraseModel(model, { boxes, side: "inside" }, kept, bodies) : [model]).map(
        (own): [string, KeptModel, Kept] => [place, own, kept],
      ),
    );
    const isWhole = content.models.every(([, model], i) => left.at(i)?.[1] === model);
    return Promise.resolve(isWhole ? content : wholeOf(left));
  }

  async corrected(
    corrections: readonly Correction[],
    originals: ReadonlyMap<string, WholeModel>,
  ): Promise<Map<string, WholeModel>> {
    const rows = new Map(originals);
    for (const correction of corrections) {
      const key = targetOf(correction);
      const whole = (correction.model as WholeModel | undefined) ?? originals.get(key);
      if (correction.isDeleted) rows.delete(key);
      else if (whole) rows.set(key, await this.cut(asRow(whole, outcomeOf(correction)), correction.gaps ?? []));
      else
        throw new GeocellError("input", `the correction ${correction.id} adds to a placement list, and has no model`);
    }
    return rows;
  }

  placesOf({ models }: WholeModel): string[] {
    return models.flatMap(([place]) => (place === LIBRARY ? [] : place));
  }

  attributesOf(correction: Correction): Wanted[] {
    const names = Object.keys(otherValues(outcomeOf(correction).values));
    return names.map((name) => ({ name, description: name, type: "Text" }));
  }

  async hand(
    exchanges: readonly Exchange<WholeModel>[],
    at: (place: string) => CellChange,
    stem: string,
  ): Promise<void> {
    const withdrawn = new Map<string, number[]>();
    const coming = new Map<string, { model: KeptModel; whole: WholeModel }[]>();
    for (const { old, now } of exchanges) {
      for (const [place, { id }] of old?.models ?? []) addTo(withdrawn, place, id);
      for (const [place, model] of now?.models ?? []) if (now) addTo(coming, place, { model, whole: now });
    }
    for (const place of new Set([...withdrawn.keys(), ...coming.keys()])) {
      const own = coming.get(place) ?? [];
      const file = `${stem}-${place}.share`;
      const textures: Record<string, Texture> = {};
      const digest = await BlobSpill.use(`${file}.spill`, (spill) => {
        for (const { whole } of own) {
          for (const bytes of Object.values(whole.files)) spill.add(Buffer.from(bytes, "base64"));
          for (const texture of Object.values(whole.textures)) addTexture(textures, texture);
        }
        const models = own.map(({ model }) => model).sort((a, b) => a.id - b.id);
        writeFileSync(file, "");
        return writeShare(file, { source: this.source, models, textures }, Object.entries(spill.chunks));
      });
      const ids = withdrawn.get(place) ?? [];
      const { add = [], digests = [], corrections = [], ...rest } = at(place).models ?? {};
      at(place).models = {
        ...rest,
        add,
        digests: [...digests, digest, String(ids)],
        corrections: [...corrections, { withdrawn: ids, file }],
      };
    }
  }

  private modelsIn(places: readonly string[]): [place: string, model: KeptModel, from: Kept][] {
    const all: [string, KeptModel, Kept][] = [];
    for (const place of places) {
      const kept = getOrAdd(this.opened, place, () => this.open(place));
      const share = kept.contents.shares.find(({ source }) => sourceKey(source) === sourceKey(this.source));
      for (const model of share?.models ?? []) all.push([place, model, kept]);
    }
    return all;
  }
}
