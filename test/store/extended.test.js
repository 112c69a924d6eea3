import fc from "fast-check";
import { expect, test } from "vitest";
import { DbfTable } from "../../dist/src/formats/shapefile/dbf.js";
import { Catalog } from "../../dist/src/store/vectors/catalog.js";
import { ExtendedReader, ExtendedWriter, rowsFor } from "../../dist/src/store/vectors/extended.js";

test("a long value goes on in the following rows, as the standard lays out", () => {
  const writer = new ExtendedWriter();
  writer.add([
    { group: "ABC", code: 1, value: "1234567890ABCDEFGHIJ" },
    { group: "ABC", code: 2, value: "x" },
  ]);
  expect(new DbfTable(writer.bytes(), "f").rows()).toEqual([
    { LNK: 2, GRP: "ABC", EAC: 1, EAV: "1234567890ABCDEF" },
    { LNK: 3, GRP: "ABC", EAC: 1, EAV: "GHIJ" },
    { LNK: 0, GRP: "ABC", EAC: 2, EAV: "x" },
  ]);
});

test("any text comes back whole, blanks at the ends of rows included, and no row splits a character", () => {
  const text = fc
    .string({ unit: fc.constantFrom(" ", " ", "a", "é", "水", "😀"), maxLength: 70, size: "max" })
    .map((value) => value.trimEnd());
  const property = fc.property(text, (value) => {
    const writer = new ExtendedWriter();
    const first = writer.add([{ group: "VPF", code: 7, value }]);
    expect(new ExtendedReader(new DbfTable(writer.bytes(), "f")).list(first)).toEqual([
      { group: "VPF", code: 7, value },
    ]);
    const rows = new DbfTable(writer.bytes(), "f").rows();
    expect(rows.length).toBeLessThanOrEqual(rowsFor(value));
    for (const { EAV = "" } of rows) expect(EAV).toMatch(/^[ aé水😀]*$/u);
  });
  fc.assert(property, { seed: 2, numRuns: 500 });
});

test("a list that goes round in a circle, or out of its file, is damage", () => {
  for (const [next, cause] of [
    [1, "never ends"],
    [9, "row 9 of 1"],
  ]) {
    const writer = new ExtendedWriter();
    writer.add([{ group: "X", code: 1, value: "a" }], next);
    expect(() => new ExtendedReader(new DbfTable(writer.bytes(), "f")).list(1)).toThrow(cause);
  }
});

test("attribute codes are distinct, and stay as they are when more are added", () => {
  const wanted = (from, to) =>
    Array.from({ length: to - from }, (_, i) => ({ name: `a${from + i}`, type: "Text", description: "" }));
  const first = new Catalog().define(wanted(0, 3000));
  const later = new Catalog(first);
  later.define(wanted(2000, 6000));
  expect(later.definitions).toHaveLength(6000);
  expect(first.every(({ name, code }) => later.find(name, "Text").code === code)).toBe(true);
});
