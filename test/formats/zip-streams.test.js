import { readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { openArchive } from "../../dist/src/formats/zip/reader.js";
import { membersOfZip, streamZip } from "../../dist/src/formats/zip/streams.js";
import { fresh, seeded } from "../support/tools.js";

test("a zip that is far larger than a stream's buffer is written whole", { timeout: 60_000 }, async () => {
  const random = seeded(1);
  const bytes = Buffer.from(Uint8Array.from({ length: 1 << 20 }, () => 256 * random()));
  const [file, zip] = [fresh("noise"), fresh("a.zip")];
  writeFileSync(file, bytes);
  await streamZip(zip, [
    ["a", { file }],
    ["b.jp2", { file }],
    ["c", bytes],
  ]);
  const found = [];
  for await (const { name, read } of membersOfZip(zip)) found.push([name, bytes.equals(await read())]);
  expect(found).toEqual(["a", "b.jp2", "c"].map((name) => [name, true]));
});

test("any range of a large member is read without the rest, and damage anywhere in it is found", async () => {
  const random = seeded(2);
  const bytes = Buffer.alloc(9 << 20);
  for (let i = 0; i < bytes.length; i += 7) bytes[i] = 256 * random();
  const zip = fresh("a.zip");
  await streamZip(zip, [
    ["deflated", bytes],
    ["stored.jp2", bytes],
  ]);
  const archive = await openArchive(zip);
  const ranges = Array.from({ length: 12 }, () => [Math.floor(random() * 6e6), Math.floor(random() * 3e6)]);
  for (const name of archive.sizes.keys())
    for (const [at, length] of [[bytes.length - 5, 5], [0, 0], ...ranges])
      expect(
        archive
          .open(name)
          .read(at, length)
          .equals(bytes.subarray(at, at + length)),
      ).toBe(true);

  const packed = readFileSync(zip);
  for (const at of [1e6, packed.length - 1e6]) packed[at] ^= 1;
  writeFileSync(zip, packed);
  const damaged = await openArchive(zip);
  for (const name of damaged.sizes.keys()) expect(() => damaged.open(name)).toThrow(name);
});
