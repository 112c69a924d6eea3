import { writeFileSync } from "node:fs";
import { crc32 } from "node:zlib";
import { zipSync } from "fflate";
import { expect, test } from "vitest";
import { storedMembers } from "../../dist/src/formats/zip/stored.js";
import { writeZip } from "../../dist/src/formats/zip/writer.js";
import { fresh } from "../support/tools.js";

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

  const file = fresh("stored.zip");
  writeFileSync(file, expected);
  const found = [...storedMembers(file)].map(([name, { offset, length, checksum }]) => [
    name,
    crc32(expected.subarray(offset, offset + length)),
    checksum,
  ]);
  expect(found).toEqual(Object.entries(sorted).map(([name, bytes]) => [name, crc32(bytes), crc32(bytes)]));
});

test("a stored archive that is cut anywhere, or has a member beyond its end, is damaged", () => {
  const zip = writeZip([["a", Buffer.from("model")]]);
  const tooLong = Buffer.from(zip);
  tooLong.writeUInt32LE(1000, zip.indexOf("PK\x01\x02") + 24);
  const file = fresh("stored.zip");
  for (const bytes of [tooLong, ...Array.from(zip.keys(), (length) => zip.subarray(0, length))]) {
    writeFileSync(file, bytes);
    expect(() => storedMembers(file)).toThrow(/stored.zip.*directory cannot be read/);
  }
});
