/** The connection files of a geocell's networks, from its tiles. */
import type { DbfRow } from "../../../formats/shapefile/dbf.js";
import { type Component, componentKey, componentOfKey } from "../../../store/names/datasets.js";
import { type Geocell, geocellFolder } from "../../../store/names/geocell.js";
import { type TileFile, datasetIn, tileFileAt, tileStem } from "../../../store/names/tile-file.js";
import { type Tile, childrenOf, tileBounds, tileKey } from "../../../store/names/tile.js";
import {
  CONNECTIONS,
  DATASET_CONNECTIONS,
  TILE_CONNECTIONS,
  isNetwork,
  kindOf,
  usageOf,
} from "../../../store/vectors/components.js";
import { valuesOf } from "../../../store/vectors/rows/rows.js";
import { compareText, groupBy, once } from "../../../util.js";
import { isOnBorder } from "../../../validate/cdb/vectors/shapes.js";
import { type End, JunctionUsers, endsOf, idOf } from "../../../validate/cdb/vectors/shared-junctions.js";
import type { Mending } from "../mending.js";

function placeKey(tile: Tile, dataset: number): string {
  return `${dataset} ${tileKey(tile)}`;
}

export class Connections {
  /** By their stems. */
  private readonly files = new Map<string, TileFile>();
  private readonly parts: Map<string, TileFile[]>;

  constructor(
    private readonly mending: Mending,
    cell: Geocell,
  ) {
    for (const path of mending.view.files(geocellFolder(cell), (each) => isNetwork(datasetIn(each))).keys()) {
      const file = tileFileAt(path);
      if (file && !file.suffix) this.files.set(tileStem(file.tile, file.component), file);
    }
    const withShapes = [...this.files.values()].filter(({ component }) => kindOf(component));
    this.parts = groupBy(withShapes, ({ tile, component }) => placeKey(tile, component.dataset));
  }

  writeTileConnections(tile: Tile, dataset: number): void {
    const bounds = tileBounds(tile);
    const rows = new Map<string, DbfRow>();
    for (const { component } of this.partsOf(tile, dataset))
      for (const { value, x, y } of kindOf(component) === "line" ? this.endsIn(tile, component) : [])
        if (isOnBorder(bounds, x, y)) rows.set(`${idOf(value)} ${component.cs1}`, { JID: value, NCS1: component.cs1 });
    const ordered = [...rows].sort(([a], [b]) => compareText(a, b)).map(([, row]) => row);
    this.write(tile, { dataset, cs1: CONNECTIONS, cs2: TILE_CONNECTIONS }, ordered);
  }

  writeDatasetConnections(tile: Tile, dataset: number): void {
    const ends = this.partsOf(tile, dataset).flatMap(({ component }) => this.endsIn(tile, component));
    const values = new Map(ends.map(({ value }) => [idOf(value), value]));
    const rows = [...values]
      .sort(([a], [b]) => compareText(a, b))
      .flatMap(([id, JID]) =>
        this.users()
          .at(id)
          .map(componentOfKey)
          .map((each) => ({ JID, NDSC: each.dataset, NCS1: each.cs1, NCS2: each.cs2 })),
      );
    this.write(tile, { dataset, cs1: CONNECTIONS, cs2: DATASET_CONNECTIONS }, rows);
  }

  /** What the files say still holds, since the other network may not be part of this CDB. */
  private readonly users = once((): JunctionUsers => {
    const users = new JunctionUsers();
    const note = ({ JID, NDSC, NCS1, NCS2 }: DbfRow): void => {
      const other = { dataset: Number(NDSC), cs1: Number(NCS1), cs2: Number(NCS2) };
      if (JID !== undefined && isNetwork(other.dataset) && usageOf(other)) users.note(JID, other);
    };
    for (const { tile, component } of this.files.values()) {
      const isFinest = !childrenOf(tile).some((child) => this.files.has(tileStem(child, component)));
      try {
        if (kindOf(component) && isFinest) users.add(tile, component, this.endsIn(tile, component));
        if (component.cs1 === CONNECTIONS && component.cs2 === DATASET_CONNECTIONS)
          this.mending.rows.readTable(tile, component)?.forEach(note);
      } catch {
        // A file that cannot be read is a finding of its own.
      }
    }
    return users;
  });

  private partsOf(tile: Tile, dataset: number): TileFile[] {
    const parts = this.parts.get(placeKey(tile, dataset)) ?? [];
    return parts.toSorted((a, b) => componentKey(a.component) - componentKey(b.component));
  }

  private endsIn(tile: Tile, component: Component): End[] {
    return this.mending.rows.read(tile, component).rows.flatMap((row) => {
      const values = valuesOf(row);
      return endsOf(kindOf(component) ?? "point", row.paths, (symbol) => values[symbol]);
    });
  }

  private write(tile: Tile, component: Component, rows: readonly DbfRow[]): void {
    const files = this.mending.rows;
    const beside = this.partsOf(tile, component.dataset).map((part) => files.encodingOf(tile, part.component));
    const encoding = files.encodingOf(tile, component) ?? beside.at(0) ?? "shp";
    this.mending.put(files.encodeTable(tile, component, rows, encoding));
  }
}
