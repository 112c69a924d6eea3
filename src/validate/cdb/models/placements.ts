import { covers } from "../../../geometry/box.js";
import { metresPerDegree } from "../../../geometry/geodesy.js";
import type { Path } from "../../../geometry/path.js";
import { boundsOfFacets, moved } from "../../../geometry/solid/facets.js";
import { headed, turn } from "../../../geometry/solid/matrix.js";
import { VertexTable } from "../../../geometry/vertex-table.js";
import { reachOf } from "../../../lod/model/sizes.js";
import type { ModelSearch } from "../../../overlay/model-search.js";
import { modelFileNames } from "../../../store/models/names.js";
import { splitTileName } from "../../../store/names/tile-file.js";
import { POWER_LINES } from "../../../store/vectors/components.js";
import { addTo } from "../../../util.js";
import type { Context } from "../context.js";
import type { VectorTile } from "../vectors/tile.js";
import type { ModelStore } from "./store.js";

/** Whether a model that is missing has its name in another letter case, or a finer LOD. */
async function hasStandIn(search: ModelSearch, names: readonly string[], position: Path): Promise<boolean> {
  for (const name of names) if (await search.inAnyCase(name)) return true;
  return (await search.finer(names[0], position)) !== undefined;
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
  let isRepairable = false;
  for (const row of part.rows) {
    const names = modelFileNames(
      (symbol) => part.value(symbol, row),
      part.component.dataset,
      () => part.pathsOf(row)[0],
      part.tile.lod,
    );
    if (names.length === 0) continue;
    if (!known.has(names[0])) {
      const model = await models.findFirst(names);
      known.set(names[0], model && (model.member ?? names[0]));
      if (!model) isRepairable ||= await hasStandIn(models.search, names, part.pathsOf(row)[0]);
    }
    const name = known.get(names[0]);
    if (name === undefined) missing.push(`row ${row + 1} needs ${names[0]}`);
    else found.set(row, name);
  }
  if (missing.length > 0)
    findings.add(
      "model-missing",
      part.instances.place,
      missing[0] + (missing.length > 1 ? ` (and ${missing.length - 1} more)` : ""),
      isRepairable,
    );
  return found;
}

/** The models that their features' sizes do not clear are read, and held against the tile that stores them. */
export async function checkProtrusion(
  { findings }: Context,
  models: ModelStore,
  part: VectorTile,
  placed: ReadonlyMap<number, string>,
): Promise<void> {
  for (const [row, name] of part.kind === "point" ? placed : []) {
    const stored = splitTileName(name);
    // A model is checked once, from the feature tile of its own LOD.
    if (typeof stored === "string" || stored.tile.lod !== part.tile.lod) continue;
    const [lon, lat] = part.pathsOf(row)[0];
    const [heading, radius, ...scale] = (["AO1", "BSR", "SCALx", "SCALy"] as const).map((symbol, i) =>
      Number(part.value(symbol, row) ?? [0, Infinity, 1, 1][i]),
    );
    const [reach, [perX, perY]] = [reachOf(stored.tile), metresPerDegree(lat)];
    const isWithin = ([east, north]: number[]): boolean =>
      covers(reach, [lon + east / perX, lat + north / perY, lon + east / perX, lat + north / perY]);
    // Producers centre the sphere on the model's box as often as on its origin.
    const most = 2 * radius * Math.max(...scale);
    if (isWithin([most, most]) && isWithin([-most, -most])) continue;
    const matrix = headed(heading, [scale[0], scale[1], 1]);
    const { min, max } = boundsOfFacets(moved(await models.facetsOf(name), (position) => turn(position, matrix)));
    if (min[0] <= max[0] && !(isWithin(min) && isWithin(max)))
      findings.add(
        "model-protrusion",
        part.instances.place,
        `row ${row + 1}: ${name} is ${Math.round(max[0] - min[0])} by ${Math.round(max[1] - min[1])} m`,
      );
  }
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
