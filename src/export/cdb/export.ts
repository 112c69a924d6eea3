import { basename, resolve } from "node:path";
import { GeocellError } from "../../errors.js";
import { type JobOptions, Pool } from "../../jobs/pool.js";
import type { Overlay } from "../../overlay/overlay.js";
import { EDITIONS, ENCODINGS, type Edition, type Encoding } from "../../store/metadata.js";
import { type AreaOptions, boxesOf, regionOf } from "../../store/names/area.js";
import { geocellBounds, geocellFolder } from "../../store/names/geocell.js";
import { FolderWriter } from "../../versions/disk.js";
import { encodingAt } from "../../versions/encodings.js";
import { finishVersion } from "../../versions/finish.js";
import { editionFor, isPublished, standaloneMetadata } from "../../versions/standalone.js";
import { type ReadOptions, openView } from "../../versions/view.js";
import { type ExportReport, publish, targetOutside } from "../target.js";
import { Flattener } from "./flattener.js";

/**
 * Vectors and placed models are cut to `bbox` or `polygon`. Rasters and other producers' model tiles that overlap it are
 * taken whole, unless it is `exact`.
 */
export interface ExportOptions extends ReadOptions, JobOptions, AreaOptions {
  /** Leaves nothing from outside the area, at any LOD. */
  exact?: boolean;
  /** By default GeoPackages if all vector tiles are that, and else shapefiles. */
  vectors?: Encoding;
  /** By default the store's, or 1.2 if GeoPackages need it. */
  edition?: Edition;
}

function checkOptions({ bbox, polygon, exact, vectors, edition }: ExportOptions): void {
  const refuse = (cause: string): never => {
    throw new GeocellError("usage", cause);
  };
  if (vectors !== undefined && !ENCODINGS.includes(vectors)) refuse(`vectors must be ${ENCODINGS.join(" or ")}`);
  if (edition !== undefined && !EDITIONS.includes(edition)) refuse(`the edition must be ${EDITIONS.join(" or ")}`);
  if (vectors === "gpkg" && edition === "1.1")
    refuse("CDB 1.1 has no GeoPackage tiles; choose --edition 1.2, or --vectors shp");
  if (exact && (bbox ?? polygon) === undefined) refuse("an exact cut needs an area; give --bbox or --polygon");
}

/** A version has one encoding. */
function encodingOf(view: Overlay, paths: readonly string[]): Encoding {
  const has = (encoding: Encoding): boolean =>
    paths.some((path) => encodingAt(path) === encoding && view.resolve(path));
  return has("gpkg") && !has("shp") ? "gpkg" : "shp";
}

/**
 * Flattens a version, or an area of it, to one standalone CDB in a new folder, which appears whole or not at all. A
 * tile that cannot be read is a warning: it is copied as it is, or left out where it would have to be cut.
 *
 * By default it reads the version that `main` is at. It takes all of it, in its own edition and encoding.
 *
 * @throws GeocellError `usage` for options that do not go together; `input` for a CDB or version that is not there;
 * `refused` if `out` exists already or lies inside the store.
 */
export async function exportCdb(path: string, out: string, options: ExportOptions = {}): Promise<ExportReport> {
  checkOptions(options);
  Pool.check(options);
  const { view, store, version } = openView(path, options);
  const { bbox, polygon, exact = false, edition } = options;
  const region = (bbox ?? polygon) === undefined ? undefined : regionOf(options);
  const target = targetOutside(out, path, view);

  const cells = view.geocells().filter((cell) => region?.meets(geocellBounds(cell)) ?? true);
  const paths = (region ? cells.map(geocellFolder) : view.folders("")).flatMap((folder) => view.paths(folder));
  const vectors = options.vectors ?? (edition === "1.1" ? "shp" : encodingOf(view, paths));
  const given = store?.settings.edition ?? view.chain[0].edition;
  const declared = edition ?? (vectors === "gpkg" && editionFor(given) !== "1.2" ? "1.2" : given);
  const isConverted = edition !== undefined || declared !== given;
  const own = standaloneMetadata(view, {
    title: version ?? basename(resolve(path)),
    name: version ?? basename(target),
    // The whole of a version is the same whenever it is exported.
    created: store && version !== undefined && !region ? store.version(version).created : new Date().toISOString(),
    declared,
    isConverted,
    vectors,
  });
  return publish(target, out, options, (folder, scratch) =>
    Pool.use(options, async (pool) => {
      const form = { chain: view.chain, folder, scratch, declared, isConverted, vectors };
      const flattener = new Flattener(view, form, pool, own.metadata);
      if (!region) await flattener.copy(paths.filter(isPublished));
      else await flattener.cut(cells, bbox ? { boxes: boxesOf(bbox) } : { polygons: region.outlines }, exact);
      const { metadata, content, warnings } = flattener;
      const { files, bytes, marking } = finishVersion(new FolderWriter(folder), { ...own, metadata, content });
      return { path: target, version: version ?? null, files, bytes, marking, warnings: [...warnings] };
    }),
  );
}
