import type { Decimate } from "../../geometry/solid/decimate.js";
import type { EngineOptions } from "../../lod/model/engine.js";
import type { Edition } from "../../store/metadata.js";
import type { Geocell } from "../../store/names/geocell.js";
import type { ModelTiles } from "./archives.js";
import type { Bodies } from "./bodies.js";
import type { ListedModel, Placement } from "./model.js";
import type { Reporting } from "./report.js";

/** What the builders of one geocell's hierarchies share. */
export interface ModelContext extends Reporting {
  cell: Geocell;
  edition: Edition;
  options: EngineOptions;
  maxLod: number;
  tiles: ModelTiles;
  bodies: Bodies;
  decimate: Decimate;
}

export interface PlacedModel extends ListedModel {
  placement: Placement;
}
