import { describe, expect, test } from "vitest";
import { Table } from "../../dist/src/formats/vpf/table.js";

/** Tables are laid out here byte by byte from the standard, and not by the project's writer. */
function bytesOf(header, hex, isBig = false) {
  const length = Buffer.alloc(4);
  length[isBig ? "writeInt32BE" : "writeInt32LE"](header.length);
  return Buffer.concat([length, Buffer.from(header, "latin1"), Buffer.from(hex.replaceAll(" ", ""), "hex")]);
}

const hexOf = (text, encoding = "latin1") => Buffer.from(text, encoding).toString("hex");
const cell = (definition, hex, isBig) =>
  new Table(
    bytesOf(`${isBig ? "M" : "L"};t;-;v=${definition},N,d,-,-,-,:z=S,1,N,d,-,-,-,:;`, `${hex} 0101`, isBig),
    "f",
  ).rows();

describe("column types", () => {
  test.each([
    ["S,1", "feff", "fffe", -2],
    ["I,1", "01020000", "00000201", 513],
    ["F,1", "cdccac40", "40accccd", 5.4],
    ["R,1", "9a9999999999b93f", "3fb999999999999a", 0.1],
    ["S,2", "0100 0200", "0001 0002", [1, 2]],
    ["I,*", "01000000 07000000", "00000001 00000007", [7]],
    ["C,1", "0000803f 00000040", "3f800000 40000000", [1, 2]],
    ["Z,*", "01000000 0000803f 00000040 0000c07f", "00000001 3f800000 40000000 7fc00000", [[1, 2, null]]],
    ["B,1", "000000000000f03f 0000000000000040", "3ff0000000000000 4000000000000000", [1, 2]],
    [
      "Y,1",
      "000000000000f03f 0000000000000040 0000000000000840",
      "3ff0000000000000 4000000000000000 4008000000000000",
      [1, 2, 3],
    ],
    ["K,1", "6c 05 0201 04030201", "6c 05 0102 01020304", [5, 258, 16909060]],
    ["K,1", "14 03 c8", "14 03 c8", [null, 3, 200]],
    ["T,*", "02000000 6869", "00000002 6869", "hi"],
    ["M,4", "1f04 2f04", "041f 042f", "ПЯ"],
    ["M,4", "d397 fd56", "97d3 56fd", "韓国"],
    ["X,1", "", "", null],
  ])("%s in both byte orders", (definition, little, big, v) => {
    expect(cell(definition, little, false)).toEqual([{ v, z: 257 }]);
    expect(cell(definition, big, true)).toEqual([{ v, z: 257 }]);
  });

  test.each([
    ["T,6", hexOf("Zürich"), "Zürich"],
    ["L,8", hexOf("São Tomé"), "São Tomé"],
    ["N,12", "e8 c26f 64 c27a 20 cf53 f9 2020", "Łódź Šø"],
    ["M,8", hexOf("東京  ", "utf8"), "東京"],
    ["M,8", `fffe ${hexOf("Ωa ", "utf16le")}`, "Ωa"],
    ["T,5", "6162000000", "ab"],
    ["T,3", hexOf("UNK"), "UNK"],
    ["D,1", hexOf("19870205160627.-0500"), "19870205160627.-0500"],
    ["D,1", hexOf("199311150000000.0000"), "199311150000000.0000"],
  ])("%s %s is %s", (definition, hex, v) => {
    expect(cell(definition, hex)).toEqual([{ v, z: 257 }]);
  });

  test.each([
    ["S,1", "0080"],
    ["S,1", "0180"],
    ["I,1", "00000080"],
    ["I,1", "01000080"],
    ["F,1", "0000c07f"],
    ["R,1", "000000000000f87f"],
    ["T,5", hexOf("N/A  ")],
    ["T,1", hexOf("-")],
    ["T,2", hexOf("--")],
    ["T,2", hexOf("  ")],
    ["T,*", "00000000"],
    ["D,1", hexOf(" ".repeat(20))],
    ["D,1", hexOf("00000000000000.00000")],
    ["K,1", "00"],
    ["C,*", "00000000"],
    ["C,1", "0000c07f 0000c07f"],
  ])("%s %s is null", (definition, hex) => {
    expect(cell(definition, hex)).toEqual([{ v: null, z: 257 }]);
  });
});

test.each([
  ["no byte order", "Roads;-;id=I,1,P,Row,-,-,-,:wid=S,1,N,Width,int.vdt,-,-,:;"],
  ["seven parts", "L;Roads;-;id=I,1,P,Row,-,-,:wid=S,1,N,Width,int.vdt,-,:;"],
  ["no last comma", "L;Roads;-;id=I,1,P,Row,-,-,-:wid=S,1,N,Width,int.vdt,-,-:;"],
  ["upper case and key type F", "L;Roads;-;ID=I,1,P,Row,-,-,:WID=S, 1,F,Width,INT.VDT,-,:;"],
  ["no narrative", "L;Roads;;id=I,1,P,Row,-,-,:wid=S,1,N,Width,int.vdt,-,:;\0"],
])("a header with %s", (_, header) => {
  const table = new Table(bytesOf(header, "01000000 0700"), "f");
  expect([table.header.description, table.columns[1].valueTable, table.rows()]).toEqual([
    "Roads",
    "int.vdt",
    [{ id: 1, wid: 7 }],
  ]);
});

describe("rows of variable length", () => {
  const header = "L;t;-;id=I,1,P,d,-,-,:s=T,*,N,d,-,-,:;";
  const rows = "01000000 01000000 61  02000000 02000000 6263";
  const index = (...entries) => Buffer.from(Int32Array.of(entries.length / 2, header.length + 4, ...entries).buffer);
  const start = header.length + 4;
  const expected = [
    { id: 1, s: "a" },
    { id: 2, s: "bc" },
  ];

  test("are read with their index, without it, and with a stray byte", () => {
    for (const [extra, own] of [
      ["", index(start, 9, start + 9, 10)],
      ["", undefined],
      ["0a", index(start, 9, start + 9, 10)],
    ]) {
      const table = new Table(bytesOf(header, rows + extra), "f", own);
      expect([table.rows(), table.damage, table.hasWrongIndex]).toEqual([expected, undefined, false]);
    }
  });

  test("are found by the index when there are gaps between them", () => {
    const table = new Table(bytesOf(header, rows.replace("  ", "ffffff")), "f", index(start, 9, start + 12, 10));
    expect([table.rows(), table.damage]).toEqual([expected, undefined]);
  });

  test("are read without an index that is wrong, which is reported", () => {
    for (const wrong of [Buffer.from("junk"), index(start, 9), index(5, 9, 1e9, 10)]) {
      const table = new Table(bytesOf(header, rows), "f", wrong);
      expect([table.rows(), table.hasWrongIndex]).toEqual([expected, true]);
    }
  });

  test("a table cut in a row or between rows, or with a huge count, is damaged at that row", () => {
    for (const hex of [rows.slice(0, -2), rows.split("  ")[0], rows.replace("02000000 6263", "ffffff7f 6263")]) {
      const table = new Table(bytesOf(header, hex), "f", index(start, 9, start + 9, 10));
      expect([table.damage.message, table.rows()]).toEqual([expect.stringContaining("f, row 2"), [expected[0]]]);
    }
  });
});

test.each([
  [Buffer.alloc(0), "too short"],
  [Buffer.from("not a table at all"), "header claims"],
  [bytesOf("L;t;-;nothing;", ""), "no columns"],
  [bytesOf("L;t;-;a=Q,1,N,d,-,-,:;", ""), "unknown type Q"],
  [bytesOf("L;t;-;a=I,1,N,d,-,-,:b=I,-4,N,d,-,-,:;", ""), "column after a"],
  [bytesOf("L;t;-;a=X,1,N,d,-,-,:;", "00"), "no size"],
])("refuses a broken header %#", (bytes, cause) => {
  expect(() => new Table(bytes, "f")).toThrow(cause);
});
