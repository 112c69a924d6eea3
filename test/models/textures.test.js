import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { expect, test } from "vitest";
import { sgi, tga } from "../support/media.js";
import { filesOf, listOf, placed, unpacked } from "../support/models.js";
import { block, contentOf, openFlight } from "../support/openflight.js";
import { rastersOf, withGdal } from "../support/rasters.js";
import { testWith } from "../support/tools.js";

const hall = (texture) => openFlight(block(8, 8, 8, { texture: 0 }), { textures: [texture] });

test("skins and night maps keep their kinds under one name, and the descriptor its switch", async () => {
  const kinds = [1, 5, 51];
  const names = kinds.map((kind) => `D601_S${String(kind).padStart(3, "0")}_T001_W01_truck.rgb`);
  const entries = kinds.map(
    (kind, i) =>
      `<Texture no="${i + 1}" name="truck"><Dataset>601</Dataset><Kind>${kind}</Kind><Index>1</Index></Texture>`,
  );
  const paint =
    '<Switch no="1" name="Paint"><State no="1" name="Plain" textures="1"/><State no="2" name="Sand" textures="2"/></Switch>';
  const { store } = await placed(
    listOf([{ kind: "moving", dis: "1.1.225.6.1.0.0", name: "truck", file: "truck.flt", lon: "", lat: "", facc: "" }], {
      "truck.flt": openFlight(block(3, 8, 3, { texture: 0 }), { textures: names }),
      "truck.xml": `<Model_Metadata><Name>truck</Name><Textures>${entries.join("")}${paint}</Textures></Model_Metadata>`,
      ...Object.fromEntries(names.map((name, i) => [name, sgi(2).fill(i, 512)])),
    }),
  );
  const files = new Map([...filesOf(store, "MModel")].map(([path, bytes]) => [basename(path), bytes]));
  const fileOf = (dataset) => [...files].find(([name]) => name.startsWith(dataset))[1];
  expect(contentOf(fileOf("D600")).textures.map((path) => basename(path))).toEqual(names);
  expect(names.map((name) => files.get(name)[512])).toEqual([0, 1, 2]);
  expect(String(fileOf("D603")).replace(/>\s+</g, "><")).toMatch(
    new RegExp(`no="2" name="truck"><Dataset>601</Dataset><Kind>5<.*${paint}`),
  );
});

test.each([
  ["brick.rgb", "textures/brick.rgb"],
  ["C:\\work\\site\\Maps\\walls\\brick.rgb", "maps/walls/brick.rgb"],
  ["brick.dds", "Textures/BRICK.tga"],
])("the texture %s is found as %s", async (named, path) => {
  const image = path.endsWith("tga") ? tga(2, 2, () => [1, 2, 3]) : sgi(2);
  const { store, report } = await placed(
    listOf([{ name: "hall", file: "hall.flt" }], { "hall.flt": hall(named), [path]: image }),
  );
  expect([report.warnings.filter((each) => /brick/i.test(each)), unpacked(store)(/brick\.rgb$/i).length]).toEqual([
    [],
    2,
  ]);
});

testWith("gdal")("TGA, BMP and TIFF textures have the pixels that GDAL reads from them", async () => {
  const colourAt = (x, y) => [x * 30, y * 60, 7];
  const picture = { box: [0, 0, 8, 4], size: [8, 4], type: "Byte", bands: ["x * 30", "y * 60", "7"] };
  const written = rastersOf(
    { ...picture, driver: "BMP" },
    { ...picture, options: ["COMPRESS=LZW", "PROFILE=BASELINE"] },
    { ...picture, bands: [...picture.bands, "x * 9"], options: ["ALPHA=YES", "PHOTOMETRIC=RGB"] },
  );
  const images = [
    ...written.map((file, i) => [i === 0 ? "bmp" : "tif", readFileSync(file)]),
    ["tga", tga(8, 4, colourAt)],
    ["tga", tga(8, 4, (x, y) => [...colourAt(x, y), x * 9], { isPacked: true, isTopFirst: true })],
  ];
  const pairs = [];
  for (const [extension, image] of images) {
    const list = listOf([{ name: "hall", file: "hall.flt" }], {
      "hall.flt": hall(`wall.${extension}`),
      [`wall.${extension}`]: image,
    });
    const mipmaps = unpacked((await placed(list)).store)(/wall\.rgb$/);
    pairs.push([
      list.replace("placements.csv", `wall.${extension}`),
      mipmaps.find((file) => readFileSync(file).readUInt16BE(6) === 8),
    ]);
  }
  const script =
    "print(json.dumps([np.array_equal(*(gdal.Open(file).ReadAsArray() for file in pair)) for pair in given]))";
  expect(withGdal(script, pairs)).toEqual(images.map(() => true));
});
