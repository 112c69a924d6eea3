import { readFileSync } from "node:fs";
import { LRUCache } from "lru-cache";
import { describeRow } from "../formats/vpf/documentation.js";
import type { Overlay } from "../overlay/overlay.js";
import type { Geocell } from "../store/names/geocell.js";
import { datasetPath } from "../store/names/tile-file.js";
import { type FeatureSource, sourceKey } from "../store/vectors/feature.js";
import { MATERIAL_TABLE, type Material, MaterialTable } from "../store/vectors/materials.js";
import { type Json, getOrAdd } from "../util.js";
import { type CoverageDetails, type SourceDetails, readDetails } from "../versions/sources.js";

/** Looks up what a feature's codes stand for: its source's value descriptions, and its geocell's materials. */
export class Describer {
  private readonly details = new Map<string, SourceDetails | null>();
  private readonly materials = new LRUCache<string, MaterialTable>({ max: 1024 });

  constructor(private readonly view: Overlay) {}

  coverageOf(source: Pick<FeatureSource, "database" | "library" | "coverage">): CoverageDetails | undefined {
    return getOrAdd(this.details, sourceKey(source), () => readDetails(this.view, source) ?? null)?.coverages[
      source.coverage
    ];
  }

  descriptionsOf(source: FeatureSource): Record<string, Json> {
    const coverage = this.coverageOf(source);
    return describeRow(
      coverage?.valueDescriptions ?? {},
      coverage?.classes[source.class]?.table ?? "",
      source.attributes ?? {},
    );
  }

  materialOf(cell: Geocell, index: number): Material | undefined {
    const folder = datasetPath(cell, MATERIAL_TABLE.dataset);
    let table = this.materials.get(folder);
    if (!table) {
      const file = [...this.view.files(folder, (path) => path.endsWith(".xml")).values()].at(0)?.file;
      this.materials.set(
        folder,
        (table = new MaterialTable(file === undefined ? undefined : { file, bytes: readFileSync(file) }, false)),
      );
    }
    return table.materialOf(index);
  }
}
