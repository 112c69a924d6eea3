import { BLOB_HEAD, type TableSpec, geometryBlob, writeGeoPackage } from "../../formats/geopackage/writer.js";
import { fromWkb } from "../../geometry/wkb.js";
import { type Marking, describeMarking } from "../../versions/marking.js";
import { type Layer, cellOf, layersOf } from "./layers.js";
import { type SpooledClass, entriesOf, hasHeights } from "./spool.js";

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

function tableOf({ name, columns, features }: Layer, marking: Marking | null): TableSpec {
  const { types, placed, raised, kind, description } = features;
  const isPromoted = types.size === 2 && types.has(POINT) && types.has(MULTIPOINT);
  function* rows(): TableSpec["rows"] {
    for (const [entry, blob] of entriesOf(features)) {
      const geometry =
        blob && isPromoted ? geometryBlob(fromWkb(blob.subarray(BLOB_HEAD)), hasHeights(blob), MULTIPOINT) : blob;
      yield [geometry, ...columns.map(({ of, type }) => cellOf(of(entry), type))];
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
): Layer[] {
  const layers = layersOf(classes, ["fid", "geom", "rowid"]);
  writeGeoPackage(
    file,
    layers.map((layer) => tableOf(layer, marking)),
  );
  return layers;
}
