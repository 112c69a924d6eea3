import Flatbush from "flatbush";
import { isDamage } from "../../errors.js";
import type { Feature, Position, Properties } from "../../features/geojson.js";
import type { Box } from "../../geometry/box.js";
import { STRIDE, boundsOfFacets } from "../../geometry/solid/facets.js";
import { type Pyramid, type Selection, selectTiles } from "../../overlay/pyramid.js";
import { checkAbort } from "../../progress.js";
import { T2D_MODELS } from "../../store/models/names.js";
import { readT2dTile } from "../../store/models/t2d-tile.js";
import { tilePath } from "../../store/names/tile-file.js";
import type { Loading } from "./loading.js";

interface Drawn {
  /** Convex and closed. */
  ring: Position[];
  box: Box;
  layer: number;
  properties: Properties;
}

const BYTES_OF_CORNER = 120;

function isIn(ring: readonly Position[], lon: number, lat: number): boolean {
  let isLeft = false;
  let isRight = false;
  for (let i = 1; i < ring.length; i++) {
    const [x, y] = ring[i - 1];
    const side = (ring[i][0] - x) * (lat - y) - (ring[i][1] - y) * (lon - x);
    isLeft ||= side > 0;
    isRight ||= side < 0;
  }
  return isLeft !== isRight;
}

async function* drawnIn(loading: Loading, { component }: Pyramid, { tile }: Selection): AsyncGenerator<Drawn> {
  const { finder, scope, budget } = loading;
  const found = await finder.find(tilePath(tile, component));
  for (const { name, facc, fsc, geometries } of found?.read ? readT2dTile(found.read(), tile, found.file) : []) {
    const properties = { FACC: facc, FSC: fsc, LNAM: name, component };
    for (const facet of geometries.flatMap(({ facets }) => facets)) {
      const { min, max } = boundsOfFacets([facet]);
      const box: Box = [min[0], min[1], max[0], max[1]];
      if (!scope.meets(box)) continue;
      const ring: Position[] = [];
      for (let at = 0; at < facet.corners.length; at += STRIDE) ring.push([facet.corners[at], facet.corners[at + 1]]);
      ring.push(ring[0]);
      budget.take(BYTES_OF_CORNER * ring.length);
      yield { ring, box, layer: facet.style.layer, properties };
    }
  }
}

/** The T2DModels of an area. They lie on the terrain, so they block nothing, and only say what is hit. */
export class Drawings {
  private readonly index: Flatbush | undefined;

  private constructor(private readonly polygons: readonly Drawn[]) {
    if (polygons.length === 0) return;
    this.index = new Flatbush(polygons.length);
    for (const { box } of polygons) this.index.add(...box);
    this.index.finish();
  }

  static async read(loading: Loading): Promise<Drawings> {
    const { bitmaps, scope, lod, warn, signal } = loading;
    const pyramids = scope.geocells().flatMap((cell) => bitmaps.allIn(cell));
    const polygons: Drawn[] = [];
    for (const pyramid of pyramids.filter(({ component }) => component.dataset === T2D_MODELS)) {
      for (const selection of selectTiles(pyramid, lod, (bounds) => scope.meets(bounds))) {
        await checkAbort(signal);
        try {
          for await (const drawn of drawnIn(loading, pyramid, selection)) polygons.push(drawn);
        } catch (error) {
          if (!isDamage(error)) throw error;
          warn(`${error.message}; its models are left out`);
        }
      }
    }
    return new Drawings(polygons.sort((a, b) => a.layer - b.layer));
  }

  /** The uppermost polygon at a place. */
  at(lon: number, lat: number): Feature | undefined {
    const found = this.index?.search(lon, lat, lon, lat, (n) => isIn(this.polygons[n].ring, lon, lat));
    if (!found?.length) return undefined;
    const { ring, properties } = this.polygons[Math.max(...found)];
    return { type: "Feature", geometry: { type: "Polygon", coordinates: [ring] }, properties };
  }
}
