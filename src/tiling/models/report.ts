import { outcomesOf } from "../../lod/model/engine.js";
import { type Model, type TileNode, nodesOf } from "../../lod/model/hierarchy.js";
import type { Reason, Target } from "../../lod/model/sizes.js";
import { first } from "../../store/models/names.js";
import { datasetFolder, datasetOf } from "../../store/names/datasets.js";
import { tileStem } from "../../store/names/tile-file.js";
import type { SourceName } from "../../store/vectors/feature.js";
import { groupBy, once, sumOf } from "../../util.js";
import { sourceTitle } from "../../versions/sources.js";
import type { ListedModel, ModelKind, Representation } from "./model.js";

export interface RepresentationReport extends Pick<Representation, "file" | "size" | "sizeFrom"> {
  isGenerated: boolean;
  faces: number;
  vertices: number;
  /** Where its significant size puts it. Null for a moving model, which has no CDB LODs. */
  nominalLod: number | null;
  /** Where it is; null if it was left out, and for a moving model. */
  lod: number | null;
  /** Why the two differ. */
  reasons: Reason[];
}

export interface ModelReport {
  id: number;
  source: string;
  name: string;
  /** Its name in the store: MODL, a zone's name or a DIS code. */
  model: string;
  kind: ModelKind;
  /** Null for an entry of the library. */
  position: [lon: number, lat: number] | null;
  representations: RepresentationReport[];
}

/** How full the tiles of one LOD are. */
export interface LodReport {
  dataset: string;
  lod: number;
  tiles: number;
  models: number;
  bytes: number;
  /** The fullest tile's share of its cap. */
  fullness: number;
}

/** A tile whose models were more than it may hold. */
export interface Overflow {
  tile: string;
  bytes: number;
  cap: number;
  models: string[];
}

export interface HierarchyReport {
  models: ModelReport[];
  lods: LodReport[];
  overflows: Overflow[];
}

export interface Reporting {
  warn: (message: string) => void;
  /** Whether the report is to say what became of a list's models. */
  isReported: (source: SourceName) => boolean;
}

/** A model with the LODs that it is due at. */
export interface Planned<Content> extends Model<Content> {
  kept: ListedModel;
  name: string;
  /** For each representation. */
  targets: readonly Target[];
}

export function reportOf(
  kept: ListedModel,
  model: string,
  outcome: (rank: number) => Pick<RepresentationReport, "nominalLod" | "lod" | "reasons">,
): ModelReport {
  const { id, name, kind, placement } = kept;
  const representations = kept.representations.map(
    ({ file, size, sizeFrom, isGenerated = false, shell: { faces, vertices } }, rank) => {
      const { nominalLod, lod, reasons } = outcome(rank);
      return { file, size, sizeFrom, isGenerated, faces, vertices, nominalLod, lod, reasons };
    },
  );
  return {
    id,
    source: sourceTitle(kept.source),
    name,
    model,
    kind,
    position: placement ? [placement.lon, placement.lat] : null,
    representations,
  };
}

function describeModel({ name, position }: Pick<ModelReport, "name" | "position">): string {
  return position ? `${name} at ${position.map((value) => Number(value.toFixed(7))).join(", ")}` : name;
}

function lossesOf({ representations, ...model }: ModelReport, lastLod: number, isShown: boolean): string[] {
  const lost = (reason: Reason): string =>
    representations
      .filter(({ reasons }) => reasons.includes(reason))
      .map(({ file }) => file)
      .join(", ");
  const [removed, superseded] = [lost("removed"), lost("superseded")];
  const what = !isShown
    ? "it was removed"
    : `${removed} was removed${model.kind === "t2d" ? " from some tiles" : ""}, and a coarser form stays`;
  return [
    ...(removed === ""
      ? []
      : [
          `${describeModel(model)}: ${what}, since there is no room for it by LOD ${lastLod}; raise --max-lod or --max-tile-bytes`,
        ]),
    ...(superseded === ""
      ? []
      : [`${describeModel(model)}: ${superseded} was left out, since a finer representation belongs at the same LOD`]),
  ];
}

/** Says what became of each model. `sizes` are the bytes of the tiles that were written. */
export function reportOn<Content>(
  root: TileNode<Content>,
  planned: readonly Planned<Content>[],
  { dataset, cap, sizes }: { dataset: number; cap: number; sizes: ReadonlyMap<TileNode<Content>, number> },
  { warn, isReported }: Reporting,
): HierarchyReport {
  const nodes = [...nodesOf(root)];
  const isLoss = (reason: Reason): boolean => reason === "removed" || reason === "superseded";
  const cut = new Set(
    nodes.flatMap((node) => node.overflowActions.flatMap(({ model, what }) => (isLoss(what) ? model : []))),
  );
  const isLost = ({ reasons }: Target): boolean => reasons.some(isLoss);
  const hasLoss = (model: Planned<Content>): boolean => cut.has(model) || model.targets.some(isLost);
  const wanted = planned.filter((model) => isReported(model.kept.source) || hasLoss(model));
  const outcomes = outcomesOf(root, new Set(wanted));
  const shown = once(() => new Set(nodes.flatMap(({ entries }) => entries.map(({ model }) => model))));
  const models = wanted.map((model) => {
    const report = reportOf(model.kept, model.name, (rank) => {
      const { nominal, reasons } = model.targets[rank];
      const outcome = outcomes.get(model)?.[rank];
      return { nominalLod: nominal, lod: outcome?.lod ?? null, reasons: reasons.concat(outcome?.reasons ?? []) };
    });
    for (const loss of hasLoss(model) ? lossesOf(report, model.lastLod, shown().has(model)) : []) warn(loss);
    return report;
  });
  const lods = [...sizes].map(([{ tile, entries }, bytes]) => ({
    dataset: datasetFolder(datasetOf(dataset)),
    lod: tile.lod,
    tiles: 1,
    models: entries.length,
    bytes,
    fullness: bytes / cap,
  }));
  const overflows = nodes.flatMap(({ tile, overflow }) =>
    overflow
      ? [
          {
            tile: tileStem(tile, first(dataset)),
            bytes: overflow.bytes,
            cap,
            models: overflow.models.map((model) => planned[model.order].kept.name),
          },
        ]
      : [],
  );
  return { models, lods: totalLods(lods), overflows };
}

function totalLods(lods: readonly LodReport[]): LodReport[] {
  const totals = [...groupBy(lods, ({ dataset, lod }) => `${dataset} ${lod}`).values()].map((same) => ({
    ...same[0],
    tiles: sumOf(same, ({ tiles }) => tiles),
    models: sumOf(same, ({ models }) => models),
    bytes: sumOf(same, ({ bytes }) => bytes),
    fullness: same.reduce((most, { fullness }) => Math.max(most, fullness), 0),
  }));
  return totals.sort((a, b) => parseInt(a.dataset) - parseInt(b.dataset) || a.lod - b.lod);
}

/** A 2D model that several geocells have is one model, at the finest LOD that it went to in any. */
function joinModels([model, ...others]: ModelReport[]): ModelReport {
  if (others.length === 0) return model;
  const all = [model, ...others].flatMap(({ representations }) => representations);
  const representations = [...groupBy(all, ({ size }) => size).values()].map((same) => {
    const lods = same.flatMap(({ lod }) => lod ?? []);
    const [faces, vertices] = [sumOf(same, (each) => each.faces), sumOf(same, (each) => each.vertices)];
    return {
      ...same[0],
      faces,
      vertices,
      lod: lods.length > 0 ? Math.max(...lods) : null,
      reasons: [...new Set(same.flatMap(({ reasons }) => reasons))],
    };
  });
  return { ...model, representations };
}

export function joinReports(reports: readonly HierarchyReport[]): HierarchyReport {
  const models = [
    ...groupBy(
      reports.flatMap((report) => report.models),
      ({ id }) => id,
    ).values(),
  ].map(joinModels);
  return {
    models,
    lods: totalLods(reports.flatMap(({ lods }) => lods)),
    overflows: reports.flatMap(({ overflows }) => overflows),
  };
}
