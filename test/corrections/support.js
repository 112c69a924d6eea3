import { expect } from "vitest";
import { build, diff, listCorrections, recipe } from "../../dist/src/index.js";
import { area, line, point, square } from "../generate/support.js";
import { rebuilt } from "../support/editing.js";
import { geoJsonOf } from "../support/geojson.js";
import { expectValid, featuresOf } from "../support/vpf.js";
import { contentOf } from "../versions/support.js";

export const ONE = { jobs: 1 };

/** By name, the features of a town. Its long road goes on into the next geocell. */
export const TOWN = {
  mast: point("AT080", [10.5, 45.5], { hgt: 30 }),
  house: point("AL015", [10.51, 45.5], { hgt: 6 }),
  twin: point("AL015", [10.5105, 45.5], { hgt: 6 }),
  hangar: area("AL015", square(10.52, 45.5, 10.5205, 45.5005), { hgt: 12 }),
  road: line(
    "AP030",
    [
      [10.4, 45.49],
      [10.5, 45.491],
      [10.6, 45.49],
      [11.2, 45.48],
    ],
    { wid: 800 },
  ),
  lane: line(
    "AP030",
    [
      [10.6, 45.49],
      [10.6, 45.4],
    ],
    { wid: 400 },
  ),
};

/** An edition of it. A name in `changes` has other properties, another geometry, or with null no feature. */
export function townOf(changes = {}, { isReversed, members } = {}) {
  const features = Object.entries({ ...TOWN, ...changes }).flatMap(([nam, own]) => {
    if (!own) return [];
    const { geometry = TOWN[nam].geometry, properties } = own;
    // The two houses are alike in all but their place.
    return {
      type: "Feature",
      geometry,
      properties: { ...TOWN[nam]?.properties, nam: nam === "twin" ? "house" : nam, ...properties },
    };
  });
  return geoJsonOf(isReversed ? features.reverse() : features, "town.geojson", members);
}

export const having = (properties) => ({ properties });
export const named = (name) => `nam = '${name}'`;

/** The properties of the features of one name, each with its geometry. */
export async function found(store, name, options) {
  const features = await featuresOf(store, { where: { LNAM: name }, ...options });
  return features
    .filter(({ properties }) => !properties.generated)
    .map(({ geometry, properties }) => ({ ...properties, geometry }));
}

export const changesIn = (store, from, to) =>
  diff(store, from, to, { features: true })
    .features.map(({ change, feature, differences = [] }) =>
      [change, feature.properties.LNAM ?? feature.properties.FACC, ...differences.sort()].join(" "),
    )
    .sort();

export const statusesOf = (store, options) =>
  listCorrections(store, options)
    .map(({ change, status }) => `${change} ${status}`)
    .sort();

/** It is valid, its recipe gives the same tiles in a new store, and asks nothing of either. */
export async function expectSound(store, options) {
  await expectValid(store, options);
  const again = await rebuilt(store, options);
  expect(contentOf(again)).toEqual(contentOf(store, options));
  const document = recipe(store, options);
  expect((await build(again, document, ONE)).version).toBeNull();
  expect((await build(store, document, { ...ONE, ...options })).version).toBeNull();
}
