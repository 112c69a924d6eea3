import { join } from "node:path";
import { expect } from "vitest";
import { encodeDatabase } from "../../dist/src/formats/vpf/write/database.js";
import { ingest, open, validate } from "../../dist/src/index.js";
import { areaOf, box, hole, lengthOf, path, positions } from "./shapes.js";
import { fresh, writeFiles } from "./tools.js";

/** A class whose features are `[attributes, ...shapes]`, with a column for each attribute that they use. */
export function classOf(name, kind, code, features, columns = []) {
  const rows = features.map(([attributes, ...shapes]) => {
    const { notes, text, components, ...own } = attributes;
    return { attributes: { f_code: code, ...own }, shapes, notes, text, components };
  });
  const types = new Map(
    rows
      .flatMap(({ attributes }) => Object.entries(attributes))
      .map(([key, value]) => [key, typeof value === "number" ? "I" : "T"]),
  );
  if (code === undefined) types.delete("f_code");
  const inferred = [...types]
    .filter(([key]) => !columns.some((column) => column.name === key))
    .map(([key, type]) => ({ name: key, type }));
  return { name, kind, columns: [...inferred, ...columns], features: rows };
}

/** One library with a coverage for each class, or for each list of classes. */
export function databaseOf(classes, library = {}, database = {}) {
  const coverages = classes.map((each, i) => (each.classes ? each : { name: `c${i}`, classes: [each].flat() }));
  return { name: "db", ...database, libraries: [{ name: "lib", ...library, coverages }] };
}

export function filesOf(database) {
  return new Map(encodeDatabase(database));
}

/** Writes a database, and returns its folder. */
export function sourceOf(database) {
  return join(writeFiles(fresh(), filesOf(database)), database.name);
}

/** A little of everything, in the geocells around `[x + 1, y + 1]`. */
export function town(x = 10, y = 45) {
  const at = (dx, dy) => [x + dx, y + dy];
  return [
    classOf("lakea", "area", "BH080", [
      [
        { nam: "Großer See", notes: ["Deep", "Cold"] },
        [box(x + 0.5, y + 0.5, x + 1.5, y + 1.5), hole(x + 0.625, y + 0.625, x + 0.75, y + 0.75)],
      ],
      [{ nam: "UNK", notes: ["Cold"] }, [box(x + 0.125, y + 0.125, x + 0.25, y + 0.25)]],
    ]),
    classOf(
      "roadl",
      "line",
      "AP030",
      [
        [{ nam: "High Street", rtt: 13, wd1: 75, ltn: 4 }, [path(at(0.25, 0.375), at(0.75, 0.25), at(1.75, 0.375))]],
        [{ nam: "Low Lane", rtt: 0, wd1: 0, ltn: 0 }, [path(at(0.25, 0.375), at(0.25, 0.875))]],
      ],
      [{ name: "rtt", type: "S", values: { 0: "Unknown", 13: "Primary Route" } }],
    ),
    classOf("buildp", "point", "AL015", [
      [{ nam: "Hall", hgt: 12, aoo: 45 }, [path(at(0.375, 0.25))]],
      [{ nam: "Shed", hgt: 0, aoo: 999 }, [path(at(1.25, 1.75))]],
    ]),
    classOf("namet", "text", "ZD040", [[{ text: "The Downs" }, [path(at(0.125, 1.25), at(0.375, 1.25))]]]),
  ];
}

/** What `check-vectors --expect` takes, worked out from the shapes that a database is made from. */
export function totalsOf(...databases) {
  const totals = {};
  for (const { kind, features } of databases
    .flatMap((each) => each.libraries)
    .flatMap((each) => each.coverages)
    .flatMap((each) => each.classes)) {
    for (const { attributes, shapes } of features) {
      const key = `${attributes.f_code} ${kind === "text" ? "point" : kind}`;
      for (const packed of shapes.flat()) {
        const amount = kind === "area" ? -areaOf(positions(packed)) : kind === "line" ? lengthOf(positions(packed)) : 1;
        totals[key] = (totals[key] ?? 0) + amount;
      }
    }
  }
  return totals;
}

export function nameOf({ properties: { source } }) {
  return source ? `${source.library}/${source.class}/${source.id}` : "";
}

/** The features that a query gives, ordered by source. */
export async function featuresOf(store, { at, channel, ...options } = {}) {
  const features = [];
  for await (const feature of open(store, { at, channel }).query(options)) features.push(feature);
  return features.sort((a, b) => nameOf(a).localeCompare(nameOf(b), "en", { numeric: true }));
}

/** What Geocell writes has no error and no warning. */
export async function expectValid(store, options = {}) {
  expect((await validate(store, { jobs: 1, ...options })).findings).toEqual([]);
}

/** Ingests a database, or a source that is on disk, into a new store, which must be valid. */
export async function ingested(source, options = {}) {
  const store = fresh("world");
  const report = await ingest(store, typeof source === "string" ? source : sourceOf(source), { jobs: 1, ...options });
  await expectValid(store);
  return { store, report, cdb: join(store, "channels", "main"), features: await featuresOf(store) };
}
