/** A plot is made again only if it is given something else, or would see something else where it last looked. */
import { gunzipSync, gzipSync } from "node:zlib";
import { type Box, grown, meets } from "../../geometry/box.js";
import { sha256 } from "../../hash.js";
import type { Item } from "../../synthesis/scene.js";
import { type Plot, Site } from "../../synthesis/site.js";
import { addTo, getOrAdd, groupBy } from "../../util.js";
import { needsOf } from "../models/model.js";
import { type Placed, componentOf } from "../placed.js";
import { type Deferred, digestOfDerived } from "../tally.js";
import { Digests, digestOfAll } from "./digests.js";
import { type Extras, type Harvest, amendedOf } from "./harvest.js";
import type { Middle, StoredLand } from "./land.js";
import type { Looks, Outcome, Outcomes } from "./outcomes.js";
import { packFeatures, unpackFeatures } from "./packed.js";

export interface Means {
  land: StoredLand;
  outcomes: Outcomes;
  maxLod: number;
  harvest: (site: Site) => Harvest;
  /** Whether the geocell keeps a file of a model. */
  hasBlob: (hash: string) => boolean;
}

export class Plots implements Deferred {
  readonly digests = new Map<number, string>();
  readonly extras: Extras[] = [];
  readonly hashes = new Digests();
  private readonly answers = new Map<string, Promise<Item[]>>();

  private constructor(
    private readonly site: Site,
    private readonly means: Means,
  ) {}

  static async of(site: Site, means: Means): Promise<Plots> {
    const plots = new Plots(site, means);
    const outputs = new Map<number, string[]>();
    for (const plot of site.plots) {
      const outcome = await plots.outcomeOf(plot);
      means.outcomes.now.set(plot.name, outcome);
      for (const [component, digest] of Object.entries(outcome.outputs)) addTo(outputs, Number(component), digest);
    }
    for (const [component, all] of outputs) plots.digests.set(component, sha256(all.sort().join(), 32));
    return plots;
  }

  featuresIn(component: number): Placed[] {
    const { outcomes } = this.means;
    const features: Placed[] = [];
    const unpack = (bytes: Buffer): void => {
      unpackFeatures(bytes, component, features);
    };
    for (const outcome of outcomes.now.values())
      if (component in outcome.outputs) outcomes.read(outcome.features, unpack);
    return features;
  }

  private async outcomeOf(plot: Plot): Promise<Outcome> {
    const given = this.digestOfGiven(plot);
    const old = this.means.outcomes.earlier(plot.name);
    const holds = old?.given === given && old.seen === (await this.digestOfSeen(old));
    if (holds && this.takeExtras(old)) return old;
    const outcome = await this.make(plot, given);
    this.takeExtras(outcome);
    return outcome;
  }

  /** False if the files of its models are gone, as after a write by an earlier release. */
  private takeExtras({ extras: hash }: Outcome): boolean {
    if (hash === "") return true;
    const extras = this.means.outcomes.read(hash, (bytes) => JSON.parse(gunzipSync(bytes).toString()) as Extras);
    const isWhole = [...needsOf(extras.models, extras.textures).hashes].every(this.means.hasBlob);
    if (isWhole) this.extras.push(extras);
    return isWhole;
  }

  private digestOfGiven({ box, items = [], given = [], paved, facts = [] }: Plot): string {
    const { settings, land } = this.site;
    const near = grown(box, 1e-3);
    const absent = settings.absent?.filter(([lon, lat]) => meets(near, [lon, lat, lon, lat])) ?? [];
    const own = digestOfAll(items.map(this.hashes.ofItem).concat(facts.map(this.hashes.ofFact)));
    const models = given.map(({ lon, lat, radius }) => String([lon, lat, radius])).sort();
    return sha256(JSON.stringify([this.means.maxLod, settings.kinds, land.mayShape, absent, own, models, paved]), 32);
  }

  private async digestOfSeen({ terrain, beyond }: Looks): Promise<string> {
    const seen: string[] = [];
    for (const middle of terrain) seen.push(await this.means.land.digestAt(middle));
    for (const boxes of beyond) seen.push(digestOfAll((await this.beyond(boxes)).map(this.hashes.ofItem)));
    return sha256(seen.join(";"), 32);
  }

  private beyond(boxes: readonly Box[]): Promise<Item[]> {
    return getOrAdd(this.answers, String(boxes), () => this.site.beyond(boxes));
  }

  private async make({ items = [], given = [], paved = [], steps }: Plot, digest: string): Promise<Outcome> {
    const { cell, settings } = this.site;
    const { land, outcomes, harvest } = this.means;
    const terrain = new Map<string, Middle>();
    const asked: Looks["beyond"] = [];
    const warnings: string[] = [];
    const beyond = (boxes: readonly Box[]): Promise<Item[]> => {
      if (boxes.length > 0) asked.push(boxes.toSorted());
      return this.beyond(boxes);
    };
    const warn = (message: string): void => void warnings.push(message);
    const site = new Site({ cell, items, beyond, land: land.watched(terrain), given, paved, warn }, settings);
    for (const step of steps) await step(site);

    const { features, counts, models, textures } = harvest(site);
    const outputs = [...groupBy(features, componentOf)].map(([key, own]) => [key, digestOfDerived(own, [])] as const);
    const amended = [...site.amendments].map(([item, amend]) => [this.hashes.ofItem(item), amendedOf(item, amend)]);
    const { airports } = site;
    const extras = { models, textures, airports, amended: Object.fromEntries(amended) as Extras["amended"], warnings };
    const hasExtras = [models, airports, amended, warnings].some(({ length }) => length > 0);
    const looks = { terrain: [...terrain].sort().map(([, middle]) => middle), beyond: asked };
    return {
      ...looks,
      given: digest,
      seen: await this.digestOfSeen(looks),
      outputs: Object.fromEntries(outputs),
      counts,
      features: features.length > 0 ? outcomes.add(packFeatures(features)) : "",
      extras: hasExtras ? outcomes.add(gzipSync(JSON.stringify(extras satisfies Extras), { level: 1 })) : "",
    };
  }
}
