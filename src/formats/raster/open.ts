import { GeocellError } from "../../errors.js";
import { RASTER_FORMATS, namesOf } from "../table.js";
import { EGM96, egm96 } from "./egm96.js";
import { bytesAt } from "../members.js";
import type { BlockCache, Raster } from "./raster.js";
import { withSidecars } from "./sidecars.js";

export async function openRaster(path: string, cache?: BlockCache): Promise<Raster> {
  if (path === EGM96) return egm96();
  const source = await bytesAt(path);
  const head = source?.read(0, Math.min(source.size, 64)).toString("latin1") ?? "";
  const format =
    RASTER_FORMATS.find(({ signature }) => signature?.test(head)) ??
    RASTER_FORMATS.find(({ signature, paths }) => !signature && paths.test(path));
  if (!source) throw new GeocellError("input", `${path}: there is no ${namesOf(RASTER_FORMATS)} file of that name`);
  if (!format)
    throw new GeocellError(
      "input",
      `${path}: ${source.size === 0 ? "it is empty" : `it does not begin as a ${namesOf(RASTER_FORMATS)} file does`}`,
    );
  const raster = await withSidecars(
    { ...(await (await format.load()).reader(source, cache)), format: format.name },
    path,
  );
  return format.company ? assumingDegrees(raster) : raster;
}

/** A world file or a raw grid's header has no room for a coordinate system, and often comes without a `.prj`. */
function assumingDegrees(raster: Raster): Raster {
  const { georeference, width, height, remark } = raster;
  if (!georeference || georeference.srs !== undefined) return raster;
  const [west, dx, , north, , dy] = georeference.transform;
  const longitudes = [west, west + dx * width];
  const latitudes = [north, north + dy * height];
  const fits = longitudes.every((lon) => Math.abs(lon) <= 361) && latitudes.every((lat) => Math.abs(lat) <= 91);
  if (!fits || Math.abs(dx) >= 1) return raster;
  const assumed =
    "it names no coordinate system, and was taken to be in WGS 84 degrees; a .prj beside it gives another";
  return {
    ...raster,
    georeference: { ...georeference, srs: "CRS84" },
    remark: [remark, assumed].filter(Boolean).join("; "),
  };
}
