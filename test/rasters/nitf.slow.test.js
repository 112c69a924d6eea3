import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { zipSync } from "fflate";
import { describe, expect, test } from "vitest";
import { openRaster } from "../../dist/src/formats/raster/open.js";
import { ingest, inspect } from "../../dist/src/index.js";
import { fileOf } from "../support/published.js";
import { withGdal } from "../support/rasters.js";
import { GREYS, SIDE, TRANSPARENT, cibContents, cibFrame } from "../support/rpf.js";
import { fresh, snapshot, testWith, writeFiles } from "../support/tools.js";
import { expectValid } from "../support/vpf.js";

async function planesOf(file) {
  const { width, height, read } = await openRaster(file);
  return read({ left: 0, top: 0, width, height });
}

describe("CIB", () => {
  const frames = [cibFrame({ row: 97, column: 1041 }), cibFrame({ row: 97, column: 1042 }, [4, 5, 11, 35])];
  const paths = frames.map(({ name }) => `RPF/Z2/${name}`);
  const volume = {
    "RPF/A.TOC": cibContents(frames, "Z2"),
    [paths[0]]: frames[0].bytes,
    [paths[1]]: frames[1].bytes,
  };

  const MOSAIC = `
contents, raw = given
[(entry, description)] = gdal.Open(contents).GetSubDatasets()
mosaic = gdal.Open(entry)
band = mosaic.GetRasterBand(1)
band.ReadAsArray().tofile(raw)
table = band.GetColorTable()
print(json.dumps([description, mosaic.GetGeoTransform(), [table.GetColorEntry(i) for i in range(table.GetCount())]]))`;

  testWith("gdal")("whole and masked frames have the pixels and places of GDAL's mosaic", async () => {
    const folder = writeFiles(fresh(), volume);
    const raw = fresh("mosaic.bin");
    const [description, transform, colours] = withGdal(MOSAIC, [join(folder, "RPF/A.TOC"), raw]);
    expect(description).toMatch(/^CIB:.*10 meter/);
    expect(colours.slice(0, TRANSPARENT)).toEqual(Array.from(GREYS, (grey) => [grey, grey, grey, 255]));
    const mosaic = readFileSync(raw);
    for (const [n, { pixels }] of frames.entries()) {
      const indices = pixels.map((_, i) => mosaic[(2 * Math.floor(i / SIDE) + n) * SIDE + (i % SIDE)]);
      expect(Buffer.compare(indices, pixels)).toBe(0);
      const file = join(folder, paths[n]);
      const planes = await planesOf(file);
      const faults = planes.map((plane) => plane.findIndex((value, i) => !Object.is(value, GREYS[indices[i]] ?? NaN)));
      expect(faults).toEqual([-1, -1, -1]);
      const expected = transform.with(0, transform[0] + n * SIDE * transform[1]);
      const { georeference } = await openRaster(file);
      expect(georeference.transform).toEqual(expected.map((value) => expect.closeTo(value, 11)));
    }
  });

  test("a table of contents, its folder and a zip give the same tiles", async () => {
    const folder = writeFiles(fresh(), volume);
    const lowered = Object.fromEntries(Object.entries(volume).map(([path, bytes]) => [path.toLowerCase(), bytes]));
    const tiles = [];
    for (const source of [join(folder, "RPF/A.TOC"), folder, fileOf("cib.zip", zipSync(lowered))]) {
      expect((await inspect(source)).rasters).toMatchObject(
        frames.map(({ bounds }) => ({ content: "imagery", bounds: bounds.map((value) => expect.closeTo(value, 6)) })),
      );
      const store = fresh();
      expect((await ingest(store, source, { maxLod: 2 })).warnings).toEqual([]);
      await expectValid(store);
      tiles.push(snapshot(join(store, "versions/v1/Tiles")));
    }
    expect(Object.keys(tiles[0])).toContainEqual(expect.stringMatching(/N45E010_D004_S001_T001_L02_U1_R1.jp2$/));
    expect(tiles.slice(1)).toEqual([tiles[0], tiles[0]]);
  });

  test("a volume that is cut or damaged gets one message, and leaves the store as it was", async () => {
    const store = fresh();
    await ingest(store, fileOf(frames[0].name, frames[0].bytes), { maxLod: 0 });
    const before = snapshot(store);
    const cut = (path, length) => [path, volume[path].subarray(0, length)];
    const spoilt = (path, at, length) => [path, Buffer.from(volume[path]).fill(0xff, at, at + length)];
    const locations = volume["RPF/A.TOC"].indexOf("RPFDES") + 11;
    for (const [path, bytes] of [
      cut("RPF/A.TOC", 300),
      cut("RPF/A.TOC", -30),
      spoilt("RPF/A.TOC", locations, 54),
      cut(paths[0], 9),
      cut(paths[0], 1000),
      cut(paths[0], 30_000),
      cut(paths[0], -1),
      cut(paths[1], 150_000),
      cut(paths[1], -1),
      spoilt(paths[1], 342, 40),
      spoilt(paths[1], volume[paths[1]].indexOf("RPFIMG") + 11, 100),
    ]) {
      const files = { ...volume, [path]: bytes };
      for (const source of [writeFiles(fresh(), files), fileOf("cib.zip", zipSync(files, { level: 0 }))])
        await expect(ingest(store, source, { maxLod: 0 }), `${path}, ${bytes.length} bytes`).rejects.toMatchObject({
          name: "GeocellError",
          message: expect.stringMatching(new RegExp(`^.*${path.split("/").at(-1)}: .*$`)),
        });
    }
    const lacking = writeFiles(fresh(), { "RPF/A.TOC": volume["RPF/A.TOC"], [paths[0]]: frames[0].bytes });
    await expect(ingest(store, lacking)).rejects.toThrow(`A.TOC: it lists ${frames[1].name}, not found`);
    expect(snapshot(store)).toEqual(before);
  });
});

describe("JPEG 2000 in NITF", () => {
  /** Has GDAL write the bands as a JP2 file, and a NITF file with other options for their header. */
  const WRITE = `
jp2, nitf, values, has_palette, options = given
memory = gdal.GetDriverByName("MEM").Create("", 64, 64, len(values), gdal.GDT_Byte)
memory.SetGeoTransform([10.1, 1 / 3600, 0, 45.5, 0, -1 / 3600])
memory.SetProjection("EPSG:4326")
for n, value in enumerate(values): memory.GetRasterBand(n + 1).Fill(value)
if len(values) == 1 and not has_palette: gdal.GetDriverByName("NITF").CreateCopy(nitf, memory, options=options)
if len(values) == 1:
    table = gdal.ColorTable()
    table.CreateColorRamp(0, (0, 255, 9), 255, (255, 0, 9))
    memory.GetRasterBand(1).SetColorTable(table)
if len(values) > 1 or has_palette: gdal.GetDriverByName("NITF").CreateCopy(nitf, memory, options=options)
gdal.GetDriverByName("JP2OpenJPEG").CreateCopy(jp2, memory, options=["REVERSIBLE=YES", "QUALITY=100", "YCC=NO"])
print(0)`;

  /** A NITF file whose image is a JP2 file, which `change` may alter. */
  function packed(values, { hasPalette = false, options = [], change }) {
    const jp2 = fresh("image.jp2");
    const nitf = fresh("image.ntf");
    withGdal(WRITE, [jp2, nitf, values, hasPalette, ["ICORDS=G", ...options]]);
    const image = readFileSync(jp2);
    change?.(image);
    const plain = readFileSync(nitf, "latin1");
    const head = plain.slice(0, -64 * 64 * values.length).replace(/(?<=[EW]0)NC/, "C8N001");
    const file = Buffer.concat([Buffer.from(head, "latin1"), image]);
    file.write(String(file.length).padStart(12, "0"), 342);
    file.write(String(Number(plain.slice(363, 369)) + 4).padStart(6, "0"), 363);
    file.write(String(image.length).padStart(10, "0"), 369);
    writeFileSync(nitf, file);
    return nitf;
  }

  const colourOf = async (file) => (await planesOf(file)).map((plane) => plane[100]);
  const toSycc = (image) => image.writeUInt32BE(18, image.indexOf("colr") + 7);

  testWith("gdal")("luma and chroma become colours, whichever header names them, and in any order", async () => {
    const orange = [240, 121, 41];
    expect(await colourOf(packed([147, 68, 194], { change: toSycc }))).toEqual(orange);
    const options = ["IREP=YCbCr601", "IREPBAND=Cr,Cb,Y"];
    expect(await colourOf(packed([194, 68, 147], { options }))).toEqual(orange);
  });

  testWith("gdal")("a palette is taken from the NITF header, and one that is not there is refused", async () => {
    expect(await colourOf(packed([55], { hasPalette: true }))).toEqual([55, 200, 9]);
    await expect(colourOf(packed([55], {}))).rejects.toThrow("only its JPEG 2000 image has its palette");
  });
});
