import { expect, test } from "vitest";
import { feature, geoJsonOf } from "../support/geojson.js";
import { CLI, fresh, run } from "../support/tools.js";

function ingestWithSmallHeap(geocells) {
  const roads = Array.from({ length: 120_000 }, (_, i) => {
    const x = (i % geocells) + 0.1 + (i % 997) / 2000;
    const y = 45.1 + i / 200_000;
    const positions = [
      [x, y],
      [x + 1e-4, y + 2e-6],
    ];
    return feature("LineString", positions, { highway: "service", name: `Road ${i}` });
  });
  const env = { ...process.env, NODE_OPTIONS: "--max-old-space-size=64" };
  return run(process.execPath, [CLI, "ingest", fresh(), geoJsonOf(roads), "--dry-run"], { env });
}

test("the heap follows the densest geocell, and one that is too small gets a message", () => {
  expect(ingestWithSmallHeap(40)).toMatchObject({ status: 0, stdout: expect.stringContaining("120,000") });
  expect(ingestWithSmallHeap(1)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^geocell: out of memory: .*max-old-space-size=\d+\n$/),
  });
});
