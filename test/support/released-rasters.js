/** The sources and ingests of `test/fixtures/revision-0.zip`, whose rasters and models have revision 0. */
import { area, hill, point, square } from "../generate/support.js";
import { geoJsonOf } from "./geojson.js";
import { heightsOf, photoOf } from "./tiffs.js";

const map = [...hill([12.5, 45.5]), area("EA010", square(12.4, 45.4, 12.6, 45.6)), point("AL015", [12.5, 45.5])];

export const RELEASED = {
  sources: () => ({
    all: heightsOf("all.tif", [10, 45, 11, 46], 17, (x, y) => 100 + 90 * Math.sin(9 * x * y)),
    fine: heightsOf("fine.tif", [10.25, 45.25, 10.5, 45.5], 17, (x, y) => 300 + x * y),
    photo: photoOf("photo.tif", [10, 45, 11, 46], 16, (x, y) => [200 * (x - 10), 200 * (y - 45), 9]),
    patch: photoOf("patch.tif", [10.5, 45.5, 10.75, 45.75], 8, () => [255, 255, 255]),
    map: geoJsonOf(map, "map.geojson"),
    other: heightsOf("other.tif", [10.625, 45.625, 10.875, 45.875], 9, () => 50),
  }),
  steps: [
    [["all"]],
    [["fine"]],
    [["photo", "patch"]],
    [["other"], { channel: "qa" }],
    [["map"], { generate: true, lod: -5 }],
  ],
};
