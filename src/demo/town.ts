import { facesOf } from "../formats/openflight/faces.js";
import { faceRecord, group, newHeader, object } from "../formats/openflight/nodes.js";
import { writeFlt } from "../formats/openflight/tree.js";
import { facetOf } from "../geometry/solid/facets.js";
import type { Vector } from "../geometry/solid/matrix.js";
import { type Spot, along, degreesAt } from "./ground.js";
import { COLUMNS, QUAY, ROWS } from "./island.js";

/** Width, length and the height of the eaves, in metres. */
const SIZES = { house: [16, 24, 6], terrace: [18, 34, 9], hall: [26, 38, 14] };

/** Four walls under a ridged roof. */
function building([width, length, eaves]: number[]): Buffer {
  const [x, y, top] = [width / 2, length / 2, eaves + width / 3];
  const halfTurned = (corners: Vector[]): Vector[][] => [corners, corners.map(([a, b, c]) => [-a, -b, c])];
  // prettier-ignore
  const [gable, wall, roof]: Vector[][] = [
    [[-x, -y, 0], [x, -y, 0], [x, -y, eaves], [0, -y, top], [-x, -y, eaves]],
    [[x, -y, 0], [x, y, 0], [x, y, eaves], [x, -y, eaves]],
    [[x, -y, eaves], [x, y, eaves], [0, y, top], [0, -y, top]],
  ];
  const [plaster, tiles] = [faceRecord({ colour: [232, 224, 205] }), faceRecord({ colour: [170, 80, 55] })];
  const facets = [gable, wall, roof].flatMap((side) =>
    halfTurned(side).map((corners) => facetOf(corners, { face: side === roof ? tiles : plaster })),
  );
  return writeFlt({ header: newHeader(), palettes: [], nodes: [group([object(facesOf(facets))])] });
}

function listOf(places: readonly [Spot, string, number][], prefix: string): Buffer {
  const rows = places.map(([spot, model, heading], i) => [
    ...degreesAt(spot).map((value) => value.toFixed(6)),
    `${model}.flt`,
    "AL015",
    `${prefix}${i + 1}`,
    heading,
  ]);
  return Buffer.from(["lon,lat,file,facc,name,heading", ...rows, ""].join("\n"));
}

/** The island's models, with one list for the town and one for the harbour. */
export function townFiles(): Map<string, Buffer> {
  const models = ["house", "terrace", "house", "hall", "house", "terrace", "house"];
  const plots = COLUMNS.slice(1).flatMap((east) =>
    ROWS.slice(1).flatMap((north) =>
      [0.04, 0.09, 0.14].flatMap((back) => [0.035, 0.115].map((down): Spot => [east - back, north - down])),
    ),
  );
  const [[x0, y0], [x1, y1]] = QUAY;
  const sheds = along(4, (share) => 0.3 + 0.55 * share).flatMap((share) =>
    [-0.04, 0.04].map((side): [Spot, string, number] => [
      [x0 + (x1 - x0) * share + side, y0 + (y1 - y0) * share],
      "hall",
      90,
    ]),
  );
  const houses = plots.flatMap((plot, i): [Spot, string, number][] =>
    i % 11 === 4 ? [] : [[plot, models[i % models.length], i % 3 === 0 ? 90 : 0]],
  );
  return new Map([
    ...Object.entries(SIZES).map(([name, size]) => [`${name}.flt`, building(size)] as const),
    ["town.csv", listOf(houses, "house")],
    ["harbour.csv", listOf(sheds, "shed")],
  ]);
}
