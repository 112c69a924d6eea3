import { type LayerRow, type SourceLayer, repeatable } from "./layer.js";
import type { Survey } from "./survey.js";

/** `gdal_contour -3d` writes level lines with no column but `ID`. They get the column that its `-a` would have given them. */
export function withContourHeights(layer: SourceLayer, { isLevel }: Survey): SourceLayer {
  if (!isLevel || layer.columns.length !== 1 || layer.columns[0].name !== "ID") return layer;
  function* rows(): Generator<LayerRow> {
    for (const row of layer.rows) {
      const first = typeof row.figures === "string" ? undefined : row.figures.at(0);
      yield { ...row, values: [row.values[0], first?.shape[0][2] ?? null] };
    }
  }
  return { ...layer, columns: [...layer.columns, { name: "elev", isNumeric: true }], rows: repeatable(rows) };
}
