import type { SourceFile } from "../../formats/source-file.js";
import type { Box } from "../../geometry/box.js";
import { isPosts } from "../../store/rasters/components.js";
import type { Marking } from "../../versions/marking.js";
import { openRasters } from "./open.js";

/** A raster as `ingest` would take it by default. */
export interface RasterSummary {
  name: string;
  format: string;
  content: "heights" | "imagery";
  size: [width: number, height: number];
  bounds: Box;
  lod: number;
  marking: Marking | null;
}

export async function inspectRasters(file: SourceFile): Promise<{ rasters: RasterSummary[]; warnings: string[] }> {
  const warnings: string[] = [];
  const sources = await openRasters([file], {}, (message) => warnings.push(message));
  const rasters = sources.map(({ name, format, component, size, bounds, lod, marking }): RasterSummary => {
    return { name, format, content: isPosts(component) ? "heights" : "imagery", size, bounds, lod, marking };
  });
  return { rasters, warnings };
}
