import { VertexTable } from "../../geometry/vertex-table.js";
import { POWER_LINES } from "../../store/components.js";
import { MAX_LOD, MIN_LOD, type Tile, parentOf, tileAt } from "../../store/tile.js";
import { tileFileName } from "../../store/tile-names.js";
import { addTo, pad } from "../../util.js";
import type { Context } from "./context.js";
import type { ModelStore } from "./model-store.js";
import type { VectorTile } from "./vector-tile.js";

const GT_FEATURES = 101;

/** The file names of which one must exist for a row's model; none if the row has no model that can be looked for. */
function modelNames(part: VectorTile, row: number): string[] {
  const [model, dis, lod] = ["MODL", "MMDC", "MLOD"].map((symbol) => part.value(symbol, row));
  if (model === undefined)
    return dis === undefined ? [] : [`D600_S001_T001_${String(dis).split(/\D/).map(Number).join("_")}.flt`];
  const suffix = `${String(part.value("FACC", row))}_${pad(Number(part.value("FSC", row) ?? 0), 3)}_${String(model)}`;
  if (part.component.dataset === GT_FEATURES || part.value("MODT", row) === "T")
    return [`D500_S001_T001_${suffix}.flt`];
  const [x, y] = part.pathsOf(row)[0];
  const isPlaced =
    Math.abs(x) <= 180 &&
    Math.abs(y) <= 90 &&
    (lod === undefined || (Number(lod) >= MIN_LOD && Number(lod) <= Math.min(part.tile.lod, MAX_LOD)));
  if (!isPlaced) return [];
  // Without MLOD, as in 3.0, the model may be at any LOD up to its feature's.
  const tiles: Tile[] = [tileAt(y, x, Math.round(Number(lod ?? part.tile.lod)))];
  while (lod === undefined && tiles[tiles.length - 1].lod > MIN_LOD) tiles.push(parentOf(tiles[tiles.length - 1]));
  return tiles.map((tile) =>
    tileFileName({ tile, component: { dataset: 300, cs1: 1, cs2: 1 }, suffix, extension: "flt" }),
  );
}

async function firstFound(models: ModelStore, names: readonly string[]): Promise<string | undefined> {
  for (const name of names) if (await models.find(name)) return name;
  return undefined;
}

/** Checks that the models of a tile's features are there. Returns each row's. */
export async function checkPlacements(
  { findings }: Context,
  models: ModelStore,
  part: VectorTile,
): Promise<Map<number, string>> {
  const found = new Map<number, string>();
  if (!part.column("MODL") && !part.column("MMDC")) return found;
  const known = new Map<string, string | undefined>();
  const missing: string[] = [];
  for (const row of part.rows) {
    const names = modelNames(part, row);
    if (names.length === 0) continue;
    if (!known.has(names[0])) known.set(names[0], await firstFound(models, names));
    const name = known.get(names[0]);
    if (name === undefined) missing.push(`row ${row + 1} needs ${names[0]}`);
    else found.set(row, name);
  }
  if (missing.length > 0)
    findings.add(
      "model-missing",
      part.instances.place,
      missing[0] + (missing.length > 1 ? ` (and ${missing.length - 1} more)` : ""),
    );
  return found;
}

/** Every pylon along one line must carry the same number of wires (Volume 7 §6.2.4). */
export async function checkPylons(
  { findings }: Context,
  models: ModelStore,
  placed: ReadonlyMap<VectorTile, Map<number, string>>,
): Promise<void> {
  const parts = [...placed].filter(([{ component }]) => component.dataset === POWER_LINES);
  const [lines, pylons] = (["line", "point"] as const).map((kind) => parts.find(([part]) => part.kind === kind));
  if (!lines || !pylons?.[1].size) return;
  const vertices = new VertexTable(0);
  const standing = new Map<number, string[]>();
  for (const [row, name] of pylons[1])
    for (const path of pylons[0].pathsOf(row)) addTo(standing, vertices.idsOf(path)[0], name);
  for (const row of lines[0].rows) {
    const along = lines[0]
      .pathsOf(row)
      .flatMap((path) => [...vertices.idsOf(path)].flatMap((id) => standing.get(id) ?? []));
    const counts = new Map<number, string>();
    for (const name of new Set([lines[1].get(row) ?? [], along].flat())) {
      const count = await models.attachPointsOf(name);
      if (count !== undefined) counts.set(count, name);
    }
    if (counts.size > 1)
      findings.add(
        "pylon-attach-points",
        lines[0].instances.place,
        `row ${row + 1}: ${[...counts].map(([count, name]) => `${name} has ${count}`).join(", and ")}`,
      );
  }
}
