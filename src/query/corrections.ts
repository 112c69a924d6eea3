/** The corrections of a version. */
import { sourceKey } from "../store/vectors/feature.js";
import { boxOfGeometry, outcomeOf } from "../update/corrections/row.js";
import type { Json } from "../util.js";
import { type Correction, readAllCorrections } from "../versions/corrections.js";
import { findSource, readSources, sourceTitle } from "../versions/sources.js";
import { type ReadOptions, openView } from "../versions/view.js";

export interface CorrectionInfo {
  id: string;
  source: string;
  coverage: string;
  class: string;
  change: "changed" | "added" | "removed";
  /** Any but `applied` says why the store's edition does not show it. */
  status: "applied" | NonNullable<Correction["status"]>;
  /** Each value that it gives, with the one that the source had. A missing one is null. */
  values: Record<string, { from: Json; to: Json }>;
  /** Whether it gives another geometry. */
  isRedrawn: boolean;
  /** The middle of its feature, and that feature's geometry as GeoJSON. */
  position: [lon: number, lat: number];
  geometry: Json;
}

export interface CorrectionsOptions extends ReadOptions {
  /** Only those of this source. */
  source?: string;
}

/**
 * All of a version's corrections, whether they are applied or not.
 *
 * By default it reads the version that `main` is at. It lists those of every source.
 *
 * @throws GeocellError `input` for a store, version or channel that is not there.
 */
export function listCorrections(store: string, options: CorrectionsOptions = {}): CorrectionInfo[] {
  const { view } = openView(store, options);
  const all = readAllCorrections(view);
  const known = new Map(
    [...readSources(view), ...all.map(({ source }) => source)].map((each) => [sourceKey(each), each]),
  );
  const only = options.source === undefined ? undefined : findSource(options.source, [...known.values()]);
  return all
    .filter(({ source }) => !only || sourceKey(source) === sourceKey(only))
    .flatMap(({ source, corrections }) =>
      corrections.map((correction): CorrectionInfo => {
        const { id, coverage, was, set = {}, isDeleted, status = "applied" } = correction;
        const { geometry } = outcomeOf(correction);
        const [west, south, east, north] = boxOfGeometry(geometry);
        return {
          id,
          source: sourceTitle(source),
          coverage,
          class: correction.class,
          change: isDeleted ? "removed" : was ? "changed" : "added",
          status,
          values: Object.fromEntries(
            Object.entries(set).map(([name, to]) => [name, { from: was?.values[name] ?? null, to }]),
          ),
          isRedrawn: was !== undefined && correction.geometry !== undefined,
          position: [(west + east) / 2, (south + north) / 2],
          geometry,
        };
      }),
    );
}
