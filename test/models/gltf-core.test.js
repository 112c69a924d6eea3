import { join } from "node:path";
import { expect, test } from "vitest";
import { CLAMPED, MIRRORED, wrapped } from "../../dist/src/formats/gltf/wrap.js";
import { facetsOf } from "../../dist/src/formats/openflight/faces.js";
import { measure } from "../../dist/src/formats/openflight/measure.js";
import { decodeImage } from "../../dist/src/formats/raster/decode.js";
import { withCutoff } from "../../dist/src/formats/raster/image.js";
import { STRIDE, UV } from "../../dist/src/geometry/solid/facets.js";
import { ModelFile } from "../../dist/src/sources/models/files.js";
import { placed } from "../support/models.js";
import { SHARED, testWith } from "../support/tools.js";

const CASES = join(SHARED, "cases/sources");

async function read(path) {
  const images = [];
  const texture = ({ bytes }, cutoff) => String(images.push(withCutoff(decodeImage(bytes, path), cutoff)));
  const { nodes } = await new ModelFile(join(CASES, path), CASES).read({ texture, warn: () => undefined });
  return { images, nodes };
}

testWith("shared")("skins and morph targets are in their rest pose", async () => {
  const heightsOf = async (name) => {
    const { min, max } = measure((await read(`gltf-rest-pose/${name}.glb`)).nodes).bounds;
    return [min[2], max[2]].map((z) => Number(z.toFixed(3)) + 0);
  };
  expect([await heightsOf("crane"), await heightsOf("lift")]).toEqual([
    [0, 8],
    [6, 10],
  ]);
});

testWith("shared")(
  "a texture is opaque or cut off as its material says, and a diffuse one is the base colour",
  async () => {
    expect((await read("gltf-alpha-mode/shed.glb")).images[0].channels).toBe(3);
    const [hedge] = (await read("gltf-alpha-mode/hedge.glb")).images;
    expect(hedge.pixels.filter((_, i) => i % 4 === 3)).toContain(255);
    const [red, green] = (await read("gltf-spec-gloss/barn.glb")).images[0].pixels;
    expect(red).toBeGreaterThan(2 * green);
    for (const name of ["gltf-alpha-mode", "gltf-spec-gloss", "gltf-wrap"]) await placed(join(CASES, name, "list.csv"));
  },
);

testWith("shared")("a clamped texture does not repeat", async () => {
  const places = facetsOf((await read("gltf-wrap/sign.glb")).nodes).flatMap(({ corners }) => [
    ...corners.filter((_, i) => [UV, UV + 1].includes(i % STRIDE)),
  ]);
  expect([Math.min(...places), Math.max(...places)]).toEqual([0, 1]);
});

test("a face is cut where its texture is mirrored or clamped", () => {
  const corners = new Float64Array(4 * STRIDE);
  for (const [i, [x, y]] of [
    [0, 0],
    [2.5, 0],
    [2.5, 1],
    [0, 1],
  ].entries()) {
    corners.set([x, y], i * STRIDE);
    corners.set([x, y], i * STRIDE + UV);
  }
  const edgesOf = (mode) =>
    wrapped(corners, 0, mode, 0.125).map((part) => [0, STRIDE].flatMap((at) => [part[at], part[at + UV]]));
  expect(edgesOf(MIRRORED)).toEqual([
    [0, 0, 1, 1],
    [1, 1, 2, 0],
    [2, 0, 2.5, 0.5],
  ]);
  expect(edgesOf(CLAMPED)).toEqual([
    [0, 0, 1, 1],
    [1, 0.875, 2.5, 0.875],
  ]);
});
