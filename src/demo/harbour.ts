import { facesOf } from "../formats/openflight/faces.js";
import { faceRecord, group, newHeader, object } from "../formats/openflight/nodes.js";
import { writeFlt } from "../formats/openflight/tree-writer.js";
import { facetOf } from "../geometry/solid/facets.js";
import type { Vector } from "../geometry/solid/matrix.js";
import { type Spot, along, degreesAt } from "./ground.js";
import { QUAY } from "./island.js";

/** Width, length and the height of the eaves, in metres. */
const SHED = [16, 30, 7];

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

/** A model that is handed over, and the list that places it along the quay. */
export function harbourFiles(): Map<string, Buffer> {
  const [[x0, y0], [x1, y1]] = QUAY;
  const spots = along(4, (share) => 0.3 + 0.55 * share).flatMap((share) =>
    [-0.03, 0.03].map((side): Spot => [x0 + (x1 - x0) * share + side, y0 + (y1 - y0) * share]),
  );
  const rows = spots.map((spot, i) => [
    ...degreesAt(spot).map((value) => value.toFixed(6)),
    "shed.flt",
    "AL015",
    `shed${i + 1}`,
    90,
  ]);
  return new Map([
    ["shed.flt", building(SHED)],
    ["harbour.csv", Buffer.from(["lon,lat,file,facc,name,heading", ...rows, ""].join("\n"))],
  ]);
}
