/** S-57 has thousands of soundings in one object, with their depths in the place of heights. That stays so when a chart is converted. */
import { type LayerRow, type SourceLayer, repeatable } from "./layer.js";

/** The code of S-57's class SOUNDG. */
const SOUNDINGS = 129;

/** In a layer of soundings, each becomes a row with a `depth`. Any other layer stays as it is. */
export function withSingleSoundings(layer: SourceLayer): SourceLayer {
  const names = layer.columns.map(({ name }) => name.toLowerCase());
  const classColumn = names.indexOf("objl");
  if (classColumn < 0) return layer;
  const first = layer.rows[Symbol.iterator]().next();
  if (first.done || first.value.values[classColumn] !== SOUNDINGS) return layer;
  const hasDepth = names.includes("depth");

  function* rows(): Generator<LayerRow> {
    let id = 0;
    for (const row of layer.rows) {
      const { values, figures } = row;
      const isWhole = typeof figures === "string" || figures.length === 0 || values[classColumn] !== SOUNDINGS;
      if (isWhole) yield { ...row, id: ++id };
      for (const { kind, shape } of isWhole ? [] : figures) {
        const depth = Number.isNaN(shape[0][2]) ? null : shape[0][2];
        const flat = shape.map((path) => path.map((value, i) => (i % 3 === 2 ? NaN : value)));
        yield { id: ++id, values: hasDepth ? values : [...values, depth], figures: [{ kind, shape: flat }] };
      }
    }
  }
  const columns = hasDepth ? layer.columns : [...layer.columns, { name: "depth", isNumeric: true }];
  return { ...layer, columns, rows: repeatable(rows), outlines: undefined };
}
