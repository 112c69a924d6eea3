import type { Diff, Feature, FeatureChange } from "../../src/index.js";
import { type Command, STORE, flag, required } from "../common/options.js";
import { print, printFeatures, showProgress } from "../common/output.js";

const CHANGES = ["added", "removed", "changed"] as const;
const SIGNS = { added: "+", removed: "-", changed: "~" };

function describeFeature({ change, feature: { properties }, differences }: FeatureChange): string {
  const { source, FACC, LNAM } = properties;
  const identity = source
    ? `${source.library}/${source.coverage}/${source.class} ${source.id}`
    : `dataset ${properties.component.dataset}`;
  return [SIGNS[change], identity, FACC, LNAM, differences && `(${differences.join(", ")})`]
    .filter((part) => typeof part === "string")
    .join(" ");
}

function describe({ files, features }: Diff): string[] {
  const counts = (count: (change: (typeof CHANGES)[number]) => number): string =>
    CHANGES.map((change) => `${count(change)} ${change}`).join(", ");
  const summary = `Files: ${counts((change) => files[change].length)}.`;
  if (!features)
    return [...CHANGES.flatMap((change) => files[change].map((path) => `${SIGNS[change]} ${path}`)), summary];
  return [
    ...features.map(describeFeature),
    summary,
    `Features: ${counts((change) => features.filter((each) => each.change === change).length)}.`,
  ];
}

function marked({ change, feature, differences }: FeatureChange): Feature {
  return { ...feature, properties: { change, differences, ...feature.properties } };
}

export const diff: Command = (parser) =>
  parser.command(
    "diff <store> <from> <to>",
    "List the files, or the features, that differ between two versions",
    (command) =>
      command
        .positional("store", STORE)
        .positional("from", required("A version or channel"))
        .positional("to", required("A version or channel"))
        .options({
          features: flag("List the features added, removed and changed"),
          geojson: flag("Print those features as GeoJSON"),
        })
        .example("$0 version diff world v1 v2 --features", ""),
    async ({ store, from, to, features, geojson, json }) => {
      const library = await import("../../src/query/diff.js");
      const result = library.diff(store, from, to, {
        features: features === true || geojson,
        onProgress: showProgress,
      });
      if (geojson) await printFeatures((result.features ?? []).map(marked), { marking: result.marking ?? undefined });
      else print(json, result, describe);
    },
  );
