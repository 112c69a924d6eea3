import { zipSync } from "fflate";
import { expect, test } from "vitest";
import { writeZip } from "../../dist/src/formats/zip/writer.js";

test.each([
  ["no member", []],
  [
    "members out of order, an empty one and a name beyond ASCII",
    [
      ["b.flt", Buffer.alloc(70_000, "model")],
      ["Straße.xml", Buffer.from("<a/>")],
      ["a.rgb", Buffer.alloc(0)],
    ],
  ],
])("a stored archive has the bytes that fflate gives: %s", (_, members) => {
  const sorted = Object.fromEntries(members.toSorted(([a], [b]) => (a < b ? -1 : 1)));
  const expected = zipSync(sorted, { level: 0, mtime: new Date(2000, 0, 1, 12) });
  expect(Buffer.compare(writeZip(members), expected)).toBe(0);
});
