/** Stages the settings of `generate`, with the geoid grid that they name. */
import { readFileSync } from "node:fs";
import { dirname, isAbsolute, join, relative, sep } from "node:path";
import { GeocellError } from "../../errors.js";
import { holderOf } from "../../formats/members.js";
import { EGM96 } from "../../formats/raster/egm96.js";
import { filesOfRaster } from "../../formats/raster/sidecars.js";
import { formatJson } from "../../formats/text.js";
import { sha256 } from "../../hash.js";
import type { Overlay } from "../../overlay/overlay.js";
import { GENERATION_FILE, GEOID_FOLDER } from "../../store/generation.js";
import type { Update } from "../update.js";

type Files = [path: string, bytes: Buffer][];

/** A grid with the files beside it, in a folder that is named after their content. */
function keptGrid(file: string): { geoid: string; files: Files } | undefined {
  const holder = holderOf(file);
  if (holder === undefined) return undefined;
  const nameOf = (each: string): string => relative(dirname(holder), each).replaceAll(sep, "/");
  const given = filesOfRaster(file).map((each) => ({ name: nameOf(each), bytes: readFileSync(each) }));
  const own = given.filter(({ bytes }) => bytes.length > 0);
  const folder = `${GEOID_FOLDER}/${sha256(own.map(({ bytes }) => sha256(bytes)).join(), 16)}`;
  return { geoid: `${folder}/${nameOf(file)}`, files: own.map(({ name, bytes }) => [`${folder}/${name}`, bytes]) };
}

/** What the settings will call a geoid once its grid is kept. */
export function keptName(geoid: string | undefined): string | undefined {
  return (geoid !== undefined && isAbsolute(geoid) ? keptGrid(geoid)?.geoid : undefined) ?? geoid;
}

function folderOf(geoid: string): string {
  return geoid.split("/").slice(0, 3).join("/");
}

function isKept(geoid: string | undefined): geoid is string {
  return geoid?.startsWith(`${GEOID_FOLDER}/`) === true;
}

export function stageSettings(update: Update): void {
  const { stage, view, change } = update;
  const given = update.generation.geoid;
  const grid = given !== undefined && isAbsolute(given) ? keptGrid(given) : undefined;
  if (grid) {
    update.generation = { ...update.generation, geoid: grid.geoid };
    stage.put(grid.files);
  }
  const { geoid, kinds } = update.generation;
  const from = isKept(geoid) && !grid ? change.generation?.geoidFrom?.files(folderOf(geoid)) : undefined;
  if (from) stage.put([...from].map(([path, { file }]) => [path, readFileSync(file)]));
  for (const path of view.files(GEOID_FOLDER).keys()) if (folderOf(path) !== folderOf(geoid ?? "")) stage.delete(path);
  stage.putOrDelete(GENERATION_FILE, Object.keys(kinds).length > 0 ? formatJson(update.generation) : undefined);
}

/** Where the grid of the settings is. */
export function geoidFile(draft: Overlay, geoid: string): string {
  if (geoid === EGM96) return geoid;
  const files = isKept(geoid) && !geoid.split("/").includes("..") ? [...draft.files(folderOf(geoid)).values()] : [];
  if (files.length > 0) return join(files[0].layer.root, geoid);
  throw new GeocellError(
    "input",
    `${geoid}: the store's terrain is generated with this geoid grid, which it does not have; run generate with --geoid and the grid's present path`,
  );
}
