import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { exportCdb, ingest } from "../../dist/src/index.js";
import { sha256 } from "../../dist/src/hash.js";
import { filesOf } from "../support/models.js";
import { path } from "../support/shapes.js";
import { fresh, snapshot } from "../support/tools.js";
import { classOf, databaseOf, sourceOf } from "../support/vpf.js";

/** A library with a house at each place. */
export const houses = (name, places, database = {}) =>
  sourceOf(
    databaseOf(
      [
        classOf(
          "p",
          "point",
          "AL015",
          places.map((place) => [{ nam: name }, [path(place)]]),
        ),
      ],
      { name },
      database,
    ),
  );

export const add = (store, source, options) => ingest(store, source, { jobs: 1, ...options });

/** A store with a version for each source, or for each source with its options. */
export async function storeOf(...steps) {
  const store = fresh();
  for (const step of steps)
    await (typeof step === "function" ? step(store) : Array.isArray(step) ? add(store, ...step) : add(store, step));
  return store;
}

/** A hash of each file that a simulator would read. */
export function contentOf(store, options) {
  const files = ["Tiles", "GTModel"].flatMap((folder) => [...filesOf(store, folder, options)]);
  return Object.fromEntries(files.map(([name, bytes]) => [name, sha256(bytes, 12)]));
}

/** A flat channel has the files and folders of its version's export, but for the list of hashes. */
export async function expectAsExported(store, channel = "main") {
  const { path } = await exportCdb(store, fresh("export"), { channel });
  rmSync(join(path, "ExtMetadata", "files.json"));
  const folder = join(store, "channels", channel);
  const [own, exported] = [folder, path].map((root) => readdirSync(root, { recursive: true }).sort());
  expect(own).toEqual(exported);
  expect(snapshot(folder)).toEqual(snapshot(path));
}
