import { readFileSync } from "node:fs";
import { createRequire } from "node:module";

const resolve = createRequire(import.meta.url).resolve;

/** Reads a file that ships with the package, by import name: `#metadata/…`, `#schemas/…` or a dependency's. */
export function readAsset(name: string): string {
  return readFileSync(resolve(name), "utf8");
}

export function packageVersion(): string {
  return (JSON.parse(readAsset("#package")) as { version: string }).version;
}
