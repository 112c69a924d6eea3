import type { DbfValue } from "../../../formats/shapefile/dbf.js";
import type { Kind, Path } from "../../../geometry/path.js";
import { type Component, componentKey } from "../../../store/names/datasets.js";
import { type Tile, tileBounds } from "../../../store/names/tile.js";
import { getOrAdd } from "../../../util.js";
import { isOnBorder } from "./shapes.js";

/** Ids are numbers, whether or not they are padded. */
export function idOf(value: DbfValue): string {
  return String(value).padStart(20, "0");
}

/** Where a shape has a junction. */
export interface End {
  value: DbfValue;
  x: number;
  y: number;
}

/** The ends of a line, or the first vertex of a point or an area. Those without an id are left out. */
export function endsOf(kind: Kind, paths: readonly Path[], valueOf: (symbol: string) => DbfValue | undefined): End[] {
  const symbols = paths.length === 0 ? [] : kind === "line" ? ["SJID", "EJID"] : ["JID"];
  return symbols.flatMap((symbol, end) => {
    const value = valueOf(symbol) ?? (kind === "area" ? valueOf("SJID") : undefined);
    const path = paths[end * (paths.length - 1)];
    const at = end * (path.length - 3);
    return value === undefined ? [] : { value, x: path[at], y: path[at + 1] };
  });
}

/** Which components of a geocell's networks meet at each junction. */
export class JunctionUsers {
  private readonly users = new Map<string, Set<number>>();

  /** Only for a tile without finer ones. Lines that lie on each other share their cuts, and are not joined there. */
  add(tile: Tile, component: Component, ends: readonly End[]): void {
    const bounds = tileBounds(tile);
    for (const { value, x, y } of ends) if (!isOnBorder(bounds, x, y)) this.note(value, component);
  }

  note(value: DbfValue, component: Component): void {
    getOrAdd(this.users, idOf(value), () => new Set()).add(componentKey(component));
  }

  /** Their keys, in order; none unless there are several. */
  at(id: string): number[] {
    const keys = [...(this.users.get(id) ?? [])];
    return keys.length > 1 ? keys.sort((a, b) => a - b) : [];
  }
}
