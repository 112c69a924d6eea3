import { type BaselineHead, BaselineWriter, type Cell, digestOfFigures } from "../../features/baseline.js";
import { ROW_COLUMN } from "../../formats/geopackage/notes.js";
import { figuresIn } from "../../formats/geopackage/reader.js";
import { BLOB_HEAD, type TableSpec, geometryBlob, writeGeoPackage } from "../../formats/geopackage/writer.js";
import { creditLine } from "../../formats/marking.js";
import { type Figure, fromWkb } from "../../geometry/wkb.js";
import { sourceKey } from "../../store/vectors/feature.js";
import { type Json, getOrAdd, sumOf } from "../../util.js";
import { BASE } from "../../versions/corrections.js";
import { describeMarking } from "../../versions/marking.js";
import { type ExportedLayer, cellOf, layersOf } from "./layers.js";
import { type ExportedVersion, IDENTITY, type Spooled, hasHeights, recordsOf, valuesOf } from "./spool.js";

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

/** Notes what a layer of a store holds. Its rows are numbered on from those of the layers before. */
class Recorder {
  private readonly writer = new BaselineWriter();
  private readonly sources = new Map<string, BaselineHead["sources"][number] & { index: number }>();

  constructor(
    private readonly layer: ExportedLayer,
    private readonly origin: ExportedVersion,
    private number: number,
  ) {}

  /** Returns the row's number. */
  add(cells: Cell[], [database, library, id, component]: readonly Json[], geometry: Buffer | null): number {
    const name = typeof library === "string" ? { database: (database as string | null) ?? undefined, library } : BASE;
    const key = sourceKey(name);
    const { index } = getOrAdd(this.sources, key, () => ({
      ...name,
      state: this.origin.states[key],
      index: this.sources.size,
    }));
    const figures = figuresIn(geometry) as Figure[];
    const [lon, lat, z] = figures[0].shape[0];
    this.writer.add([
      ++this.number,
      index,
      Number(id),
      Number(component),
      [lon, lat, z || 0],
      digestOfFigures(figures),
      cells,
    ]);
    return this.number;
  }

  text(): string {
    const { columns, features } = this.layer;
    return this.writer.text({
      version: this.origin.identity,
      coverage: features.coverage,
      class: features.name,
      columns: columns.map(({ name, slot }) => ({ name, group: slot.group, of: slot.name })),
      sources: [...this.sources.values()].map(({ database, library, state }) => ({ database, library, state })),
    });
  }
}

function tableOf(layer: ExportedLayer, { marking, credits }: Spooled, recorder: Recorder | undefined): TableSpec {
  const { name, columns, features } = layer;
  const { types, placed, raised, kind, description } = features;
  const isPromoted = types.size === 2 && types.has(POINT) && types.has(MULTIPOINT);
  function* rows(): TableSpec["rows"] {
    for (const record of recordsOf(features, [...columns.map(({ slot }) => slot), ...(recorder ? IDENTITY : [])])) {
      const { geometry: blob } = record;
      const geometry =
        blob && isPromoted ? geometryBlob(fromWkb(blob.subarray(BLOB_HEAD)), hasHeights(blob), MULTIPOINT) : blob;
      const values = valuesOf(record);
      const cells = columns.map(({ type }, c) => cellOf(values[c], type));
      yield { geometry, values: recorder ? [...cells, recorder.add(cells, values.slice(cells.length), blob)] : cells };
    }
  }
  const terms = [credits && `Credits: ${creditLine(credits) ?? ""}`, marking && `Marking: ${describeMarking(marking)}`];
  return {
    name,
    description: [description, ...terms].filter(Boolean).join(". "),
    geometryType: TYPES[isPromoted ? MULTIPOINT : types.size > 1 ? 0 : ([...types].at(0) ?? USUAL[kind])],
    z: raised === 0 ? 0 : raised === placed ? 1 : 2,
    columns: recorder ? [...columns, { name: ROW_COLUMN, type: "INTEGER" }] : columns,
    rows: rows(),
    note: recorder && (() => recorder.text()),
  };
}

export function writeLayersAsGeoPackage(file: string, spooled: Spooled): ExportedLayer[] {
  const { classes, origin } = spooled;
  const layers = layersOf(classes, ["fid", "geom", "rowid", ...(origin ? [ROW_COLUMN] : [])]);
  const tables = layers.map((layer, i) => {
    const before = sumOf(classes.slice(0, i), ({ count }) => count);
    return tableOf(
      layer,
      spooled,
      origin && layer.features.count > 0 ? new Recorder(layer, origin, before) : undefined,
    );
  });
  writeGeoPackage(file, tables);
  return layers;
}
