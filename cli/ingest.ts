import type { ClassReport, CorrectionCounts, IngestReport } from "../src/index.js";
import { plural, someOf } from "../src/util.js";
import { prepareForWrite, relaxWhileSmall } from "./common/engine.js";
import { HIERARCHY, describeHierarchies, hierarchyOptions } from "./common/models.js";
import {
  type Command,
  FILTERS,
  JOBS,
  LOCKING,
  MAPPING,
  NAMING,
  SHARING,
  SKIP_DAMAGED,
  VECTORS,
  flag,
  grouped,
  number,
  parseBox,
  parseWhere,
  required,
  text,
  writeOptions,
} from "./common/options.js";
import { describeCommit, print, showProgress, table, warnAll } from "./common/output.js";
import { describeGenerated } from "./generate.js";

function notesOf({ reasons, fallback }: ClassReport): string {
  const skipped = Object.entries(reasons).map(([reason, count]) => `${count} skipped: ${reason}`);
  return [...skipped, ...Object.entries(fallback).map(([reason, count]) => `${count} to the fallback: ${reason}`)].join(
    ", ",
  );
}

function pairOf(text: string): [number, number] {
  const [first, second, ...rest] = text.split(",").map(Number);
  return rest.length > 0 ? [NaN, NaN] : [first, second];
}

const KEPT: Partial<Record<string, string>> = { srs: "coordinate system" };

export function describeCounts({ source, applied, needless, lost, clashing }: CorrectionCounts): string {
  return `Corrections of ${source}: ${applied} applied, ${needless} needless, ${lost} lost, ${clashing} clashing.`;
}

/** yargs gives false for `--no-NAME`, whatever the type of the option. */
function orNone(value: unknown): string | undefined {
  return value === false ? "" : (value as string | undefined);
}

export const UNCHANGED = "the store already has this edition";

export function describeIngest(report: IngestReport): string[] {
  const rows = report.classes
    .filter(({ read, unselected }) => read > 0 || !unselected)
    .map((each) => [
      `${each.library}/${each.coverage}/${each.class}`,
      each.kind,
      each.read,
      each.stored,
      each.skipped,
      [each.datasets.join(" "), each.product ? `read as ${each.product}` : "", notesOf(each)]
        .filter((part) => part !== "")
        .join("; "),
    ]);
  const total = ["total", "", report.read, report.stored, report.skipped, ""];
  const rasters = report.rasters.map(({ source, size, component, lod, geocells }) => [
    source,
    size.join(" by "),
    component,
    lod,
    someOf(geocells, 4),
  ]);
  const replaced = report.sources
    .filter(({ status }) => status === "replaced")
    .map(({ library }) => `The earlier edition of ${library} is replaced.`);
  return [
    ...describeHierarchies(report),
    ...(rasters.length > 0 ? [...table([["raster", "pixels", "component", "LOD", "geocells"], ...rasters]), ""] : []),
    ...(rows.length > 0 || rasters.length === 0
      ? [...table([["class", "kind", "read", "stored", "skipped", "dataset"], ...rows, total]), ""]
      : []),
    ...describeGenerated(report.generated),
    ...replaced,
    ...report.sources.flatMap(({ library, kept }) =>
      kept
        ? `${library} was read with the ${kept.map((name) => KEPT[name] ?? name).join(", ")} of its earlier edition.`
        : [],
    ),
    ...report.corrections.map(describeCounts),
    ...(report.superseded > 0
      ? [
          `A finer library supersedes ${plural(report.superseded, "feature")}, wholly or in part; --keep-overlaps keeps all.`,
        ]
      : []),
    ...(report.resumed > 0 ? [`Took over ${plural(report.resumed, "finished job")}.`] : []),
    ...describeCommit(report, UNCHANGED),
  ];
}

export function warnOfIngest({ warnings, damaged, models }: IngestReport): void {
  // Every model that is left out must be named.
  const hasLosses = models.some(({ representations }) =>
    representations.some(({ reasons }) => reasons.includes("removed")),
  );
  warnAll(warnings, "warning", hasLosses ? Infinity : undefined);
  warnAll(damaged, "left out");
}

const FOR_VECTORS = {
  generate: flag("Also generate all that the features imply, as geocell generate does"),
  ...MAPPING,
  mapping: text("A JSON file of rules that come before the built-in ones; later editions keep it, until --no-mapping"),
  bbox: text("Only features that reach into west,south,east,north"),
  where: FILTERS.where,
  ...VECTORS,
};

const FOR_MODELS = {
  ...HIERARCHY,
  compact: flag("Fold finer models into coarser tiles; --no-compact undoes it"),
  "generate-lods": flag("Make the coarse representations that models lack"),
};

const FOR_RASTERS = {
  component: text("What the rasters are: terrain, bathymetry, tide, imagery, a month, q1 to q4, or lightmap"),
  lod: number("The LOD for rasters, generated ones too (default: as fine as each source)"),
  geoid: text("egm96, or a GeoTIFF or GTX geoid grid, to convert terrain from sea level to the ellipsoid"),
  bands: text("The bands to take, such as 3,2,1; one more is the mask"),
  stretch: text("The values that become black and white in imagery of over 8 bits, such as 0,3000"),
  quality: number("From 1 to 100: write imagery with loss (default: without)"),
};

const TERMS = {
  marking: text("A security marking such as SECRET//NOFORN; it never lowers the source's own"),
  licence: { ...text("The licence of the sources, in the place of what they say"), alias: "license" },
  attribution: text("Who is to be named for them"),
};

export const ingest: Command = (parser) =>
  parser.command(
    "ingest <store> <sources..>",
    "Read vectors, models, terrain and imagery, and commit them as one version",
    (command) =>
      command
        .positional("store", required("A Geocell store; it is made if it is missing"))
        .positional("sources", { ...required("Files, folders or zips of the kinds below"), array: true })
        .options(grouped("Vectors (VPF, S-57, OpenStreetMap, shapefiles and more):", FOR_VECTORS))
        .options(grouped("Models (CSV or GeoJSON lists of OpenFlight and glTF files):", FOR_MODELS))
        .options(grouped("Terrain and imagery (GeoTIFF, JPEG 2000, DTED, SRTM, ASCII grids):", FOR_RASTERS))
        .options(grouped("Terms, which later editions keep:", TERMS))
        .options(grouped("The version:", NAMING))
        .options(grouped("Running:", { ...SKIP_DAMAGED, ...JOBS, ...SHARING, "dry-run": LOCKING["dry-run"] }))
        .example("$0 ingest world DNC17.zip", "")
        .example("$0 ingest world vmap --generate", "")
        .example("$0 ingest world vmap --bbox 5,45,11,48 --coverage trans", "")
        .example("$0 ingest world roads.shp --mapping roads.json", "")
        .example("$0 ingest world placements.csv --compact", "")
        .example("$0 ingest world n32.dt2 --geoid egm96", "")
        .example("$0 ingest world photo.tif --quality 80", ""),
    async (args) => {
      prepareForWrite();
      const library = await import("../src/write/ingest/ingest.js");
      const report = await library.ingest(args.store, args.sources, {
        ...writeOptions(args),
        onProgress(progress) {
          relaxWhileSmall(progress);
          showProgress(progress);
        },
        mapping: args.mapping,
        product: orNone(args.product),
        keepOverlaps: args.keepOverlaps,
        skipDamaged: args.skipDamaged,
        ...hierarchyOptions(args),
        compact: args.compact,
        generateLods: args.generateLods,
        encoding: orNone(args.encoding),
        srs: orNone(args.srs),
        bbox: parseBox(args.bbox),
        coverages: args.coverage,
        where: parseWhere(args.where),
        component: args.component,
        lod: args.lod,
        geoid: args.geoid,
        bands: args.bands?.split(",").map(Number),
        stretch: args.stretch === undefined ? undefined : pairOf(args.stretch),
        quality: args.quality,
        generate: args.generate,
        marking: orNone(args.marking),
        licence: orNone(args.licence),
        attribution: orNone(args.attribution),
        redis: args.redis,
        resume: args.resume,
      });
      warnOfIngest(report);
      print(args.json, report, describeIngest);
    },
  );
