/** How a store's sources and settings must change to be those of a recipe. */
import { join } from "node:path";
import { GeocellError } from "../../errors.js";
import { EGM96 } from "../../formats/raster/egm96.js";
import type { Box } from "../../geometry/box.js";
import { Overlay } from "../../overlay/overlay.js";
import { workOf } from "../../sources/models/options.js";
import type { Workspace } from "../../sources/workspace.js";
import type { Generation } from "../../store/generation.js";
import { boxesOf } from "../../store/names/area.js";
import { type Geocell, geocellName, parseGeocell } from "../../store/names/geocell.js";
import { type SourceName, sourceKey } from "../../store/vectors/feature.js";
import { GENERATED_KINDS, furnishes, rowOf } from "../../synthesis/kinds.js";
import type { Erasure } from "../../tiling/erase.js";
import type { Arrival, Change } from "../../update/change.js";
import { keptName } from "../../update/generated/settings.js";
import { groupBy, once } from "../../util.js";
import { type Corrections, readAllCorrections, readCorrections } from "../../versions/corrections.js";
import { readGeneration } from "../../versions/generation.js";
import { type SourceSettings, readProvenance } from "../../versions/provenance.js";
import { type SourceRecord, findSource, readDetails } from "../../versions/sources.js";
import { SETTINGS, settingsAmong } from "../ingest/settings.js";
import type { ReadSources } from "../ingest/source-kind.js";
import { takeList } from "../merge/lists.js";
import { differ } from "../merge/settings.js";
import { correctionsOf, isSameList } from "./corrections.js";
import { type WantedSource, gridFrom } from "./open.js";
import type { Recipe } from "./schema.js";
import { type Sources, constrainedIn, hierarchiesOf, kindOfRaster, sourcesOf, unusual } from "./state.js";

/** A source's hash covers its geoid grid, wherever that is. */
function comparable(settings: SourceSettings): SourceSettings {
  const geoid = settings.geoid === undefined || settings.geoid === EGM96 ? settings.geoid : "a grid";
  return settingsAmong({ ...settings, geoid, skipDamaged: undefined }, Object.values(SETTINGS).flat());
}

function generationOf({ generate }: Recipe, folder: string): Generation {
  const entries = GENERATED_KINDS.flatMap((kind) => {
    const own = generate?.kinds[kind];
    const lacking = own && rowOf(kind).needs.find((needed) => !(needed in generate.kinds));
    if (lacking) throw new GeocellError("input", `the recipe generates ${kind}, which needs ${lacking} too`);
    return own
      ? [[kind, { lod: own.lod, boxes: own.boxes?.flatMap(boxesOf), overMeasured: own.overMeasured }] as const]
      : [];
  });
  const kinds: Generation["kinds"] = Object.fromEntries(entries);
  return {
    kinds,
    geoid: kinds.terrain && gridFrom(folder, generate?.geoid),
    rules: furnishes({ kinds }) ? generate?.rules : undefined,
    noEarthworks: !kinds.earthworks && entries.length > 0 ? generate?.noEarthworks : undefined,
  };
}

function cellsNamed(names: Iterable<string>): Geocell[] {
  return Array.from(names, (name) => {
    const cell = parseGeocell(name);
    if (!cell) throw new GeocellError("input", `the recipe names the geocell ${name}, and there is none`);
    return cell;
  });
}

export class Plan {
  readonly read: ReadSources[] = [];
  private readonly view: Overlay;
  private readonly base: Overlay;
  private readonly sources: Sources;
  private readonly corrections: Map<string, Corrections>;
  private readonly arrivals: Arrival[] = [];
  private readonly erase: Erasure[] = [];
  private readonly removals: SourceRecord[] = [];

  constructor(
    private readonly workspace: Workspace,
    private readonly recipe: Recipe,
    private readonly wanted: readonly WantedSource[],
    private readonly folder: string,
  ) {
    this.view = workspace.transaction.view;
    this.base = new Overlay(workspace.transaction.baseChain);
    this.sources = sourcesOf(this.view, this.base, workspace.stored);
    const names = [...this.sources.inBase.map(({ record }) => record), ...wanted.map(({ name }) => name)];
    this.corrections = correctionsOf(recipe, [...new Map(names.map((name) => [sourceKey(name), name])).values()]);
  }

  /** Reads the sources that the store does not have as the recipe does. */
  async change(): Promise<Change> {
    const { view, recipe, arrivals, erase, removals } = this;
    await this.readSources();
    await this.restoreBase();
    const gone = new Set(removals.map(sourceKey));
    const coming = new Set(arrivals.map(({ record }) => sourceKey(record)));
    const names = [...readAllCorrections(view), ...readAllCorrections(this.base), ...this.corrections.values()].map(
      ({ source }) => source,
    );
    const corrections = [...new Map(names.map((name) => [sourceKey(name), name]))].flatMap(([key, name]) =>
      !gone.has(key) && (coming.has(key) || this.correctsAnew(name)) ? this.correctionsOf(name) : [],
    );
    const settings = generationOf(recipe, this.folder);
    const isSettled = !differ({ ...settings, geoid: keptName(settings.geoid) }, readGeneration(view));
    const constrained = new Set(constrainedIn(view, this.base).map(geocellName));
    const asked = new Set(recipe.constrain);
    return {
      arrivals,
      removals,
      order: this.rasterOrder(),
      attributes: this.read.flatMap(({ attributes }) => attributes),
      erase: erase.length > 0 ? erase : undefined,
      corrections: corrections.length > 0 ? corrections : undefined,
      generation: isSettled ? undefined : { settings, asked: [] },
      hierarchies: this.hierarchies(),
      constrain: cellsNamed([...asked].filter((name) => !constrained.has(name))),
      release: cellsNamed([...constrained].filter((name) => !asked.has(name))),
    };
  }

  private correctionsOf({ database, library }: SourceName): Corrections {
    return this.corrections.get(sourceKey({ database, library })) ?? { source: { database, library }, corrections: [] };
  }

  private correctsAnew(name: SourceName): boolean {
    return !isSameList(this.correctionsOf(name), readCorrections(this.view, name));
  }

  /** The boxes that are still to be removed from a record; undefined if it lacks what it is to have. */
  private gapsLeft(record: SourceRecord | undefined, gaps: readonly Box[]): Box[] | undefined {
    const done = record?.gaps ?? [];
    const isBegun = !differ(done, gaps.slice(0, done.length));
    return record && isBegun && (done.length === 0 || !this.correctsAnew(record)) ? gaps.slice(done.length) : undefined;
  }

  private cut(name: SourceName, boxes: readonly Box[]): void {
    for (const box of boxes)
      this.erase.push({ boxes: [box], side: "inside", sources: [sourceKey(name)], isStated: true });
  }

  private storedAs(name: SourceName): SourceRecord[] {
    return this.workspace.stored.filter((each) => sourceKey(each) === sourceKey(name));
  }

  private async readSources(): Promise<void> {
    const { workspace, wanted, view, sources } = this;
    const own = new Map(sources.own.map((record) => [sourceKey(record), record]));
    const lists = wanted.filter(({ opened }) => opened.kind === "lists");
    const keys = new Set(wanted.map(({ name }) => sourceKey(name)));
    const isCurrent = ({ name, source: { origin, settings }, gaps }: WantedSource): boolean => {
      const provenance = own.has(sourceKey(name)) ? readProvenance(view, name) : undefined;
      return (
        provenance?.sha256 === origin.sha256 &&
        !differ(comparable(provenance.options), comparable(settings)) &&
        this.gapsLeft(own.get(sourceKey(name)), gaps) !== undefined
      );
    };
    const due = new Set(wanted.filter((each) => !isCurrent(each)));
    // A list that is read comes to lie over the others, so those that are to lie over it are read too.
    const ranks = lists.map(({ name }) => sources.own.findIndex((record) => sourceKey(record) === sourceKey(name)));
    const first = lists.findIndex((each, i) => due.has(each) || ranks[i] < ranks[i - 1]);
    for (const each of first < 0 ? [] : lists.slice(first)) due.add(each);

    const catalogue = once(async () => new (await import("../../sources/models/catalogue.js")).Catalogue(view));
    // Vectors may use the models that lists bring.
    const inOrder = [...lists, ...wanted.filter((each) => !lists.includes(each))].filter((each) => due.has(each));
    for (const [opened, some] of groupBy(inOrder, (each) => each.opened)) {
      const read = await opened.read(workspace, catalogue, new Map(some.map(({ source, name }) => [source, name])));
      this.read.push(read);
      for (const arrival of read.arrivals)
        this.arrivals.push({ ...arrival, old: this.storedAs(arrival.record), isNamed: true });
    }
    for (const each of wanted)
      this.cut(each.name, due.has(each) ? each.gaps : (this.gapsLeft(own.get(sourceKey(each.name)), each.gaps) ?? []));
    const inBase = new Set(sources.inBase.map(({ record }) => sourceKey(record)));
    this.removals.push(
      ...sources.own.filter((record) => !keys.has(sourceKey(record)) && !inBase.has(sourceKey(record))),
    );
  }

  /** A base that Geocell made has sources of its own, which are taken from it again if the store has cut them otherwise. */
  private async restoreBase(): Promise<void> {
    const { base, sources, wanted, workspace } = this;
    const records = sources.inBase.map(({ record }) => record);
    const given = new Map(
      Object.entries(this.recipe.base?.sources ?? {}).map(([name, state]) => [findSource(name, records), state]),
    );
    for (const { record, now } of sources.inBase) {
      const state = given.get(record);
      const old = this.storedAs(record);
      if (wanted.some(({ name }) => sourceKey(name) === sourceKey(record))) continue;
      if (state === "removed") {
        this.removals.push(...old);
        continue;
      }
      const gaps = state?.removed.flatMap(boxesOf) ?? [];
      const left = this.gapsLeft(now, [...(record.gaps ?? []), ...gaps]);
      this.cut(record, left ?? gaps);
      if (left) continue;
      if (record.isRaster) {
        this.removals.push(...old);
        continue;
      }
      const stem = join(workspace.transaction.scratch, `base${this.arrivals.length}`);
      const content = record.list
        ? { kind: "models" as const, shares: (await takeList(base, record, stem)).shares, from: base }
        : { kind: "taken" as const, view: base, version: "" };
      this.arrivals.push({ record, details: readDetails(base, record), old, content });
    }
  }

  /** Undefined if those that stay are in their order, and those that come lie over them. */
  private rasterOrder(): SourceRecord[] | undefined {
    const coming = this.arrivals.map(({ record }) => record).filter(({ isRaster }) => isRaster);
    const leaving = new Set([...coming, ...this.removals].map(sourceKey));
    const laid = [
      ...this.sources.own.filter((record) => record.isRaster && !leaving.has(sourceKey(record))),
      ...coming,
    ];
    const byKey = new Map(laid.map((record) => [sourceKey(record), record]));
    const order = this.wanted.flatMap(({ name }) => byKey.get(sourceKey(name)) ?? []);
    const kinds = groupBy(order, kindOfRaster);
    const isAsLaid = [...groupBy(laid, kindOfRaster)].every(([kind, own]) =>
      own.every((record, i) => kinds.get(kind)?.[i] === record),
    );
    return isAsLaid ? undefined : order;
  }

  private hierarchies(): Change["hierarchies"] {
    const stored = hierarchiesOf(this.view);
    const wanted = this.recipe.hierarchies ?? {};
    const names = [...new Set([...stored.keys(), ...Object.keys(wanted)])].filter((name) =>
      differ(stored.get(name) ?? {}, unusual(wanted[name] ?? {})),
    );
    return cellsNamed(names).map((cell, i) => ({
      cell,
      work: { ...workOf(wanted[names[i]] ?? {}), forgetsSettings: true },
    }));
  }
}
