import { statSync } from "node:fs";
import { GeocellError } from "../../errors.js";
import { readHead } from "../../files.js";
import { fileSource } from "../byte-source.js";
import type { BlockCache, Raster } from "./raster.js";
import { isTiff } from "./tiff-header.js";

type Format = "GeoTIFF" | "JPEG 2000" | "DTED" | "GTX";

/** By its first bytes; GTX has none of its own, and goes by its name. */
export function rasterFormatOf(file: string): Format | undefined {
  if (!statSync(file, { throwIfNoEntry: false })?.isFile()) return undefined;
  const head = readHead(file, 12).toString("latin1");
  if (isTiff(Buffer.from(head, "latin1"))) return "GeoTIFF";
  if (head.startsWith("jP  ", 4)) return "JPEG 2000";
  if (/^(UHL|VOL|HDR)1/.test(head)) return "DTED";
  return /\.gtx$/i.test(file) ? "GTX" : undefined;
}

export async function openRaster(file: string, cache?: BlockCache): Promise<Raster> {
  const format = rasterFormatOf(file);
  if (format === undefined)
    throw new GeocellError("input", `${file}: there is no GeoTIFF, JPEG 2000, DTED or GTX file of that name`);
  const source = fileSource(file);
  if (format === "GeoTIFF") return (await (await import("./tiff-reader.js")).openTiff(source, cache))[0];
  if (format === "JPEG 2000") return (await import("./jp2.js")).openJp2(source, cache);
  return format === "DTED"
    ? (await import("./dted.js")).openDted(source, cache)
    : (await import("./gtx.js")).openGtx(source);
}
