import { BLOB_HEAD, type TableSpec, geometryBlob, writeGeoPackage } from "../../formats/geopackage/writer.js";
import { fromWkb } from "../../geometry/wkb.js";
import { type Marking, describeMarking } from "../../versions/marking.js";
import { type ExportedLayer, cellOf, layersOf, recordsIn } from "./layers.js";
import { type SpooledClass, hasHeights, valuesOf } from "./spool.js";

const TYPES = [
  "GEOMETRY",
  "POINT",
  "LINESTRING",
  "POLYGON",
  "MULTIPOINT",
  "MULTILINESTRING",
  "MULTIPOLYGON",
  "GEOMETRYCOLLECTION",
];
const [POINT, MULTIPOINT] = [1, 4];
const USUAL = { point: POINT, text: POINT, line: 5, area: 6, complex: 0 };

function tableOf(layer: ExportedLayer, marking: Marking | null): TableSpec {
  const { name, columns, features } = layer;
  const { types, placed, raised, kind, description } = features;
  const isPromoted = types.size === 2 && types.has(POINT) && types.has(MULTIPOINT);
  function* rows(): TableSpec["rows"] {
    for (const record of recordsIn(layer)) {
      const { geometry: blob } = record;
      const geometry =
        blob && isPromoted ? geometryBlob(fromWkb(blob.subarray(BLOB_HEAD)), hasHeights(blob), MULTIPOINT) : blob;
      yield { geometry, values: valuesOf(record).map((value, c) => cellOf(value, columns[c].type)) };
    }
  }
  return {
    name,
    description: [description, marking && `Marking: ${describeMarking(marking)}`].filter(Boolean).join(". "),
    geometryType: TYPES[isPromoted ? MULTIPOINT : types.size > 1 ? 0 : ([...types].at(0) ?? USUAL[kind])],
    z: raised === 0 ? 0 : raised === placed ? 1 : 2,
    columns,
    rows: rows(),
  };
}

export function writeLayersAsGeoPackage(
  file: string,
  classes: readonly SpooledClass[],
  marking: Marking | null,
): ExportedLayer[] {
  const layers = layersOf(classes, ["fid", "geom", "rowid"]);
  writeGeoPackage(
    file,
    layers.map((layer) => tableOf(layer, marking)),
  );
  return layers;
}
