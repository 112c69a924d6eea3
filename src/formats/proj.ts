/** PROJ, as GDAL in WebAssembly has it. */
import type { Box } from "../geometry/box.js";
import { once } from "../util.js";
import { type Module, loadGdal } from "./gdal/library.js";

export type Pair = [number, number];

/** X is east, or the first axis of a system that has no east, as in every GIS file. */
const TRADITIONAL_ORDER = 0;

export class Proj {
  private readonly transform: (...values: number[]) => number;
  /** Room for X, Y and Z, or for a pointer. */
  private readonly slot: number;

  constructor(private readonly module: Module) {
    this.transform = module.cwrap("OCTTransform", "number", Array<string>(5).fill("number"));
    this.slot = module._malloc(24);
  }

  /** The well-known text of a code or of any dialect of such text; undefined if it is no coordinate system. */
  wktOf(definition: string): string | undefined {
    return this.withSystem(definition, (system) => {
      const failure = this.call("OSRExportToWkt", system, this.slot);
      const pointer = this.module.getValue(this.slot, "*");
      const text = failure === 0 ? this.module.UTF8ToString(pointer) : undefined;
      this.module._free(pointer);
      return text;
    });
  }

  /** Where EPSG means a system to be used. West exceeds east across longitude 180. */
  areaOf(code: number): Box | undefined {
    const setFormat = (name: string): unknown =>
      this.module.ccall("CPLSetConfigOption", null, ["string", "string"], ["OSR_WKT_FORMAT", name]);
    setFormat("WKT2_2019");
    const text = this.wktOf(`EPSG:${code}`);
    setFormat("");
    const sides = /BBOX\[([^\]]*)\]/
      .exec(text ?? "")?.[1]
      .split(",")
      .map(Number);
    return sides && [sides[1], sides[0], sides[3], sides[2]];
  }

  /** What GDAL makes of the keys in a GeoTIFF. */
  wktOfTiff(tiff: Uint8Array): string | undefined {
    return this.wktOfRaster([["/tmp/probe.tif", tiff]]);
  }

  /** What it makes of a `.prj` in ArcInfo's words. */
  wktOfArcInfo(text: string): string | undefined {
    const grid = Buffer.from("ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n0\n");
    return this.wktOfRaster([
      ["/tmp/probe.asc", grid],
      ["/tmp/probe.prj", Buffer.from(text)],
    ]);
  }

  /** It lives as long as the thread does. A place that has no counterpart gives NaN. */
  transformation(from: string, to: string): ((x: number, y: number) => Pair) | undefined {
    const handle = this.withSystem(from, (source) =>
      this.withSystem(to, (target) => this.call("OCTNewCoordinateTransformation", source, target)),
    );
    if (!handle) return undefined;
    const [{ module, slot }, at] = [this, this.slot / 8];
    return (x, y) => {
      module.HEAPF64[at] = x;
      module.HEAPF64[at + 1] = y;
      const isDone = this.transform(handle, 1, slot, slot + 8, 0) !== 0;
      const [a, b] = [module.HEAPF64[at], module.HEAPF64[at + 1]];
      return isDone && Number.isFinite(a + b) ? [a, b] : [NaN, NaN];
    };
  }

  /** The files are in the module's own memory, and the first is the raster. */
  private wktOfRaster(files: readonly [path: string, bytes: Uint8Array][]): string | undefined {
    for (const [path, bytes] of files) this.module.FS.writeFile(path, bytes);
    const dataset = this.module.ccall("GDALOpen", "number", ["string", "number"], [files[0][0], 0]) as number;
    const text = dataset && (this.module.ccall("GDALGetProjectionRef", "string", ["number"], [dataset]) as string);
    if (dataset) this.call("GDALClose", dataset);
    for (const [path] of files) this.module.FS.unlink(path);
    return text || undefined;
  }

  private call(name: string, ...values: number[]): number {
    return this.module.ccall(
      name,
      "number",
      values.map(() => "number"),
      values,
    ) as number;
  }

  private withSystem<T>(definition: string, use: (system: number) => T): T | undefined {
    const bytes = Buffer.from(`${definition}\0`);
    const [system, text] = [this.call("OSRNewSpatialReference", 0), this.module._malloc(bytes.length)];
    try {
      this.module.HEAPU8.set(bytes, text);
      if (this.call("OSRSetFromUserInput", system, text) !== 0) return undefined;
      this.call("OSRSetAxisMappingStrategy", system, TRADITIONAL_ORDER);
      return use(system);
    } finally {
      this.module._free(text);
      this.call("OSRDestroySpatialReference", system);
    }
  }
}

export const loadProj = once(async () => new Proj((await loadGdal()).module));
