import { type Box, meets, onBorder } from "../../geometry/box.js";
import { type Place, leastDistance } from "../../geometry/distance.js";
import { lengthInMetres } from "../../geometry/geodesy.js";
import { CLEARANCE, type Path } from "../../geometry/path.js";
import { boxRegion } from "../../geometry/region.js";
import { junctionAt } from "../../lod/vector/junctions.js";
import { type Pyramid, type Selection, leavesOf } from "../../overlay/pyramid.js";
import { isIn } from "../../store/dictionaries.js";
import type { Component } from "../../store/names/datasets.js";
import { tileStem } from "../../store/names/tile-file.js";
import { tileBounds } from "../../store/names/tile.js";
import { ONE_WAY } from "../../store/vectors/attributes.js";
import { HYDROGRAPHY, ROADS, kindOf } from "../../store/vectors/components.js";
import type { VectorFeature } from "../../store/vectors/feature.js";
import { type Json, getOrAdd } from "../../util.js";
import type { TileReader } from "../../features/gather.js";

export interface Junction {
  place: Place;
  /** NaN on the terrain. */
  height: number;
  links: Link[];
  /** Whether every tile that may have a line to it has been read. */
  isComplete: boolean;
}

/** One line of a tile. */
export interface Link {
  ends: [start: Junction, end: Junction];
  path: Path;
  length: number;
  isOneWay: boolean;
  feature: Omit<VectorFeature, "shape">;
}

/** Degrees within which a tile may have a line to a junction. */
const REACH = 1e-6;
/** Ids are unique only within a geocell, so ends that are farther apart than this many metres are two junctions. */
const SAME_PLACE = 500;

const TRAIL = "AP050";
/** What OpenStreetMap and VPF's `tuc` call the ways that a bridge or a tunnel may carry, and that are not for cars. */
const FOOTWAYS: readonly Json[] = ["path", "footway", "pedestrian", "cycleway", "bridleway", "steps"];
const PEDESTRIAN = 17;

function isFootway({ attributes, source }: Pick<VectorFeature, "attributes" | "source">): boolean {
  const { highway, fclass, tuc } = source?.attributes ?? {};
  return attributes.FACC === TRAIL || FOOTWAYS.includes(highway ?? fclass ?? null) || tuc === PEDESTRIAN;
}

/** Shores, depth curves and dams are in the hydrography network too, as trails and steps are in that of roads. */
export function carriesRoutes(
  { dataset }: Component,
  feature: Pick<VectorFeature, "attributes" | "source">,
  isOnFoot: boolean,
): boolean {
  const { FACC } = feature.attributes;
  if (dataset === ROADS) return isOnFoot || !isFootway(feature);
  return dataset !== HYDROGRAPHY || FACC === undefined || isIn("waterways", FACC);
}

/** The lines of one network dataset, read tile by tile as a search comes to them. */
export class Network {
  private readonly junctions = new Map<string, Junction[]>();
  private readonly tiles = new Map<string, Link[]>();

  constructor(
    private readonly reader: TileReader,
    private readonly isOnFoot: boolean,
  ) {}

  get tileCount(): number {
    return this.tiles.size;
  }

  /** In the order of the selection's features. */
  linksIn(pyramid: Pyramid, selection: Selection): Link[] {
    const bounds = selection.quadrants?.[0] ?? tileBounds(selection.tile);
    return getOrAdd(this.tiles, `${tileStem(selection.tile, pyramid.component)} ${String(bounds)}`, () =>
      this.reader.read(pyramid, selection).map(({ shape: [path], ...feature }) => {
        const { SJID, EJID, TRF, AHGT } = feature.attributes;
        const ends: Link["ends"] = [
          this.junctionOf(SJID, path, 0, bounds, AHGT === true),
          this.junctionOf(EJID, path, path.length - 3, bounds, AHGT === true),
        ];
        const link = { ends, path, length: lengthInMetres(path), isOneWay: TRF === ONE_WAY && !this.isOnFoot, feature };
        if (carriesRoutes(pyramid.component, feature, this.isOnFoot))
          for (const { links } of new Set(ends)) links.push(link);
        return link;
      }),
    );
  }

  linksAt(junction: Junction): Link[] {
    if (junction.isComplete) return junction.links;
    const [x, y] = junction.place;
    const boxes = (Math.abs(x) > 180 - REACH ? [-180, 180] : [x]).map((lon): Box => [
      lon - REACH,
      y - REACH,
      lon + REACH,
      y + REACH,
    ]);
    for (const cell of this.reader.bitmaps.cellsIn(boxRegion(boxes))) {
      for (const pyramid of this.reader.pyramidsIn(cell).filter(({ component }) => kindOf(component) === "line"))
        for (const leaf of leavesOf(pyramid, this.reader.lod, (bounds) => boxes.some((box) => meets(box, bounds))))
          this.linksIn(pyramid, leaf);
    }
    junction.isComplete = true;
    return junction.links;
  }

  /** By its id. On a tile's border its position will do too, since a tile that stands in for a finer one is cut there. */
  private junctionOf(
    id: VectorFeature["attributes"][string],
    path: Path,
    at: number,
    bounds: Box,
    hasHeights: boolean,
  ): Junction {
    const place: Place = [path[at], path[at + 1]];
    const keys = [
      ...(id === undefined ? [] : [String(id).padStart(20, "0")]),
      ...(onBorder(bounds, ...place) ? [`at ${junctionAt(path, at)}`] : []),
    ];
    const lists = keys.map((key) => getOrAdd(this.junctions, key, () => []));
    const height = hasHeights ? path[at + 2] : NaN;
    const isLevel = (each: Junction): boolean => !(Math.abs(each.height - height) >= CLEARANCE);
    const junction = lists
      .flatMap((list, i) => (keys[i].startsWith("at ") ? list.filter(isLevel) : list))
      .find((each) => leastDistance(each.place, ...place) < SAME_PLACE) ?? {
      place,
      height,
      links: [],
      isComplete: false,
    };
    for (const list of lists) if (!list.includes(junction)) list.push(junction);
    return junction;
  }
}
