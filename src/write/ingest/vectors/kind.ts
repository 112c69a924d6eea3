import { GeocellError } from "../../../errors.js";
import { isTree } from "../../../formats/file-tree.js";
import { VECTOR_FORMATS, formatOf } from "../../../formats/table.js";
import type { SourceKind } from "../source-kind.js";
import { checkProduct } from "../../../sources/vectors/mapping/products.js";
import { selectionOf } from "../../../sources/vectors/selection.js";

export const VECTORS: SourceKind = {
  recognise: (file) => formatOf(VECTOR_FORMATS, file) !== undefined || isTree(file),
  check(options, own, all) {
    checkProduct(options.product);
    if ((selectionOf(options) ?? options.srs) && own < all)
      throw new GeocellError(
        "usage",
        "--bbox, --coverage, --where and --srs are for vectors; ingest rasters and lists apart",
      );
  },
  modules: [
    "../../../sources/vectors/read-coverage.js",
    "../../../formats/vpf/reader.js",
    "../../../tiling/geocell-job.js",
  ].map((path) => new URL(path, import.meta.url).href),
  open: async (files, context) => (await import("./intake.js")).open(files, context),
};
