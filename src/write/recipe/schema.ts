/** A recipe: all that a version is made from. `schemas/recipe.schema.json` is its JSON Schema. */
import { z } from "zod";
import { GeocellError } from "../../errors.js";
import { PRODUCT_NAMES } from "../../sources/vectors/mapping/products.js";
import { modelRule, problemsOf } from "../../sources/vectors/mapping/schema.js";
import { EDITIONS } from "../../store/metadata.js";
import { COMPRESSIONS } from "../../store/rasters/compression.js";
import { MAX_LOD, MIN_LOD } from "../../store/names/tile.js";
import { GENERATED_KINDS } from "../../synthesis/kinds.js";
import { DORMANT } from "../../versions/corrections.js";

const text = z.string().min(1);
const path = text.describe("Relative to the recipe, with / between folders.");
const longitude = z.number().min(-180).max(180);
const latitude = z.number().min(-90).max(90);
const box = z.tuple([longitude, latitude, longitude, latitude]).describe("West, south, east and north.");
const removed = z.array(box).describe("The boxes that are removed from it, in their order.");
const lod = z.int().min(MIN_LOD).max(MAX_LOD);
const geocell = z.string().regex(/^[NS]\d\d[EW]\d{3}$/);
const value = z.union([z.string(), z.number()]);
const values = z.record(z.string(), z.unknown());
const geometry = z.looseObject({ type: text }).describe("As GeoJSON.");

const source = z
  .strictObject({
    comment: z.string(),
    name: text.describe(
      "Its name in the store. Of several sources at one path, it chooses one; without it, all are taken.",
    ),
    path,
    sha256: z
      .string()
      .regex(/^[0-9a-f]{64}$/)
      .describe("Its files must have this hash. Without it, they are taken as they are."),
    mapping: z.union([path, z.looseObject({})]).describe("A mapping as in mapping.schema.json, or its file."),
    product: text.describe(`One of ${PRODUCT_NAMES.join(", ")}.`),
    srs: text,
    encoding: text,
    bbox: box,
    coverages: z.array(text).min(1),
    where: z.record(z.string(), z.union([value, z.array(value)])),
    keepOverlaps: z.boolean(),
    skipDamaged: z.boolean(),
    maxLod: lod.describe("For the GTModels that its mapping names."),
    generateLods: z.boolean(),
    component: text,
    lod,
    geoid: text.describe("egm96, or the path of a grid."),
    bands: z.array(z.int().min(1)),
    stretch: z.tuple([z.number(), z.number()]),
    quality: z.number().min(1).max(100),
    marking: text,
    licence: text,
    attribution: text,
    removed,
  })
  .partial()
  .required({ path: true })
  .describe("Its other keys are the options of ingest.");

const correction = z
  .strictObject({
    comment: z.string(),
    source: text.describe("The name of a source; or (Geocell)/base, (Geocell)/added or (Geocell)/generated."),
    id: z.string().regex(/^[0-9a-f]{8}$/),
    coverage: text,
    class: text,
    row: z.int().min(0).describe("The id of its feature in the source."),
    was: z
      .strictObject({ values, geometry })
      .describe("The feature as its source gives it. Without it, a feature is added."),
    set: values.describe("The source's values that it changes, and CDB attributes under names such as cdb_HGT."),
    geometry,
    isDeleted: z.literal(true),
    status: z.enum(DORMANT).describe("Why it is not applied."),
    gaps: z.array(box).describe("The boxes that were removed after it was made."),
    model: z
      .looseObject({ models: z.array(z.unknown()), textures: values, files: z.record(z.string(), z.string()) })
      .describe("For a placement list: a whole model, as Geocell keeps it."),
  })
  .partial()
  .required({ source: true, coverage: true, class: true });

const repair = z
  .strictObject({ bbox: box, datasets: z.array(z.union([z.int(), text])), rules: z.array(text) })
  .partial()
  .describe("The options of repair; none for a whole one.");

const base = z
  .strictObject({
    path,
    repairs: z.array(repair).describe("In their order."),
    removed,
    sources: z
      .record(z.string(), z.union([z.literal("removed"), z.strictObject({ removed })]))
      .describe("By name, those of the base's own sources that are removed or cut."),
  })
  .partial()
  .required({ path: true });

const generate = z
  .strictObject({
    kinds: z.partialRecord(
      z.enum(GENERATED_KINDS),
      z.strictObject({ lod, boxes: z.array(box), overMeasured: z.literal(true) }).partial(),
    ),
    geoid: text.describe("egm96, or the path of a grid."),
    rules: z.array(modelRule),
    noEarthworks: z.literal(true).describe("A later generate adds none, unless it names them."),
  })
  .partial()
  .required({ kinds: true });

export const recipeSchema = z
  .strictObject({
    $schema: z.string(),
    comment: z.string(),
    edition: z.enum(EDITIONS).describe("Of CDB."),
    compression: z.enum(COMPRESSIONS).describe("Of the tiles of heights."),
    base,
    sources: z
      .array(source)
      .describe("Of rasters, and of lists that place one model, a later one lies over an earlier."),
    corrections: z.array(correction),
    generate,
    hierarchies: z
      .record(geocell, z.strictObject({ maxTileBytes: z.int(), maxLod: lod, compact: z.boolean() }).partial())
      .describe("How the models of each geocell are built, where that is not as at first."),
    constrain: z.array(geocell).describe("The geocells that have alternate terrain."),
  })
  .partial()
  .required({ sources: true })
  .meta({ title: "Geocell recipe", description: "All that a version of a store is made from." });

export type Recipe = z.infer<typeof recipeSchema>;
export type RecipeSource = Recipe["sources"][number];

export function checkRecipe(given: unknown, file: string): Recipe {
  const parsed = recipeSchema.safeParse(given);
  if (parsed.success) return parsed.data;
  throw new GeocellError(
    "input",
    `${file}: ${problemsOf(parsed.error).slice(0, 5).join("; ")} (see schemas/recipe.schema.json)`,
  );
}
