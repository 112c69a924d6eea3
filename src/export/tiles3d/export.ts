import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { GeocellError } from "../../errors.js";
import { type JobOptions, Pool } from "../../jobs/pool.js";
import type { Tile } from "../../store/names/tile.js";
import { volumeRound } from "../../tiles3d/frame.js";
import { type Heading, type Node, rootTilesetOf, tilesetOf } from "../../tiles3d/tileset.js";
import { pathOf, topTile } from "../../tiles3d/tree.js";
import type { Scope } from "../../tiles3d/world.js";
import { compareText, sumOf } from "../../util.js";
import { chainMarking } from "../../versions/records.js";
import { type ReadOptions, openView } from "../../versions/view.js";
import { type ExportReport, publish, targetOutside } from "../target.js";
import { type Made, type TilesetJob, type TilesetResult, closeWorld, contentTask, openWorld } from "./job.js";

export interface Tiles3dOptions extends ReadOptions, JobOptions, Scope {
  /** Whether repeated models are instances; they are by default. Cesium for Unity needs them merged. */
  instancing?: boolean;
}

export interface Tiles3dReport extends ExportReport {
  /** The tiles that have content. */
  tiles: number;
  /** The most metres by which the finest tiles miss a post of the terrain. */
  terrainError: number;
}

function linksIn(made: Made | undefined): Tile[] {
  return made?.isLink ? [made.tile] : (made?.children.flatMap(linksIn) ?? []);
}

/** Writes the tilesets from the finest up, since each volume encloses what is below it. */
class TilesetWriter {
  files = 0;
  bytes = 0;
  private readonly roots: Map<string, Made>;

  constructor(
    private readonly folder: string,
    results: readonly TilesetResult[],
    private readonly heading: Omit<Heading, "uriOf">,
  ) {
    this.roots = new Map(results.flatMap(({ made }) => (made ? [[pathOf(made.tile, "json"), made]] : [])));
  }

  /** False if there is nothing to show. */
  writeAll(tops: readonly Tile[]): boolean {
    const links = tops.flatMap((tile) => this.link(tile));
    this.write("tileset.json", rootTilesetOf(links, { ...this.heading, uriOf: (path) => path }));
    return links.length > 0;
  }

  private link(tile: Tile): Node[] {
    const path = pathOf(tile, "json");
    const made = this.roots.get(path);
    return (made ? this.nodes(made) : []).map((root) => {
      this.write(path, tilesetOf(root, { ...this.heading, uriOf: (other) => other.replace(/^\w+/, "..") }));
      return { ...root, content: "json", children: [] };
    });
  }

  /** None for a tile that has nothing in it or below it. */
  private nodes({ tile, error, isLink, volume, children: below }: Made): Node[] {
    if (isLink) return this.link(tile);
    const children = below.flatMap((child) => this.nodes(child));
    const volumes = [volume ?? [], ...children.map((child) => child.volume)].flat();
    if (volumes.length === 0) return [];
    return [
      {
        tile,
        error: children.length > 0 ? error : 0,
        volume: volumeRound(volumes),
        content: volume && "glb",
        children,
      },
    ];
  }

  private write(path: string, tileset: object): void {
    const [file, text] = [join(this.folder, path), JSON.stringify(tileset)];
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, text);
    this.files++;
    this.bytes += Buffer.byteLength(text);
  }
}

/** Each round makes the tilesets that the last one linked to. */
async function writeContent(
  job: Omit<TilesetJob, "root">,
  tops: readonly Tile[],
  pool: Pool,
): Promise<TilesetResult[]> {
  let all: TilesetResult[] = [];
  for (let roots = tops; roots.length > 0;) {
    const results = await pool.map(
      "building",
      contentTask,
      roots.map((root) => ({ ...job, root })),
    );
    all = all.concat(results);
    roots = results.flatMap(({ made }) => linksIn(made));
  }
  return all;
}

/**
 * Writes a version as 3D Tiles 1.1, with `tileset.json` at the top of a folder that appears whole or not at all.
 *
 * By default it reads the version that `main` is at. It shows all of it, to the finest LOD, with repeated models as
 * instances. A model that cannot be read is a warning.
 *
 * @throws GeocellError `usage` for a bad box, dataset or LOD; `input` if there is nothing to show; `refused` if `out`
 * exists already or lies inside the store.
 */
export async function export3dTiles(path: string, out: string, options: Tiles3dOptions = {}): Promise<Tiles3dReport> {
  const { bbox, datasets, lod, instancing = true } = options;
  const { view, version = null } = openView(path, options);
  const target = targetOutside(out, path, view);
  Pool.check(options);
  return publish(target, out, options, async (folder) => {
    const job = { folder, chain: view.chain, scope: { bbox, datasets, lod }, instancing };
    try {
      const { world } = openWorld(job).builder;
      const tops = world.geocells().map(topTile);
      const results = await Pool.use(options, (pool) => writeContent(job, tops, pool));
      const warnings = [...new Set(results.flatMap((result) => result.warnings))].sort(compareText);
      const writer = new TilesetWriter(folder, results, { marking: world.marking, credits: world.credits, version });
      if (!writer.writeAll(tops)) {
        const where = bbox ? ` in ${bbox.join(",")}` : "";
        throw new GeocellError(
          "input",
          `${path}: it has nothing to show in 3D${where}; ${warnings.at(0) ?? "geocell generate makes ground and models from features"}`,
        );
      }
      const tiles = sumOf(results, (result) => result.tiles);
      return {
        path: target,
        version,
        files: tiles + writer.files,
        bytes: sumOf(results, ({ bytes }) => bytes) + writer.bytes,
        marking: chainMarking(view.chain),
        warnings,
        tiles,
        terrainError: results.reduce((most, { terrainError }) => Math.max(most, terrainError), 0),
      };
    } finally {
      closeWorld(folder);
    }
  });
}
