/** What the options of `generate` make of a store's settings. */
import { resolve } from "node:path";
import { GeocellError } from "../../errors.js";
import { EGM96 } from "../../formats/raster/egm96.js";
import type { Box } from "../../geometry/box.js";
import type { Workspace } from "../../sources/workspace.js";
import type { Generation, ModelRule } from "../../store/generation.js";
import { boxesOf } from "../../store/names/area.js";
import { checkLod } from "../../store/names/tile.js";
import { GENERATED_KINDS, type GeneratedKind, furnishes, rowOf } from "../../synthesis/kinds.js";
import type { GenerationChange } from "../../update/change.js";
import { readGeneration } from "../../versions/generation.js";

export interface GenerationOptions {
  /** Some of `terrain`, `bathymetry`, `materials`, `imagery`, `models`, `earthworks`, `airfields`, `bridges`, `marks` and `towns`; all by default. */
  only?: string | readonly string[];
  /** Adds this box to where they are generated. Without it, they are everywhere. */
  bbox?: Box;
  /** Takes them out. */
  none?: boolean;
  /** The LOD of the rasters; by default it follows each source's scale. */
  lod?: number;
  /** `egm96`, or a grid of the geoid's heights, which are added to the terrain. */
  geoid?: string;
  /** True has earthworks shape measured terrain too, from now on. False takes all earthworks out, until they are named. */
  earthworks?: boolean;
}

/** A kind comes with those that it needs, and goes with them. */
export function kindsOf({
  only = GENERATED_KINDS,
  none,
  bbox,
  lod,
  geoid,
  earthworks,
}: GenerationOptions): GeneratedKind[] {
  const names = [only].flat().flatMap((each) => each.toLowerCase().split(","));
  const unknown = names.find((name) => !GENERATED_KINDS.some((kind) => kind === name));
  if (unknown !== undefined || names.length === 0)
    throw new GeocellError(
      "usage",
      `${unknown ?? "nothing"} cannot be generated; the kinds are ${GENERATED_KINDS.join(", ")}`,
    );
  if (none && (bbox ?? lod ?? geoid) !== undefined)
    throw new GeocellError(
      "usage",
      "--none takes a kind out everywhere, so it goes with none of --bbox, --lod and --geoid",
    );
  if (none && earthworks)
    throw new GeocellError("usage", "--none takes kinds out, so it does not go with --earthworks");
  if (earthworks) names.push("earthworks");
  if (lod !== undefined) checkLod(lod);
  for (const kind of none ? GENERATED_KINDS : GENERATED_KINDS.toReversed()) {
    const { needs } = rowOf(kind);
    if (none && needs.some((each) => names.includes(each))) names.push(kind);
    if (!none && names.includes(kind)) names.push(...needs);
  }
  if (geoid !== undefined && !names.includes("terrain"))
    throw new GeocellError("usage", "--geoid converts terrain, and --only leaves that out");
  return GENERATED_KINDS.filter((kind) => names.includes(kind));
}

/** What the options leave open stays as it was. */
function changedBy(old: Generation, options: GenerationOptions, rules?: ModelRule[]): Generation {
  const { only, none, bbox, lod, geoid, earthworks } = options;
  const named = kindsOf(options);
  const isAskedFor = earthworks === true || (only !== undefined && !none && named.includes("earthworks"));
  const isDeclined = earthworks === false || (old.noEarthworks === true && !isAskedFor);
  const entries = GENERATED_KINDS.flatMap((kind) => {
    const before = old.kinds[kind];
    if (kind === "earthworks" && isDeclined) return [];
    if (!named.includes(kind) || none) return before && !named.includes(kind) ? [[kind, before] as const] : [];
    const isEverywhere = !bbox || (before && !before.boxes);
    const boxes = isEverywhere
      ? undefined
      : [...new Map([...(before?.boxes ?? []), ...boxesOf(bbox)].map((box) => [String(box), box])).values()];
    const overMeasured = kind === "earthworks" ? (earthworks ?? before?.overMeasured) : undefined;
    return [[kind, { lod: rowOf(kind).raster && (lod ?? before?.lod), boxes, overMeasured }] as const];
  });
  const kinds: Generation["kinds"] = Object.fromEntries(entries);
  return {
    kinds,
    geoid: kinds.terrain && (geoid === undefined ? old.geoid : geoid === EGM96 ? geoid : resolve(geoid)),
    rules: furnishes({ kinds }) ? (rules ?? old.rules) : undefined,
    noEarthworks: isDeclined && entries.length > 0 ? true : undefined,
  };
}

export async function generationChange(
  { transaction, pool }: Workspace,
  options: GenerationOptions,
  rules?: ModelRule[],
): Promise<GenerationChange> {
  const asked = kindsOf(options);
  if (options.geoid !== undefined) await (await import("../../tiling/rasters/source.js")).Source.open(options.geoid);
  pool.prepare(new URL("../../tiling/generated/raster-job.js", import.meta.url).href);
  return { settings: changedBy(readGeneration(transaction.view), options, rules), asked, bbox: options.bbox };
}
