/** Geocell builds, versions, checks and reads OGC CDB data stores. `docs/library.md` is the guide to this module. */
export { type ErrorCode, GeocellError } from "./errors.js";
export type { Box } from "./geometry/box.js";
export type { Progress, Supervision } from "./progress.js";
export type { JobOptions } from "./jobs/pool.js";
export type { Component } from "./store/names/datasets.js";
export type { Edition } from "./store/metadata.js";
export type { Marking } from "./versions/marking.js";
export type { CommitReport, WriteOptions } from "./versions/transaction.js";
export type { ReadOptions } from "./versions/view.js";

export { type LibraryLocation, type Position, type TileLocation, locate, locateName } from "./store/names/locate.js";
export { type Frame, type FrameOptions, frameAt, frameNamed } from "./store/names/falconview.js";
export { type LibraryFile, libraryPath } from "./store/names/library-file.js";

export { type InitOptions, type InitReport, init } from "./versions/init.js";
export { type IngestOptions, type IngestReport, ingest } from "./write/ingest/ingest.js";
export { type IngestWorker, type WorkerEvent, type WorkerOptions, startWorker } from "./write/worker.js";
export type { ClassReport } from "./sources/vectors/read-coverage.js";
export type { Mapping } from "./sources/vectors/mapping/mapping.js";
export { type Inspection, inspect } from "./sources/inspect.js";
export { type RemoveOptions, type RemoveReport, remove } from "./write/remove.js";
export { type InboxEvent, type InboxOptions, type Watcher, watchInbox } from "./write/ingest/watch.js";
export { type CompactOptions, type CompactReport, compact } from "./write/compact.js";
export { type HierarchyOptions, type ModelOptions, OverflowError } from "./sources/models/options.js";
export type { HierarchyReport, LodReport, ModelReport, Overflow } from "./tiling/models/report.js";
export type { ModelSummary } from "./sources/models/inspect.js";
export type { RasterOptions } from "./sources/rasters/open.js";
export type { RasterReport } from "./write/ingest/source-kind.js";
export { type GenerateOptions, type GenerateReport, generate } from "./write/generate/generate.js";
export type { GeneratedReport } from "./update/generated/report.js";
export { type MergeOptions, type MergeReport, merge } from "./write/merge/merge.js";
export { type Conflict, ConflictError, conflictFeatures } from "./write/conflicts.js";
export { type EditOptions, type EditReport, edit } from "./write/edit/edit.js";
export { type RevertOptions, type RevertReport, revertCorrections } from "./write/correct/revert.js";
export { type CorrectionInfo, type CorrectionsOptions, listCorrections } from "./query/corrections.js";
export type { CorrectionCounts } from "./update/update.js";
export { type RecipeOptions, recipe } from "./write/recipe/recipe.js";
export { type BuildOptions, type BuildReport, build } from "./write/recipe/build.js";
export type { Recipe } from "./write/recipe/schema.js";
export { type ConstrainReport, constrain } from "./write/constrain.js";
export { type DemoReport, demo } from "./demo/demo.js";

export { type FoundTile, type OpenOptions, type Reader, open } from "./query/reader.js";
export { type FollowOptions, type Follower, follow } from "./query/follow.js";
export type { Info } from "./query/info.js";
export type { DiskUse, InfoOptions } from "./query/sizes.js";
export type { QueryOptions } from "./features/wholes.js";
export type { Where } from "./store/vectors/filter.js";
export type { Material } from "./store/vectors/materials.js";
export type { NetworkName, Route, RouteOptions } from "./query/route/route.js";
export type { FeatureMap, FeatureMapOptions } from "./query/feature-map.js";
export { type BitmapReport, exportBitmap } from "./export/bitmap.js";
export { type FeatureExportOptions, type FeatureExportReport, exportFeatures } from "./export/features/export.js";
export type { FeatureFormat } from "./export/features/write.js";
export type { Feature } from "./features/geojson.js";
export type { ModelLink } from "./features/geojson.js";
export type { FeatureHeights } from "./features/geojson.js";
export type { Sample, SampleOptions } from "./query/rasters/sample.js";
export type { Area, LoadOptions } from "./query/area/area.js";
export type { Hit, Place } from "./query/area/hit.js";
export type { Sight, SightOptions } from "./query/area/sight.js";
export type { RasterLayer, RasterWindow, WindowOptions } from "./query/rasters/window.js";
export type { CacheStatistics } from "./overlay/raster-tiles.js";
export { type TifOptions, type TifReport, exportTif } from "./export/tif.js";
export { type Tiles3dOptions, type Tiles3dReport, export3dTiles } from "./export/tiles3d/export.js";
export { type Diff, type DiffOptions, diff, diffRasters } from "./query/diff/diff.js";
export type { ClassChanges, FeatureChange } from "./query/diff/features.js";
export type { RasterChange } from "./query/diff/rasters.js";
export { type LogEntry, type LogOptions, versionLog } from "./query/diff/log.js";
export { type ExportOptions, exportCdb } from "./export/cdb/export.js";
export type { ExportReport } from "./export/target.js";

export type { FlatReport } from "./versions/flat/move.js";
export { type SwitchOptions, type SwitchReport, removeChannel, switchVersion } from "./versions/channels.js";
export {
  type RemoveVersionOptions,
  type RemovedVersions,
  type SquashOptions,
  type VersionInfo,
  listVersions,
  removeVersions,
  squash,
} from "./versions/history.js";
export { type RelinkOptions, type RelinkReport, relink } from "./versions/relink.js";
export type { PackSummary } from "./versions/packs/contents.js";
export { type PackOptions, type PackReport, pack } from "./export/pack.js";
export { type UnpackOptions, type UnpackReport, unpack } from "./versions/packs/unpack.js";
export { type VerifyReport, verify } from "./versions/verify.js";

export { type ValidateOptions, type ValidationReport, validate } from "./validate/validate.js";
export type { Finding } from "./validate/findings.js";
export { RULES, type Rule, UPKEEP_RULES } from "./validate/rules.js";
export type { LeftFinding } from "./write/repair/rounds.js";
export { type RepairOptions, type RepairReport, repair } from "./write/repair/repair.js";
export { UNCHECKABLE } from "./validate/coverage.js";
export { type ReportFormat, formatReport } from "./validate/report/format.js";
export { type ValidationEvent, type WatchOptions, watchCdb } from "./validate/watch.js";

export { type ServeOptions, type Server, serve } from "./serve/serve.js";
