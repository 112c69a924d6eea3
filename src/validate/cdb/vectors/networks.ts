import { crc32 } from "node:zlib";
import type { DbfValue } from "../../../formats/shapefile/dbf.js";
import { onBorder } from "../../../geometry/box.js";
import type { Path } from "../../../geometry/path.js";
import { VertexTable } from "../../../geometry/vertex-table.js";
import { geocellBounds } from "../../../store/names/geocell.js";
import { tilePath, tileStem } from "../../../store/names/tile-file.js";
import { type Tile, tileBounds } from "../../../store/names/tile.js";
import {
  CONNECTIONS,
  DATASET_CONNECTIONS,
  TILE_CONNECTIONS,
  isNetwork,
  usageOf,
} from "../../../store/vectors/components.js";
import { getOrAdd } from "../../../util.js";
import type { Note, Place } from "../../findings.js";
import type { Context } from "../context.js";
import type { TileIndex } from "../names/tile-index.js";
import { readGeoPackageTable } from "./geopackage.js";
import { isOnBorder } from "./shapes.js";
import { JunctionUsers, endsOf, idOf } from "./shared-junctions.js";
import { type Columns, readAttributes } from "./tables.js";
import type { VectorTile } from "./tile.js";

/**
 * By a junction and its CS1: the file of a line that ends on the border with it. An end that is a hair away has none, and
 * may be listed or not.
 */
type AtBorder = Map<string, Place | undefined>;

/** Degrees within which two ends are one junction: two centimetres. */
const SAME_PLACE = 2e-7;

/** Line ends at one place on a geocell's border, for the run to hold against the neighbour's. */
export interface Crossing extends Place {
  /** The dataset and the position. */
  key: string;
  /** Hashes of the junction ids there. */
  ids: number[];
}

function keyOf(dataset: number, x: number, y: number): string {
  return `dataset ${dataset} at ${(x === 180 ? -180 : x).toFixed(8)}, ${y.toFixed(8)}`;
}

/** The networks of one geocell, which share one space of junction ids. */
export class Networks {
  private readonly places = new Map<string, [x: number, y: number]>();
  /** The ids that the first tile to reach a place on a border gave it. */
  private readonly cuts = new Map<string, Set<string>>();
  readonly crossings: Crossing[] = [];
  /** For `repair`: the ids that each tile has, and those that its dataset connection file lists. */
  private readonly listings: { place: Place; ids: Set<string>; listed: Set<string> }[] = [];
  private readonly users = new JunctionUsers();

  constructor(
    private readonly context: Context,
    private readonly index: TileIndex,
  ) {}

  /** All components of one dataset in one tile. `isWhole` is false if one of them could not be read. */
  check(dataset: number, tile: Tile, parts: readonly VectorTile[], isWhole: boolean): void {
    const { findings } = this.context;
    const atBorder: AtBorder = new Map();
    for (const part of parts) {
      findings.examine(part.instances.place, "junction-place", (note) => {
        this.checkJunctions(part, atBorder, note);
      });
      if (part.component.cs2 >= 7)
        this.checkFigurePoints(
          part,
          parts.find(({ component }) => component.cs2 === part.component.cs2 - 4),
        );
    }
    const open = (cs2: number): Columns | undefined | null => {
      const component = { dataset, cs1: CONNECTIONS, cs2 };
      const packed = this.index.geoPackageOf(this.context, component, tile);
      if (packed) return readGeoPackageTable(this.context, packed, tileStem(tile, component)) ?? null;
      const place = this.index.locate(this.context, component, tile);
      return place && (readAttributes(this.context, place, false) ?? null);
    };
    const [tileLinks, datasetLinks] = [open(TILE_CONNECTIONS), open(DATASET_CONNECTIONS)];
    const first = [...atBorder.values()].find(Boolean);
    if (tileLinks && isWhole) {
      findings.examine(tileLinks.place, "tile-connections", (note) => {
        checkTileConnections(tileLinks, atBorder, note);
      });
    } else if (tileLinks === undefined && first)
      findings.add("tile-connections", first, "lines end on the border, and the tile has no T011 file");
    if (datasetLinks) {
      findings.examine(datasetLinks.place, "dataset-connections", (note) => {
        checkDatasetConnections(datasetLinks, note);
      });
    }
    if (this.context.run.isForRepair && isWhole && datasetLinks !== null && parts.length > 0)
      this.noteListing(tile, parts, datasetLinks);
  }

  /** After every tile has been seen. */
  checkListings(): void {
    for (const { place, ids, listed } of this.listings) {
      const unlisted = [...ids].find((id) => !listed.has(id) && this.users.at(id).length > 0);
      const absent = [...listed].find((id) => !ids.has(id));
      const message =
        unlisted === undefined ? `no shape has junction ${absent ?? ""}` : `junction ${unlisted} is not listed`;
      if ((unlisted ?? absent) !== undefined) this.context.findings.add("connection-files", place, message);
    }
  }

  private noteListing(tile: Tile, parts: readonly VectorTile[], table: Columns | undefined): void {
    const ids = new Set<string>();
    for (const part of parts) {
      const ends = part.rows.flatMap((row) =>
        endsOf(part.kind, part.pathsOf(row), (symbol) => part.value(symbol, row)),
      );
      if (!this.index.hasChildren(part.component, tile)) this.users.add(tile, part.component, ends);
      for (const { value } of ends) ids.add(idOf(value));
    }
    const { dataset } = parts[0].component;
    const { root } = table?.place ?? parts[0].instances.place;
    const path = tilePath(tile, { dataset, cs1: CONNECTIONS, cs2: DATASET_CONNECTIONS });
    const listed = new Set(table?.values.get("JID")?.flatMap((value) => (value === undefined ? [] : idOf(value))));
    this.listings.push({ place: { root, path }, ids, listed });
  }

  private checkJunctions(part: VectorTile, atBorder: AtBorder, note: Note): void {
    const { dataset, cs1 } = part.component;
    const bounds = tileBounds(part.tile);
    const cuts = new Map<string, { ids: Set<string>; x: number; y: number }>();
    // An area has one id for all its pieces, wherever they are.
    const symbols = part.kind === "line" ? ["SJID", "EJID"] : part.kind === "point" ? ["JID"] : [];
    for (const [end, column] of symbols.map((symbol) => part.column(symbol)).entries()) {
      for (const row of column ? part.rows : []) {
        const value = column?.(row);
        if (value === undefined) continue;
        const id = idOf(value);
        const path = part.pathsOf(row).at(-end) as Path;
        const x = path[end * (path.length - 3)];
        const y = path[end * (path.length - 3) + 1];
        const known = this.places.get(id);
        if (!known) this.places.set(id, [x, y]);
        else if (Math.hypot(known[0] - x, known[1] - y) > SAME_PLACE)
          note("junction-place", `row ${row + 1}: junction ${id} is at ${x}, ${y} and also at ${known.join(", ")}`);
        if (part.kind !== "line" || !isOnBorder(bounds, x, y)) continue;
        const key = `${id} ${cs1}`;
        atBorder.set(key, onBorder(bounds, x, y) ? part.instances.place : atBorder.get(key));
        getOrAdd(cuts, keyOf(dataset, x, y), () => ({ ids: new Set<string>(), x, y })).ids.add(id);
      }
    }
    for (const [key, { ids, x, y }] of cuts) {
      const other = this.cuts.get(key);
      if (other && ![...ids].some((id) => other.has(id)))
        note("junction-cut", `${key} is junction ${[...ids][0]} here, and ${[...other][0]} in another tile`);
      if (other) continue;
      this.cuts.set(key, ids);
      const { root, path } = part.instances.place;
      if (isOnBorder(geocellBounds(this.index.cell), x, y))
        this.crossings.push({ root, path, key, ids: [...ids].map((id) => crc32(id)) });
    }
  }

  /** A coarser tile may have lost the vertex, or the line, so only a tile without finer ones is judged. */
  private checkFigurePoints(points: VectorTile, owners: VectorTile | undefined): void {
    if (!owners || this.index.hasChildren(owners.component, owners.tile)) return;
    const vertices = new VertexTable(0);
    for (const path of owners.shapes.records.flat()) vertices.idsOf(path);
    this.context.findings.examine(points.shapes.place, "figure-point", (note) => {
      for (const row of points.rows)
        if (!points.pathsOf(row).every(([x, y]) => vertices.has(x, y)))
          note("figure-point", `shape ${row + 1} is on no vertex`);
    });
  }
}

function rowsOf(
  table: Columns,
  symbols: string[],
  rule: "tile-connections" | "dataset-connections",
  note: Note,
): DbfValue[][] {
  const columns = symbols.map((symbol) => table.values.get(symbol));
  const rows: DbfValue[][] = [];
  for (let row = 0; row < table.rowCount; row++) {
    const values = columns.flatMap((column) => column?.[row] ?? []);
    if (values.length === symbols.length) rows.push(values);
    else if (!table.isDeleted(row)) note(rule, `row ${row + 1} lacks one of ${symbols.join(", ")}`, "blank");
  }
  return rows;
}

function checkTileConnections(table: Columns, atBorder: AtBorder, note: Note): void {
  const listed = new Set<string>();
  for (const [id, cs1] of rowsOf(table, ["JID", "NCS1"], "tile-connections", note)) {
    const key = `${idOf(id)} ${String(cs1)}`;
    if (listed.has(key)) note("tile-connections", `junction ${idOf(id)} is listed twice`, "twice");
    else if (!atBorder.has(key))
      note(
        "tile-connections",
        `junction ${idOf(id)} is listed, and no line of CS1 ${String(cs1)} ends on the border with it`,
        "extra",
      );
    listed.add(key);
  }
  for (const [key, place] of atBorder)
    if (place && !listed.has(key))
      note("tile-connections", `junction ${key.split(" ")[0]} is on the border, and is not listed`);
}

function checkDatasetConnections(table: Columns, note: Note): void {
  const rows = rowsOf(table, ["JID", "NDSC", "NCS1", "NCS2"], "dataset-connections", note);
  const ids = rows.map(([id]) => idOf(id));
  for (const [i, row] of rows.entries()) {
    const [dataset, cs1, cs2] = row.slice(1).map(Number);
    if (i > 0 && ids[i] < ids[i - 1]) note("dataset-connections", `junction ${ids[i]} is out of order`, "order");
    else if (ids[i] !== ids[i - 1] && ids[i] !== ids[i + 1])
      note("dataset-connections", `junction ${ids[i]} has only one row`, "lone");
    if (!isNetwork(dataset) || !usageOf({ dataset, cs1, cs2 }))
      note(
        "dataset-connections",
        `junction ${ids[i]} leads to ${row.slice(1).join("/")}, which is no network component`,
      );
  }
}
