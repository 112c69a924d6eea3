import { readFileSync } from "node:fs";
import { createRequire } from "node:module";

const resolve = createRequire(import.meta.url).resolve;

/** Reads a file that ships with the package, by import name: `#metadata/…`, `#schemas/…` or a dependency's. */
export function readAsset(name: string): string {
  return readFileSync(resolve(name), "utf8");
}

/** Defers a table's loading to its first use, which keeps light commands quick to start. */
export function once<T>(create: () => T): () => T {
  let made: { value: T } | undefined;
  return () => (made ??= { value: create() }).value;
}

export function packageVersion(): string {
  return (JSON.parse(readAsset("#package")) as { version: string }).version;
}
