import { type Box, boxOf, outline, union } from "../../../geometry/box.js";
import { type Path, type Shape, withoutRepeats } from "../../../geometry/path.js";
import { cutIntoStrips } from "../../../geometry/strips.js";
import { type Json, addTo, getOrAdd, pad } from "../../../util.js";
import type { ColumnType } from "../header.js";
import type { PrimitiveRef } from "../primitives.js";
import type { Row } from "../table.js";
import { classTables } from "./classes.js";
import { type TilePart, primitiveTables } from "./primitives.js";
import type { CoverageSpec, DatabaseSpec, FeatureSpec, LibrarySpec } from "./spec.js";
import { type ColumnSpec, type TableSpec, type VpfFile, encodeTable } from "./table.js";

type Tables = Generator<[path: string, table: TableSpec]>;

/** A library's tiles, which are numbered from 1 as features are found to need them. */
class Tiling {
  readonly tiles = new Map<string, { id: number; name: string; bounds: Box }>();

  constructor(private readonly size: number) {}

  cut(kind: TilePart["kind"], shape: Shape, emit: (tile: number, shape: Shape) => void): void {
    const { size, tiles } = this;
    const geometry = kind === "text" ? "point" : kind;
    cutIntoStrips(geometry, kind === "text" ? [shape[0].subarray(0, 3)] : shape, 1, size, Infinity, (row, strip) => {
      cutIntoStrips(geometry, strip, 0, size, Infinity, (column, piece) => {
        const bounds: Box = [column * size, row * size, (column + 1) * size, (row + 1) * size];
        const { id } = getOrAdd(tiles, `${row} ${column}`, () => ({
          id: tiles.size + 1,
          name: Tiling.nameOf(tiles.size + 1),
          bounds,
        }));
        emit(id, kind === "text" ? shape : piece);
      });
    });
  }

  static nameOf(id: number): string {
    return `t${pad(id, 5)}`;
  }

  reference(): CoverageSpec {
    const features = [...this.tiles.values()].map(({ name, bounds }) => ({
      attributes: { tile_name: name },
      shapes: [[outline(bounds)]],
    }));
    const columns: ColumnSpec[] = [{ name: "tile_name", type: "T", count: 8 }];
    return {
      name: "tileref",
      description: "Tile reference",
      classes: [{ name: "tileref", kind: "area", columns, features }],
    };
  }
}

function* coverageTables(folder: string, coverage: CoverageSpec, type: ColumnType, tiling: Tiling | undefined): Tables {
  const tiles = new Map<number, TilePart[]>();
  const partsOf = new Map<FeatureSpec, [tile: number, part: TilePart][]>();
  // Topology is built from what will be stored, since rounding can make two vertices one.
  const stored = (path: Path): Path => withoutRepeats(type === "B" || type === "Y" ? path : path.map(Math.fround));
  for (const { kind, features } of coverage.classes) {
    if (kind === "complex") continue;
    for (const feature of features) {
      const add = (tile: number, shape: Shape): void => {
        const part: TilePart = { kind, shape: shape.map(stored), text: feature.text, refs: [] };
        if (kind === "area" && part.shape[0].length < 12) return;
        addTo(tiles, tile, part);
        addTo(partsOf, feature, [tile, part]);
      };
      for (const shape of feature.shapes ?? []) {
        if (tiling) tiling.cut(kind, shape, add);
        else add(0, shape);
      }
    }
  }
  for (const [tile, parts] of tiles) {
    const prefix = tile === 0 ? folder : `${folder}/${Tiling.nameOf(tile)}`;
    for (const [name, table] of primitiveTables(parts, coverage.level ?? 3, type, tile !== 0))
      yield [`${prefix}/${name}`, table];
  }
  const refsOf = (feature: FeatureSpec): PrimitiveRef[] =>
    (partsOf.get(feature) ?? []).flatMap(([tile, { refs }]) => refs.map((ref) => ({ ...ref, tile })));
  for (const [name, table] of classTables(coverage, refsOf, tiling !== undefined)) yield [`${folder}/${name}`, table];
}

/** A table of one row. `layout` gives the mandatory columns as `name:T8`; other keys of the row become columns too. */
function oneRow(description: string, layout: string, row: Partial<Row>): TableSpec {
  const columns = layout.split(" ").map((entry): ColumnSpec => {
    const [name, format] = entry.split(":");
    const value = row[name];
    return {
      name,
      type: format[0] as ColumnType,
      ...(format.length > 1
        ? { count: Math.max(Number(format.slice(1)), typeof value === "string" ? value.length : 0) }
        : {}),
    };
  });
  for (const [name, value] of Object.entries(row)) {
    if (!columns.some((column) => column.name === name))
      columns.push({ name, type: typeof value === "number" ? "R" : "T" });
  }
  return { description, columns, rows: [columns.map(({ name }) => row[name])] };
}

const DHT =
  "vpf_version:T10 database_name:T8 database_desc:T100 media_standard:T20 originator:T50 addressee:T100 media_volumes:T4 seq_numbers:T4 " +
  "num_data_sets:T4 security_class:T1 downgrading:T3 downgrade_date:D releasability:T20 transmittal_id:T1 edition_number:T10 edition_date:D";
const LHT =
  "product_type:T12 library_name:T12 description:T100 data_struct_code:T1 scale:I source_series:T15 source_id:T30 source_edition:T20 " +
  "source_name:T100 source_date:D security_class:T1 downgrading:T3 downgrading_date:D releasability:T20";
const GRT =
  "data_type:T3 units:T3 ellipsoid_name:T15 ellipsoid_detail:T50 vert_datum_name:T15 vert_datum_code:T4 sound_datum_name:T15 " +
  "sound_datum_code:T4 geo_datum_name:T geo_datum_code:T4 projection_name:T";
const WGS84: Row = {
  data_type: "GEO",
  units: "DEG",
  ellipsoid_name: "WGS 84",
  ellipsoid_detail: "A=6378137 B=6356752 metres",
  vert_datum_name: "Mean Sea Level",
  vert_datum_code: "015",
  geo_datum_name: "WGS 84",
  geo_datum_code: "WGE",
};

function boundsOf({ coverages }: LibrarySpec): Box {
  let bounds: Box | undefined;
  for (const { features } of coverages.flatMap(({ classes }) => classes))
    for (const { shapes } of features) bounds = union(bounds, boxOf(shapes?.flat() ?? []));
  return bounds && Number.isFinite(bounds[0]) ? bounds : [0, 0, 0, 0];
}

/** OGDI leaves out points and text that lie exactly on a library's bounds. The edges of the earth stay as they are. */
function withMargin(bounds: Box): number[] {
  return bounds.map((side, i) =>
    Math.abs(side) === (i % 2 === 0 ? 180 : 90) ? side : side + (i < 2 ? -0.001 : 0.001),
  );
}

function* libraryTables(folder: string, library: LibrarySpec, security: Record<string, Json | undefined>): Tables {
  const { name, description, coordinateType = "C", tileSize, lineage } = library;
  const tiling = tileSize === undefined ? undefined : new Tiling(tileSize);
  for (const coverage of library.coverages)
    yield* coverageTables(`${folder}/${coverage.name}`, coverage, coordinateType, tiling);
  const features = [{ attributes: { f_code: "FA000" }, shapes: [[outline(boundsOf(library))]] }];
  const libref: CoverageSpec = {
    name: "libref",
    level: 2,
    classes: [{ name: "libref", kind: "line", columns: [{ name: "f_code", type: "T", count: 5 }], features }],
  };
  const references = tiling ? [tiling.reference(), libref] : [];
  for (const coverage of references)
    yield* coverageTables(`${folder}/${coverage.name}`, coverage, coordinateType, undefined);

  const columns: ColumnSpec[] = [
    { name: "coverage_name", type: "T", count: 8 },
    { name: "description", type: "T", count: 50 },
    { name: "level", type: "I" },
  ];
  const rows = [...library.coverages, ...references].map((each) => [
    each.name,
    each.description ?? each.name,
    each.level ?? 3,
  ]);
  yield [`${folder}/cat`, { description: "Coverage attributes", columns, rows }];
  yield [
    `${folder}/lht`,
    oneRow("Library header", LHT, {
      product_type: library.product ?? "VPF",
      scale: library.scale ?? null,
      library_name: name,
      description,
      data_struct_code: "8",
      ...security,
    }),
  ];
  yield [`${folder}/grt`, oneRow("Geographic reference", GRT, { ...WGS84, ...library.reference })];
  if (lineage === undefined) return;
  yield [
    `${folder}/lineage.doc`,
    { description: "Lineage", columns: [{ name: "text", type: "T" }], rows: lineage.split("\n").map((line) => [line]) },
  ];
  const quality = oneRow("Data quality", "vpf_level:T8 vpf_level_name:T8 spec_name:T", {
    vpf_level: "LIBRARY",
    vpf_level_name: name,
    spec_name: "MIL-STD-2407",
  });
  yield [`${folder}/dqt`, { ...quality, narrative: "lineage.doc" }];
}

/** The files of a VPF database, by their paths from the folder above it. */
export function* encodeDatabase(database: DatabaseSpec): Generator<VpfFile> {
  const { name, libraries, securityClass = "U", releasability, edition = "1" } = database;
  const security = { security_class: securityClass, downgrading: "NO", releasability };
  const encode = (path: string, table: TableSpec): VpfFile[] => encodeTable(path, table, !database.bigEndian);
  for (const library of libraries)
    for (const [path, table] of libraryTables(`${name}/${library.name}`, library, security)) yield* encode(path, table);
  const columns: ColumnSpec[] = [
    { name: "library_name", type: "T", count: 8 },
    ...["xmin", "ymin", "xmax", "ymax"].map((side): ColumnSpec => ({ name: side, type: "F" })),
  ];
  yield* encode(`${name}/lat`, {
    description: "Library attributes",
    columns,
    rows: libraries.map((library) => [library.name, ...withMargin(boundsOf(library))]),
  });
  const header = {
    vpf_version: "9606",
    database_name: name,
    database_desc: database.description,
    num_data_sets: String(libraries.length),
    edition_number: edition,
    originator: database.originator,
  };
  yield* encode(`${name}/dht`, oneRow("Database header", DHT, { ...header, ...security }));
}
