import type { HierarchyOptions, HierarchyReport, ModelReport, ModelSummary } from "../../src/index.js";
import { plural } from "../../src/util.js";
import { number, text } from "./options.js";
import { formatBytes, table } from "./output.js";

export const HIERARCHY = {
  "max-tile-bytes": number("The most bytes in a tile of models (default: as before, or 4000000)"),
  "max-lod": number("The finest LOD that may hold models (default: as before, or 23)"),
  "on-overflow": {
    ...text("migrate, the default, simplifies and moves models; abort names each full tile and commits nothing"),
    choices: ["migrate", "abort"] as const,
  },
};

export function hierarchyOptions({ maxTileBytes, maxLod, onOverflow }: HierarchyOptions): HierarchyOptions {
  return { maxTileBytes, maxLod, onOverflow };
}

function metres(value: number): string {
  return String(Number(value.toPrecision(4)));
}

function rowsOf({ name, model, kind, representations }: ModelReport): (string | number)[][] {
  return representations.map(({ file, isGenerated, size, sizeFrom, vertices, nominalLod, lod, reasons }, i) => [
    i > 0 ? "" : model === name ? name : `${name} (${model})`,
    i > 0 ? "" : kind,
    isGenerated ? "(generated)" : file,
    `${metres(size)} m, ${sizeFrom}`,
    vertices,
    nominalLod ?? "",
    lod ?? (nominalLod === null ? "" : "none"),
    reasons.join(", "),
  ]);
}

/** Where each model belongs and is, and how full each LOD is. */
export function describeHierarchies({ models, lods }: HierarchyReport): string[] {
  const rows = models.flatMap(rowsOf);
  const placements = models.filter(({ representations }) => representations.length === 0).length;
  const levels = lods.map(({ dataset, lod, tiles, models: count, bytes, fullness }) => [
    dataset,
    lod,
    tiles,
    count,
    formatBytes(bytes),
    `${Math.ceil(fullness * 100)}%`,
  ]);
  return [
    ...(rows.length > 0
      ? [
          ...table([["model", "kind", "file", "significant size", "vertices", "belongs at", "is at", "why"], ...rows]),
          "",
        ]
      : []),
    ...(placements > 0 ? [`${plural(placements, "placement")} of library models.`, ""] : []),
    ...(levels.length > 0
      ? [...table([["dataset", "LOD", "tiles", "models", "size", "fullest tile"], ...levels]), ""]
      : []),
  ];
}

export function describeModel(model: ModelSummary): string[] {
  const point = (values: readonly number[]): string =>
    values.map((value) => Number(value.toFixed(model.unit === "metres" ? 3 : 7)) + 0).join(", ");
  const section = (title: string, rows: (string | number)[][]): string[] =>
    rows.length > 0 ? ["", title, ...table(rows).map((line) => `  ${line}`)] : [];
  const { bounds, faces, vertices, hasInterior } = model;
  return [
    ...table([
      ["content", `${plural(faces, "face")}, ${vertices.toLocaleString("en-US")} vertices`],
      ["bounds", bounds ? `${point(bounds.min)} to ${point(bounds.max)} ${model.unit}` : "none"],
      ["interior", hasInterior ? "yes" : "no"],
    ]),
    ...section(
      "significant sizes",
      model.significantSizes.map((each) => [
        `${metres(each.size)} m`,
        `by ${each.from}`,
        `LOD ${each.lod}`,
        plural(each.faces, "face"),
      ]),
    ),
    ...section(
      "zones",
      model.zones.map((path) => [path]),
    ),
    ...section(
      "attach points",
      model.attachPoints.map(({ path, position, up }) => [path, `at ${point(position)}`, `Z toward ${point(up)}`]),
    ),
    ...section(
      "other points",
      model.points.map(({ path, position }) => [path, `at ${point(position)}`]),
    ),
    ...section(
      "articulations",
      model.articulations.map(({ zone, name, freedoms }) => [
        zone,
        name,
        Object.entries(freedoms)
          .map(([freedom, [min, max]]) => `${freedom} ${min} to ${max}`)
          .join(", "),
      ]),
    ),
    ...section(
      "textures",
      model.textures.map((path) => [path]),
    ),
  ];
}
