import { GeocellError } from "../../errors.js";
import { type Box, covers } from "../../geometry/box.js";
import type { Path } from "../../geometry/path.js";
import type { Crs } from "../features.js";
import { projectionDefined } from "../projection.js";
import type { Reporter } from "../source-file.js";
import type { SourceLayer } from "./layer.js";
import type { Survey } from "./survey.js";

/** `given` takes the place of what the layer says. */
export async function crsOfLayer(
  layer: SourceLayer,
  { box, sample }: Survey,
  given: string | undefined,
  reporter: Reporter,
): Promise<Crs> {
  const srs = given ?? layer.srs;
  const definition = given === undefined ? layer.definition : undefined;
  const projection = srs === undefined ? undefined : await projectionDefined(srs, definition, layer.place, sample);
  const { convert, isGeographic = true, name = "", remark } = projection ?? {};
  if (remark !== undefined) reporter.warn(`${layer.place}: ${remark}`);
  if (!convert) {
    const limits: Box = srs === undefined ? [-361, -90.001, 361, 90.001] : [-1e3, -1e3, 1e3, 1e3];
    if (box && !covers(limits, box))
      throw new GeocellError(
        "input",
        `${layer.place}: its coordinates, ${box.join(",")}, are not longitudes and latitudes; name their system, as in --srs EPSG:32632`,
      );
    if (srs === undefined)
      reporter.warn(
        `${layer.place}: it names no coordinate system, and was taken to be in WGS 84 degrees; --srs gives another`,
      );
    return { isProjected: false };
  }
  reporter.warn(`${layer.place}: coordinates were transformed to WGS 84 from ${name}`);
  const toWgs84 = (path: Path): void => {
    for (let i = 0; i < path.length; i += 3) {
      const [lon, lat] = convert.toDegrees(path[i], path[i + 1]);
      // A datum shift keeps a longitude on its own side of 180, where the rest of its ring is.
      path[i] = isGeographic ? lon + Math.round((path[i] - lon) / 360) * 360 : lon;
      path[i + 1] = lat;
    }
  };
  return { isProjected: !isGeographic, toWgs84, description: name };
}
